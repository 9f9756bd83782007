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


def _tally(table: str, watched: str, channel: str, **amounts: str) -> tuple[str, ...]:
    """Return the statement that adds a table's rows to `totals`, and triggers that keep it so.

    `channel` and the `amounts` are expressions in which `row` stands for a row of the table.
    """
    into = f"INSERT INTO totals (channel, {', '.join(amounts)})"
    sums = ", ".join(f"{name} = {name} + excluded.{name}" for name in amounts)

    def add(form: str, row: str, source: str = "WHERE 1") -> str:
        values = ", ".join([channel, *map(form.format, amounts.values())]).replace("row", row)
        return f"{into} SELECT {values} {source} ON CONFLICT (channel) DO UPDATE SET {sums}"

    come, go = add("{}", "new"), add("-({})", "old")
    return (
        add("total({})", table, f"FROM {table} WHERE 1 GROUP BY 1"),
        f"CREATE TRIGGER {table}_counted AFTER INSERT ON {table} BEGIN {come}; END",
        f"CREATE TRIGGER {table}_discounted AFTER DELETE ON {table} BEGIN {go}; END",
        f"CREATE TRIGGER {table}_recounted AFTER UPDATE OF {watched} ON {table}"
        f" BEGIN {go}; {come}; END",
    )


_TALLIES_3 = (
    _tally(
        "recordings",
        "channel, seconds, kept_seconds, archived, stamp",
        "coalesce(row.channel, '')",
        count="1",
        audio_seconds="row.seconds",
        speech_seconds="row.kept_seconds",
        pieces="row.archived",
        piece_bytes="row.archived * coalesce(CAST(row.stamp AS INTEGER), 0)",
    ),
    _tally("chunks", "best", "''", track_bytes="length(row.best)"),
    _tally("details", "detail", "''", track_bytes="length(row.detail)"),
    _tally("transcripts", "seconds", "''", transcribed_seconds="row.seconds"),
)
# No piece is longer than this. So a search by date looks only this far back, and at the few
# recordings that are longer.
LONG_SECONDS = 3700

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
    "ALTER TABLE recordings ADD COLUMN number INTEGER",
    "ALTER TABLE recordings ADD COLUMN age_from REAL",
    # A piece's name starts with its number. The inner call leaves the folders that lead to it.
    """UPDATE recordings SET number =
        CAST(substr(path, length(rtrim(path, replace(path, '/', ''))) + 1) AS INTEGER)
        WHERE archived""",
    "CREATE INDEX pieces_in_order ON recordings (channel, number) WHERE archived",
    "CREATE INDEX pieces_by_model ON recordings (model, started_at) WHERE archived",
    "CREATE INDEX pieces_misdated ON recordings (age_from) WHERE age_from NOT NULL",
    "CREATE INDEX pieces_unread ON recordings (id) WHERE archived AND damage LIKE 'unreadable%'",
    "CREATE INDEX recordings_by_date ON recordings (started_at)",
    f"CREATE INDEX recordings_long ON recordings (started_at) WHERE seconds > {LONG_SECONDS}",
    "CREATE INDEX recordings_titled ON recordings (title) WHERE title NOT NULL",
    "CREATE INDEX recordings_pinned ON recordings (id) WHERE pinned",
    """CREATE TABLE totals (
        channel TEXT PRIMARY KEY,
        count INTEGER NOT NULL DEFAULT 0,
        audio_seconds REAL NOT NULL DEFAULT 0,
        speech_seconds REAL NOT NULL DEFAULT 0,
        pieces INTEGER NOT NULL DEFAULT 0,
        piece_bytes INTEGER NOT NULL DEFAULT 0,
        track_bytes INTEGER NOT NULL DEFAULT 0,
        transcribed_seconds REAL NOT NULL DEFAULT 0
    ) WITHOUT ROWID""",
    *(statement for tally in _TALLIES_3 for statement in tally),
    "CREATE TABLE unbundled (chunk INTEGER PRIMARY KEY)",
    "INSERT INTO unbundled SELECT DISTINCT first_chunk - 1 FROM bundles WHERE first_chunk > 1",
    """CREATE TRIGGER bundle_removed AFTER DELETE ON bundles BEGIN
        INSERT OR IGNORE INTO unbundled VALUES (old.last_chunk);
    END""",
    """CREATE TABLE untranscribed (
        recording INTEGER PRIMARY KEY REFERENCES recordings ON DELETE CASCADE
    )""",
    "INSERT INTO untranscribed SELECT id FROM recordings"
    " WHERE id NOT IN (SELECT recording FROM transcripts WHERE finished)",
    """CREATE TRIGGER recording_added AFTER INSERT ON recordings BEGIN
        INSERT INTO untranscribed VALUES (new.id);
    END""",
    """CREATE TRIGGER transcript_added AFTER INSERT ON transcripts WHEN new.finished BEGIN
        DELETE FROM untranscribed WHERE recording = new.recording;
    END""",
    """CREATE TRIGGER transcript_finished AFTER UPDATE OF finished ON transcripts BEGIN
        DELETE FROM untranscribed WHERE recording = new.recording;
        INSERT INTO untranscribed SELECT new.recording WHERE NOT new.finished;
    END""",
    """CREATE TRIGGER transcript_removed AFTER DELETE ON transcripts BEGIN
        INSERT OR IGNORE INTO untranscribed SELECT id FROM recordings WHERE id = old.recording;
    END""",
)

