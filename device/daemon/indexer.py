"""The thread that turns every channel's pieces into tracks, and keeps the archive in bounds."""

import math
import threading
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from earmark.device.clock import Clock
from earmark.device.daemon.piece_writer import Archiver
from earmark.device.settings import Archive, Channel
from earmark.device.worker import Trouble, Worker, log
from earmark.search.ingest.live import Follower, OnGrowth
from earmark.search.storage.database import ARCHIVE_NAME, Store
from earmark.search.storage.pieces import Piece, Retention, free_bytes

_POLL_SECONDS = 0.4
_PAUSED_SECONDS = 2.0
_TIDY_SECONDS = 60


class Indexer:
    def __init__(
        self,
        store: Store,
        limits: Archive,
        clock: Clock,
        on_growth: OnGrowth,
        stop: threading.Event,
    ) -> None:
        self._store, self._limits, self._clock, self._on_growth = store, limits, clock, on_growth
        self._archivers: dict[str, Archiver] = {}
        self._followers: dict[str, Follower] = {}
        self._began: dict[Path, float] = {}  # this run's pieces, on the monotonic clock
        self._tidy_at, self._must_redate = -math.inf, False
        self.idle_at = -math.inf  # when a round last began that found nothing to do
        self.space = Trouble("disk")
        self.worker = Worker("indexing", self.step, stop, max_pause_seconds=5)
        # A channel that was taken out of the settings may have left pieces behind.
        for folder in sorted((store.folder / ARCHIVE_NAME).glob("*/")):
            self._follow(folder.name)
        sql = "SELECT max(started_at + seconds) FROM recordings WHERE archived"
        waiting = [f.announced[-1].started_at + 1 for f in self._followers.values() if f.announced]
        clock.not_before(max([store.value(sql) or 0, *waiting]))

    def _follow(self, name: str) -> Follower:
        def is_open(path: Path) -> bool:
            return name in self._archivers and self._archivers[name].is_open(path)

        if name not in self._followers:
            folder = self._store.folder / ARCHIVE_NAME / name
            self._followers[name] = Follower(self._store, folder, is_open, self._on_growth)
        return self._followers[name]

    def archiver_for(self, channel: Channel) -> Archiver:
        self._archivers[channel.name] = Archiver(
            self._store.folder / ARCHIVE_NAME / channel.name,
            (channel.language or "en", channel.gate),
            self._limits.piece_minutes * 60,
            self._clock,
            partial(self._announce, self._follow(channel.name)),
        )
        return self._archivers[channel.name]

    def _announce(self, follower: Follower, piece: Piece, began: float | None) -> None:
        if began is not None:
            self._began[piece.path] = began
        follower.announced.append(piece)

    def step(self, worker: Worker) -> float:
        now = self._clock.monotonic()
        for archiver in self._archivers.values():
            if archiver.trouble.problem:
                archiver.drain()
        if now >= self._tidy_at:
            self._tidy_at = now + _TIDY_SECONDS
            self._tidy(worker)
        self._must_redate |= self._clock.was_set()
        if self._must_redate:
            self._redate()
        worked = False
        for name, follower in self._followers.items():
            heard_at = self._archivers[name].heard_at if name in self._archivers else None
            worked |= follower.step(paused=now - (heard_at or 0) > _PAUSED_SECONDS)
            worker.beat()
        if not worked:
            self.idle_at = now
        return 0 if worked else _POLL_SECONDS

    def _redate(self) -> None:
        """The clock was set. Give this run's pieces the dates that they had by the new one."""
        dates = {path: self._clock.wall(began) for path, began in self._began.copy().items()}
        with self._store.writing():
            for path, date in dates.items():
                sql = "UPDATE recordings SET started_at = ? WHERE path = ?"
                self._store.rows(sql, date, self._store.stored_path(path))
        for waiting in (follower.announced for follower in self._followers.values()):
            for index, piece in enumerate(waiting.copy()):
                waiting[index] = replace(piece, started_at=dates.get(piece.path, piece.started_at))
        self._must_redate = False
        log.info("the clock was set; %d pieces were dated again", len(dates))

    def _tidy(self, worker: Worker) -> None:
        limits = asdict(self._limits)
        del limits["piece_minutes"]
        for recording, reason in Retention(**limits).apply(self._store, self._clock.wall()):
            self._began.pop(recording.path, None)
            log.info("deleted %s: %s", recording.path, reason)
            worker.beat()
        short = free_bytes(self._store) < self._limits.least_free_gb * 1e9
        self.space.note(
            f"less than {self._limits.least_free_gb:g} GB is free, and no piece may be deleted"
            if short
            else None
        )

    def lag_seconds(self, name: str) -> float:
        """Return how much of the channel's audio is on disk but not searchable yet."""
        return self._followers[name].unheard_seconds
