"""The library's SQLite file: opening it, transactions, recordings and their chunks."""

import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, Self

from sqlite_utils import Database

from earmark.dsp.errors import LibraryError
from earmark.models.phones import PHONE_SET, PHONES
from earmark.search.storage.schema import APPLICATION_ID, MIGRATIONS
from earmark.search.storage.track import CHUNK_SLOTS, Track, decode, encode, joined
from earmark.search.types import Recording

FILE_NAME = "earmark.db"
ARCHIVE_NAME = "archive"
_BUSY_SECONDS = 30
_ADVICE = {
    sqlite3.SQLITE_FULL: "free some disk space",
    sqlite3.SQLITE_BUSY: "another program is holding it; try again",
    sqlite3.SQLITE_READONLY: "check who may write to its folder",
    sqlite3.SQLITE_CANTOPEN: "check who may write to its folder",
    sqlite3.SQLITE_NOTADB: "choose another folder, or restore it from a backup",
    sqlite3.SQLITE_CORRUPT: "restore it from a backup, or move it away and index again",
}
_COLUMNS = [field.name for field in fields(Recording)]


class Store:
    """One connection, for one thread at a time. All use lies inside `reading` or `writing`."""

    def __init__(
        self, folder: Path, *, create: bool = True, busy_seconds: float = _BUSY_SECONDS
    ) -> None:
        self.folder, self.path = folder, folder / FILE_NAME
        self.upgraded = False
        try:
            if create:
                folder.mkdir(parents=True, exist_ok=True)
            elif not self.path.exists():
                raise LibraryError(f"there is no library in {folder}; run `earmark index FILE`")
        except OSError as error:
            raise LibraryError(f"cannot keep a library in {folder}: {error.strerror}") from None
        with self._explained():
            connection = sqlite3.connect(
                self.path, timeout=busy_seconds, isolation_level=None, check_same_thread=False
            )
        self.db = Database(connection, execute_plugins=False)
        try:
            with self._explained():
                self._prepare()
        except LibraryError:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.db.conn.close()

    def _prepare(self) -> None:
        for setting in (
            "foreign_keys = ON",
            "cache_size = -600",
            "synchronous = NORMAL",
            "journal_size_limit = 4194304",
        ):
            self.db.execute(f"PRAGMA {setting}")
        if self._version() == len(MIGRATIONS):
            return
        # Changing the journal doesn't wait for a lock, and two programs may both be the first.
        deadline = time.monotonic() + _BUSY_SECONDS
        while True:
            try:
                self.db.execute("PRAGMA journal_mode = WAL").fetchall()
                break
            except sqlite3.OperationalError as error:
                if (
                    error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY
                    or time.monotonic() > deadline
                ):
                    raise
                time.sleep(0.02)
        with self.writing():
            for step in MIGRATIONS[self._version() :]:
                for statement in step:
                    self.db.execute(statement)
            self.db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
        self.upgraded = True

    def _version(self) -> int:
        with self.reading():
            version = int(self.value("PRAGMA user_version"))
            if self.db.table_names() and self.value("PRAGMA application_id") != APPLICATION_ID:
                raise LibraryError(f"{self.path} belongs to another program; choose another folder")
        if version > len(MIGRATIONS):
            raise LibraryError(f"{self.path} was written by a newer Earmark; upgrade this one")
        return version

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            raise self._advice_for(error) from error

    def _advice_for(self, error: sqlite3.DatabaseError) -> LibraryError:
        advice = _ADVICE.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, "check the disk")
        return LibraryError(f"{self.path}: {error}; {advice}")

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        with self._explained():
            if self.db.conn.in_transaction:
                yield
                return
            self.db.conn.execute(begin)
            try:
                yield
                self.db.conn.commit()
            finally:
                self.db.conn.rollback()

    def reading(self) -> AbstractContextManager[None]:
        """See one state of the library throughout, whatever is being written."""
        return self._transaction("BEGIN")

    def writing(self) -> AbstractContextManager[None]:
        """Make all of the changes or none."""
        return self._transaction("BEGIN IMMEDIATE")

    def rows(self, sql: str, *values: object) -> list[Any]:
        try:
            return self.db.conn.execute(sql, values).fetchall()
        except sqlite3.DatabaseError as error:
            raise self._advice_for(error) from error

    def each(self, sql: str, *values: object) -> Iterator[Any]:
        """Like `rows`, for more of them than should be held at once."""
        with self._explained():
            yield from self.db.execute(sql, values)

    def value(self, sql: str, *values: object) -> Any:
        rows = self.rows(sql, *values)
        return rows[0][0] if rows else None

    def recordings(self, where: str = "1", *values: object) -> list[Recording]:
        rows = self.rows(f"SELECT {', '.join(_COLUMNS)} FROM recordings WHERE {where}", *values)
        found = [dict(zip(_COLUMNS, row, strict=True)) for row in rows]
        for row in found:
            row["path"] = self.folder / os.fsdecode(row["path"])
            row.update({flag: bool(row[flag]) for flag in ("pinned", "archived", "growing")})
        return [Recording(**row) for row in found]

    def recording(self, where: str, *values: object) -> Recording | None:
        return next(iter(self.recordings(f"{where} LIMIT 1", *values)), None)

    def recording_at(self, path: Path) -> Recording | None:
        return self.recording("path = ?", self.stored_path(path))

    def stored_path(self, path: Path) -> str | bytes:
        """Pieces move with the library. A name that isn't valid UTF-8 is stored as bytes."""
        if path.is_relative_to(self.folder / ARCHIVE_NAME):
            path = path.relative_to(self.folder)
        try:
            return str(path).encode().decode()
        except UnicodeEncodeError:
            return os.fsencode(path)

    def save(self, recording: Recording, **more: object) -> int:
        """Add a recording, or change the one with its id. Returns the id."""
        row = asdict(recording) | more | {"path": self.stored_path(recording.path)}
        del row["id"]
        with self.writing():
            model = {"name": recording.model, "phone_set": PHONE_SET, "phones": " ".join(PHONES)}
            self.db.table("models").insert(model, ignore=True)
            if recording.id:
                self.db.table("recordings").update(recording.id, row)
            return recording.id or int(self.db.table("recordings").insert(row).last_rowid or 0)

    def append(self, recording_id: int, track: Track) -> None:
        """Add slots to the end of a track. A chunk never changes, so readers may cache by id."""
        if not len(track):
            return
        with self.writing():
            for chunk, first_frame, best in self.rows(
                "SELECT id, first_frame, best FROM chunks WHERE recording = ?"
                " ORDER BY first_frame DESC LIMIT 1",
                recording_id,
            ):
                if len(best) < CHUNK_SLOTS:
                    track = joined([decode(first_frame, best, self.detail(chunk)), track])
                    self.rows("DELETE FROM chunks WHERE id = ?", chunk)
            self.add_chunks(recording_id, [encode(chunk) for chunk in track.chunks()])

    def add_chunks(self, recording_id: int, chunks: Sequence[tuple[int, bytes, bytes]]) -> None:
        for first_frame, best, detail in chunks:
            self.rows("INSERT INTO chunks VALUES (NULL, ?, ?, ?)", recording_id, first_frame, best)
            self.rows("INSERT INTO details VALUES (last_insert_rowid(), ?)", detail)

    def chunks(self, recording_id: int) -> list[tuple[int, int, bytes]]:
        """Return each chunk's id, first frame and best phones, in order of time."""
        sql = "SELECT id, first_frame, best FROM chunks WHERE recording = ? ORDER BY first_frame"
        return self.rows(sql, recording_id)

    def detail(self, chunk: int) -> bytes:
        return bytes(self.value("SELECT detail FROM details WHERE chunk = ?", chunk) or b"")

    def track(self, recording_id: int) -> Track:
        with self.reading():
            chunks = self.chunks(recording_id)
            return joined([decode(first, best, self.detail(i)) for i, first, best in chunks])

    def phone_sets(self) -> dict[str, list[str]]:
        return {name: text.split() for name, text in self.rows("SELECT name, phones FROM models")}

    def track_bytes(self) -> int:
        return int(
            self.value(
                "SELECT (SELECT total(length(best)) FROM chunks)"
                " + (SELECT total(length(detail)) FROM details)"
            )
        )

    def problems(self) -> list[str]:
        """Check the file, and that every track decodes and runs forward in time."""
        with self.reading():
            found = [text for (text,) in self.rows("PRAGMA integrity_check") if text != "ok"]
            found += [f"{row[0]} has a stray row" for row in self.rows("PRAGMA foreign_key_check")]
            for recording in self.recordings():
                try:
                    frames = self.track(recording.id).frames
                    if (frames[1:] <= frames[:-1]).any():
                        raise LibraryError("its track runs backwards")
                except LibraryError as error:
                    found.append(f"{recording.path}: {error}; run `earmark reindex {recording.id}`")
        return found
