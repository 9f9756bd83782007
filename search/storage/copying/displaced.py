"""Recordings whose paths now hold other files. They are kept, in case they were only renamed."""

import base64
import json
import time
import zlib
from dataclasses import asdict, replace
from pathlib import Path

from earmark.search.storage.copying.dossier import Dossier, add_dossier, dossier_of
from earmark.search.storage.database import Database
from earmark.search.types import Recording

KEPT_DAYS = 30


def _plain(value: object) -> object:
    return {"base64": base64.b64encode(value).decode()} if isinstance(value, bytes) else str(value)


def _unpacked(data: bytes) -> Dossier:
    fields = json.loads(
        zlib.decompress(data),
        object_hook=lambda each: base64.b64decode(each["base64"]) if "base64" in each else each,
    )
    recording = fields.pop("recording")
    return Dossier(Recording(**recording | {"path": Path(recording["path"])}), **fields)


def put_aside(database: Database, dossier: Dossier) -> None:
    """Keep a file's dossier for `KEPT_DAYS`, or for good if it is pinned."""
    now, recording = time.time(), dossier.recording
    database.connection.rows("DELETE FROM displaced WHERE kept_until < ?", now)
    if dossier.fingerprint:
        database.connection.rows(
            "INSERT OR REPLACE INTO displaced VALUES (?, ?, ?, ?)",
            dossier.fingerprint,
            recording.id or None,
            None if recording.pinned else now + KEPT_DAYS * 86_400,
            zlib.compress(json.dumps(asdict(dossier), default=_plain).encode()),
        )


def displace(database: Database, recording: Recording) -> None:
    """Take a file out of the library and of every search, until `bring_back` is called."""
    with database.writing():
        put_aside(database, dossier_of(database, recording, database.tracks.encoded(recording.id)))
        database.forget(recording.id)


def is_displaced(database: Database, fingerprint: str | None) -> bool:
    """Say whether a file's content is among them."""
    sql = "SELECT 1 FROM displaced WHERE fingerprint = ?"
    return bool(database.connection.value(sql, fingerprint))


def bring_back(database: Database, fingerprint: str, path: Path) -> Recording | None:
    """Make a displaced file a recording again, at a path that is free. Return it, if it was one."""
    sql = "DELETE FROM displaced WHERE fingerprint = ? RETURNING recording, dossier"
    for number, data in database.connection.rows(sql, fingerprint):
        dossier = _unpacked(data)
        recording = replace(dossier.recording, id=number or 0, path=path)
        return database.recordings.get(add_dossier(database, replace(dossier, recording=recording)))
    return None
