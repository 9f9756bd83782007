"""The values that the library takes and returns. Times within a recording are in seconds."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol, get_args

from earmark.models.errors import QueryError

LANGUAGES = "en", "ja"
AnyPath = str | os.PathLike[str]
# Called with the seconds done, and the seconds in all if the file says.
Progress = Callable[[float, float | None], None]
WordSource = Literal["whisper", "captions"]
Sort = Literal["best", "newest", "oldest"]
Judgement = Literal["right", "wrong"]
PeriodLength = Literal["hour", "day", "week"]
LENGTHS: tuple[PeriodLength, ...] = get_args(PeriodLength)
MAX_PROGRAMME_SECONDS = 2 * 86_400
LABELS = "channel", "title", "started_at"  # the fields of a `Recording` that a user may give


def check_language(language: str) -> str:
    """Return a language's code if Earmark knows it. Raises `QueryError`."""
    if language not in LANGUAGES:
        raise QueryError("no_such_language", text=language, choices=", ".join(LANGUAGES))
    return language


@dataclass(frozen=True, kw_only=True)
class Recording:
    """A media file and how it was indexed."""

    path: Path
    id: int = 0
    seconds: float = 0.0
    kept_seconds: float = 0.0  # what the gate let through
    language: str = "en"
    gate: str = "broadcast"
    audio_track: int = 1
    model: str = ""
    damage: str | None = None
    channel: str | None = None
    title: str | None = None
    started_at: float | None = None  # seconds since 1970
    pinned: bool = False
    archived: bool = False  # a piece that the daemon wrote
    growing: bool = False  # `seconds` is how far it has been indexed
    follows: int | None = None  # the id of the piece that it continues without a gap
    asked_track: int | None = None  # None if Earmark chose
    audio_side: Literal["left", "right"] | None = None  # the one heard, of dual-mono sound
    service: int | None = None  # the programme number of the station heard, in a multiplex
    day_only: bool = False  # Its time of day is unknown, so `started_at` is the midnight before.

    @property
    def known_labels(self) -> dict[str, Any]:
        """Those of its `LABELS` that it has, and `day_only` if it has a date."""
        names = *LABELS, *["day_only"] * (self.started_at is not None)
        return {name: value for name in names if (value := getattr(self, name)) is not None}


# Called inside the transaction in which a recording grew: with the recording, the second that it
# grew from, and whether more will follow.
OnGrowth = Callable[[Recording, float, bool], None]


@dataclass(frozen=True, kw_only=True)
class Hit:
    """A place where the query may have been said. Times are seconds into the recording."""

    query: str
    recording: Path
    start: float
    end: float
    score: float  # from 0 to 1, roughly the chance that the hit is right
    confident: bool
    recording_id: int = 0
    channel: str | None = None
    programme: str | None = None
    said_at: float | None = None  # seconds since 1970
    spelling: str | None = None  # what a keypad query was taken for, or a spoken one heard as
    snippet: str | None = None  # the words around it, where there is a transcript
    marked: tuple[int, int] | None = None  # the slice of `snippet` that is the hit
    chapter: str | None = None  # the title of the chapter that holds it
    words_from: WordSource | None = None  # where the snippet came from
    airings: int | None = None  # how often its clip aired, in a search for distinct hits
    marks: tuple[tuple[int, int], ...] = ()  # the slice of each of a loose hit's words, or `marked`
    loose: bool = False  # The words were said close together, but not as the phrase.
    found: tuple[str, ...] = ()  # a loose hit's words, in the forms and the order that were heard
    missing: tuple[str, ...] = ()  # and those that were not heard
    day_only: bool = False  # Of `said_at`, only the day is known.
    verdict: Judgement | None = None  # what someone has marked it, or another airing of it, as


@dataclass(frozen=True, kw_only=True)
class AlertHit(Hit):
    """A mention of a watched term. Its `recording_id` is 0 once the recording has been deleted."""

    late: bool = False  # It was noticed well after it was said.


