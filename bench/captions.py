"""Searching with captions as bad as live ones, made from each set's transcript; and tuning for it.

The sets time their sentences at best. Word times are Whisper base's, and so model-labelled.
"""

import shutil
from collections.abc import Iterator
from difflib import SequenceMatcher
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bench.sets import EvaluationSet, Row, chosen_sets, parser_for, print_table
from bench.tune import fitted_and_printed, words_trial
from earmark.models import fitted
from earmark.models.phones import PHONE_IDS
from earmark.models.text.tokenisation import plain_tokens, sounded_words
from earmark.models.text.word_frequency import commonness
from earmark.search import Library, Utterance
from earmark.search.export.subtitles import web_vtt
from earmark.search.handle import LibraryHandle
from earmark.search.words import fusion
from training import fitting

DROPPED_SHARE = 0.1
# Captioners also write words that nobody said. Without some, tuning would believe every word.
TUNING_ADDED_SHARE = 0.03
_CUE_CHARACTERS = {"en": 32, "ja": 15}
_LOOKALIKES = str.maketrans("aeiouyckszmnbp", "eiyuaikczsnmpb")
_KANA = "アイウエオカキクケコサシスセソタチツテトナニマミラリルレロン"


class Said(NamedTuple):
    text: str
    seconds: float
    is_timed: bool  # by Whisper, which heard the same word; and else by its neighbours
    is_rare: bool


def said_in(data: EvaluationSet, path: Path, heard: list[Utterance]) -> list[Said]:
    """Return a file's true words, with their times."""
    language, said = data.language, []
    for row in (row for row in data.truth if row["stem"] == path.stem):
        words = sounded_words(" " * (language == "en") + row["text"], language)
        letters = ["".join(plain_tokens(text, language)) for text, _ in words]
        near = [w for u in heard for w in u.words if row["start"] - 0.5 < w.start < row["end"]]
        theirs = ["".join(plain_tokens(word.text, language)) for word in near]
        blocks = SequenceMatcher(None, letters, theirs, autojunk=False).get_matching_blocks()
        known = {a + k: near[b + k].start for a, b, size in blocks for k in range(size)}
        places = np.cumsum([0, *map(len, letters)])
        anchors = {0: row["start"], len(words): row["end"]} | known
        order = sorted(anchors)
        times = np.interp(places, places[order], [anchors[index] for index in order])
        for index, (text, sounds) in enumerate(words):
            if language == "en":
                is_rare = not commonness(bytes(PHONE_IDS[sound] for sound in sounds))
            else:
                is_rare = len(text) > 3 and all("ァ" <= letter <= "ー" for letter in text[:4])
            said.append(Said(text, float(times[index]), index in known, is_rare))
    return said


def _misspelt(text: str, random: Generator) -> str:
    places = [i for i, c in enumerate(text) if c.translate(_LOOKALIKES) != c or "ァ" <= c <= "ン"]
    if not places or any(map(str.isdigit, text)):
        return text
    at = int(random.choice(places))
    wrong = text[at].translate(_LOOKALIKES) if text[at].isascii() else random.choice(list(_KANA))
    return f"{text[:at]}{wrong}{text[at + 1 :]}"


def live_cues(
    said: list[Said], language: str, random: Generator, added_share: float
) -> Iterator[tuple[float, float, list[str]]]:
    """Yield rows that run 3 to 10 s late, with words dropped and the rare ones misspelt."""
    lag, row, start, reached = 6.0, "", 0.0, 0.0
    for index, word in enumerate(said, 1):
        if random.random() >= DROPPED_SHARE:
            start = start if row else word.seconds
            row += _misspelt(word.text, random) if word.is_rare else word.text
        if row and random.random() < added_share:
            row += said[random.integers(len(said))].text
        is_pause = index == len(said) or said[index].seconds - word.seconds > 2
        if row and (is_pause or len(row) >= _CUE_CHARACTERS[language]):
            lag = float(np.clip(lag + random.normal(0, 0.7), 3, 10))
            reached = max(start + lag, reached + 0.01)
            yield reached, reached + 2, [row.strip()]
            row = ""


def captioned(
    data: EvaluationSet, seed: int, added_share: float
) -> tuple[Library, dict[str, list[Said]]]:
    """Return the set's tracks with captions, and each file's true words."""
    folder, random, truth = data.work / f"{data.name}-captions", np.random.default_rng(seed), {}
    shutil.rmtree(folder, ignore_errors=True)
    library, media = Library(folder), folder.resolve() / "media"
    media.mkdir()
    with data.library() as tracks, data.transcribed("base") as words:
        for path in data.files:
            shutil.copy(path, media)
            truth[path.stem] = said_in(data, path, words.transcript(path))
            cues = live_cues(truth[path.stem], data.language, random, added_share)
            (media / path.name).with_suffix(".vtt").write_text("".join(web_vtt(cues)))
    with LibraryHandle(folder) as handle:
        list(handle.recordings.merge(tracks.folder, [(data.folder.resolve(), media)]))
        for recording in handle.recordings.all():
            handle.words.captioner().add(recording)
    return library, truth


def timing_errors(
    data: EvaluationSet, hits: list[Row], truth: dict[str, list[Said]]
) -> list[float]:
    """Return how far each shown hit starts from the nearest saying, where that one is timed."""
    errors, tokens = [], {}
    for stem, said in truth.items():
        tokens[stem] = [(t, word) for word in said for t in plain_tokens(word.text, data.language)]
    for hit in (hit for hit in hits if hit["confident"]):
        wanted, own = plain_tokens(hit["query"], data.language), tokens[hit["recording"].stem]
        sayings = [
            word
            for at, (token, word) in enumerate(own)
            if token == wanted[0] and [t for t, _ in own[at : at + len(wanted)]] == wanted
        ]
        near = min(sayings, key=lambda word: abs(word.seconds - hit["start"]), default=None)
        if near and near.is_timed and abs(near.seconds - hit["start"]) < 20:
            errors.append(abs(near.seconds - hit["start"]))
    return errors


def measured(data: EvaluationSet) -> list[str]:
    library, truth = captioned(data, seed=0, added_share=0)
    with library:
        hits, alone = data.hits(library), data.score(data.hits(library, words=False))["all"]
        found = list(filter(None, (library.captions(each.id) for each in library.recordings())))
    figures, errors = data.score(hits)["all"], timing_errors(data, hits, truth)
    return [
        data.name,
        f"{sum(c.heard_cues for c in found) / sum(c.cues for c in found):.1%}",
        *(f"{each['MAP']:.3f} / {each['shownF1']:.3f}" for each in (alone, figures)),
        f"{np.mean(np.less_equal(errors, 0.3)):.1%} of {len(errors)}",
    ]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--tune", action="store_true", help="fit and store the weights instead")
    parser.set_defaults(sets=["en-earnings", "en-commons", "ja-lessons"])
    args = parser.parse_args()
    if not args.tune:
        header = "", "cues kept", "MAP / shown F1, tracks alone", "with captions", "within 0.3 s"
        print_table(header, map(measured, chosen_sets(args)))
        return
    trials = [
        words_trial(data, captioned(data, 1, TUNING_ADDED_SHARE)[0], fusion.CAPTION_FEATURES)
        for data in chosen_sets(args)
    ]
    weights = fitting.by_name(
        fitted_and_printed(trials, keep_context=True).own, fusion.CAPTION_FEATURES
    )
    print(weights)
    fitting.write(fitted.CAPTIONS, {"weights": weights})


if __name__ == "__main__":
    main()
