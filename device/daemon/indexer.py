"""The thread that turns every channel's pieces into tracks, and keeps the archive in bounds."""

import math
import threading
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from earmark.device.clock import Clock
from earmark.device.daemon.piece_writer import PieceWriter
from earmark.device.settings import Archive, Channel
from earmark.device.worker import Trouble, Worker, log
from earmark.search.ingest.live import LiveIndexer
from earmark.search.internal import InternalLibrary
from earmark.search.storage.pieces import Piece
from earmark.search.storage.retention import Retention
from earmark.search.types import OnGrowth

_POLL_SECONDS = 0.4
_PAUSED_SECONDS = 2.0
_RETENTION_SECONDS = 60


class Indexer:
    """Owns the thread that indexes growing pieces, dates them and applies retention."""

    def __init__(
        self,
        library: InternalLibrary,
        limits: Archive,
        clock: Clock,
        on_growth: OnGrowth,
        stop: threading.Event,
    ) -> None:
        self._archive, self._limits = library.archive, limits
        self._clock, self._on_growth = clock, on_growth
        self._writers: dict[str, PieceWriter] = {}
        self._live_indexers: dict[str, LiveIndexer] = {}
        self._began: dict[Path, float] = {}  # this run's pieces, on the monotonic clock
        self._retention_at, self._must_redate = -math.inf, False
        self.idle_at = -math.inf  # when a round last began that found nothing to do
        self.space = Trouble("disk")
        self.worker = Worker("indexing", self.step, stop, max_pause_seconds=5)
        # A channel that was taken out of the settings may have left pieces behind.
        for folder in sorted(self._archive.folder.glob("*/")):
            self._live_indexer(folder.name)
        waiting = [
            f.announced[-1].started_at + 1 for f in self._live_indexers.values() if f.announced
        ]
        clock.not_before(max([self._archive.end(), *waiting]))

    def _live_indexer(self, name: str) -> LiveIndexer:
        def is_open(path: Path) -> bool:
            return name in self._writers and self._writers[name].is_open(path)

        if name not in self._live_indexers:
            self._live_indexers[name] = self._archive.live_indexer(name, is_open, self._on_growth)
        return self._live_indexers[name]

    def writer_for(self, channel: Channel) -> PieceWriter:
        """Return a new writer for a channel. Its pieces are indexed as they grow."""
        self._writers[channel.name] = PieceWriter(
            self._archive.folder / channel.name,
            (channel.language or "en", channel.gate),
            self._limits.piece_minutes * 60,
            self._clock,
            partial(self._announce, self._live_indexer(channel.name)),
        )
        return self._writers[channel.name]

    def _announce(self, live: LiveIndexer, piece: Piece, began: float | None) -> None:
        if began is not None:
            self._began[piece.path] = began
        live.announced.append(piece)

    def step(self, worker: Worker) -> float:
        """Index what has been written since the last step. Return the seconds to rest."""
        now = self._clock.monotonic()
        for writer in self._writers.values():
            if writer.trouble.problem:
                writer.drain()
        if now >= self._retention_at:
            self._retention_at = now + _RETENTION_SECONDS
            self._apply_retention(worker)
        self._must_redate |= self._clock.was_set()
        if self._must_redate:
            self._redate()
        worked = False
        for name, live in self._live_indexers.items():
            heard_at = self._writers[name].heard_at if name in self._writers else None
            worked |= live.step(paused=now - (heard_at or 0) > _PAUSED_SECONDS)
            worker.beat()
        if not worked:
            self.idle_at = now
        return 0 if worked else _POLL_SECONDS

    def _redate(self) -> None:
        """The clock was set. Give this run's pieces the dates that they had by the new one."""
        dates = {path: self._clock.wall(began) for path, began in self._began.copy().items()}
        self._archive.redate(dates)
        for waiting in (live.announced for live in self._live_indexers.values()):
            for index, piece in enumerate(waiting.copy()):
                waiting[index] = replace(piece, started_at=dates.get(piece.path, piece.started_at))
        self._must_redate = False
        log.info("the clock was set; %d pieces were dated again", len(dates))

    def _apply_retention(self, worker: Worker) -> None:
        limits = asdict(self._limits)
        del limits["piece_minutes"]
        for recording, reason in self._archive.delete_past(Retention(**limits), self._clock.wall()):
            self._began.pop(recording.path, None)
            log.info("deleted %s: %s", recording.path, reason)
            worker.beat()
        short = self._archive.free_bytes() < self._limits.least_free_gb * 1e9
        self.space.note(
            f"less than {self._limits.least_free_gb:g} GB is free, and no piece may be deleted"
            if short
            else None
        )

    def lag_seconds(self, name: str) -> float:
        """Return how much of the channel's audio is on disk but not searchable yet."""
        return self._live_indexers[name].unheard_seconds
