"""A connection to the library's SQLite file: opening and upgrading it, transactions and errors."""

import os
import sqlite3
import stat
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from earmark.dsp.errors import Message, about, joined
from earmark.search.errors import LibraryError
from earmark.search.storage.schema import APPLICATION_ID, MIGRATIONS

if TYPE_CHECKING:
    from sqlite_utils.db import Table

FILE_NAME = "earmark.db"
_BUSY_SECONDS = 30
_REPAIR = Message("repair_or_restore")
_RUINED = sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT
_ADVICE = {
    sqlite3.SQLITE_FULL: Message("free_disk_space"),
    sqlite3.SQLITE_BUSY: Message("held_by_other"),
    sqlite3.SQLITE_READONLY: Message("check_write_rights"),
    sqlite3.SQLITE_CANTOPEN: Message("check_write_rights"),
    sqlite3.SQLITE_NOTADB: _REPAIR,
    sqlite3.SQLITE_CORRUPT: _REPAIR,
}


class RuinedError(LibraryError):
    """The file itself is damaged."""

    problem = ""  # in SQLite's words


class UnavailableError(LibraryError):
    """The file is locked, or its disk is full or failing. The same may work later."""


def _make_like_folder(path: Path) -> None:
    """Make a missing file such that all who share its folder can write to it, which SQLite won't.

    It is never opened here, since closing it would drop this process's locks on it.
    """
    with suppress(OSError):
        folder = path.parent.stat()
        os.mknod(path, stat.S_IFREG | 0o644)
        if folder.st_mode & stat.S_ISGID and folder.st_mode & stat.S_IWGRP:
            path.chmod(path.stat().st_mode | stat.S_IRGRP | stat.S_IWGRP)
        if os.geteuid() == 0:
            os.chown(path, folder.st_uid, folder.st_gid)


def _read_only_uri(path: Path) -> str:
    """Return a URI that opens a file read-only.

    SQLite can read a WAL database that has no log beside it only if it is told that the file never
    changes.
    """
    has_log = os.access(f"{path}-wal", os.F_OK)
    return f"{path.absolute().as_uri()}?mode=ro{'' if has_log else '&immutable=1'}"


def _connected(where: Path | str) -> sqlite3.Connection:
    return sqlite3.connect(
        where.absolute() if isinstance(where, Path) else where,
        timeout=_BUSY_SECONDS,
        isolation_level=None,
        check_same_thread=False,
        uri=isinstance(where, str),
    )


