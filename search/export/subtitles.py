"""Transcripts as subtitles or plain text, and chapters in the forms that players read."""

import html
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from earmark.search.types import Chapter, Utterance, Word, text_of
from earmark.search.words.indexing import language_of

FORMATS = ("srt", "vtt", "txt", "json", "chapters", "chapters-vtt")
# The usual limits of broadcast subtitles: two lines, and seven seconds.
_LINE_CHARACTERS = {"en": 42, "ja": 20}
_MAX_SECONDS, _MIN_SECONDS, _LINGER_SECONDS = 7.0, 1.0, 0.3

_LOOKALIKES = str.maketrans("<>{}", "\u2039\u203a()")

Cue = tuple[float, float, list[str]]


def _stamp(seconds: float, point: str = ".") -> str:
    whole, thousandths = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{point}{thousandths:03}"


def _even_parts(words: list[Word], count: int) -> list[list[Word]]:
    total, reached = sum(len(word.text) for word in words), 0
    parts: list[list[Word]] = [[] for _ in range(count)]
    for word in words:
        parts[int((reached + len(word.text) / 2) / (total + 1) * count)].append(word)
        reached += len(word.text)
    return [part for part in parts if part]


def _lines(words: list[Word], width: int) -> list[str]:
    return [text_of(part) for part in _even_parts(words, 1 + (len(text_of(words)) > width))]


def _cues_of(words: list[Word], width: int) -> Iterator[Cue]:
    """Cut into the fewest even parts that each fit."""
    for count in range(1, len(words) + 1):
        cues = [(p[0].start, p[-1].end, _lines(p, width)) for p in _even_parts(words, count)]
        fit = (b - a <= _MAX_SECONDS and max(map(len, lines)) <= width for a, b, lines in cues)
        if all(fit) or count == len(words):
            yield from cues
            return


def cues(utterances: Sequence[Utterance], seconds: float) -> Iterator[Cue]:
    """Yield subtitles that run forward and do not overlap."""
    found = [
        cue for u in utterances for cue in _cues_of(u.words, _LINE_CHARACTERS[language_of([u])])
    ]
    reached = 0.0
    for index, (start, end, lines) in enumerate(found):
        limit = found[index + 1][0] if index + 1 < len(found) else seconds or math.inf
        start = max(start, reached)
        reached = max(min(max(end + _LINGER_SECONDS, start + _MIN_SECONDS), limit), start + 0.05)
        yield start, reached, lines


def web_vtt(timed: Iterator[Cue]) -> Iterator[str]:
    """Yield the parts of a WebVTT file."""
    yield "WEBVTT\n\n"
    for start, end, lines in timed:
        text = html.escape("\n".join(lines), quote=False)
        yield f"{_stamp(start)} --> {_stamp(end)}\n{text}\n\n"


def _sub_rip(timed: Iterator[Cue]) -> Iterator[str]:
    for number, (start, end, lines) in enumerate(timed, 1):
        # The format has no escapes, and players take these for markup.
        text = "\n".join(lines).translate(_LOOKALIKES)
        yield f"{number}\n{_stamp(start, ',')} --> {_stamp(end, ',')}\n{text}\n\n"


def _text(utterances: Sequence[Utterance], chapters: Sequence[Chapter]) -> Iterator[str]:
    waiting = list(chapters)
    for index, utterance in enumerate(utterances):
        while waiting and waiting[0].start <= utterance.start:
            chapter = waiting.pop(0)
            yield "\n" * bool(index) + f"[{_stamp(chapter.start)[:-4]}] {chapter.title}\n\n"
        yield utterance.text + "\n"


def _json(utterances: Sequence[Utterance], chapters: Sequence[Chapter]) -> str:
    rows = [
        {"start": u.start, "end": u.end, "text": u.text}
        | {"words": [word._asdict() for word in u.words]}
        | {"candidates": [{"text": c.text, "score": c.score} for c in u.candidates]}
        for u in utterances
    ]
    return json.dumps({"chapters": list(map(asdict, chapters)), "utterances": rows}) + "\n"


def exported(
    form: str,
    utterances: Sequence[Utterance],
    chapters: Sequence[Chapter],
    seconds: float,
) -> str:
    """Return the transcript or the chapters of a recording of `seconds`, in one of `FORMATS`."""
    titled = [(c.start, c.end, [c.title or f"Chapter {n}"]) for n, c in enumerate(chapters, 1)]
    if form == "chapters":  # as mkvmerge, MP4Box and mpv read them
        return "".join(
            f"CHAPTER{number:02}={_stamp(start)}\nCHAPTER{number:02}NAME={title}\n"
            for number, (start, _, (title,)) in enumerate(titled, 1)
        )
    if form == "chapters-vtt":
        return "".join(web_vtt(iter(titled)))
    if form in ("txt", "json"):
        return "".join((_text if form == "txt" else _json)(utterances, chapters))
    return "".join((_sub_rip if form == "srt" else web_vtt)(cues(utterances, seconds)))
