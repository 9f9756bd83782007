"""Joining another library to this one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from earmark.dsp.errors import EarmarkError, LibraryError
from earmark.search.query.text import PRONUNCIATIONS_NAME, save_pronunciations
from earmark.search.storage.database import Store
from earmark.search.storage.scan_index import tidy
from earmark.search.storage.track import decode
from earmark.search.textfile import read_text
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
    store: Store, source: Store, tables: dict[str, tuple[str, str]], old: int, new: int
) -> None:
    for table, (key, columns) in tables.items():
        marks = ", ?" * len(columns.split())
        for row in source.each(f"SELECT {columns} FROM {table} WHERE {key} = ?", old):
            store.rows(f"INSERT INTO {table} ({key}, {columns}) VALUES (?{marks})", new, *row)


def _moved(path: Path, moves: Sequence[tuple[Path, Path]]) -> Path:
    return next(
        (new / path.relative_to(old) for old, new in moves if path.is_relative_to(old)), path
    )


def _add(store: Store, source: Store, theirs: Recording, ours: Recording) -> int:
    sql = "SELECT stamp, fingerprint FROM recordings WHERE id = ?"
    ((stamp, fingerprint),) = source.rows(sql, theirs.id)
    chunks = [(first, best, source.detail(i)) for i, first, best in source.chunks(theirs.id)]
    try:
        for chunk in chunks:
            decode(*chunk)
    except LibraryError as error:
        raise LibraryError(f"{source.folder}: {theirs.path}: {error}; reindex it there") from None
    number = store.save(ours, stamp=stamp, fingerprint=fingerprint)
    store.add_chunks(number, chunks)
    _copy_rows(store, source, _WORDS | _OTHERS, theirs.id, number)
    store.rows("UPDATE alerts SET sent = 1 WHERE recording = ?", number)
    return number


def _join(
    store: Store, source: Store, theirs: Recording, ours: Recording
) -> tuple[MergeOutcome, int]:
    fingerprint = source.value("SELECT fingerprint FROM recordings WHERE id = ?", theirs.id)
    twin = store.recording(
        "(fingerprint = ?1 OR (path = ?2 AND fingerprint IS ?1))"
        " AND language = ?3 AND audio_track = ?4 AND audio_side IS ?5",
        *(fingerprint, store.stored_path(ours.path), ours.language),
        *(ours.audio_track, ours.audio_side),
    )
    if twin is None:
        return (
            ("clash", 0)
            if store.recording_at(ours.path)
            else ("added", _add(store, source, theirs, ours))
        )
    if not store.value("SELECT 1 FROM transcripts WHERE recording = ?", twin.id):
        _copy_rows(store, source, _WORDS, theirs.id, twin.id)
    return "known", twin.id


def _join_pronunciations(ours: Path, theirs: Path) -> None:
    if theirs.exists():
        lines = read_text(ours).splitlines() if ours.exists() else []
        known = set(lines)
        if fresh := [line for line in read_text(theirs).splitlines() if line not in known]:
            save_pronunciations(ours, lines + fresh)


def merge(
    store: Store, source: Store, moves: Sequence[tuple[Path, Path]] = ()
) -> Iterator[tuple[Recording, MergeOutcome]]:
    """Copy each recording in one transaction, so that a merge which stops can be run again.

    `moves` rewrites the start of paths. The source's pieces stay where they are, as plain files.
    """
    if store.path.samefile(source.path):
        raise EarmarkError(f"{source.folder} is this library; name another with --library")
    numbers: dict[int | None, int] = {}
    with source.reading():
        for table in ("models", "programmes"):
            with store.writing():
                for row in source.each(f"SELECT * FROM {table}"):
                    marks = ", ".join("?" * len(row))
                    store.rows(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", *row)
        for (number,) in source.rows("SELECT id FROM recordings ORDER BY started_at, id"):
            (theirs,) = source.recordings("id = ?", number)
            path, follows = _moved(theirs.path, moves), numbers.get(theirs.follows) or None
            ours = replace(theirs, id=0, path=path, archived=False, follows=follows)
            outcome: MergeOutcome = "growing"
            if not theirs.growing:
                with store.writing():
                    outcome, numbers[number] = _join(store, source, theirs, ours)
            yield ours, outcome
    tidy(store)
    _join_pronunciations(store.folder / PRONUNCIATIONS_NAME, source.folder / PRONUNCIATIONS_NAME)
