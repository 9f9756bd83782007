"""What every kind of caption becomes: a piece of plain text, once, with the time that it showed."""

import re
from collections.abc import Iterable
from typing import NamedTuple

MAX_CHARACTERS = 1000
_CHARACTERS_A_SECOND = 15
_SPACE_IN_JAPANESE = re.compile(
    r"(?<=[\u3001-\u9fff\uff01-\uff9f]) (?=[\u3001-\u9fff\uff01-\uff9f])"
)
_CONTROLS = re.compile(r"[\0-\x1f\x7f-\x9f\ud800-\udfff]")


class Cue(NamedTuple):
    """One caption. Its times are seconds, on the stream's clock or the recording's."""

    start: float
    end: float
    text: str
    source: str  # which of a stream's captions it is among, in words: "teletext page 888"
    rows: tuple[str, ...] = ()  # the text as a subtitle breaks it, if it has several rows

    @property
    def lines(self) -> tuple[str, ...]:
        """Its rows, or its text as the only one."""
        return self.rows or (self.text,)

    def shifted(self, seconds: float) -> "Cue":
        """Return the cue, later by this much."""
        return self._replace(start=self.start + seconds, end=self.end + seconds)


def one_line(rows: Iterable[str]) -> str:
    """Return rows of text as running text. Japanese has no spaces."""
    text = " ".join(_CONTROLS.sub(" ", " ".join(rows)[: 4 * MAX_CHARACTERS]).split())
    return _SPACE_IN_JAPANESE.sub("", text)[:MAX_CHARACTERS]


def cue_of(rows: Iterable[str], start: float, source: str, end: float | None = None) -> list[Cue]:
    """Return one cue, or none for blank rows. With no `end`, its length follows from its text."""
    text = one_line(rows)
    end = start + 1 + len(text) / _CHARACTERS_A_SECOND if end is None else max(end, start)
    return [Cue(start, end, text, source)] if text else []


class Scroll:
    """Live captions send the whole screen again for each word, and move its rows up."""

    def __init__(self) -> None:
        self._rows: list[str] = []

    def added(self, rows: list[str]) -> str:
        """Take the screen's rows, and return the text that the screen before didn't have."""
        before, self._rows = self._rows, [row for row in rows if row.strip()]
        text = one_line(self._rows)
        for first in range(len(before)):
            old = one_line(before[first:])
            rest = text.removeprefix(old)
            is_mid_word = rest[:1].isascii() and rest[:1].isalnum() and old[-1:].isalnum()
            if rest != text and not is_mid_word:
                return rest
        return text
