"""Copying into this library: all of another, or what can still be read of a ruined one."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from earmark.dsp.errors import EarmarkError, LibraryError
from earmark.search.storage.connection import RuinedError, UnavailableError
from earmark.search.storage.database import Database
from earmark.search.storage.history import IS_SHOWN
from earmark.search.storage.piece_table import NOT_INDEXED
from earmark.search.storage.track import DamagedTrackError, EncodedChunk, decode
from earmark.search.storage.words import captions
from earmark.search.types import Recording

MergeOutcome = Literal["added", "known", "clash", "growing"]
# The rows that belong to a recording: each table's column for it, and its other columns.
_WORDS = {
    "transcripts": ("recording", "model, seconds, finished, problem"),
    "utterances": ("recording", "start, end, chosen, candidates, words, sounds, source"),
    "captions": ("recording", captions.COLUMNS),
    "chapters": ("recording", "start, keywords, continues"),
    "spellings": ("recording", "digits, word"),
}
_OTHERS = {
    "gaps": ("before", "seconds, reason"),
    "alerts": ("recording", "term, start, end, score"),
    "seek_points": ("recording", "seconds, byte, follows_break"),
}
_MAX_SALVAGED_ID = 10_000_000
# Damage that SQLite doesn't see leaves values of any type.
_UNREADABLE = LibraryError, TypeError, ValueError

Tables = dict[str, tuple[str, str]]


def _rows_of(source: Database, tables: Tables, number: int) -> dict[str, list[Any]]:
    only = {"alerts": f" AND {IS_SHOWN}"}
    return {
        table: source.connection.rows(
            f"SELECT {columns} FROM {table} WHERE {key} = ?{only.get(table, '')}", number
        )
        for table, (key, columns) in tables.items()
    }


def _insert(target: Database, rows: dict[str, list[Any]], number: int) -> None:
    for table, its_rows in rows.items():
        key, columns = (_WORDS | _OTHERS)[table]
        marks = ", ?" * len(columns.split())
        if table == "captions" and its_rows:
            target.captions.save(number, None)
        for row in its_rows:
            sql = f"INSERT OR IGNORE INTO {table} ({key}, {columns}) VALUES (?{marks})"
            target.connection.rows(sql, number, *row)
    if "alerts" in rows:
        target.connection.rows(
            "UPDATE alerts SET sent = 1 WHERE recording = ? AND NOT sent", number
        )


def _copy_table(target: Database, table: str, rows: Iterable[Any]) -> None:
    with target.writing():
        for row in rows:
            marks = ", ".join("?" * len(row))
            target.connection.rows(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", *row)


def _sound_chunks(source: Database, number: int) -> list[EncodedChunk]:
    chunks = source.tracks.encoded(number)
    for chunk in chunks:
        decode(*chunk)
    return chunks


def _moved(path: Path, moves: Sequence[tuple[Path, Path]]) -> Path:
    return next(
        (new / path.relative_to(old) for old, new in moves if path.is_relative_to(old)), path
    )


def _add(target: Database, source: Database, theirs: Recording, ours: Recording) -> int:
    try:
        chunks = _sound_chunks(source, theirs.id)
    except DamagedTrackError as error:
        raise LibraryError(
            f"{source.folder}: {theirs.path}: {error.problem}; reindex it there"
        ) from None
    number = target.recordings.save(ours, *source.recordings.stamp_and_fingerprint(theirs.id))
    target.tracks.replace(number, chunks)
    _insert(target, _rows_of(source, _WORDS | _OTHERS, theirs.id), number)
    return number


def _join(
    target: Database, source: Database, theirs: Recording, ours: Recording
) -> tuple[MergeOutcome, int]:
    _, fingerprint = source.recordings.stamp_and_fingerprint(theirs.id)
    for known in target.recordings.of_same_audio(ours, fingerprint):
        if known.audio_side == ours.audio_side:
            if not target.transcripts.exists(known.id):
                _insert(target, _rows_of(source, _WORDS, theirs.id), known.id)
            return "known", known.id
    if target.recordings.at(ours.path):
        return "clash", 0
    return "added", _add(target, source, theirs, ours)


def merge(
    target: Database, source: Database, moves: Sequence[tuple[Path, Path]] = ()
) -> Iterator[tuple[Recording, MergeOutcome]]:
    """Copy `source` into `target`, and yield each recording with what became of it.

    Each is copied in one transaction, so a merge that stops can be run again. `moves` rewrites the
    start of paths. The source's pieces stay where they are, as plain files.
    """
    if target.connection.path.samefile(source.connection.path):
        raise EarmarkError(f"{source.folder} is this library; name another with --library")
    numbers: dict[int | None, int] = {}
    with source.reading():
        for table in ("models", "programmes"):
            _copy_table(target, table, source.connection.each(f"SELECT * FROM {table}"))
        for theirs in filter(None, map(source.recordings.get, source.recordings.ids_by_date())):
            path, follows = _moved(theirs.path, moves), numbers.get(theirs.follows) or None
            ours = replace(theirs, id=0, path=path, archived=False, follows=follows)
            outcome: MergeOutcome = "growing"
            if not theirs.growing:
                with target.writing():
                    outcome, numbers[theirs.id] = _join(target, source, theirs, ours)
            yield ours, outcome
    target.scan_index.update()


def _salvage_one(target: Database, source: Database, number: int) -> None:
    """Everything is read before anything is written, so that an error shows whose it is."""
    theirs, chunks, rows = None, None, dict[str, list[Any]]()
    with suppress(*_UNREADABLE):
        theirs = source.recordings.get(number)
    if theirs is None:
        return
    ours = target.recordings.at(theirs.path)
    if theirs.archived != bool(ours and ours.archived) or (ours and not ours.archived):
        return
    if ours and theirs.pinned and not ours.pinned:
        target.recordings.update(ours.id, pinned=True)
    if theirs.growing or (ours and (ours.growing or ours.model != NOT_INDEXED)):
        return
    with suppress(*_UNREADABLE):
        identity = source.recordings.stamp_and_fingerprint(number)
        if target.connection.value("SELECT 1 FROM models WHERE name = ?", theirs.model):
            chunks = _sound_chunks(source, number)
    for tables in _WORDS, _OTHERS:
        with suppress(*_UNREADABLE):
            rows |= _rows_of(source, tables, number)
    if chunks is None:
        # A file's row says what to index again, and `doctor --repair` does that.
        theirs = replace(theirs, model=NOT_INDEXED, kept_seconds=0)
    with target.writing():
        if ours is None:
            ours = replace(theirs, id=0, follows=None)
        elif now := target.recordings.get(ours.id):
            ours = replace(theirs, id=now.id, follows=now.follows, pinned=now.pinned)
        else:
            return
        new = target.recordings.save(ours, *(() if chunks is None else identity))
        target.tracks.replace(new, chunks or [])
        if not target.transcripts.exists(new):
            _insert(target, rows, new)
        target.scan_index.update()


def salvage(target: Database, source: Database) -> Iterator[None]:
    """Copy what can be read of a ruined library, with a pause after each recording.

    A piece must have its row in `target` already. What is there stays, so it can be run again.
    """
    for table in "models", "programmes", "searches":
        rows = []
        with suppress(*_UNREADABLE):
            rows = source.connection.rows(f"SELECT * FROM {table}")
        _copy_table(target, table, rows)
    last = 0
    for sql in (
        "SELECT seq FROM sqlite_sequence WHERE name = 'recordings'",
        "SELECT max(id) FROM recordings",
    ):
        with suppress(*_UNREADABLE):
            last = max(last, int(source.connection.value(sql)))
    for number in range(1, min(last, _MAX_SALVAGED_ID) + 1):
        try:
            _salvage_one(target, source, number)
        except (RuinedError, UnavailableError):
            raise
        except _UNREADABLE:
            pass
        yield
