"""`ArchiveKeeper`: what the daemon and the commands ask of a library's archive."""

import logging
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from earmark.search.archive.disk import BACKUP_MARK_NAME, ArchiveDisk
from earmark.search.archive.name_queue import NameQueue
from earmark.search.archive.pins import derive_pins, is_kept, pin_airing
from earmark.search.archive.retention import Deleted, OnFailure, Retention, archive_bytes
from earmark.search.archive.upcoming import Upcoming
from earmark.search.archive.video import freed_video_bytes, video_bytes
from earmark.search.naming import channel_name
from earmark.search.storage.database import Database
from earmark.search.storage.episodes import is_episode
from earmark.search.storage.pieces import Piece, piece_number
from earmark.search.types import OnGrowth, Progress, Recording
from earmark.search.watching.marks import WHOLE_SECONDS, AlertMarks

if TYPE_CHECKING:
    from earmark.search.archive.backups.backup import Copied
    from earmark.search.archive.backups.restore import Restored
    from earmark.search.archive.backups.target import DiskRules
    from earmark.search.archive.catch_up import CatchUp
    from earmark.search.archive.flaws import Flaw
    from earmark.search.ingest.live import GrowingPieces, LiveIndexer

# Indexing more pieces than this first would delay live audio. The others are indexed later, and
# their alerts come late.
_MAX_LIVE_BACKLOG = 8
_log = logging.getLogger("earmark")


class ArchiveKeeper:
    """The archive's operations on one database."""

    def __init__(self, database: Database) -> None:
        self._database, self.disk = database, ArchiveDisk(database.folder)
        self.pin, self.is_kept = partial(pin_airing, database), partial(is_kept, database)
        self.derive_pins = partial(derive_pins, database)
        self.upcoming = Upcoming(database)
        self.used_bytes = partial(archive_bytes, database)
        self.video_bytes = partial(video_bytes, self.disk)
        self.gaps, self.shift_dates = database.recordings.gaps, database.pieces.shift_dates

    def live_indexer(
        self, pieces: "GrowingPieces", dated: Callable[[Piece], Piece], on_growth: OnGrowth
    ) -> "LiveIndexer":
        """Return an indexer of a channel's pieces while they grow."""
        from earmark.search.ingest.live import LiveIndexer

        return LiveIndexer(self._database, pieces, dated, on_growth)

    def look_for_pieces(self, live: "LiveIndexer") -> NameQueue:
        """Find a channel's pieces that the library lacks, and hand the newest to its indexer.

        Returns the names of the others, which are for a `CatchUp`.
        """
        from earmark.search.archive.catch_up import note_unwatched, own_piece, unknown_names

        folder = live.pieces.folder
        names = unknown_names(self._database, folder)
        if queued := live.found + live.pieces.announced.copy():
            names.split_off(queued[0].number)
        last = self._database.pieces.before(channel_name(folder.name))
        self._mark_first_time(folder, last, names)
        last_number = (piece_number(last.path.name) or 0) if last else 0
        newest = names.split_off(last_number + 1, _MAX_LIVE_BACKLOG if last else 1)
        if count := note_unwatched(self._database, folder, names):
            text = "%s: older pieces that the database lacks raise no alerts again (%d)"
            _log.info(text, channel_name(folder.name), count)
        live.found.extendleft(filter(None, (own_piece(folder / name) for name in newest[::-1])))
        return names

    def _mark_first_time(self, folder: Path, last: Recording | None, unknown: NameQueue) -> None:
        """If nothing records how far a channel's alerts have got, ask the database."""
        marks = AlertMarks(self._database.folder)
        if marks.name_in(folder):
            return
        if last and not (self._database.folder / BACKUP_MARK_NAME).exists():
            marks.advance(last.path, last.seconds)
        elif names := [*([last.path.name] if last else []), *([unknown[-1]] if unknown else [])]:
            marks.advance(folder / max(names, key=lambda n: piece_number(n) or 0), WHOLE_SECONDS)

    def settle_unfinished(self) -> None:
        """Take up the pieces that were unfinished in a backup that has been copied here."""
        from earmark.search.archive.unfinished import settle_unfinished

        settle_unfinished(self._database)

    def catch_up(self, dated: Callable[[Piece], Piece]) -> "CatchUp":
        """Return what indexes the pieces from earlier. `dated` corrects their dates."""
        from earmark.search.archive.catch_up import CatchUp

        return CatchUp(self._database, dated)

    def flaws(self, *, is_recording: bool) -> Iterator["Flaw"]:
        """Yield what is wrong with the library, apart from what a running daemon is working on."""
        from earmark.search.archive.flaws import flaws

        return flaws(self._database, is_recording=is_recording)

    def back_up(
        self, target: Path, progress: Progress, rules: "DiskRules | None" = None
    ) -> "Copied":
        """Make a folder a copy of the library, with its pieces."""
        from earmark.search.archive.backups.backup import back_up

        return back_up(self._database, target, progress, rules)

    def back_up_database(self, path: Path, rules: "DiskRules | None" = None) -> "Copied":
        """Write the database alone to a file."""
        from earmark.search.archive.backups.backup import back_up_database

        return back_up_database(self._database, path, rules)

    def restore(self, backup: Path, progress: Progress, least_free_gb: float = 0) -> "Restored":
        """Add what a backup holds. No daemon may be running."""
        from earmark.search.archive.backups.restore import restore

        return restore(self._database, backup, progress, least_free_gb)

    def owns(self, recording: Recording) -> bool:
        """Say whether a recording's file is Earmark's own, and so goes when that is removed."""
        return recording.archived or is_episode(self._database.folder, recording.path)

    def bytes_of(self, recordings: Iterable[Recording]) -> int:
        """Return how much deleting some recordings would free, their pictures included."""
        own = list(filter(self.owns, recordings))
        sound = sum(self._database.recordings.file_bytes(each.id) for each in own)
        return sound + freed_video_bytes([each.path for each in own if each.archived])

    def oldest_unpinned_date(self) -> float | None:
        """Return when the first piece that retention may delete ended, if there is one."""
        pieces = self._database.pieces
        firsts = (pieces.next_deletable(channel, -1) for channel in self._database.tally.pieces())
        return min((piece.ended_at for piece in firsts if piece), default=None)

    def delete_past(
        self, limits: Retention, now: float, trusted: float | None, on_failure: OnFailure
    ) -> Iterator[Deleted]:
        """Delete some of the pieces past a limit, as `Retention.apply` does."""
        return limits.apply(self._database, now, trusted, on_failure)
