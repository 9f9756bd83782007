"""A recording with all that belongs to it, read from one database to be written into another."""

from dataclasses import dataclass, field
from typing import Any

from earmark.search.storage import calls
from earmark.search.storage.database import Database
from earmark.search.storage.track import EncodedChunk, decode
from earmark.search.storage.words import captions
from earmark.search.types import Recording

# The rows that belong to a recording: each table's column for it, and its other columns.
Tables = dict[str, tuple[str, str]]
WORDS: Tables = {
    "transcripts": ("recording", "model, seconds, finished, problem"),
    "utterances": ("recording", "start, end, chosen, candidates, words, sounds, source"),
    "captions": ("recording", captions.COLUMNS),
    "chapters": ("recording", "start, keywords, continues"),
    "spellings": ("recording", "digits, word"),
}
OTHERS: Tables = {
    "gaps": ("before", "seconds, reason"),
    "seek_points": ("recording", "seconds, byte, follows_break"),
    "file_labels": ("recording", "title, started_at"),
    "file_chapters": ("recording", "start, title"),
}
Rows = dict[str, list[Any]]


@dataclass(frozen=True)
class Dossier:
    """A recording and its rows. Its alerts are not included, and find it by its `origin`."""

    recording: Recording
    stamp: str | None = None
    fingerprint: str | None = None
    origin: str | None = None
    chunks: list[EncodedChunk] = field(default_factory=list)
    rows: Rows = field(default_factory=dict)


def rows_of(source: Database, tables: Tables, number: int) -> Rows:
    """Return a recording's rows of some tables."""
    return {
        table: source.connection.rows(f"SELECT {columns} FROM {table} WHERE {key} = ?", number)
        for table, (key, columns) in tables.items()
    }


def insert_rows(target: Database, rows: Rows, number: int) -> None:
    """Give rows, as `rows_of` returns them, to a recording."""
    for table, its_rows in rows.items():
        key, columns = (WORDS | OTHERS)[table]
        if table == "captions" and its_rows:
            target.captions.save(number, None)
        marks = ", ?" * len(columns.split())
        sql = f"INSERT OR IGNORE INTO {table} ({key}, {columns}) VALUES (?{marks})"
        target.connection.for_each(sql, ((number, *row) for row in its_rows))


def sound_chunks(source: Database, number: int) -> list[EncodedChunk]:
    """Return a recording's stored track, after checking it. Raises `DamagedTrackError`."""
    chunks = source.tracks.encoded(number)
    for chunk in chunks:
        decode(*chunk)
    return chunks


def dossier_of(source: Database, recording: Recording, chunks: list[EncodedChunk]) -> Dossier:
    """Return a recording's dossier, with these chunks as its track."""
    number, recordings = recording.id, source.recordings
    identity = *recordings.stamp_and_fingerprint(number), recordings.origin_of(number)
    return Dossier(recording, *identity, chunks, rows_of(source, WORDS | OTHERS, number))


def add_dossier(target: Database, dossier: Dossier) -> int:
    """Add a recording, under its id unless that is 0, and return the id."""
    with target.writing():
        identity = dossier.stamp, dossier.fingerprint, dossier.origin
        number = target.recordings.add(dossier.recording, *identity)
        target.tracks.replace(number, dossier.chunks)
        insert_rows(target, dossier.rows, number)
    return number


def copy_table(target: Database, source: Database, table: str, columns: str = "*") -> None:
    """Add the rows of a table that belongs to no recording, but for those whose key is taken."""
    with target.writing():
        for row in source.connection.each(f"SELECT {columns} FROM {table}"):
            marks = ", ".join("?" * len(row))
            target.connection.rows(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", *row)


def copy_shared_tables(target: Database, source: Database) -> None:
    """Add the other database's models, its displaced recordings and its calls."""
    copy_table(target, source, "models")
    copy_table(target, source, "displaced", "fingerprint, NULL, kept_until, dossier")
    copy_table(target, source, "calls", f"NULL, {calls.COLUMNS}")