@dataclass(frozen=True, kw_only=True)
class Period:
    """An hour, a day or a week of a trend. Times are seconds since 1970."""

    start: float
    end: float
    hits: int
    hours: float  # recorded
    # The hits and hours of each channel that was recorded. Recordings with no channel are under "".
    channels: Mapping[str, tuple[int, float]]


@dataclass(frozen=True, kw_only=True)
class Trend:
    """How often a term was said in each period, oldest first."""

    periods: tuple[Period, ...]
    is_complete: bool  # False if there were too many places to judge, so the hits are estimates
    undated: int  # hits in recordings that have no date


@dataclass(frozen=True)
class Indexed:
    """What `Library.index` did. For a copy, `recording` is the original."""

    recording: Recording
    outcome: Literal["indexed", "unchanged", "moved", "copy"]


@dataclass(frozen=True, kw_only=True)
class Totals:
    """The size of a library."""

    recordings: int
    audio_seconds: float
    kept_seconds: float
    track_bytes: int
    transcribed_seconds: float = 0.0
    captioned_seconds: float = 0.0


@dataclass(frozen=True)
class Captions:
    """What became of a recording's captions."""

    source: str | None = None  # a file's name, or a track such as "teletext page 888"
    cues: int = 0
    heard_cues: int = 0  # those that were found in the sound, and kept
    seconds: float = 0.0  # of speech that those cover
    pictures: str | None = None  # the kind of any subtitles that are only pictures
    stamp: str = ""  # the sizes and times of the subtitle files beside it
    reached: float | None = None  # The cues before this second are done.
    finished: bool = False


class Programme(NamedTuple):
    """An entry of the guide. Times are seconds since 1970."""

    channel: str
    start: float
    stop: float
    title: str


class Gap(NamedTuple):
    """Time that a channel lost."""

    channel: str
    at: float  # when it began, in seconds since 1970
    seconds: float
    reason: str


class Word(NamedTuple):
    """A transcribed word, with the recogniser's probability for it."""

    text: str  # with the space before it and the punctuation after it
    start: float
    end: float
    probability: float
    sounds: str  # phones, with spaces between them


class Hypothesis(NamedTuple):
    """One of the recogniser's N best for an utterance."""

    # Its log-probability below the recogniser's first choice. Above 0, it is a respelling.
    score: float
    words: list[Word]

    @property
    def text(self) -> str:
        """The words as running text."""
        return text_of(self.words)


@dataclass(frozen=True)
class Utterance:
    """A sentence, or a part of a long one. Times are seconds into the recording."""

    start: float
    end: float
    candidates: list[Hypothesis]  # in the recogniser's order
    chosen: int = 0  # the one that rescoring put first
    source: WordSource = "whisper"

    @property
    def heard(self) -> list[Hypothesis]:
        """The recogniser's own candidates. A respelling is no evidence of what was said."""
        return [each for each in self.candidates if each.score <= 0]

    @property
    def words(self) -> list[Word]:
        """The words of the chosen candidate."""
        return self.candidates[self.chosen].words

    @property
    def text(self) -> str:
        """The chosen candidate as running text."""
        return text_of(self.words)


class Timed(Protocol):
    """Anything that starts and ends, such as a word or a hit."""

    @property
    def start(self) -> float: ...  # noqa: D102
    @property
    def end(self) -> float: ...  # noqa: D102


def overlap(timed: Timed, start: float, end: float) -> float:
    """Return the share of the shorter of two stretches that the other covers."""
    shared = min(timed.end, end) - max(timed.start, start) + 0.02
    return shared / (min(timed.end - timed.start, end - start) + 0.02)


def text_of(words: Iterable[Word]) -> str:
    """Return words as running text."""
    return " ".join("".join(word.text for word in words).split())


@dataclass(frozen=True, kw_only=True)
class Chapter:
    """A story. Times are seconds into the recording."""

    start: float
    end: float
    keywords: tuple[str, ...]  # For a file's own chapter, its title is the only one.
    continues: bool = False  # it began in the piece before

    @property
    def title(self) -> str:
        """The key words, with commas between them."""
        return ", ".join(self.keywords)
