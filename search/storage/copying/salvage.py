"""Copying what can still be read of a ruined database."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from earmark.search.errors import LibraryError
from earmark.search.storage.connection import RuinedError, UnavailableError
from earmark.search.storage.copying.dossier import (
    OTHERS,
    WORDS,
    Rows,
    copy_shared_tables,
    copy_table,
    insert_rows,
    rows_of,
    sound_chunks,
)
from earmark.search.storage.database import Database
from earmark.search.storage.piece_table import NOT_INDEXED

_MAX_ID = 10_000_000
_ALERTS_A_STEP = 50
# Damage that SQLite doesn't see leaves values of any type.
_UNREADABLE = LibraryError, TypeError, ValueError


@contextmanager
def _as_far_as_readable(target: Database) -> Iterator[None]:
    """Pass over what can't be read, but not over a fault of the target's, such as a full disk."""
    try:
        yield
    except _UNREADABLE as error:
        is_fault = isinstance(error, RuinedError | UnavailableError)
        if is_fault and str(error).startswith(f"{target.connection.path}:"):
            raise


def _salvage_one(target: Database, source: Database, number: int) -> None:
    """Copy one recording. All is read first, so an error shows which database is at fault."""
    theirs, chunks, rows = None, None, Rows()
    with suppress(*_UNREADABLE):
        theirs = source.recordings.get(number)
    if theirs is None:
        return
    ours = target.recordings.at(theirs.path)
    if theirs.archived != bool(ours and ours.archived):
        return
    if ours and theirs.pinned and not ours.pinned:
        target.recordings.update(ours.id, pinned=True)
    if theirs.growing or (ours and ours.growing):
        return
    origin = None
    identity: tuple[str | None, str | None] = None, None
    with suppress(*_UNREADABLE):
        origin = source.recordings.origin_of(number)
        identity = source.recordings.stamp_and_fingerprint(number)
        if target.connection.value("SELECT 1 FROM models WHERE name = ?", theirs.model):
            chunks = sound_chunks(source, number)
    for tables in WORDS, OTHERS:
        with suppress(*_UNREADABLE):
            rows |= rows_of(source, tables, number)
    if chunks is None:
        # A file's row says what to index again, and `doctor --repair` does that.
        theirs = replace(theirs, model=NOT_INDEXED, kept_seconds=0)
    with target.writing():
        if ours is None:
            new = target.recordings.add(replace(theirs, id=0, follows=None), *identity, origin)
            target.tracks.replace(new, chunks or [])
        elif (now := target.recordings.get(new := ours.id)) is None:
            return
        elif now.archived and now.model == NOT_INDEXED:
            ours = replace(theirs, id=now.id, follows=now.follows, pinned=now.pinned)
            target.recordings.save(ours, *(() if chunks is None else identity))
            target.tracks.replace(new, chunks or [])
        is_same = theirs.archived or target.recordings.origin_of(new) == origin or ours is None
        if is_same and not target.transcripts.exists(new):
            insert_rows(target, rows, new)
        target.scan_index.update()


def _last_id(source: Database, table: str) -> int:
    last = 0
    for sql in (
        f"SELECT seq FROM sqlite_sequence WHERE name = '{table}'",
        f"SELECT max(id) FROM {table}",
    ):
        with suppress(*_UNREADABLE):
            last = max(last, int(source.connection.value(sql)))
    return min(last, _MAX_ID)


def _salvage_alerts(target: Database, source: Database) -> Iterator[None]:
    """Copy the alerts. Their states still hold, since nothing has used that database since."""
    for first in range(1, _last_id(source, "alerts") + 1, _ALERTS_A_STEP):
        with target.writing(), _as_far_as_readable(target):
            for alert in source.alerts.between(first, first + _ALERTS_A_STEP - 1):
                with suppress(*_UNREADABLE):
                    alert = source.alerts.detached(alert)
                target.alerts.add_copy(alert)
        yield
    with _as_far_as_readable(target):
        copy_table(target, source, "unwatched")
    # The identities say whether this was done before, and the actions may have been taken since.
    with target.writing(), _as_far_as_readable(target):
        is_new = source.identity.own not in target.identity.all
        target.identity.inherit(source.identity.all)
        if is_new:
            columns = "NULL, watch, kind, fields, queued_at, due_at, waited_seconds, failures"
            copy_table(target, source, "actions", columns)


def salvage(target: Database, source: Database) -> Iterator[None]:
    """Copy what can be read of a ruined library, with a pause after each recording.

    A piece must have its row in `target` already. What is there stays, so it can be run again.
    """
    with _as_far_as_readable(target):
        copy_shared_tables(target, source)
    for table in "programmes", "searches":
        with _as_far_as_readable(target):
            copy_table(target, source, table)
    for number in range(1, _last_id(source, "recordings") + 1):
        with _as_far_as_readable(target):
            _salvage_one(target, source, number)
        yield
    yield from _salvage_alerts(target, source)
