"""One channel's audio to pieces on disk. It needs neither the model nor the database."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from io import FileIO
from pathlib import Path

from earmark.device.daemon.clock import Clock
from earmark.device.daemon.worker import Trouble
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.ogg import PACKET_SAMPLES, OpusEncoder
from earmark.search.archive import Piece, piece_names, piece_number, piece_path

# With a page each second, a power cut loses four seconds at most. Shorter wears an SD card more.
SYNC_SECONDS = 3.0
# While the disk refuses it, half an hour of audio waits in memory.
MOST_WAITING_BYTES = 4_000_000
# Audio that comes this much later than its count of samples says has had a gap.
_LATE_SECONDS = 20.0


@dataclass
class _Writing:
    piece: Piece
    began: float  # monotonic
    encoder: OpusEncoder = field(default_factory=OpusEncoder)
    waiting: bytearray = field(default_factory=bytearray)
    file: FileIO | None = None
    finished: bool = False
    least_delay: float = math.inf  # between the moment of a sample and its arrival

    @property
    def end(self) -> float:
        return self.began + self.encoder.samples / SAMPLE_RATE


class Archiver:
    """`announce` is told of each piece, and of when it began, once its file exists."""

    def __init__(
        self,
        folder: Path,
        labels: tuple[str, str],
        piece_seconds: float,
        clock: Clock,
        announce: Callable[[Piece, float], None],
    ) -> None:
        self._folder, self._labels, self._clock, self._announce = folder, labels, clock, announce
        self._piece_samples = round(piece_seconds * SAMPLE_RATE / PACKET_SAMPLES) * PACKET_SAMPLES
        self._number = max((piece_number(name) or 0 for name in piece_names(folder)), default=0)
        self._pieces: deque[_Writing] = deque()
        self._current: _Writing | None = None
        self._gap_reason: str | None = "Earmark was not running"
        self._end = -math.inf
        self._synced = clock.monotonic()
        self._lock = threading.RLock()
        self.trouble = Trouble(f"{folder.name}: archive")
        self.heard_at: float | None = None  # monotonic

    def is_open(self, path: Path) -> bool:
        return any(writing.piece.path == path for writing in self._pieces.copy())

    def write(self, samples: Floats) -> None:
        with self._lock:
            now = self.heard_at = self._clock.monotonic()
            if sum(len(writing.waiting) for writing in self._pieces) > MOST_WAITING_BYTES:
                self.close(self.trouble.problem or "the disk was too slow")
                return
            began = now - len(samples) / SAMPLE_RATE
            if began - (self._current.end if self._current else self._end) > _LATE_SECONDS:
                self.close("the source paused")
            while len(samples):
                current = self._current or self._begin(began)
                room = self._piece_samples - current.encoder.samples
                current.waiting += current.encoder.encode(samples[:room])
                samples = samples[room:]
                delay = now - current.end - len(samples) / SAMPLE_RATE
                current.least_delay = min(current.least_delay, delay)
                if current.encoder.samples == self._piece_samples:
                    self._finish(current)
            self.drain()

    def close(self, reason: str) -> None:
        """End the piece. Whatever comes next starts after a gap with this reason."""
        with self._lock:
            if self._current:
                self._finish(self._current)
            self._gap_reason = self._gap_reason or reason
            self.drain()

    def _begin(self, arrived: float) -> _Writing:
        began = max(arrived, self._end) if self._gap_reason else self._end
        self._number += 1
        started_at = self._clock.wall(began)
        path = piece_path(self._folder, self._number, started_at)
        self._current = _Writing(Piece(path, started_at, *self._labels, self._gap_reason), began)
        self._current.waiting += self._current.encoder.header(self._current.piece.tags)
        self._pieces.append(self._current)
        self._gap_reason = None
        return self._current

    def _finish(self, current: _Writing) -> None:
        current.waiting += current.encoder.finish()
        current.finished, self._current = True, None
        # A card's crystal drifts by seconds a day. The promptest arrival shows by how much.
        self._end = current.end + max(current.least_delay, -0.5)

    def drain(self) -> None:
        """Write what waits. If the disk refuses, it goes on waiting."""
        with self._lock:
            try:
                while self._pieces and self._write_out(self._pieces[0]):
                    self._pieces.popleft()
            except OSError as error:
                self.trouble.note(
                    f"cannot write to {self._folder}: {error.strerror}; "
                    "up to half an hour of audio waits in memory"
                )

    def _write_out(self, writing: _Writing) -> bool:
        if writing.file is None:
            self._folder.mkdir(parents=True, exist_ok=True)
            writing.file = FileIO(writing.piece.path, "x")
            self._announce(writing.piece, writing.began)
        while writing.waiting:
            del writing.waiting[: writing.file.write(writing.waiting)]
            if not writing.waiting:
                self.trouble.note(None)
        if writing.finished or self._clock.monotonic() - self._synced >= SYNC_SECONDS:
            self._synced = self._clock.monotonic()
            os.fdatasync(writing.file)
        if writing.finished:
            writing.file.close()
        return writing.finished
