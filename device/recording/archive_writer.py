"""The part of the archive that needs no database, and so goes on whatever happens to that."""

from collections.abc import Sequence
from pathlib import Path

from earmark.device.clock import Clock
from earmark.device.recording.dating import Redating, TrustedTime
from earmark.device.recording.piece_files import PieceFiles
from earmark.device.recording.piece_writer import PieceWriter
from earmark.device.recording.video_writer import MAX_FILE_SECONDS, VideoLimits
from earmark.device.settings import Archive, Channel
from earmark.device.worker import Worker
from earmark.search.archive.disk import ArchiveDisk
from earmark.search.archive.video import video_floor_bytes
from earmark.search.storage.pieces import piece_end

_REST_SECONDS = 0.5


class ArchiveWriter:
    """Holds each channel's files and writer. `limits` and `channels` may be replaced."""

    def __init__(self, library_folder: Path, limits: Archive, clock: Clock) -> None:
        self.disk, self.limits, self.clock = ArchiveDisk(library_folder), limits, clock
        self.disk.note_use()
        self.files: dict[str, PieceFiles] = {}
        self.channels: Sequence[Channel] = ()
        self.revision = 0  # how often its limits and channels have been read again
        self.writers: dict[str, PieceWriter] = {}
        # A channel that was taken out of the settings may have left pieces behind.
        last_paths = [self.files_of(name).last_path for name in self.disk.channels()]
        ends = list(filter(None, map(piece_end, last_paths)))
        for end in ends:
            clock.not_before(end)
        self.trusted = TrustedTime(library_folder, clock, max(ends, default=None))
        self.redating = Redating(clock, self.trusted)

    def files_of(self, channel: str) -> PieceFiles:
        """Return a channel's files."""
        if channel not in self.files:
            files = PieceFiles(self.disk, channel, self.clock.monotonic)
            self.files.setdefault(channel, files)
        return self.files[channel]

    def writer_for(self, channel: Channel) -> PieceWriter:
        """Return a new writer for a channel, whose last one must have been closed."""
        self.writers[channel.name] = PieceWriter(
            self.files_of(channel.name),
            channel,
            lambda: self.limits.piece_minutes * 60,
            self.clock,
            self.redating.note,
        )
        return self.writers[channel.name]

    @property
    def video_limits(self) -> VideoLimits:
        """What the archive's limits mean for a kept broadcast."""
        seconds = min(self.limits.piece_minutes * 60, MAX_FILE_SECONDS)
        return VideoLimits(seconds, video_floor_bytes(self.limits.least_free_gb))

    @property
    def video_days(self) -> dict[str, float]:
        """How long each channel keeps its broadcast, for those that do."""
        channels = [*(writer.channel for writer in self.writers.copy().values()), *self.channels]
        days = {each.name: each.video_days for each in channels}
        return {name: each for name, each in days.items() if each}

    @property
    def channel_days(self) -> dict[str, float]:
        """How long each channel keeps its sound, for those that have a limit of their own."""
        return {each.name: each.keep_days for each in self.channels if each.keep_days is not None}

    @property
    def is_safe(self) -> bool:
        """Whether no channel's audio waits in memory for a disk."""
        return all(files.is_safe for files in self.files.copy().values())

    def step(self, worker: Worker) -> float:
        """Try again to write what waits for a disk. Return the seconds to rest."""
        for files in self.files.copy().values():
            if files.is_behind:
                files.drain()
                worker.beat()
        return _REST_SECONDS
