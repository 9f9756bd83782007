"""A connection to the library's SQLite file: opening and upgrading it, transactions and errors."""

import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import sqlite_utils

from earmark.dsp.errors import LibraryError
from earmark.search.storage.schema import APPLICATION_ID, MIGRATIONS

FILE_NAME = "earmark.db"
_BUSY_SECONDS = 30
_ADVICE = {
    sqlite3.SQLITE_FULL: "free some disk space",
    sqlite3.SQLITE_BUSY: "another program is holding it; try again",
    sqlite3.SQLITE_READONLY: "check who may write to its folder",
    sqlite3.SQLITE_CANTOPEN: "check who may write to its folder",
    sqlite3.SQLITE_NOTADB: "choose another folder, or restore it from a backup",
    sqlite3.SQLITE_CORRUPT: "restore it from a backup, or move it away and index again",
}


class Connection:
    """Runs SQL, for one thread at a time. SQLite's errors become `LibraryError`, with advice."""

    def __init__(self, folder: Path, *, create: bool) -> None:
        self.folder, self.path = folder, folder / FILE_NAME
        self.was_upgraded = False
        try:
            if create:
                folder.mkdir(parents=True, exist_ok=True)
            elif not self.path.exists():
                raise LibraryError(f"there is no library in {folder}; run `earmark index FILE`")
        except OSError as error:
            raise LibraryError(f"cannot keep a library in {folder}: {error.strerror}") from None
        with self._explained():
            connection = sqlite3.connect(
                self.path, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False
            )
        self._db = sqlite_utils.Database(connection, execute_plugins=False)
        try:
            with self._explained():
                self._prepare()
        except LibraryError:
            self.close()
            raise

    def close(self) -> None:
        """Close the file."""
        self._db.conn.close()

    def _prepare(self) -> None:
        for setting in (
            "foreign_keys = ON",
            "cache_size = -600",
            "synchronous = NORMAL",
            "journal_size_limit = 4194304",
        ):
            self._db.execute(f"PRAGMA {setting}")
        if self._version() == len(MIGRATIONS):
            return
        # Changing the journal doesn't wait for a lock, and two programs may both be the first.
        deadline = time.monotonic() + _BUSY_SECONDS
        while True:
            try:
                self._db.execute("PRAGMA journal_mode = WAL").fetchall()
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
                    self._db.execute(statement)
            self._db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
        self.was_upgraded = True

    def _version(self) -> int:
        with self.reading():
            version = int(self.value("PRAGMA user_version"))
            if self._db.table_names() and self.value("PRAGMA application_id") != APPLICATION_ID:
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
            if self._db.conn.in_transaction:
                yield
                return
            self._db.conn.execute(begin)
            try:
                yield
                self._db.conn.commit()
            finally:
                self._db.conn.rollback()

    def reading(self) -> AbstractContextManager[None]:
        """See one state of the library throughout, whatever is being written."""
        return self._transaction("BEGIN")

    def writing(self) -> AbstractContextManager[None]:
        """Make all of the changes or none."""
        return self._transaction("BEGIN IMMEDIATE")

    def rows(self, sql: str, *values: object) -> list[Any]:
        """Run a statement, and return all of its rows."""
        try:
            return self._db.conn.execute(sql, values).fetchall()
        except sqlite3.DatabaseError as error:
            raise self._advice_for(error) from error

    def each(self, sql: str, *values: object) -> Iterator[Any]:
        """Like `rows`, for more of them than should be held at once."""
        with self._explained():
            yield from self._db.execute(sql, values)

    def value(self, sql: str, *values: object) -> Any:
        """Run a query, and return the first value of its first row, or None."""
        rows = self.rows(sql, *values)
        return rows[0][0] if rows else None

    def column(self, sql: str, *values: object) -> list[Any]:
        """Run a query, and return its first column."""
        return [row[0] for row in self.rows(sql, *values)]

    def table(self, name: str) -> sqlite_utils.db.Table:
        """Return a table as sqlite-utils offers it. Use it inside a transaction."""
        return self._db.table(name)

    def insert(self, table: str, rows: Iterable[dict[str, Any]], *, replace: bool = False) -> None:
        """Add rows, given by their columns' names. `replace` overwrites those with the same key."""
        with self.writing():
            self.table(table).insert_all(rows, replace=replace)
