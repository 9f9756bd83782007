"""The library's tables, as the steps that lead to today's format (see docs/format.md)."""

from collections.abc import Callable

from sqlite_utils import Database

APPLICATION_ID = int.from_bytes(b"Earm")

_VERSION_1 = """
CREATE TABLE models (
    name TEXT PRIMARY KEY,
    phone_set TEXT NOT NULL,
    phones TEXT NOT NULL
);
CREATE TABLE recordings (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    path TEXT NOT NULL UNIQUE,
    seconds REAL NOT NULL,
    kept_seconds REAL NOT NULL,
    language TEXT NOT NULL,
    gate TEXT NOT NULL,
    audio_track INTEGER NOT NULL,
    model TEXT NOT NULL REFERENCES models,
    damage TEXT,
    stamp TEXT,
    fingerprint TEXT
);
CREATE INDEX recordings_by_fingerprint ON recordings (fingerprint);
CREATE TABLE chunks (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    recording INTEGER NOT NULL REFERENCES recordings ON DELETE CASCADE,
    first_frame INTEGER NOT NULL,
    best BLOB NOT NULL,
    UNIQUE (recording, first_frame)
);
CREATE TABLE details (
    chunk INTEGER PRIMARY KEY REFERENCES chunks ON DELETE CASCADE,
    detail BLOB NOT NULL
)
"""


def _create(database: Database) -> None:
    for statement in _VERSION_1.split(";"):
        database.execute(statement)
    database.execute(f"PRAGMA application_id = {APPLICATION_ID}")


# Step n turns format n into n + 1, in the opening transaction. A released step never changes.
MIGRATIONS: list[Callable[[Database], None]] = [_create]
