"""The pieces of audio that the daemon keeps: their names and labels, and which to delete."""

import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from earmark.dsp.errors import EarmarkError
from earmark.dsp.ogg import tags_in
from earmark.search.storage.database import ARCHIVE_NAME, Store
from earmark.search.storage.scan_index import tidy
from earmark.search.types import Recording

_NAME = re.compile(r"([0-9]{6,})-[0-9]{8}T[0-9]{6}Z\.opus")
_DAY = 86_400


@dataclass(frozen=True)
class Piece:
    """All that the library needs is in the file's own tags, so recording needs no database."""

    path: Path
    started_at: float
    language: str
    gate: str
    gap_reason: str | None  # None when it continues the piece before it

    @property
    def channel(self) -> str:
        return self.path.parent.name

    @property
    def tags(self) -> dict[str, str]:
        own = {"STARTED": f"{self.started_at:.3f}", "LANGUAGE": self.language, "GATE": self.gate}
        own |= {"GAP": self.gap_reason[:200]} if self.gap_reason else {}
        return {"ARTIST": self.channel} | {f"EARMARK_{key}": value for key, value in own.items()}


def piece_path(folder: Path, number: int, started_at: float) -> Path:
    """The number keeps pieces in order whatever the clock does. The time is for people."""
    return folder / f"{number:06}-{datetime.fromtimestamp(started_at, UTC):%Y%m%dT%H%M%SZ}.opus"


def piece_number(name: str) -> int | None:
    match = _NAME.fullmatch(name)
    return int(match[1]) if match else None


def piece_names(folder: Path) -> list[str]:
    names = (path.name for path in folder.glob("*.opus"))
    return sorted((name for name in names if piece_number(name)), key=lambda n: (len(n), n))


def read_piece(path: Path) -> Piece | None:
    """Return None unless the file is one that Earmark wrote."""
    try:
        if path.is_symlink() or not path.is_file():
            return None
        with path.open("rb") as file:
            tags = tags_in(file.read(2048))
        started, language, gate = (tags[f"EARMARK_{k}"] for k in ("STARTED", "LANGUAGE", "GATE"))
        return Piece(path, float(started), language, gate, tags.get("EARMARK_GAP"))
    except (OSError, KeyError, ValueError):
        return None


def remove(store: Store, recording: Recording) -> None:
    """Forget a recording. Its file goes too only if the daemon wrote it."""
    if recording.growing:
        raise EarmarkError(f"recording {recording.id} is still being recorded or indexed")
    # The file goes first: on a full disk, the database needs the room to note that it has.
    if recording.archived and read_piece(recording.path):
        recording.path.unlink()
    with store.writing():
        store.rows("DELETE FROM recordings WHERE id = ?", recording.id)
        tidy(store)


def archive_bytes(store: Store) -> int:
    """A finished piece's stamp starts with its size, which spares a walk through the archive."""
    done = store.value("SELECT total(CAST(stamp AS INTEGER)) FROM recordings WHERE archived")
    growing = (recording.path for recording in store.recordings("growing"))
    return int(done) + sum(path.stat().st_size for path in growing if path.exists())


def free_bytes(store: Store) -> int:
    archive = store.folder / ARCHIVE_NAME
    return shutil.disk_usage(archive if archive.exists() else store.folder).free


@dataclass(frozen=True)
class Retention:
    """Limits on the archive. 0 is no limit."""

    keep_days: float = 0.0
    most_gb: float = 0.0
    least_free_gb: float = 1.0
    # When something else fills the disk, deleting everything would not help for long.
    spare_days: float = 1.0

    def apply(self, store: Store, now: float) -> Iterator[tuple[Recording, str]]:
        """Delete pieces, oldest first, and yield each with the reason."""
        size = archive_bytes(store)
        while oldest := store.recording("archived AND NOT pinned AND NOT growing ORDER BY id"):
            age_days = (now - (oldest.started_at or now) - oldest.seconds) / _DAY
            if self.keep_days and age_days > self.keep_days:
                reason = f"older than {self.keep_days:g} days"
            elif self.most_gb and size > self.most_gb * 1e9:
                reason = f"the archive is over {self.most_gb:g} GB"
            elif free_bytes(store) < self.least_free_gb * 1e9 and age_days > self.spare_days:
                reason = f"less than {self.least_free_gb:g} GB is free"
            else:
                return
            sql = "SELECT total(CAST(stamp AS INTEGER)) FROM recordings WHERE id = ?"
            size -= int(store.value(sql, oldest.id))
            remove(store, oldest)
            yield oldest, reason
