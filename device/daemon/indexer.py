"""The thread that turns every channel's pieces into tracks, and keeps the archive in bounds."""

import math
import threading
from pathlib import Path

from earmark.device.recording.archive_writer import ArchiveWriter
from earmark.device.worker import Trouble, Worker, explained, log
from earmark.dsp.errors import Message
from earmark.search.archive.disk import LIBRARY_FLOOR_BYTES
from earmark.search.archive.name_queue import NameQueue
from earmark.search.archive.retention import Retention
from earmark.search.handle import LibraryHandle
from earmark.search.ingest.live import LiveIndexer
from earmark.search.types import OnGrowth

_POLL_SECONDS = 0.4
_PAUSED_SECONDS = 2.0
_RETRY_SECONDS = 2.0
_RETENTION_SECONDS = 60
_DAY = 86_400


class Indexer:
    """Owns the thread that indexes growing pieces, dates them and applies retention.

    Each channel, and retention, fails and is tried again on its own.
    """

    def __init__(
        self,
        library: LibraryHandle,
        writer: ArchiveWriter,
        on_growth: OnGrowth,
        stop: threading.Event,
    ) -> None:
        self._archive, self._writer, self._clock = library.archive, writer, writer.clock
        self._on_growth = on_growth
        self._live_indexers: dict[str, LiveIndexer] = {}
        # By channel: the problem, and when to try again.
        self._faults: dict[str, tuple[str, float]] = {}
        self._retention_at = -math.inf
        self._must_look, self._revision = True, writer.revision
        # The older pieces that the last look found missing from the library, by their folder.
        self.unlisted: dict[Path, NameQueue] = {}
        self.looks = 0
        self.idle_at = -math.inf  # when a round last began that found nothing to do
        self.worked_at = -math.inf  # when one last ended that had something
        self.troubles = {name: Trouble(name) for name in ("disk", "retention", "clock")}
        self.worker = Worker("indexing", self.step, stop, max_pause_seconds=5)

    @property
    def _keep_days(self) -> float:
        writer = self._writer
        sound = max([writer.limits.keep_days, *writer.channel_days.values()])
        return sound or max(writer.video_days.values(), default=0)

    def look_again(self) -> None:
        """Have the next step look for pieces that the library lacks, and apply the limits."""
        self._must_look, self._retention_at = True, -math.inf

    def step(self, worker: Worker) -> float:
        """Index what has been written since the last step. Return the seconds to rest."""
        now, worked = self._clock.monotonic(), False
        if self._revision != (revision := self._writer.revision):
            self._revision = revision
            self.look_again()
        self._clock.was_set()
        self._writer.trusted.update(self._keep_days)
        if absence := self._writer.disk.absence():
            self.troubles["disk"].note(absence)
            self.look_again()
            self.idle_at = now
            return _POLL_SECONDS
        if now >= self._retention_at:
            self._retention_at = now + _RETENTION_SECONDS
            self._apply_retention(worker)
        if count := self._writer.redating.apply(self._archive):
            log.info("the clock was set; %d pieces were dated again", count)
        self._find_channels()
        for name, live in self._live_indexers.items():
            if now >= self._faults.get(name, ("", now))[1]:
                writer = self._writer.writers.get(name)
                heard_at = writer.heard_at if writer and writer.heard_at is not None else -math.inf
                try:
                    worked |= live.step(paused=now - heard_at > _PAUSED_SECONDS)
                except Exception as error:
                    worker.log_if_unexpected(error, self._faults.get(name, [None])[0])
                    self._faults[name] = explained(error), self._clock.monotonic() + _RETRY_SECONDS
                # Reading goes well long before the write that failed is tried again.
                if not live.is_retrying:
                    self._faults.pop(name, None)
                worker.beat()
        worker.lasting_problem = next((problem for problem, _ in self._faults.values()), None)
        if worked:
            self.worked_at = self._clock.monotonic()
        if not (worked or self._faults):
            self.idle_at = now
        return 0 if worked else _POLL_SECONDS

    def _find_channels(self) -> None:
        must_look, unlisted = self._must_look, {}
        if must_look:
            self._archive.settle_unfinished()
        for name in self._writer.disk.channels() if must_look else ():
            self._writer.files_of(name)
        for name, files in self._writer.files.copy().items():
            if name not in self._live_indexers:
                dated = self._writer.redating.corrected
                self._live_indexers[name] = self._archive.live_indexer(
                    files, dated, self._on_growth
                )
            if must_look:
                names = self._archive.look_for_pieces(self._live_indexers[name])
                unlisted[files.folder] = names
                self.worker.beat()
        if must_look:
            self._archive.derive_pins()
            self._must_look, self.unlisted, self.looks = False, unlisted, self.looks + 1

    def _apply_retention(self, worker: Worker) -> None:
        limits, trusted, failures = self._writer.limits, self._writer.trusted, list[Exception]()
        retention = Retention(
            limits.keep_days,
            limits.most_gb,
            limits.least_free_gb,
            limits.spare_days,
            self._writer.video_days,
            self._writer.channel_days,
        )
        doubt = trusted.time if trusted.is_in_doubt else None
        try:
            self._archive.upcoming.follow_series(self._clock.wall())
            for recording, reason in self._archive.delete_past(
                retention, self._clock.wall(), doubt, failures.append
            ):
                log.info("deleted %s: %s", recording.path, reason)
                worker.beat()
        except Exception as error:
            worker.log_if_unexpected(error, self.troubles["retention"].problem)
            self._retention_at = self._clock.monotonic() + 5 * _RETRY_SECONDS
            self.troubles["retention"].note(explained(error))
        else:
            self.troubles["retention"].note(
                Message("cannot_delete", problem=explained(failures[0])) if failures else None
            )
        self.troubles["clock"].note(self._clock_problem())
        self.troubles["disk"].note(self._disk_problem())

    def _clock_problem(self) -> str | None:
        trusted, keep_days = self._writer.trusted, self._keep_days
        if not (keep_days and trusted.is_in_doubt) or self._clock.is_synchronised:
            return None
        return (
            f"it is {abs(trusted.lead_seconds) / _DAY:.1f} days "
            f"{'ahead of' if trusted.lead_seconds > 0 else 'behind'} the last time that was sure, "
            "and no time server confirms it; nothing is deleted on its word"
        )

    def _disk_problem(self) -> str | None:
        disk, least_gb = self._writer.disk, self._writer.limits.least_free_gb
        try:
            if disk.free_bytes() < least_gb * 1e9:
                return Message("disk_low", gb=least_gb)
            if disk.library_free_bytes() < min(least_gb * 1e9, 3 * LIBRARY_FLOOR_BYTES):
                return Message("database_disk_low", folder=disk.library_folder)
        except OSError as error:
            return explained(error)
        return None

    def lag_seconds(self, name: str) -> float:
        """Return how much of the channel's audio is on disk but not searchable yet."""
        live = self._live_indexers.get(name)
        return live.unheard_seconds if live else 0.0
