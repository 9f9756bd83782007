"""What Whisper adds to a spoken query: its words, and a time such as "last week" at either end."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.models.errors import QueryError
from earmark.models.phones import BOUNDARY
from earmark.search.query.by_example import SpokenQuery, spoken_query
from earmark.search.query.text import parse_query
from earmark.search.query.times import read_period

if TYPE_CHECKING:
    from earmark.models.words.whisper import Whisper

_MIN_LIKENESS = 55  # in per cent, between the words' sounds and those that the phone model heard
_LEADS = "from|in|on|during|over|since"
# A weekday or a month alone may be part of a name, as in Black Friday.
_IS_MEANT = re.compile(
    rf"(?:{_LEADS}|last|this|past|today|tonight|yesterday)\b|.* ago$"
    "|[今昨先去過直一]|けさ|きのう|ゆうべ"
)
_TIME = re.compile(f"(?P<lead>(?:{_LEADS}) )?(?P<time>.+?)(?P<since>から|以降)?[のに、,]?")
_MAX_TIME_CHARACTERS = 24


class Dictation(NamedTuple):
    """Whisper's text for a query, and each character's start in seconds."""

    text: str
    starts: list[float]


# Takes 16 kHz samples and their language. It returns None if Whisper can't be had in time.
Dictate = Callable[[Floats, str], Dictation | None]


class Understood(NamedTuple):
    """A dictation's words, its time as a filter in the query language, and the words' samples."""

    words: str
    when: str
    part: slice


def dictation_of(whisper: "Whisper", samples: Floats, language: str) -> Dictation:
    """Return what Whisper makes of a spoken query."""
    found = whisper.transcribe_short(samples, language)
    return Dictation(found.texts[0], found.characters[:, 0].tolist())


def fits(text: str, heard: str, language: str) -> bool:
    """Say whether text sounds like some phones. From one word Whisper may invent a sentence."""
    from rapidfuzz.fuzz import ratio  # A daemon that is never spoken to is spared its memory.

    try:
        said = parse_query(text, language=language).variants[0][0]
    except QueryError:
        return False
    ours, theirs = ([p for p in phones if p != BOUNDARY] for phones in (said, heard.split()))
    return bool(ratio(ours, theirs) >= _MIN_LIKENESS)


def _tidy(text: str) -> str:
    """Leave nothing that the query language would take for syntax."""
    text = re.sub(r"""["“”「」()|*]|(?<!\w)-|:(?!\d)""", " ", text)
    text = re.sub(r"\b(?:OR|AND|NOT|NEAR)\b", lambda found: found[0].lower(), text)
    return " ".join(text.split()).strip(" .,!?。、！？")


def _filter_for(text: str) -> str | None:
    text = _tidy(text).lower()
    if (
        len(text) <= _MAX_TIME_CHARACTERS
        and _IS_MEANT.match(text)
        and (found := _TIME.fullmatch(text))
    ):
        with suppress(ValueError):
            read_period(found["time"])
            is_start = found["since"] or found["lead"] == "since "
            return f'{"since" if is_start else "date"}:"{found["time"]}"'
    return None


def _cuts(text: str, language: str) -> Iterator[int]:
    return (
        each.start() for each in re.finditer(r"(?<=.)." if language == "ja" else r"(?<=\S) ", text)
    )


def understood(dictation: Dictation, language: str) -> Understood:
    """Part a dictation into its words and the longest time that ends or begins it."""
    text, cuts = dictation.text, list(_cuts(dictation.text, language))
    for is_last, cut in *((True, cut) for cut in cuts), *((False, cut) for cut in cuts[::-1]):
        words, time = (text[:cut], text[cut:])[:: 1 if is_last else -1]
        if (when := _filter_for(time)) and (words := _tidy(words)):
            sample = int(dictation.starts[cut] * SAMPLE_RATE)
            return Understood(words, when, slice(sample) if is_last else slice(sample, None))
    return Understood(_tidy(text), "", slice(None))


def with_text(
    query: SpokenQuery, samples: Floats, said: Dictation, is_said: Callable[[str, str], bool]
) -> tuple[SpokenQuery, str]:
    """Return a spoken query without any time in it, and its text in the query language or "".

    `is_said` says whether the library has a phrase in which some of its words were heard too.
    """
    language = query.patterns[0].language
    if not fits(said.text, query.heard, language):
        return query, ""
    words, when, part = understood(said, language)
    if not when:
        return query, words
    # The time may be part of what was said, as in "USA Today".
    time = _tidy(said.text).replace(words, "", 1)
    if is_said(said.text, time) or not (cut := spoken_query(samples[part])):
        return query, " ".join(re.findall(r"[\w']+", said.text.lower()))
    return replace(cut, name=query.name), f"{words} {when}"
