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
    channel TEXT,
    title TEXT,
    started_at REAL,
    pinned INTEGER NOT NULL,
    archived INTEGER NOT NULL,
    growing INTEGER NOT NULL,
    follows INTEGER,
    stamp TEXT,
    fingerprint TEXT
);
CREATE INDEX recordings_by_fingerprint ON recordings (fingerprint);
CREATE INDEX recordings_by_channel ON recordings (channel);
CREATE INDEX recordings_growing ON recordings (channel) WHERE growing;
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
);
CREATE TABLE gaps (
    before INTEGER PRIMARY KEY REFERENCES recordings ON DELETE CASCADE,
    seconds REAL NOT NULL,
    reason TEXT NOT NULL
);
CREATE TABLE programmes (
    channel TEXT NOT NULL,
    start REAL NOT NULL,
    stop REAL NOT NULL,
    title TEXT NOT NULL,
    PRIMARY KEY (channel, start)
) WITHOUT ROWID;
CREATE TABLE searches (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    term TEXT NOT NULL UNIQUE
);
CREATE TABLE alerts (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    recording INTEGER NOT NULL REFERENCES recordings ON DELETE CASCADE,
    term TEXT NOT NULL,
    start REAL NOT NULL,
    end REAL NOT NULL,
    score REAL NOT NULL,
    sent INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX alerts_by_recording ON alerts (recording);
CREATE INDEX alerts_to_send ON alerts (id) WHERE NOT sent
"""


def _create(database: Database) -> None:
    for statement in _VERSION_1.split(";"):
        database.execute(statement)
    database.execute(f"PRAGMA application_id = {APPLICATION_ID}")


# Step n turns format n into n + 1, in the opening transaction. A released step never changes.
MIGRATIONS: list[Callable[[Database], None]] = [_create]
