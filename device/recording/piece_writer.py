"""One channel's audio, timed and cut into pieces. It needs neither the model nor the database."""

import math
import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from earmark.device.clock import Clock
from earmark.device.hours import first_within
from earmark.device.recording.outage import NOT_RUNNING, RESTING, Outage
from earmark.device.recording.piece_files import PieceFiles
from earmark.device.settings import Channel
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.captions.cues import Cue
from earmark.dsp.errors import Message
from earmark.dsp.ogg import PACKET_SAMPLES, OpusDecoder, OpusEncoder, pages_in
from earmark.search.ingest.caption_files import append_cues
from earmark.search.storage.pieces import (
    MAX_TUNING_SECONDS,
    Piece,
    piece_end,
    piece_path,
    read_piece,
)
from earmark.search.types import Gap

# While the disk refuses it, half an hour of audio waits in memory.
MAX_WAITING_BYTES = 4_000_000
# Audio that arrives this much later than its count of samples predicts is taken to follow a gap.
_LATE_SECONDS = 20.0
_SILENT_SWING = 2e-3  # peaks of -60 dB
_MAX_WAITING_CUES = 1000
_TAIL_BYTES = 70_000  # half a minute


@dataclass
class _Writing:
    began: float  # monotonic
    full_samples: int
    encoder: OpusEncoder = field(default_factory=OpusEncoder)
    min_delay: float = math.inf  # between the moment of a sample and its arrival

    @property
    def end(self) -> float:
        return self.began + self.encoder.samples / SAMPLE_RATE


