"""The daemon's archive: indexing its pieces, dating them, and keeping it within its limits."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from earmark.search.storage.database import Database
from earmark.search.storage.recordings import ARCHIVE_NAME
from earmark.search.storage.retention import Retention, archive_bytes, free_bytes
from earmark.search.types import Gap, OnGrowth, Recording

if TYPE_CHECKING:
    from earmark.search.ingest.live import LiveIndexer


class ArchiveKeeper:
    """The archive is `folder`, which holds a folder of pieces for each channel."""

    def __init__(self, database: Database) -> None:
        self._database, self.folder = database, database.folder / ARCHIVE_NAME

    def live_indexer(
        self, channel: str, is_open: Callable[[Path], bool], on_growth: OnGrowth
    ) -> "LiveIndexer":
        """Return an indexer of a channel's pieces. `is_open` says which are still being written."""
        from earmark.search.ingest.live import LiveIndexer

        return LiveIndexer(self._database, self.folder / channel, is_open, on_growth)

    def used_bytes(self) -> int:
        """Return the size of all pieces."""
        return archive_bytes(self._database)

    def free_bytes(self) -> int:
        """Return the free space on the archive's disk."""
        return free_bytes(self._database)

    def end(self) -> float:
        """Return when the latest piece ends, in seconds since 1970, or 0."""
        return self._database.recordings.archive_end()

    def gaps(self, limit: int) -> list[Gap]:
        """Return the latest gaps, newest first."""
        return self._database.recordings.gaps(limit)

    def redate(self, dates: Mapping[Path, float]) -> None:
        """Give pieces new starts, in seconds since 1970. Those not indexed yet are skipped."""
        with self._database.writing():
            for path, date in dates.items():
                if piece := self._database.recordings.at(path):
                    self._database.recordings.update(piece.id, started_at=date)

    def delete_past(self, limits: Retention, now: float) -> Iterator[tuple[Recording, str]]:
        """Delete the oldest pieces while a limit is passed, and yield each with the reason."""
        return limits.apply(self._database, now)
