"""A second opinion: Whisper's text of a turn, as phones that the same grammar can weigh.

Whisper is told the likeliest names beforehand. Unprompted, it misspells the very names that are in
doubt, and adds next to nothing.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models.errors import QueryError
from earmark.models.phones import BOUNDARY, PHONE_IDS, PHONES
from earmark.models.text.departments import with_initials_spelt
from earmark.models.text.kana import katakana
from earmark.search.query.text import parse_query
from earmark.search.routing.posteriors import PAUSE_FRAMES, TurnCosts, TurnScores

# Takes a turn at 16 kHz, its language and a hint, and returns the text.
Writer = Callable[[Floats, str, str], str]
# Between these chances of the likeliest person, an opinion can change what is done.
DOUBTFUL = 0.02, 0.97
HINTED = 2
NUMBER_HINTS = {"en": " Which extension?", "ja": "内線番号"}
# Whisper's failing to write a name says only so much against it.
MIN_EVIDENCE, MAX_EVIDENCE = -4.0, 9.0
_CLAUSE_END = re.compile(r"(?<!\bMr)(?<!\bMrs)(?<!\bMs)(?<!\bDr)[.,?!、。]")
_MAX_FRAMES = 600


class OpinionWeights(NamedTuple):
    """How a person's log-odds follow from the phone model's and from what Whisper wrote."""

    first: float
    second: float  # of the evidence in its text
    written: float  # if it has the name letter for letter, and not as the caller's
    constant: float


class Opinion(NamedTuple):
    """Whisper's text of a turn, and `frames_of` that."""

    text: str
    frames: list[int]


def hint_of(names: Iterable[str], language: str) -> str:
    """Return names as the text that Whisper takes to have come before a turn."""
    names = dict.fromkeys(names)
    if language == "ja":
        return "".join(f"{katakana(name).replace(' ', '')}さん、" for name in names)
    return f" {', '.join(names)}."


def is_written(name: str, text: str, language: str) -> bool:
    """Say whether a text holds a name letter for letter."""
    if language == "ja":
        return katakana(name).replace(" ", "") in katakana(text).replace(" ", "")
    return bool(re.search(rf"(?i)\b{re.escape(name)}\b", text))


def opinion_of(text: str, language: str) -> Opinion:
    """Return Whisper's text, ready to be weighed."""
    return Opinion(text, frames_of(text, language))


def frames_of(text: str, language: str, *, is_typed: bool = False) -> list[int]:
    """Return each frame's phone as the phone model would give it for a text, or 0 for none.

    What can't be said is left out, but in typed text it raises `QueryError`.
    """
    frames: list[int] = []
    text = unicodedata.normalize("NFKC", with_initials_spelt(text))
    # However its digits are parted, a number is one word.
    text = re.sub(r"(?<=\d)[-,.、 ]+(?=\d)", "", text)
    # A clause counts once, since Whisper repeats itself.
    for clause in dict.fromkeys(map(str.strip, _CLAUSE_END.split(text))):
        for word in clause.split():
            with suppress(*[QueryError] * (not (is_typed and re.search(r"\w", word)))):
                phones = parse_query(word, language=language).variants[0][0]
                frames += [each for p in (*phones, BOUNDARY) for each in (PHONE_IDS[p], 0)]
        frames += [0] * PAUSE_FRAMES
    if is_typed and len(frames) > _MAX_FRAMES:
        raise QueryError("turn_too_long")
    return frames[:_MAX_FRAMES]


def scores_of(frames: Sequence[int], language: str, costs: TurnCosts) -> TurnScores:
    """Return a text's frames as scores. They are certain, so the full confusion matrix is used."""
    certain = np.eye(len(PHONES), dtype=np.float32)[[*frames, 0]]
    return TurnScores(certain, language, replace(costs, doubt=0, rarity=costs.rarity + 0.2))
