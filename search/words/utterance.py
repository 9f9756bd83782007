"""An utterance with its N best candidates, and their stored form (see docs/format.md)."""

import json
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from earmark.dsp.errors import LibraryError
from earmark.models.text.japanese import is_japanese

_MAX_BYTES = 1 << 20


class Word(NamedTuple):
    text: str  # with the space before it and the punctuation after it
    start: float
    end: float
    probability: float
    sounds: str  # phones, with spaces between them


class Hypothesis(NamedTuple):
    score: float  # its log-probability below the recogniser's first choice
    words: list[Word]

    @property
    def text(self) -> str:
        return text_of(self.words)


@dataclass(frozen=True)
class Utterance:
    """A sentence, or a part of a long one. Times are seconds into the recording."""

    start: float
    end: float
    candidates: list[Hypothesis]  # in the recogniser's order
    chosen: int = 0  # the one that rescoring put first

    @property
    def words(self) -> list[Word]:
        return self.candidates[self.chosen].words

    @property
    def text(self) -> str:
        return text_of(self.words)


def language_of(utterances: Iterable[Utterance]) -> str:
    """Return the language that most of them are written in."""
    votes = [is_japanese(utterance.text) for utterance in utterances]
    return "ja" if 2 * sum(votes) > len(votes) else "en"


def text_of(words: Iterable[Word]) -> str:
    return " ".join("".join(word.text for word in words).split())


def encode(candidates: list[Hypothesis]) -> bytes:
    return zlib.compress(json.dumps(candidates, ensure_ascii=False, separators=(",", ":")).encode())


def _word(row: list[Any]) -> Word:
    text, start, end, probability, sounds = row
    if not (0 <= start < 1e9 and 0 <= end < 1e9 and 0 <= probability <= 1):
        raise ValueError("a number is out of range")
    if not (isinstance(text, str) and isinstance(sounds, str)):
        raise TypeError("a word is not text")
    return Word(text, start, end, probability, sounds)


def decode(data: bytes) -> list[Hypothesis]:
    try:
        rows = json.loads(zlib.decompressobj().decompress(data, _MAX_BYTES))
        first, *others = (
            Hypothesis(min(score, 0.0), list(map(_word, words))) for score, words in rows
        )
        return [first, *others]
    except (zlib.error, ValueError, TypeError, OverflowError, RecursionError) as error:
        raise LibraryError(
            f"a stored transcript is damaged ({error}); run `earmark transcribe --again`"
        ) from None
