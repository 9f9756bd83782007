"""`Library`: the way in for programs, and for the command line."""

import logging
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from earmark.dsp.errors import AudioError, EarmarkError, LibraryError, QueryError
from earmark.models.words.whisper_files import DEFAULT_SIZE
from earmark.search.engine import AnyQuery, Engine, KeyedQuery, SearchOptions
from earmark.search.explore.listing import Arrangement
from earmark.search.inverted.building import IndexBuilder
from earmark.search.query.filters import Filter
from earmark.search.query.method import SLOTS, Method
from earmark.search.query.pronunciations import PRONUNCIATIONS_NAME, PronunciationFiles
from earmark.search.query.text import Query, parse_query
from earmark.search.storage.database import Database
from earmark.search.types import (
    Captions,
    Chapter,
    Hit,
    Indexed,
    PeriodLength,
    Progress,
    Recording,
    Sort,
    Totals,
    Trend,
    Utterance,
)
from earmark.search.words.snippets import merged

if TYPE_CHECKING:
    from earmark.search.query.by_example import SpokenQuery

LANGUAGES = ("en", "ja")
DEFAULT_LIMIT = 100
DEFAULT_WITHIN_SECONDS = 30.0
MAX_TERMS = 50
_log = logging.getLogger("earmark")

AnyPath = str | os.PathLike[str]
Terms = Sequence[str | Query]


class _Omitted(str):
    """A default for new files, which can be told from the same text when it is given."""

    __slots__ = ()


class _OmittedTrack(int):
    """Likewise for `track=None`, which has Earmark choose again if it is given."""

    __slots__ = ()

    def __repr__(self) -> str:
        return "None"


def default_folder() -> Path:
    """Return the library's folder for when none is named."""
    if folder := os.environ.get("EARMARK_LIBRARY"):
        return Path(folder)
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share", "earmark")


def resolved_folder(folder: AnyPath | None) -> Path:
    """Return the real, absolute path of a folder, or of the default one for None."""
    return Path(os.path.realpath(Path(folder or default_folder()).expanduser()))


@contextmanager
def _naming(path: AnyPath) -> Iterator[None]:
    try:
        yield
    except AudioError as error:
        raise AudioError(f"{os.fspath(path)}: {error}") from None


def _check_language(language: str) -> None:
    if language not in LANGUAGES:
        raise EarmarkError(f"there is no language {language!r}; choose from {', '.join(LANGUAGES)}")


def keyed_query(digits: str, language: str) -> KeyedQuery:
    """Return a query of phone keys. Raises `EarmarkError` for an unknown language."""
    _check_language(language)
    return KeyedQuery(digits, language)


