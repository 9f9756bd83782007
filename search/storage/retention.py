"""The archive's size, and deleting its pieces: on request, or when a limit is passed."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass

from earmark.dsp.errors import EarmarkError
from earmark.search.storage.database import Database
from earmark.search.storage.pieces import read_piece
from earmark.search.storage.recordings import ARCHIVE_NAME
from earmark.search.types import Recording

_DAY = 86_400


def remove(database: Database, recording: Recording) -> None:
    """Forget a finished recording. Its file goes too only if the daemon wrote it."""
    if recording.growing:
        raise EarmarkError(f"recording {recording.id} is still being recorded or indexed")
    # The file goes first: on a full disk, the database needs the room to note that it has.
    if recording.archived and read_piece(recording.path):
        recording.path.unlink()
    with database.writing():
        database.recordings.delete(recording.id)
        database.scan_index.update()


def archive_bytes(database: Database) -> int:
    """Return the size of all pieces."""
    growing = (recording.path for recording in database.recordings.growing())
    done = database.tally.piece_bytes()
    return done + sum(path.stat().st_size for path in growing if path.exists())


def free_bytes(database: Database) -> int:
    """Return the free space on the archive's disk."""
    archive = database.folder / ARCHIVE_NAME
    return shutil.disk_usage(archive if archive.exists() else database.folder).free


@dataclass(frozen=True)
class Retention:
    """Limits on the archive. 0 is no limit."""

    keep_days: float = 0.0
    most_gb: float = 0.0
    least_free_gb: float = 1.0
    # When something else fills the disk, deleting everything would not help for long.
    spare_days: float = 1.0

    def apply(self, database: Database, now: float) -> Iterator[tuple[Recording, str]]:
        """Delete pieces, oldest first, and yield each with the reason."""
        size = archive_bytes(database)
        while oldest := database.recordings.oldest_deletable_piece():
            age_days = (now - (oldest.started_at or now) - oldest.seconds) / _DAY
            if self.keep_days and age_days > self.keep_days:
                reason = f"older than {self.keep_days:g} days"
            elif self.most_gb and size > self.most_gb * 1e9:
                reason = f"the archive is over {self.most_gb:g} GB"
            elif free_bytes(database) < self.least_free_gb * 1e9 and age_days > self.spare_days:
                reason = f"less than {self.least_free_gb:g} GB is free"
            else:
                return
            size -= database.recordings.file_bytes(oldest.id)
            remove(database, oldest)
            yield oldest, reason
