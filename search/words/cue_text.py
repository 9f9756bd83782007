"""What of a caption may have been said: its new text, in the parts that are judged one by one."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from earmark.dsp.captions.cues import Cue, one_line

_JAPANESE = "ぁ-ヶー一-鿿々"
# Sound effects, the marks of a new speaker or of song, and a kanji's reading in brackets.
_UNSPOKEN = re.compile(r"\[[^\[\]]*\]|\*[^*]+\*|[♪♫➡→<>《》〈〉]+|(?:^|(?<=[.?!] )|(?<=> ))-+")
_READING = re.compile(r"(?<=[一-鿿々]) ?[(（《\[【][ぁ-ヶー・ ]+[)）》\]】]|｜")
_NAME = r"[A-Z][A-Za-z.'-]*(?: (?:[A-Z][A-Za-z.'-]*|#?\d\d?)){0,2}(?: \([^()]{1,20}\))?:(?= |$)"
# A speaker's name, or words in brackets. Either may also have been said.
_DOUBTFUL = re.compile(
    rf"((?:^|(?<=[.?!] )){_NAME}|^[{_JAPANESE}]{{1,8}}[:：]|[(（][^()（）]*[)）][.,?!。、]*)"
)
_LANGUAGE_BREAK = re.compile(
    rf" [/|／] |(?<=[A-Za-z][.?!]) ?(?=[{_JAPANESE}])|(?<=[。？！]) ?(?=[A-Z][a-z]* [a-z])"
)
_TOKEN = re.compile(rf"[{_JAPANESE}]|[^\s{_JAPANESE}]+")
_MIN_ROLLED_CHARACTERS, _MAX_ROLL_PAUSE_SECONDS, _NEIGHBOURS = 6, 10, 2


class Part(NamedTuple):
    """A row of a cue, or a stretch of one that is kept only if it is heard."""

    text: str
    is_doubtful: bool = False


def parts_of(rows: Sequence[str]) -> Iterator[Part]:
    """Yield the parts of a cue's rows, without what describes rather than quotes."""
    # A description may run over the end of a row.
    text = "\n".join(_READING.sub("", row) for row in rows)
    text = re.sub(r"[(\[][^()\[\]]*[)\]]", lambda found: found[0].replace("\n", " "), text)
    for row in _LANGUAGE_BREAK.sub("\n", text).split("\n"):
        for number, part in enumerate(_DOUBTFUL.split(one_line([_UNSPOKEN.sub(" ", row)]))):
            if part := part.strip():
                yield Part(part, is_doubtful=number % 2 == 1)


def spoken_text(text: str) -> str:
    """Return the text of a cue that quotes for certain."""
    kept = (
        re.sub(r"(?s).*[)）:：]", "", part.text) if part.is_doubtful else f" {part.text}"
        for part in parts_of([text])
    )
    return one_line(["".join(kept)])


def _repeated(before: Cue, cue: Cue) -> int:
    """Return how many of a cue's first tokens end the cue before it."""
    if cue.start - before.end > _MAX_ROLL_PAUSE_SECONDS:
        return 0
    old, new = _TOKEN.findall(before.text), _TOKEN.findall(cue.text)
    return next((n for n in range(min(len(old), len(new)), 0, -1) if old[-n:] == new[:n]), 0)


def _without(cue: Cue, count: int) -> Cue:
    text = "\n".join(cue.lines)
    rest = text[[0, *(found.end() for found in _TOKEN.finditer(text))][count] :]
    rows = tuple(filter(None, map(str.strip, rest.split("\n"))))
    return cue._replace(text=one_line(rows), rows=rows)


def unrolled(cues: Sequence[Cue]) -> list[Cue]:
    """Return one source's cues without the rows that only stay on the screen as it scrolls.

    Where cues don't go on rolling, a repeat may have been said twice, and the sound decides.
    """
    counts = [0, *(_repeated(*pair) for pair in pairwise(cues))]
    shortened = [_without(cue, n) if n else cue for cue, n in zip(cues, counts, strict=False)]
    rolls = [
        bool(new.text) and len(old.text.encode()) - len(new.text.encode()) > _MIN_ROLLED_CHARACTERS
        for old, new in zip(cues, shortened, strict=True)
    ]
    return [
        new if sum(rolls[max(n - _NEIGHBOURS, 0) : n + _NEIGHBOURS + 1]) > 1 else old
        for n, (old, new) in enumerate(zip(cues, shortened, strict=True))
    ]