_CAPTION_TALLY = _tally("captions", "seconds", "''", captioned_seconds="row.seconds")
# The first statement of each also serves to count again.
TALLIES = (*_TALLIES_3, _CAPTION_TALLY)

_TO_VERSION_4 = (
    "ALTER TABLE utterances ADD COLUMN source TEXT NOT NULL DEFAULT 'whisper'",
    """CREATE TABLE captions (
        recording INTEGER PRIMARY KEY REFERENCES recordings ON DELETE CASCADE,
        source TEXT,
        cues INTEGER NOT NULL DEFAULT 0,
        heard_cues INTEGER NOT NULL DEFAULT 0,
        seconds REAL NOT NULL DEFAULT 0,
        pictures TEXT,
        stamp TEXT NOT NULL DEFAULT '',
        reached REAL,
        finished INTEGER NOT NULL DEFAULT 0
    )""",
    "CREATE INDEX captions_pending ON captions (recording) WHERE NOT finished",
    """CREATE TRIGGER piece_added AFTER INSERT ON recordings WHEN new.archived BEGIN
        INSERT INTO captions (recording) VALUES (new.id);
    END""",
    "ALTER TABLE totals ADD COLUMN captioned_seconds REAL NOT NULL DEFAULT 0",
    *_CAPTION_TALLY,
)

_TO_VERSION_5 = (
    """CREATE TABLE segments (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        first_chunk INTEGER NOT NULL,
        last_chunk INTEGER NOT NULL,
        phone_set TEXT NOT NULL,
        slots INTEGER NOT NULL,
        state TEXT NOT NULL,
        next_key INTEGER NOT NULL,
        checksum INTEGER NOT NULL
    )""",
    """CREATE TABLE segment_tables (
        segment INTEGER PRIMARY KEY,
        chunks BLOB NOT NULL,
        recordings BLOB NOT NULL,
        counts BLOB NOT NULL
    )""",
    "CREATE TABLE postings (id INTEGER PRIMARY KEY, list BLOB NOT NULL)",
)