class Connection:
    """Runs SQL, for one thread at a time. SQLite's errors become `LibraryError`, with advice.

    A file that can't be written, or is opened `read_only`, stays as it is, whatever its format.
    """

    def __init__(
        self,
        folder: Path,
        *,
        create: bool,
        name: str = FILE_NAME,
        upgrade: bool = True,
        read_only: bool = False,
    ) -> None:
        self.folder, self.path = folder, folder / name
        self.was_upgraded = False
        self.fault: LibraryError | None = None  # one that calls for a new connection, or a new file
        try:
            if create:
                folder.mkdir(parents=True, exist_ok=True)
                _make_like_folder(self.path)
            elif not self.path.exists():
                raise LibraryError("no_library", folder=folder)
        except OSError as error:
            raise LibraryError("cannot_keep_library", folder=folder, reason=error) from None
        is_writable = all(os.access(path, os.W_OK) for path in (folder, self.path))
        self._is_read_only = read_only or (not is_writable and os.access(self.path, os.R_OK))
        self._uses_stand_in = False
        with self._explained():
            self._db = _connected(_read_only_uri(self.path) if self._is_read_only else self.path)
        try:
            with self._explained():
                self._prepare(upgrade)
        except LibraryError:
            self.close()
            raise

    def close(self) -> None:
        """Close the file."""
        self._db.close()

    def _prepare(self, upgrade: bool) -> None:
        for setting in (
            "foreign_keys = ON",
            "recursive_triggers = ON",
            "cache_size = -600",
            "synchronous = NORMAL",
            "journal_size_limit = 4194304",
        ):
            self._db.execute(f"PRAGMA {setting}")
        if self._version() == len(MIGRATIONS) or not upgrade:
            return
        if self._is_read_only and not self._uses_stand_in:
            # An older format is upgraded in a temporary file, which SQLite deletes on closing.
            with closing(self._db) as original:
                self._db, self._uses_stand_in = _connected(""), True
                original.backup(self._db)
            self._prepare(upgrade)
            return
        # Changing the journal mode doesn't wait for a lock, and two programs may create the file at
        # once.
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

    def seal(self) -> None:
        """Refuse changes from here on if they would go to a temporary file, and so be lost."""
        if self._uses_stand_in:
            self.rows("PRAGMA query_only = ON")

    def _version(self) -> int:
        with self.reading():
            version = int(self.value("PRAGMA user_version"))
            has_tables = self.value("SELECT 1 FROM sqlite_master WHERE type = 'table'")
            if has_tables and self.value("PRAGMA application_id") != APPLICATION_ID:
                raise LibraryError("foreign_library", path=self.path)
        if version > len(MIGRATIONS):
            raise LibraryError("newer_library", path=self.path)
        return version

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            raise self._advice_for(error) from error

    def _advice_for(self, error: sqlite3.DatabaseError) -> LibraryError:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        message = joined([about(self.path, error), _ADVICE.get(code, Message("check_disk"))])
        # The fault is never raised itself, since its traceback would keep the caller's data alive.
        if code in _RUINED:
            self.fault, ruined = RuinedError(message), RuinedError(message)
            self.fault.problem = ruined.problem = str(error)
            return ruined
        if code in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_READONLY):
            self.fault = self.fault or UnavailableError(message)
        is_passing = code in _ADVICE or code == sqlite3.SQLITE_IOERR
        return (UnavailableError if is_passing else LibraryError)(message)

    def ruin(self) -> str | None:
        """Read the whole file, and return the first thing that is wrong with it, or None."""
        verdict = str(self.value("PRAGMA integrity_check(1)"))
        if verdict != "ok":
            return verdict.splitlines()[-1]
        # SQLite before 3.44 leaves the index of words out. Reading all of its terms is the check.
        if self.value("SELECT 1 FROM sqlite_master WHERE name = 'utterance_index'"):
            terms = "fts5vocab (main, utterance_index, row)"
            self.rows(f"CREATE VIRTUAL TABLE IF NOT EXISTS temp.terms USING {terms}")
            self.rows("SELECT total(cnt) FROM temp.terms")
        return None

    def copy_to(self, path: Path) -> None:
        """Write one state of the whole library, compactly, to a new file."""
        try:
            self._db.execute("VACUUM INTO CAST(? AS TEXT)", (os.fsencode(path),))
            with closing(sqlite3.connect(path)) as copy:
                copy.execute("PRAGMA journal_mode = WAL")
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode & 0xFF in _RUINED:
                raise self._advice_for(error) from error
            raise LibraryError("cannot_write_copy", folder=path.parent, reason=error) from error

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        with self._explained():
            if self._db.in_transaction:
                yield
                return
            self._db.execute(begin)
            try:
                yield
                self._db.commit()
            finally:
                self._db.rollback()

    def reading(self) -> AbstractContextManager[None]:
        """See one state of the library throughout, whatever is being written."""
        return self._transaction("BEGIN")

    @contextmanager
    def writing(self, *, durably: bool = False) -> Iterator[None]:
        """Make all of the changes or none. `durably`: not even a power cut may undo them."""
        if durably:
            self.rows("PRAGMA synchronous = FULL")
        try:
            with self._transaction("BEGIN IMMEDIATE"):
                yield
        finally:
            if durably:
                self.rows("PRAGMA synchronous = NORMAL")

    def rows(self, sql: str, *values: object) -> list[Any]:
        """Run a statement, and return all of its rows."""
        try:
            return self._db.execute(sql, values).fetchall()
        except sqlite3.DatabaseError as error:
            raise self._advice_for(error) from error

    def for_each(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        """Run a statement once for each row of values. Use it inside `writing`."""
        with self._explained():
            self._db.executemany(sql, rows)

    @contextmanager
    def without_erasing(self) -> Iterator[None]:
        """Free pages without writing zeros over them, as some builds of SQLite otherwise do."""
        usual = ("OFF", "ON", "FAST")[self.value("PRAGMA secure_delete")]
        self.rows("PRAGMA secure_delete = OFF")
        try:
            yield
        finally:
            self.rows(f"PRAGMA secure_delete = {usual}")

    def each(self, sql: str, *values: object) -> Iterator[Any]:
        """Like `rows`, for more of them than should be held at once."""
        with self._explained():
            # `yield from` would close the cursor, which fails once the connection has been closed.
            for row in self._db.execute(sql, values):  # noqa: UP028
                yield row

    def value(self, sql: str, *values: object) -> Any:
        """Run a query, and return the first value of its first row, or None."""
        rows = self.rows(sql, *values)
        return rows[0][0] if rows else None

    def column(self, sql: str, *values: object) -> list[Any]:
        """Run a query, and return its first column."""
        return [row[0] for row in self.rows(sql, *values)]

    def table(self, name: str) -> "Table":
        """Return a table as sqlite-utils offers it. Use it inside a transaction."""
        from sqlite_utils import Database  # It takes 4 MB, so only work in bulk uses it.

        return Database(self._db, recursive_triggers=False, execute_plugins=False).table(name)

    def insert(self, table: str, row: dict[str, Any], *, on_conflict: str = "ABORT") -> int:
        """Add a row that is given by its columns' names, and return its rowid."""
        names, marks = ", ".join(f'"{name}"' for name in row), ", ".join("?" * len(row))
        sql = f"INSERT OR {on_conflict} INTO {table} ({names}) VALUES ({marks})"
        with self.writing():
            self.rows(sql, *row.values())
            return int(self.value("SELECT last_insert_rowid()"))
