"""A ruined database: making sure of it, setting it aside, and saving what it still holds."""

import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from earmark.search.errors import LibraryError
from earmark.search.storage.connection import FILE_NAME, Connection, RuinedError, UnavailableError
from earmark.search.storage.copying.salvage import salvage
from earmark.search.storage.database import Database

_ASIDE = f"{FILE_NAME}.damaged-"
_UNREAD = "-unread"


def refuse_foreign(folder: Path) -> None:
    """Make a library's folder. Raise `LibraryError` if its database is newer, or not Earmark's."""
    with suppress(RuinedError, UnavailableError):
        Connection(folder, create=True, upgrade=False).close()


def first_page_fault(folder: Path) -> RuinedError | None:
    """Open a library afresh, and return the damage that this meets, or None."""
    try:
        Connection(folder, create=False, upgrade=False).close()
    except RuinedError as error:
        return error
    except LibraryError:
        pass
    return None


def ruin_of(folder: Path) -> str | None:
    """Read all of a library's file afresh, and say what is wrong with it, or return None."""
    try:
        with closing(Connection(folder, create=False, upgrade=False)) as connection:
            return connection.ruin()
    except RuinedError as error:
        return error.problem


def set_aside(folder: Path) -> Path:
    """Rename the database, so that a new one takes its place. Return the new name."""
    stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    names = (folder / f"{_ASIDE}{stamp}{'+' * count}" for count in range(99))
    aside = next(name for name in names if not name.exists())
    with suppress(OSError):
        Path(f"{aside}{_UNREAD}").touch()
    # The database itself is renamed last. After that, files with the other two names may belong to
    # the new database.
    (folder / f"{FILE_NAME}-shm").unlink(missing_ok=True)
    with suppress(FileNotFoundError):
        (folder / f"{FILE_NAME}-wal").rename(f"{aside}-wal")
    return (folder / FILE_NAME).rename(aside)


def unsalvaged(folder: Path) -> list[Path]:
    """Return the databases that were set aside and have not been read yet, newest first."""
    marks = sorted(folder.glob(f"{_ASIDE}*{_UNREAD}"), reverse=True)
    return [mark.with_name(mark.name.removesuffix(_UNREAD)) for mark in marks]


def salvage_all(database: Database) -> Iterator[None]:
    """Copy what can be read of the databases set aside, with a pause after each recording.

    Only the newest of them is kept afterwards, since a failing card would fill with them.
    """
    waiting = unsalvaged(database.folder)
    for path in waiting:
        try:
            source = Database(database.folder, create=False, name=path.name)
        except UnavailableError:
            raise
        except LibraryError:
            pass
        else:
            with source:
                yield from salvage(database, source)
        Path(f"{path}{_UNREAD}").unlink(missing_ok=True)
    for path in database.folder.glob(f"{_ASIDE}*") if waiting else ():
        if not path.name.startswith(waiting[0].name):
            path.unlink(missing_ok=True)


def ruin_in(folder: Path) -> str | None:
    """Like `ruin_of`, as a sentence, for a folder that may have no database."""
    problem = (folder / FILE_NAME).exists() and ruin_of(folder)
    return f"{folder / FILE_NAME} is damaged ({problem})" if problem else None