_TO_VERSION_6 = (
    "CREATE TABLE identities (id TEXT PRIMARY KEY, is_own INTEGER NOT NULL) WITHOUT ROWID",
    "INSERT INTO identities VALUES (lower(hex(randomblob(16))), 1)",
    # The empty identity marks a library that is older than identities are.
    "INSERT INTO identities SELECT '', 0 FROM pragma_user_version WHERE user_version > 0",
    "ALTER TABLE recordings ADD COLUMN service INTEGER",
    "ALTER TABLE recordings ADD COLUMN origin TEXT",
    """UPDATE recordings SET origin = CASE WHEN archived OR fingerprint IS NULL
        THEN coalesce(channel, '') || '/' || substr(CAST(path AS TEXT), -21, 16)
        ELSE fingerprint END""",
    "CREATE INDEX recordings_by_origin ON recordings (origin)",
    # Format 5's messages took the end of an address's query for its host, password and all.
    "UPDATE gaps SET reason = 'the source could not be read' WHERE reason GLOB '*://*&*=*'",
    "ALTER TABLE alerts RENAME TO old_alerts",
    """CREATE TABLE alerts (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        recording INTEGER REFERENCES recordings ON DELETE SET NULL,
        term TEXT NOT NULL,
        start REAL NOT NULL,
        end REAL NOT NULL,
        score REAL NOT NULL,
        sent INTEGER NOT NULL DEFAULT 0,
        late INTEGER NOT NULL DEFAULT 0,
        raised_at REAL NOT NULL DEFAULT 0,
        origin TEXT,
        path BLOB,
        channel TEXT,
        programme TEXT,
        said_at REAL,
        words BLOB,
        words_from TEXT
    )""",
    """INSERT INTO alerts (id, recording, term, start, end, score, sent, raised_at, origin)
        SELECT a.id, r.id, term, start, end, score, sent,
            max(coalesce(started_at + start, 0)) OVER (ORDER BY a.id), origin
        FROM old_alerts a JOIN recordings r ON r.id = recording""",
    "DROP TABLE old_alerts",
    "CREATE INDEX alerts_by_recording ON alerts (recording)",
    "CREATE INDEX alerts_by_origin ON alerts (origin)",
    "CREATE INDEX alerts_in_order ON alerts (raised_at)",
    "CREATE INDEX alerts_by_term ON alerts (term, raised_at)",
    "CREATE INDEX alerts_to_send ON alerts (id) WHERE NOT sent",
    """CREATE TRIGGER recording_returned AFTER INSERT ON recordings BEGIN
        UPDATE alerts SET recording = new.id WHERE origin = new.origin AND +recording IS NULL;
    END""",
    """CREATE TABLE actions (
        id INTEGER PRIMARY KEY,
        watch TEXT NOT NULL,
        kind TEXT NOT NULL,
        fields TEXT NOT NULL,
        queued_at REAL NOT NULL,
        due_at REAL,
        waited_seconds REAL NOT NULL DEFAULT 0,
        failures INTEGER NOT NULL DEFAULT 0
    )""",
    "CREATE TABLE unwatched (origin TEXT PRIMARY KEY) WITHOUT ROWID",
    """CREATE TABLE displaced (
        fingerprint TEXT PRIMARY KEY,
        recording INTEGER,
        kept_until REAL,
        dossier BLOB NOT NULL
    )""",
    "ALTER TABLE recordings ADD COLUMN day_only INTEGER NOT NULL DEFAULT 0",
    """CREATE TABLE file_labels (
        recording INTEGER PRIMARY KEY REFERENCES recordings ON DELETE CASCADE,
        title TEXT,
        started_at REAL
    )""",
    """CREATE TABLE file_chapters (
        recording INTEGER NOT NULL REFERENCES recordings ON DELETE CASCADE,
        start REAL NOT NULL,
        title TEXT NOT NULL,
        PRIMARY KEY (recording, start)
    ) WITHOUT ROWID""",
    """CREATE TABLE calls (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        digest INTEGER NOT NULL UNIQUE,
        at REAL NOT NULL,
        age_from REAL NOT NULL,
        result TEXT NOT NULL,
        unlisted TEXT,
        record TEXT NOT NULL
    )""",
    "CREATE INDEX calls_by_date ON calls (at, result, unlisted)",
    # Subtitles that matched poorly may have run on another clock, and are to be read again.
    "UPDATE captions SET stamp = '?' WHERE stamp != '' AND heard_cues < 0.7 * cues",
)

# Step n turns format n into n + 1, in the opening transaction. A released step never changes.
MIGRATIONS = (
    _TO_VERSION_1,
    _TO_VERSION_2,
    _TO_VERSION_3,
    _TO_VERSION_4,
    _TO_VERSION_5,
    _TO_VERSION_6,
)
