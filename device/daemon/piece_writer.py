"""One channel's audio to pieces on disk. It needs neither the model nor the database."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from io import FileIO
from pathlib import Path

import numpy as np

from earmark.device.clock import Clock
from earmark.device.worker import Trouble
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.ogg import PACKET_SAMPLES, OpusDecoder, OpusEncoder, pages_in
from earmark.search.storage.pieces import Piece, piece_names, piece_number, piece_path, read_piece

# With a page each second, a power cut loses four seconds at most. Shorter wears an SD card more.
SYNC_SECONDS = 3.0
# While the disk refuses it, half an hour of audio waits in memory.
MAX_WAITING_BYTES = 4_000_000
# Audio that comes this much later than its count of samples says has had a gap.
_LATE_SECONDS = 20.0
_TAIL_BYTES = 70_000  # half a minute
NOT_RUNNING = "Earmark was not running"


@dataclass
class _Writing:
    piece: Piece
    began: float  # monotonic
    is_dated: bool  # by the station
    encoder: OpusEncoder = field(default_factory=OpusEncoder)
    waiting: bytearray = field(default_factory=bytearray)
    file: FileIO | None = None
    finished: bool = False
    min_delay: float = math.inf  # between the moment of a sample and its arrival

    @property
    def end(self) -> float:
        return self.began + self.encoder.samples / SAMPLE_RATE


class PieceWriter:
    """`announce` is told of each piece once its file exists, and of when it began if our clock
    dated it."""

    def __init__(
        self,
        folder: Path,
        labels: tuple[str, str],
        piece_seconds: float,
        clock: Clock,
        announce: Callable[[Piece, float | None], None],
    ) -> None:
        self._folder, self._labels, self._clock, self._announce = folder, labels, clock, announce
        self._piece_samples = round(piece_seconds * SAMPLE_RATE / PACKET_SAMPLES) * PACKET_SAMPLES
        self._last_name = "".join(piece_names(folder)[-1:])
        self._number = piece_number(self._last_name) or 0
        self._pieces: deque[_Writing] = deque()
        self._current: _Writing | None = None
        self._gap_reasons = [NOT_RUNNING]  # the first since audio last came, and the latest
        self._has_dropped_audio = False
        self._end = -math.inf
        self._synced = clock.monotonic()
        self._lock = threading.RLock()
        self.trouble = Trouble(f"{folder.name}: archive")
        self.heard_at: float | None = None  # monotonic

    def is_open(self, path: Path) -> bool:
        """Say whether the piece at `path` is still being written."""
        return any(writing.piece.path == path for writing in self._pieces.copy())

    def last_audio(self, max_age_seconds: float) -> tuple[Floats, float] | None:
        """Return how the piece from before this start ends, and when, if that is recent."""
        if not (piece := read_piece(self._folder / self._last_name)):
            return None
        try:
            with piece.path.open("rb") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
                age_seconds = self._clock.wall() - os.fstat(file.fileno()).st_mtime
                data = file.read()
        except OSError:
            return None
        ends = [page.end_sample for page, _ in pages_in(data)]
        if not ends or age_seconds > max_age_seconds:
            return None
        samples = np.hstack([np.zeros(0, np.float32), *OpusDecoder(ends[0]).feed(data)])
        ended_at = piece.started_at + ends[-1] / SAMPLE_RATE
        return samples, self._clock.monotonic() - (self._clock.wall() - ended_at)

    def write(self, samples: Floats, start: float | None = None, *, is_dated: bool = False) -> None:
        """`start` is when the samples aired, on the monotonic clock. By default, just now."""
        with self._lock:
            now = self.heard_at = self._clock.monotonic()
            if sum(len(writing.waiting) for writing in self._pieces) > MAX_WAITING_BYTES:
                self.close(self.trouble.problem or "the disk was too slow")
                self._has_dropped_audio = True
                return
            arrived = now - len(samples) / SAMPLE_RATE
            late = arrived - (self._current.end if self._current else self._end)
            if start is None and late > _LATE_SECONDS and not self._gap_reasons:
                self.close("the source paused")
            if self._gap_reasons and self._current:
                self._finish(self._current)
            while len(samples):
                usual = max(arrived, self._end) if self._gap_reasons else self._end
                current = self._current or self._begin(usual if start is None else start, is_dated)
                room = self._piece_samples - current.encoder.samples
                current.waiting += current.encoder.encode(samples[:room])
                samples, start = samples[room:], start and start + room / SAMPLE_RATE
                delay = now - current.end - len(samples) / SAMPLE_RATE
                current.min_delay = min(current.min_delay, delay)
                if current.encoder.samples == self._piece_samples:
                    self._finish(current)
            self.drain()

    def interrupt(self, reason: str, *, keep_open: bool) -> None:
        """Whatever comes next starts after a gap with this reason, unless `rejoin` is called."""
        with self._lock:
            if self._current and not keep_open:
                self._finish(self._current)
            if reason not in self._gap_reasons:
                self._gap_reasons[1:] = [reason]
            self.drain()

    def close(self, reason: str) -> None:
        """Finish the open piece. `reason` is stored with the gap that follows."""
        self.interrupt(reason, keep_open=False)

    def rejoin(self) -> None:
        """The source has made up for all that was missed."""
        with self._lock:
            if not self._has_dropped_audio:
                self._gap_reasons.clear()

    def _begin(self, began: float, is_dated: bool) -> _Writing:
        self._number += 1
        started_at, reason = self._clock.wall(began), "; then ".join(self._gap_reasons) or None
        path = piece_path(self._folder, self._number, started_at)
        self._current = _Writing(Piece(path, started_at, *self._labels, reason), began, is_dated)
        self._current.waiting += self._current.encoder.header(self._current.piece.tags)
        self._pieces.append(self._current)
        self._gap_reasons, self._has_dropped_audio = [], False
        return self._current

    def _finish(self, current: _Writing) -> None:
        current.waiting += current.encoder.finish()
        current.finished, self._current = True, None
        # A card's crystal drifts by seconds a day. The promptest arrival shows by how much.
        self._end = current.end + max(current.min_delay, -0.5)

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
            self._announce(writing.piece, None if writing.is_dated else writing.began)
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
