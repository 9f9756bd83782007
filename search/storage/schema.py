"""The library's tables, as the SQL statements that lead to today's format (see docs/format.md)."""

APPLICATION_ID = int.from_bytes(b"Earm")

_TO_VERSION_1 = (
    """CREATE TABLE models (
        name TEXT PRIMARY KEY,
        phone_set TEXT NOT NULL,
        phones TEXT NOT NULL
    )""",
    """CREATE TABLE recordings (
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
    )""",
    "CREATE INDEX recordings_by_fingerprint ON recordings (fingerprint)",
    "CREATE INDEX recordings_by_channel ON recordings (channel)",
    "CREATE INDEX recordings_growing ON recordings (channel) WHERE growing",
    """CREATE TABLE chunks (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        recording INTEGER NOT NULL REFERENCES recordings ON DELETE CASCADE,
        first_frame INTEGER NOT NULL,
        best BLOB NOT NULL,
        UNIQUE (recording, first_frame)
    )""",
    """CREATE TABLE details (
        chunk INTEGER PRIMARY KEY REFERENCES chunks ON DELETE CASCADE,
        detail BLOB NOT NULL
    )""",
    """CREATE TABLE gaps (
        before INTEGER PRIMARY KEY REFERENCES recordings ON DELETE CASCADE,
        seconds REAL NOT NULL,
        reason TEXT NOT NULL
    )""",
    """CREATE TABLE programmes (
        channel TEXT NOT NULL,
        start REAL NOT NULL,
        stop REAL NOT NULL,
        title TEXT NOT NULL,
        PRIMARY KEY (channel, start)
    ) WITHOUT ROWID""",
    """CREATE TABLE searches (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        term TEXT NOT NULL UNIQUE
    )""",
    """CREATE TABLE alerts (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        recording INTEGER NOT NULL REFERENCES recordings ON DELETE CASCADE,
        term TEXT NOT NULL,
        start REAL NOT NULL,
        end REAL NOT NULL,
        score REAL NOT NULL,
        sent INTEGER NOT NULL DEFAULT 0
    )""",
    "CREATE INDEX alerts_by_recording ON alerts (recording)",
    "CREATE INDEX alerts_to_send ON alerts (id) WHERE NOT sent",
    f"PRAGMA application_id = {APPLICATION_ID}",
)

_TO_VERSION_2 = (
    """CREATE TABLE transcripts (
        recording INTEGER PRIMARY KEY REFERENCES recordings ON DELETE CASCADE,
        model TEXT NOT NULL,
        seconds REAL NOT NULL DEFAULT 0,
        finished INTEGER NOT NULL DEFAULT 0,
        problem TEXT
    )""",
    """CREATE TABLE utterances (
        id INTEGER PRIMARY KEY,
        recording INTEGER NOT NULL REFERENCES transcripts ON DELETE CASCADE,
        start REAL NOT NULL,
        end REAL NOT NULL,
        chosen INTEGER NOT NULL,
        candidates BLOB NOT NULL,
        words TEXT NOT NULL,
        sounds TEXT NOT NULL
    )""",
    "CREATE INDEX utterances_by_time ON utterances (recording, start)",
    """CREATE VIRTUAL TABLE utterance_index USING fts5 (
        words, sounds, content = utterances, content_rowid = id, columnsize = 0, tokenize = ascii
    )""",
    """CREATE TRIGGER utterance_added AFTER INSERT ON utterances BEGIN
        INSERT INTO utterance_index (rowid, words, sounds) VALUES (new.id, new.words, new.sounds);
    END""",
    """CREATE TRIGGER utterance_removed AFTER DELETE ON utterances BEGIN
        INSERT INTO utterance_index (utterance_index, rowid, words, sounds)
        VALUES ('delete', old.id, old.words, old.sounds);
    END""",
    """CREATE TABLE chapters (
        recording INTEGER NOT NULL REFERENCES transcripts ON DELETE CASCADE,
        start REAL NOT NULL,
        keywords TEXT NOT NULL,
        continues INTEGER NOT NULL,
        PRIMARY KEY (recording, start)
    ) WITHOUT ROWID""",
    """CREATE TABLE spellings (
        digits TEXT NOT NULL,
        word TEXT NOT NULL,
        recording INTEGER NOT NULL REFERENCES transcripts ON DELETE CASCADE,
        PRIMARY KEY (digits, word, recording)
    ) WITHOUT ROWID""",
    "CREATE INDEX spellings_by_recording ON spellings (recording)",
    "CREATE INDEX recordings_by_follows ON recordings (follows)",
    """CREATE TABLE bundles (
        last_chunk INTEGER PRIMARY KEY,
        first_chunk INTEGER NOT NULL,
        phone_set TEXT NOT NULL,
        slots INTEGER NOT NULL,
        layout BLOB NOT NULL,
        phones BLOB NOT NULL
    )""",
    "CREATE INDEX bundles_in_brief ON bundles (last_chunk, first_chunk, phone_set, slots)",
    """CREATE TRIGGER chunk_removed AFTER DELETE ON chunks BEGIN
        DELETE FROM bundles WHERE first_chunk <= old.id
        AND last_chunk = (SELECT min(last_chunk) FROM bundles WHERE last_chunk >= old.id);
    END""",
)

_TO_VERSION_3 = (
    "ALTER TABLE recordings ADD COLUMN asked_track INTEGER",
    "ALTER TABLE recordings ADD COLUMN audio_side TEXT",
    "UPDATE recordings SET asked_track = audio_track WHERE NOT archived",
    """CREATE TABLE seek_points (
        recording INTEGER NOT NULL REFERENCES recordings ON DELETE CASCADE,
        seconds REAL NOT NULL,
        byte INTEGER NOT NULL,
        follows_break INTEGER NOT NULL,
        PRIMARY KEY (recording, seconds)
    ) WITHOUT ROWID""",
)

# Step n turns format n into n + 1, in the opening transaction. A released step never changes.
MIGRATIONS = (_TO_VERSION_1, _TO_VERSION_2, _TO_VERSION_3)
