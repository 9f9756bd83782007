"""Spoken queries: words cut out of one speaker's sentences, searched for among the others'.

Words are cut where the phone model aligns the known transcript, whether or not it hears them well.
The sets name no speakers, so utterances are grouped by voice, model-labelled, into fewer groups
than there are speakers. The query's own group is left out of both the hits and the truth.
"""

import re
import tempfile
from collections import defaultdict
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft
from scipy.cluster import hierarchy

from bench.sets import EvaluationSet, Row, chosen_sets, parser_for, print_table
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.decode import read_file
from earmark.dsp.mel import mel_power
from earmark.models.phones import BOUNDARY, PHONE_IDS
from earmark.models.text import lexicon
from earmark.search import Library, NothingHeardError
from earmark.search.query.text import parse_query
from tests.support.media import write_wav
from training.words import word_spans

VOICE_GROUPS = 16
MIN_PHONES = 6
_audio_of = lru_cache(8)(read_file)


def samples_of(data: EvaluationSet, row: Row) -> Floats:
    start, end = (int(row[edge] * SAMPLE_RATE) for edge in ("start", "end"))
    return _audio_of(data.folder / row["file"])[start:end]


def cut_word(data: EvaluationSet, row: Row, word: str) -> Floats:
    samples, words = samples_of(data, row), row["spaced"].split()
    phones = [BOUNDARY]
    for each in words:
        phones += [*(p for p in parse_query(each).variants[0][0] if p != BOUNDARY), BOUNDARY]
    start, end, _ = list(word_spans(samples, [PHONE_IDS[p] for p in phones]))[words.index(word)]
    return samples[start:end]


def voice_groups(data: EvaluationSet) -> list[int]:
    prints = []
    for row in data.truth:
        logs = np.log(mel_power(samples_of(data, row), 320) + 1e-9)
        loud = logs.max(axis=1) > np.median(logs.max(axis=1))
        prints.append(np.hstack([fft.dct(logs[part].mean(0))[1:40] for part in (loud, ~loud)]))
    scaled = (prints - np.mean(prints, axis=0)) / np.std(prints, axis=0)
    return list(hierarchy.fcluster(hierarchy.ward(scaled), VOICE_GROUPS, "maxclust"))


def trials(
    source: EvaluationSet, target: EvaluationSet, count: int
) -> list[tuple[str, Row, list[Row]]]:
    """Choose words at random, each with its utterance and the truth of the other speakers."""
    groups = voice_groups(source) if source == target else [-1] * len(source.truth)
    theirs = groups if source == target else [0] * len(target.truth)
    sayers, found = defaultdict(set), {}
    for row, group in zip(target.truth, theirs, strict=True):
        for word in row["spaced"].split():
            sayers[word].add(group)
    for index in np.random.default_rng(0).permutation(len(source.truth)).tolist():
        for word in source.truth[index]["spaced"].split():
            long = len((lexicon.look_up(word) or [()])[0]) >= MIN_PHONES
            if long and sayers[word] - {groups[index]} and re.fullmatch("[a-z]+", word):
                others = [
                    r for r, g in zip(target.truth, theirs, strict=True) if g != groups[index]
                ]
                found.setdefault(word, (word, source.truth[index], others))
    return sorted(list(found.values())[:count], key=lambda trial: trial[1]["file"])


def verdicts_on(
    source: EvaluationSet,
    target: EvaluationSet,
    library: Library,
    count: int,
    limit: int = 40,
    model: str | None = None,
) -> list[list[Any]]:
    """Return each query's hits among the other speakers, as the scorer judges them."""
    verdicts = []
    with tempfile.TemporaryDirectory() as folder:
        for word, row, others in trials(source, target, count):
            path = write_wav(Path(folder, "query.wav"), cut_word(source, row, word))
            try:
                found = library.search_voice(path, limit=limit, doubtful=True, model=model)
            except NothingHeardError:
                found = []
            hits = [
                asdict(hit)
                for hit in found
                if any(
                    other["file"] == hit.recording.name
                    and other["start"] - 0.2 <= hit.start <= other["end"]
                    for other in others
                )
            ]
            verdicts.append(target.scoring["judge"](word, hits, others)[1])
    return verdicts


def ranks(
    source: EvaluationSet, target: EvaluationSet, library: Library, count: int, model: str | None
) -> list[object]:
    verdicts = verdicts_on(source, target, library, count, model=model)
    shares = [
        np.mean([any(hit.right for hit in judged[:top]) for judged in verdicts]) for top in (1, 5)
    ]
    shares.append(np.mean([any(h.right and h.confident for h in judged) for judged in verdicts]))
    wrong = np.mean([sum(h.confident and not h.right for h in judged) for judged in verdicts])
    name = f"{source.name} → {target.name}"
    return [name, len(verdicts), *(f"{x:.1%}" for x in shares), f"{wrong:.1f}"]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--queries", type=int, default=300)
    parser.add_argument("--words", metavar="SIZE", help="transcribe the library and the queries")
    parser.set_defaults(sets=["en-clean", "en-tv"])
    args = parser.parse_args()
    sets = chosen_sets(args)
    shown = ["a right hit shown", "wrong hits shown"]
    with sets[0].transcribed(args.words) if args.words else sets[0].library() as library:
        print_table(
            ["cut from → searched in", "queries", "first", "in the top five", *shown],
            (ranks(source, sets[0], library, args.queries, args.words) for source in sets),
        )


if __name__ == "__main__":
    main()