class PieceWriter:
    """`channel` may be replaced, which takes effect with the next piece.

    `on_dated` is told of each piece that our clock dates, and of its start on the monotonic clock.
    """

    def __init__(
        self,
        files: PieceFiles,
        channel: Channel,
        piece_seconds: Callable[[], float],
        clock: Clock,
        on_dated: Callable[[Piece, float], None],
    ) -> None:
        self.files, self.channel, self._piece_seconds = files, channel, piece_seconds
        self._clock, self._on_dated, self._lock = clock, on_dated, files.lock
        self._current: _Writing | None = None
        self._latest: _Writing | None = None  # the same, also once it is finished
        self._cues: deque[tuple[Path, Cue]] = deque(maxlen=_MAX_WAITING_CUES)
        self.caption_source: str | None = None  # of the latest cue
        self._outage = Outage(files.library_folder, files.folder.name)
        self._ended_before = piece_end(files.last_path)  # the audio from before this writer
        self._has_dropped_audio = self._is_retired = False
        self._is_whole = False  # whether a rest began with no audio missing
        self._end = -math.inf
        self.heard_at: float | None = None  # monotonic
        self.silent_seconds = 0.0  # of the audio since the last sound

    def last_audio(self, max_age_seconds: float) -> tuple[Floats, float] | None:
        """Return how the piece from before this start ends, and when, if that is recent."""
        if not (piece := read_piece(self.files.last_path)):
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
            if self._is_retired:
                return
            if len(samples) and np.ptp(samples) > _SILENT_SWING:
                self.silent_seconds = 0.0
            else:
                self.silent_seconds += len(samples) / SAMPLE_RATE
            if self.files.waiting_bytes > MAX_WAITING_BYTES:
                self.close(self.files.trouble.problem or Message("disk_too_slow"))
                self._has_dropped_audio = True
                return
            arrived = now - len(samples) / SAMPLE_RATE
            late = arrived - (self._current.end if self._current else self._end)
            if start is None and late > _LATE_SECONDS and not self._outage:
                self.close(Message("source_paused"))
            if self._outage and self._current:
                self._finish(self._current)
            while len(samples):
                usual = max(arrived, self._end) if self._outage else self._end
                current = self._current or self._begin(usual if start is None else start, is_dated)
                room = current.full_samples - current.encoder.samples
                self.files.add(current.encoder.encode(samples[:room]))
                samples, start = samples[room:], start and start + room / SAMPLE_RATE
                delay = now - current.end - len(samples) / SAMPLE_RATE
                current.min_delay = min(current.min_delay, delay)
                if current.encoder.samples == current.full_samples:
                    self._finish(current)
            self.files.drain()

    @property
    def reached(self) -> tuple[Path, float] | None:
        """The latest piece and its length, unless audio is being dropped."""
        with self._lock:
            if not self._latest or self._has_dropped_audio or self._is_retired:
                return None
            return self.files.last_path, self._latest.encoder.samples / SAMPLE_RATE

    @property
    def open_gap(self) -> Gap | None:
        """The time that has been lost since the last audio, while none is coming."""
        latest, reason = self._latest, self._outage.reason
        since = self._clock.wall(latest.end) if latest else self._ended_before
        if reason is None or since is None:
            return None
        if due_at := self._due_at:
            if self._clock.wall() - due_at <= MAX_TUNING_SECONDS:
                return None
            since = due_at
        return Gap(self.channel.name, since, round(max(self._clock.wall() - since, 0), 1), reason)

    @property
    def _due_at(self) -> float | None:
        """When recording was to begin again, if the channel has rested since its last audio."""
        rested_until, hours = self._outage.rested_until, self.channel.hours
        return first_within(hours, rested_until) if rested_until and hours else rested_until

    def begin_rest(self) -> None:
        """Note that the channel is off on purpose, so that the time is not counted as a gap."""
        with self._lock:
            gap = self.open_gap
            # A channel without hours was not due while the daemon was stopped, as far as is known.
            has_rested = (
                self._outage.rested_until
                and (self.channel.paused or not self.channel.hours)
                and self._outage.reason == NOT_RUNNING
            )
            self._is_whole = bool(has_rested) or not gap or gap.seconds <= MAX_TUNING_SECONDS
            if self._is_whole:
                self._outage.rest(self._clock.wall())
            else:
                self._outage.add(RESTING)

    def end_rest(self) -> None:
        """Note that the rest has lasted until now."""
        if self._is_whole:
            self._outage.rest(self._clock.wall())

    def add_cues(self, cues: list[Cue]) -> None:
        """Keep captions beside the piece. Their times count from the end of the audio so far.

        While the archive can't take them, the latest wait in memory.
        """
        with self._lock:
            if cues and self._latest:
                seconds = self._latest.encoder.samples / SAMPLE_RATE
                self._cues += ((self.files.last_path, cue.shifted(seconds)) for cue in cues)
                self.caption_source = cues[-1].source
            with suppress(OSError):
                while self._cues and not self.files.is_behind:
                    path, cue = self._cues[0]
                    if path.exists():
                        append_cues(path, [cue])
                    self._cues.popleft()

    def interrupt(self, reason: str, *, keep_open: bool) -> None:
        """Whatever comes next starts after a gap with this reason, unless `rejoin` is called."""
        with self._lock:
            if self._current and not keep_open:
                self._finish(self._current)
            self._outage.add(reason)
            self.files.drain()

    def close(self, reason: str) -> None:
        """Finish the open piece. `reason` is stored with the gap that follows."""
        self.interrupt(reason, keep_open=False)

    def rejoin(self) -> None:
        """The source has made up for all that was missed."""
        with self._lock:
            if not self._has_dropped_audio:
                self._outage.end()

    def retire(self) -> None:
        """Finish the open piece, and take no more audio: the files may go to another writer."""
        with self._lock:
            self.close(NOT_RUNNING)
            self._is_retired = True

    def _begin(self, began: float, is_dated: bool) -> _Writing:
        started_at, reason = self._clock.wall(began), self._outage.reason
        path = piece_path(self.files.folder, self.files.next_number(), started_at)
        language, gate = self.channel.language or "en", self.channel.gate
        due_at = self._due_at
        late_seconds = max(started_at - due_at, 0) if due_at else None
        piece = Piece(path, started_at, language, gate, reason, late_seconds=late_seconds)
        if not is_dated:
            self._on_dated(piece, began)
        packets = round(self._piece_seconds() * SAMPLE_RATE / PACKET_SAMPLES)
        self._current = self._latest = _Writing(began, packets * PACKET_SAMPLES)
        self.files.begin(piece, self._current.encoder.header(piece.tags))
        self._outage.end()
        self._has_dropped_audio = False
        return self._current

    def _finish(self, current: _Writing) -> None:
        self.files.add(current.encoder.finish(), is_last=True)
        self._current = None
        # A sound card's clock drifts by seconds a day. The block that arrives with the least delay
        # shows by how much.
        self._end = current.end + max(current.min_delay, -0.5)
