"""Joining another library to this one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from earmark.dsp.errors import EarmarkError, LibraryError
from earmark.search.storage.database import Database
from earmark.search.storage.track import decode
from earmark.search.types import Recording

MergeOutcome = Literal["added", "known", "clash", "growing"]
# The rows that belong to a recording: each table's column for it, and its other columns.
_WORDS = {
    "transcripts": ("recording", "model, seconds, finished, problem"),
    "utterances": ("recording", "start, end, chosen, candidates, words, sounds"),
    "chapters": ("recording", "start, keywords, continues"),
    "spellings": ("recording", "digits, word"),
}
_OTHERS = {
    "gaps": ("before", "seconds, reason"),
    "alerts": ("recording", "term, start, end, score"),
    "seek_points": ("recording", "seconds, byte, follows_break"),
}


def _copy_rows(
    target: Database, source: Database, tables: dict[str, tuple[str, str]], old: int, new: int
) -> None:
    for table, (key, columns) in tables.items():
        insert = f"INSERT INTO {table} ({key}, {columns}) VALUES (?{', ?' * len(columns.split())})"
        for row in source.connection.each(f"SELECT {columns} FROM {table} WHERE {key} = ?", old):
            target.connection.rows(insert, new, *row)


def _moved(path: Path, moves: Sequence[tuple[Path, Path]]) -> Path:
    return next(
        (new / path.relative_to(old) for old, new in moves if path.is_relative_to(old)), path
    )


def _add(target: Database, source: Database, theirs: Recording, ours: Recording) -> int:
    chunks = source.tracks.encoded(theirs.id)
    try:
        for chunk in chunks:
            decode(*chunk)
    except LibraryError as error:
        raise LibraryError(f"{source.folder}: {theirs.path}: {error}; reindex it there") from None
    number = target.recordings.save(ours, *source.recordings.stamp_and_fingerprint(theirs.id))
    target.tracks.replace(number, chunks)
    _copy_rows(target, source, _WORDS | _OTHERS, theirs.id, number)
    target.connection.rows("UPDATE alerts SET sent = 1 WHERE recording = ?", number)
    return number


def _join(
    target: Database, source: Database, theirs: Recording, ours: Recording
) -> tuple[MergeOutcome, int]:
    _, fingerprint = source.recordings.stamp_and_fingerprint(theirs.id)
    for known in target.recordings.of_same_audio(ours, fingerprint):
        if known.audio_side == ours.audio_side:
            if not target.transcripts.exists(known.id):
                _copy_rows(target, source, _WORDS, theirs.id, known.id)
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
            with target.writing():
                for row in source.connection.each(f"SELECT * FROM {table}"):
                    marks = ", ".join("?" * len(row))
                    target.connection.rows(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", *row)
        for theirs in filter(None, map(source.recordings.get, source.recordings.ids_by_date())):
            path, follows = _moved(theirs.path, moves), numbers.get(theirs.follows) or None
            ours = replace(theirs, id=0, path=path, archived=False, follows=follows)
            outcome: MergeOutcome = "growing"
            if not theirs.growing:
                with target.writing():
                    outcome, numbers[theirs.id] = _join(target, source, theirs, ours)
            yield ours, outcome
    target.scan_index.update()
