"""`Library`: the way in for programs, and for the command line."""

import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from earmark.dsp.errors import AudioError, EarmarkError, LibraryError, QueryError
from earmark.models.phones import Phones
from earmark.search import confidence
from earmark.search.finder import find
from earmark.search.pattern import patterns_of
from earmark.search.query import Query, parse_query, read_pronunciations
from earmark.search.recording import Hit, Indexed, Progress, Recording
from earmark.search.selection import Filter, hit_of, near_each_other, spans_for
from earmark.search.shelf import Chunks, Shelf
from earmark.search.store import Store

LANGUAGES = ("en", "ja")
PRONUNCIATIONS_NAME = "pronunciations.txt"
DEFAULT_LIMIT, MOST_HITS = 100, 10_000
# Below this, a hit isn't worth showing even as a doubtful one.
_LEAST_SCORE = 1e-4
_NEAR_HITS = 2000

AnyPath = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Totals:
    recordings: int
    audio_seconds: float
    kept_seconds: float
    track_bytes: int


def default_folder() -> Path:
    if folder := os.environ.get("EARMARK_LIBRARY"):
        return Path(folder)
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share", "earmark")


def resolved_folder(folder: AnyPath | None) -> Path:
    return Path(os.path.realpath(Path(folder or default_folder()).expanduser()))


def _check_language(language: str) -> None:
    if language not in LANGUAGES:
        raise EarmarkError(f"there is no language {language!r}; choose from {', '.join(LANGUAGES)}")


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
        self._store = Store(self.folder, create=create)
        self._chunks = Chunks(self._store)
        self._lock = threading.RLock()
        self._more_pronunciations = Path(pronunciations) if pronunciations else None
        self._own: tuple[object, dict[str, list[Phones]]] = None, {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._store.close()

    def index(
        self,
        path: AnyPath,
        *,
        language: str = "en",
        gate: str = "broadcast",
        track: int | None = None,
        channel: str | None = None,
        title: str | None = None,
        started_at: float | None = None,
        again: bool = False,
        progress: Progress | None = None,
    ) -> Indexed:
        """Index one audio or video file, unless the library has it already. Raises `AudioError`."""
        # Imported here because a search has no use for the decoders, which are slow to load.
        from earmark.search.indexing import index_file

        _check_language(language)
        wanted = Recording(
            path=Path(os.path.realpath(path)),
            language=language,
            gate=gate,
            channel=channel,
            title=title,
            started_at=started_at,
        )
        try:
            with self._lock:
                return index_file(self._store, wanted, track=track, again=again, progress=progress)
        except AudioError as error:
            raise AudioError(f"{os.fspath(path)}: {error}") from None

    def query(self, text: str, *, language: str | None = None) -> Query:
        """Say how `text` would be listened for. Raises `QueryError`."""
        if language:
            _check_language(language)
        return parse_query(text, self._own_pronunciations(), language or "")

    def search(
        self,
        query: str | Query,
        *,
        limit: int = DEFAULT_LIMIT,
        doubtful: bool = False,
        only: Filter | None = None,
        near: Sequence[str | Query] = (),
        within_seconds: float = 30.0,
    ) -> list[Hit]:
        """Return the confident hits, best first, and with `doubtful` the others after them."""
        if not 1 <= limit <= MOST_HITS:
            raise QueryError(f"the limit must be from 1 to {MOST_HITS}")
        if isinstance(near, str | Query):
            near = [near]
        queries = [self.query(each) if isinstance(each, str) else each for each in (query, *near)]
        least = _LEAST_SCORE if doubtful else confidence.CONFIDENT
        with self._lock, self._store.reading():
            spans = spans_for(self._store, only or Filter())
            hits, *others = (
                [
                    hit_of(self._store, each.text, match)
                    for match in find(
                        Shelf(self._chunks, spans),
                        patterns_of(each),
                        max(limit, _NEAR_HITS) if near else limit,
                    )
                    if confidence.probability(match.log_odds) >= least
                ]
                for each in queries
            )
        for other in others:
            hits = near_each_other(hits, other, within_seconds)
        return hits[:limit]

    def recordings(self) -> list[Recording]:
        """Return all of them, in the order in which they were added."""
        with self._lock:
            return self._store.recordings("1 ORDER BY id")

    def recording(self, which: int | AnyPath) -> Recording:
        """Find a recording by its id or its path. Raises `LibraryError`."""
        with self._lock:
            if isinstance(which, int):
                found = self._store.recording("id = ?", min(which, 2**62))
            else:
                found = self._store.recording_at(Path(os.path.realpath(which)))
        if found is None:
            raise LibraryError(f"the library has no recording {which}; `earmark list` shows them")
        return found

    def remove(self, which: int | AnyPath) -> None:
        """Forget a recording. The file is deleted only if it is a piece of Earmark's archive."""
        from earmark.search.archive import remove

        with self._lock:
            remove(self._store, self.recording(which))

    def pin(self, which: int | AnyPath, pinned: bool = True) -> None:
        """Keep a piece of the archive from being deleted to make room."""
        with self._lock, self._store.writing():
            sql = "UPDATE recordings SET pinned = ? WHERE id = ?"
            self._store.rows(sql, pinned, self.recording(which).id)

    def clip(
        self, hit: Hit, path: AnyPath, *, before_seconds: float = 3.0, after_seconds: float = 7.0
    ) -> float:
        """Write the audio around a hit to a file, and return its length in seconds."""
        from earmark.search.excerpt import around, write_clip

        with self._lock:
            return write_clip(around(self._store, hit, before_seconds, after_seconds), Path(path))

    def totals(self) -> Totals:
        with self._lock, self._store.reading():
            sql = "SELECT count(*), total(seconds), total(kept_seconds) FROM recordings"
            ((count, seconds, kept),) = self._store.rows(sql)
            return Totals(
                recordings=count,
                audio_seconds=round(seconds, 2),
                kept_seconds=round(kept, 2),
                track_bytes=self._store.track_bytes(),
            )

    def _own_pronunciations(self) -> dict[str, list[Phones]]:
        """Read the user's files again whenever they change."""
        paths = [path for path in [self.folder / PRONUNCIATIONS_NAME] if path.exists()]
        paths += filter(None, [self._more_pronunciations])
        state = [(path, path.exists() and path.stat().st_mtime_ns) for path in paths]
        if state != self._own[0]:
            self._own = (
                state,
                {k: v for path in paths for k, v in read_pronunciations(path).items()},
            )
        return self._own[1]
