"""`Library`: the public way in, for programs."""

import logging
import threading
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from earmark.dsp.closable import Closable
from earmark.models.errors import QueryError
from earmark.models.words.whisper_files import DEFAULT_SIZE
from earmark.search.engine.request import DEFAULT_LIMIT, Request
from earmark.search.handle import LibraryHandle
from earmark.search.query.filters import Filter
from earmark.search.query.method import SLOTS, Method
from earmark.search.query.text import Query
from earmark.search.query.tree import DEFAULT_WITHIN_SECONDS
from earmark.search.services.searches import Terms
from earmark.search.types import (
    AnyPath,
    Captions,
    Chapter,
    Hit,
    Indexed,
    Judgement,
    PeriodLength,
    Progress,
    Recording,
    Sort,
    Totals,
    Trend,
    Utterance,
)

if TYPE_CHECKING:
    from earmark.search.query.by_example import SpokenQuery

_log = logging.getLogger("earmark")


class _Omitted:
    """The default of an option that was left out. It prints as the value that a new file gets."""

    def __init__(self, default: object) -> None:
        self._default = default

    def __repr__(self) -> str:
        return repr(self._default)


_EN: Any = _Omitted("en")
_BROADCAST: Any = _Omitted("broadcast")
_NONE: Any = _Omitted(None)


class Library(Closable):
    """A folder of tracks. Other programs may use it at once; threads that share one take turns."""

    def __init__(
        self,
        folder: AnyPath | None = None,
        *,
        create: bool = True,
        pronunciations: AnyPath | None = None,
    ) -> None:
        self._handle = LibraryHandle(folder, create=create, pronunciations=pronunciations)
        self.folder, self._search = self._handle.folder, self._handle.search
        self._recordings, self._words = self._handle.recordings, self._handle.words
        self._lock = threading.RLock()

    def close(self) -> None:
        """Close the database."""
        self._handle.close()

    def index(
        self,
        path: AnyPath,
        *,
        language: str = _EN,
        gate: str = _BROADCAST,
        track: int | None = _NONE,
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
        options = {"language": language, "gate": gate, "track": track}
        given: dict[str, Any] = {k: v for k, v in options.items() if not isinstance(v, _Omitted)}
        given |= {"channel": channel, "title": title, "started_at": started_at}
        with self._lock:
            return self._recordings.index(
                path, service=service, again=again, progress=progress, **given
            )

    def query(self, text: str, *, language: str | None = None) -> Query:
        """Say how `text` would be listened for. Raises `QueryError`."""
        return self._search.typed(text, language)

    def _hits(self, request: Request, doubtful: bool) -> list[Hit]:
        with self._lock:
            found = self._search.run(replace(request, min_score=0) if doubtful else request)
        if found.warning:
            _log.warning("%s", found.warning)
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

        Text is in the query language. `alternatives` are other wordings. Each term of `near`, and
        none of `without`, must be said within `within_seconds` of a hit.
        `distinct` gives one hit for a clip that aired several times.
        """
        asked = self._search.request(query, (alternatives, near, without), within_seconds, only)
        request = Request(asked.query, asked.only, limit, sort, distinct, method, words)
        return self._hits(request, doubtful)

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
        """Search for a term spelt on telephone keys. Each hit's `spelling` is the word found."""
        with self._lock:
            query = self._search.or_loosely(self._search.keyed(digits, language))
        request = Request(query, only or Filter(), limit, sort, distinct, words=words)
        return self._hits(request, doubtful)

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
        model: str | None = None,
    ) -> list[Hit]:
        """Search for what is said in a short file. Raises `NothingHeardError` if nothing is.

        With a Whisper `model` the query's words are searched for too, and it may name a time.
        """
        with self._lock:
            heard = self._search.spoken(path, self._words.dictation(model) if model else None)
        asked = self._search.request(self._search.with_words(*heard), only=only)
        request = Request(asked.query, asked.only, limit, sort, distinct, method)
        return self._hits(request, doubtful)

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
        asked = self._search.request(query, (alternatives, near, without), within_seconds, only)
        with self._lock:
            return self._search.run(replace(asked, by=by, distinct=distinct)).trend

    def mark(self, hit: Hit, verdict: Judgement | None) -> None:
        """Mark a hit as "right" or "wrong", or with None take its verdict back."""
        if verdict not in (None, *get_args(Judgement)):
            raise QueryError(f'a verdict is "right", "wrong" or None, and not {verdict!r}')
        with self._lock:
            self._handle.verdicts.set(hit, verdict)

    def transcribe(
        self,
        which: int | AnyPath,
        *,
        model: str = DEFAULT_SIZE,
        rescore: bool = True,
        over_captions: bool = False,
        again: bool = False,
        progress: Progress | None = None,
    ) -> bool:
        """Add words and chapters to a recording, and say whether it lacked them."""
        # This uses a connection of its own, so other threads can search meanwhile.
        with LibraryHandle(self.folder) as own:
            transcriber = own.words.transcriber(model, rescore=rescore, over_captions=over_captions)
            return transcriber.transcribe(
                own.recordings.named(which), again=again, progress=progress
            )

    def transcript(self, which: int | AnyPath) -> list[Utterance]:
        """Return the utterances of a recording, named by its id or its path."""
        with self._lock:
            return self._words.transcript(self.recording(which))

    def captions(self, which: int | AnyPath) -> Captions | None:
        """Return what became of a recording's captions, or None if it has none."""
        with self._lock:
            return self._words.captions(self.recording(which))

    def chapters(self, which: int | AnyPath) -> list[Chapter]:
        """Return the chapters of a recording, named by its id or its path."""
        with self._lock:
            return self._handle.timeline.chapters(self.recording(which))

    def recordings(self) -> list[Recording]:
        """Return all of them, in the order in which they were added."""
        with self._lock:
            return self._recordings.all()

    def recording(self, which: int | AnyPath) -> Recording:
        """Find a recording by its id or its path. Raises `LibraryError`."""
        with self._lock:
            return self._recordings.named(which)

    def remove(self, which: int | AnyPath) -> None:
        """Forget a recording. The file is deleted only if it is a piece of Earmark's archive."""
        with self._lock:
            self._recordings.remove(which)

    def pin(self, which: int | AnyPath, pinned: bool = True) -> None:
        """Keep a piece of the archive from being deleted to make room."""
        with self._lock:
            self._recordings.pin(which, pinned)

    def clip(
        self, hit: Hit, path: AnyPath, *, before_seconds: float = 3.0, after_seconds: float = 7.0
    ) -> float:
        """Write the sound or the picture around a hit to a file, and return its seconds."""
        with self._lock:
            return self._handle.timeline.write_clip(hit, Path(path), before_seconds, after_seconds)

    def totals(self) -> Totals:
        """Return the library's size."""
        with self._lock:
            return self._recordings.totals()
