"""How many of the boundaries between stories are found, when a set's files are joined into one."""

from dataclasses import asdict, replace
from itertools import pairwise

import numpy as np

from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from bench.tune import improved
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.decode import read_file
from earmark.models import fitted
from earmark.models.words.relevance import Table, load_table, shipped_path
from earmark.search import Library, Utterance
from earmark.search.export.clips import write_sound
from earmark.search.words import topics
from earmark.search.words.topics import DIVISION, Division
from training import fitting

WITHIN_SECONDS = 15
MIN_GAIN = 0.02  # of F1; a smaller one is a boundary or two
Programme = tuple[list[Utterance], list[float]]


def joined_audio(data: EvaluationSet, size: str) -> tuple[Programme, list[float]]:
    """Join the audio, and transcribe that. Also returns the starts of the stored chapters."""
    path, sounds = data.work / f"{data.name}-joined.flac", list(map(read_file, data.files))
    if not path.exists():
        write_sound(sounds, path)
    with Library(data.work / f"{data.name}-joined-{size}") as library:
        library.index(path, language=data.language)
        library.transcribe(path, model=size)
        truth = np.cumsum([len(sound) / SAMPLE_RATE for sound in sounds])[:-1].tolist()
        return (library.transcript(path), truth), [c.start for c in library.chapters(path)[1:]]


def shuffled(data: EvaluationSet, size: str, seed: int, seconds: float) -> Programme:
    """Join the stories' first seconds in another order, with a usual pause between them."""
    with data.transcribed(size) as library:
        stories = [library.transcript(path) for path in data.files]
    pause = np.median([b.start - a.end for story in stories for a, b in pairwise(story)])
    utterances, truth = list[Utterance](), []
    for index in np.random.default_rng(seed).permutation(len(stories)):
        story = [utterance for utterance in stories[index] if utterance.end < seconds]
        truth.append(utterances[-1].end + pause if utterances else 0)
        shift = truth[-1] - story[0].start
        utterances += [replace(u, start=u.start + shift, end=u.end + shift) for u in story]
    return utterances, truth[1:]


def counts(found: list[float], truth: list[float]) -> list[int]:
    """Return the true boundaries, those that were found, and the false ones."""
    right = sum(any(abs(time - true) <= WITHIN_SECONDS for time in found) for true in truth)
    return [len(truth), right, len(found) - right]


def _divided(programme: Programme, table: Table, language: str, division: Division) -> list[int]:
    starts = topics.story_starts(programme[0], table, language, division)[1:]
    return counts([programme[0][index].start for index in starts], programme[1])


def _by_rule(programme: Programme, table: Table, language: str) -> list[int]:
    """The published rule alone. A run of utterances under δ counts once."""
    words = [topics.topic_words(utterance, language) for utterance in programme[0]]
    firsts = np.flatnonzero(np.diff((topics.relevance_across(words, table) < 0) * 1, prepend=0) > 0)
    return counts([programme[0][index].start for index in firsts], programme[1])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--size", default="base")
    parser.add_argument("--tune", action="store_true", help="fit the costs on shuffled stories")
    parser.set_defaults(sets=["en-news"])
    args = parser.parse_args()
    (data,) = chosen_sets(args)
    table, language = load_table(shipped_path(data.language)), data.language
    others = {
        f"3 other orders, {name}, no longer pauses": [
            shuffled(data, args.size, s, seconds) for s in range(3)
        ]
        for name, seconds in (("whole stories", 1e9), ("stories cut to 90 s", 90))
    }

    def on_others(division: Division) -> list[list[int]]:
        found = ([_divided(p, table, language, division) for p in each] for each in others.values())
        return [np.sum(each, axis=0).tolist() for each in found]

    if args.tune:

        def merit(division: Division) -> float:
            """Return the F1 of the boundaries."""
            true, right, false = np.sum(on_others(division), axis=0).tolist()
            print(division, f"{right} of {true}, {false} false")
            return float(2 * right / (true + right + false))

        best = improved(DIVISION, merit, MIN_GAIN)
        fitting.write(fitted.CHAPTERS, {"division": asdict(best)}, f"whisper-{args.size}")
        return
    programme, stored = joined_audio(data, args.size)
    rows = {
        "the joined audio: chapters": counts(stored, programme[1]),
        "… without the pauses": _divided(
            programme, table, language, replace(DIVISION, pause_weight=0)
        ),
        "… without the relevance table's vote": _divided(
            programme, table, language, replace(DIVISION, relevance_weight=0)
        ),
        "… the boundary rule alone": _by_rule(programme, table, language),
    } | dict(zip(others, on_others(DIVISION), strict=True))
    header = [data.name, "boundaries", f"found within {WITHIN_SECONDS} s", "false"]
    print_table(header, ([name, *row] for name, row in rows.items()))


if __name__ == "__main__":
    main()