class Library:
    """A folder of tracks. Other programs may use it at once; threads that share one take turns."""

    def __init__(
        self,
        folder: AnyPath | None = None,
        *,
        create: bool = True,
        pronunciations: AnyPath | None = None,
    ) -> None:
        self.folder = resolved_folder(folder)
        self._database = Database(self.folder, create=create)
        more = Path(pronunciations) if pronunciations else None
        self._pronunciations = PronunciationFiles(self.folder / PRONUNCIATIONS_NAME, more)
        self._engine = Engine(self._database, self._pronunciations)
        self._lock = threading.RLock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the database."""
        self._database.close()

    def index(
        self,
        path: AnyPath,
        *,
        language: str = _Omitted("en"),
        gate: str = _Omitted("broadcast"),
        track: int | None = _OmittedTrack(),
        service: int | str | None = None,
        channel: str | None = None,
        title: str | None = None,
        started_at: float | None = None,
        again: bool = False,
        progress: Progress | None = None,
    ) -> Indexed:
        """Index one audio or video file, unless the library has it already. Raises `AudioError`.

        A known file keeps the options and the labels that are omitted.
        """
        # Imported here because a search has no use for the decoders, which are slow to load.
        from earmark.search.ingest.recognition import Asked
        from earmark.search.words.captioning import Captioner

        _check_language(language)
        wanted = Recording(
            path=self._database.recordings.own_path(path),
            language=str(language),
            gate=str(gate),
            asked_track=None if isinstance(track, _OmittedTrack) else track,
            channel=channel,
            title=title,
            started_at=started_at,
        )
        asked = Asked(
            language=not isinstance(language, _Omitted),
            gate=not isinstance(gate, _Omitted),
            track=not isinstance(track, _OmittedTrack),
            service=service,
        )
        with _naming(path), self._lock:
            indexed = Captioner(self._database).index(wanted, asked, again=again, progress=progress)
            if indexed.outcome == "indexed":
                IndexBuilder(self._database).run_a_little()
        return indexed

    def query(self, text: str, *, language: str | None = None) -> Query:
        """Say how `text` would be listened for. Raises `QueryError`."""
        if language:
            _check_language(language)
        return parse_query(text, self._pronunciations.current(), language or "", strict=True)

    def _parsed(self, query: "str | AnyQuery") -> AnyQuery:
        return self.query(query) if isinstance(query, str) else query

    def _terms(self, given: Terms, language: str | None = None) -> list[Query]:
        given = [given] if isinstance(given, str | Query) else given
        if len(given) > MAX_TERMS:
            raise QueryError(
                f"there are {len(given):,} terms of one kind; the limit is {MAX_TERMS}"
            )
        return [self.query(t, language=language) if isinstance(t, str) else t for t in given]

    def _with_terms(
        self,
        options: SearchOptions,
        alternatives: Terms = (),
        near: Terms = (),
        without: Terms = (),
        within_seconds: float = DEFAULT_WITHIN_SECONDS,
    ) -> SearchOptions:
        return replace(
            options,
            alternatives=self._terms(alternatives),
            near=self._terms(near),
            without=self._terms(without),
            within_seconds=within_seconds,
        )

    def _spoken_query(self, path: AnyPath) -> "SpokenQuery":
        from earmark.dsp.decode import open_file
        from earmark.search.query.by_example import named_query, query_samples

        with _naming(path), open_file(Path(path)) as decoder:
            samples = query_samples(decoder)
        return named_query(os.fspath(path), samples)

    def _hits(
        self, query: AnyQuery, options: SearchOptions, sort: Sort, distinct: bool
    ) -> list[Hit]:
        with self._lock:
            found = self._engine.listing(query, options, Arrangement(sort=sort, distinct=distinct))
        if not found.is_complete:
            _log.warning("the term is too common to follow to the end, so hits may be missing")
        elif not found.are_airings_complete:
            _log.warning("the term is too common to compare all hits, so airings may be missing")
        return found.hits

    def search(
        self,
        query: "str | Query | SpokenQuery",
        *,
        limit: int = DEFAULT_LIMIT,
        doubtful: bool = False,
        only: Filter | None = None,
        alternatives: Terms = (),
        near: Terms = (),
        without: Terms = (),
        within_seconds: float = DEFAULT_WITHIN_SECONDS,
        method: Method = SLOTS,
        words: bool = True,
        sort: Sort = "best",
        distinct: bool = False,
    ) -> list[Hit]:
        """Return the confident hits in the order of `sort`, and with `doubtful` others too.

        `alternatives` are other wordings, and a moment that several of them fit is one hit. Each
        term of `near`, and none of `without`, must be said within `within_seconds` of a hit.
        `distinct` gives one hit for a clip that aired several times.
        """
        options = SearchOptions(only or Filter(), limit, method, words, doubtful)
        options = self._with_terms(options, alternatives, near, without, within_seconds)
        return self._hits(self._parsed(query), options, sort, distinct)

    def search_keys(
        self,
        digits: str,
        *,
        language: str = "en",
        limit: int = DEFAULT_LIMIT,
        doubtful: bool = False,
        only: Filter | None = None,
        words: bool = True,
        sort: Sort = "best",
        distinct: bool = False,
    ) -> list[Hit]:
        """Search with one phone key a letter. Each hit's `spelling` is the word that it found."""
        options = SearchOptions(only or Filter(), limit, words=words, doubtful=doubtful)
        return self._hits(keyed_query(digits, language), options, sort, distinct)

    def search_voice(
        self,
        path: AnyPath,
        *,
        limit: int = DEFAULT_LIMIT,
        doubtful: bool = False,
        only: Filter | None = None,
        method: Method = SLOTS,
        sort: Sort = "best",
        distinct: bool = False,
    ) -> list[Hit]:
        """Search for what is said in a short file. Raises `NothingHeardError` if nothing is."""
        options = SearchOptions(only or Filter(), limit, method, doubtful=doubtful)
        return self._hits(self._spoken_query(path), options, sort, distinct)

    def trend(
        self,
        query: "str | Query | SpokenQuery",
        *,
        by: PeriodLength = "day",
        only: Filter | None = None,
        alternatives: Terms = (),
        near: Terms = (),
        without: Terms = (),
        within_seconds: float = DEFAULT_WITHIN_SECONDS,
        distinct: bool = False,
    ) -> Trend:
        """Count the confident hits, and the hours recorded, in each period of local time."""
        options = SearchOptions(only or Filter())
        options = self._with_terms(options, alternatives, near, without, within_seconds)
        with self._lock:
            how = Arrangement(distinct=distinct)
            return self._engine.trend(self._parsed(query), options, by, how)

    def transcribe(
        self,
        which: int | AnyPath,
        *,
        model: str = DEFAULT_SIZE,
        rescore: bool = False,
        over_captions: bool = False,
        again: bool = False,
        progress: Progress | None = None,
    ) -> bool:
        """Add words and chapters to a recording, and say whether it lacked them."""
        from earmark.search.words.transcriber import Transcriber

        # With a connection of its own, this takes no turn from threads that search.
        with Database(self.folder) as database:
            transcriber = Transcriber(database, model, rescore=rescore, over_captions=over_captions)
            return transcriber.transcribe(self.recording(which), again=again, progress=progress)

    def transcript(self, which: int | AnyPath) -> list[Utterance]:
        """Return the utterances of a recording, named by its id or its path."""
        with self._lock:
            return merged(self._database.transcripts.utterances(self.recording(which).id))

    def captions(self, which: int | AnyPath) -> Captions | None:
        """Return what became of a recording's captions, or None if it has none."""
        with self._lock:
            found = self._database.captions.get(self.recording(which).id)
        return found if found and (found.cues or found.pictures) else None

    def chapters(self, which: int | AnyPath) -> list[Chapter]:
        """Return the chapters of a recording, named by its id or its path."""
        with self._lock:
            return self._database.transcripts.chapters(self.recording(which))

    def recordings(self) -> list[Recording]:
        """Return all of them, in the order in which they were added."""
        with self._lock:
            return self._database.recordings.all()

    def recording(self, which: int | AnyPath) -> Recording:
        """Find a recording by its id or its path. Raises `LibraryError`."""
        with self._lock:
            if isinstance(which, int):
                found = self._database.recordings.get(which)
            else:
                found = self._database.recordings.at(self._database.recordings.own_path(which))
        if found is None:
            raise LibraryError(f"the library has no recording {which}; `earmark list` shows them")
        return found

    def remove(self, which: int | AnyPath) -> None:
        """Forget a recording. The file is deleted only if it is a piece of Earmark's archive."""
        from earmark.search.archive.retention import remove

        with self._lock:
            remove(self._database, self.recording(which))

    def pin(self, which: int | AnyPath, pinned: bool = True) -> None:
        """Keep a piece of the archive from being deleted to make room."""
        from earmark.search.archive.pins import pin_recording

        with self._lock, self._database.writing():
            pin_recording(self._database, self.recording(which), pinned=pinned)

    def clip(
        self, hit: Hit, path: AnyPath, *, before_seconds: float = 3.0, after_seconds: float = 7.0
    ) -> float:
        """Write the sound or the picture around a hit to a file, and return its seconds."""
        from earmark.search.export.clips import write_clip

        with self._lock:
            return write_clip(self._database, hit, Path(path), before_seconds, after_seconds)

    def totals(self) -> Totals:
        """Return the library's size."""
        with self._lock:
            return self._database.tally.totals()
