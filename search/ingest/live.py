"""Indexing a channel's pieces while they grow.

The slots and the position reached are stored in one transaction, and nothing else is remembered
that matters. So after a crash or any error, work simply starts again from the stored position.
"""

import logging
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.ogg import BITS_A_SECOND, OpusDecoder
from earmark.dsp.pitch import HOP_SAMPLES
from earmark.models.acoustic.phone_model import FRAME_SECONDS, shared_model
from earmark.models.acoustic.profiles import PROFILES
from earmark.search.ingest.files import stamp_of
from earmark.search.ingest.phone_decoder import PhoneDecoder
from earmark.search.storage.database import Database
from earmark.search.storage.pieces import Piece, piece_names, piece_number, read_piece
from earmark.search.storage.track import Track
from earmark.search.types import OnGrowth, Recording

_READ_BYTES = 12_000  # About five seconds.
_RUN_UP_FRAMES = 150
_PATIENCE_FRAMES = 75
# With no speech to store, the position is saved this seldom, to spare the SD card.
_IDLE_SAVE_FRAMES = 1500
# When the source pauses, its last words are stored up to this far from the end, which may be cut.
_UNSURE_FRAMES = 15
_log = logging.getLogger("earmark")


@dataclass
class _Open:
    recording: Recording
    origin_frame: int  # its start on the phone decoder's clock
    decoder: OpusDecoder
    read_bytes: int = 0
    is_read: bool = False


class LiveIndexer:
    """`announced` receives new pieces from the recorder; `is_open` says which it still writes."""

    def __init__(
        self, database: Database, folder: Path, is_open: Callable[[Path], bool], on_growth: OnGrowth
    ) -> None:
        self._database, self._channel = database, folder.name
        self._is_open, self._on_growth = is_open, on_growth
        known = database.recordings.piece_names(folder.name)
        self.announced: deque[Piece] = deque()
        for path in (folder / name for name in piece_names(folder) if name not in known):
            if piece := read_piece(path):
                self.announced.append(piece)
            else:
                _log.warning(
                    "%s is damaged at its start, or isn't Earmark's; it is left alone", path
                )
        self._reached: tuple[Path | None, int, float] = None, 0, 0.0
        self._forget()

    def _forget(self) -> None:
        self._phone_decoder: PhoneDecoder | None = None
        self._open: list[_Open] = []
        self._counted_frames = 0

    @property
    def unheard_seconds(self) -> float:
        """Judged by the sizes of the files, so that any thread may ask."""
        path, read_bytes, unsettled_seconds = self._reached
        sizes = 0
        for waiting in {path, *(piece.path for piece in self.announced.copy())}:
            with suppress(OSError):
                sizes += waiting.stat().st_size if waiting else 0
        return max(sizes - read_bytes, 0) * 8 / BITS_A_SECOND + unsettled_seconds

    def step(self, *, paused: bool = False) -> bool:
        """Do a few seconds' work, and say whether there was any. `paused`: no audio is coming."""
        try:
            return self._step(paused)
        except BaseException:
            self._forget()
            raise

    def _step(self, paused: bool) -> bool:
        if not self._open or self._open[-1].is_read:
            following = self._next_recording()
            if self._open and not (following and following.follows == self._open[-1].recording.id):
                self._flush()
                return True
            if following is None:
                return False
            self._begin(following)
        current = self._open[-1]
        was_open = self._is_open(current.recording.path)
        samples = self._read(current)
        if samples is not None:
            assert self._phone_decoder
            track, settled = self._phone_decoder.feed(samples), self._phone_decoder.settled_frames
            self._store_slots(track, settled, more=True)
            unsettled = current.origin_frame + current.decoder.position // HOP_SAMPLES - settled
            self._reached = current.recording.path, current.read_bytes, unsettled * FRAME_SECONDS
            return True
        if was_open and not current.decoder.is_whole:
            unstored = current.decoder.position / SAMPLE_RATE - current.recording.seconds
            if paused and unstored > 2 * _UNSURE_FRAMES * FRAME_SECONDS:
                self._flush()
            return False
        current.is_read = True
        return True

    def _next_recording(self) -> Recording | None:
        after = self._open[-1].recording.id if self._open else 0
        next_growing = self._database.recordings.next_growing
        while not (found := next_growing(self._channel, after)) and self.announced:
            self._adopt(self.announced[0])
            self.announced.popleft()
        return found

    def _adopt(self, piece: Piece) -> None:
        database = self._database
        with database.writing():
            if database.recordings.at(piece.path):
                return
            last = database.recordings.last_piece(self._channel)
            numbers = [piece_number(path.name) or 0 for path in (piece.path, (last or piece).path)]
            joined = last and not piece.gap_reason and numbers[0] == numbers[1] + 1
            new = database.recordings.save(
                Recording(
                    path=piece.path,
                    language=piece.language,
                    gate=piece.gate,
                    model=shared_model().name,
                    channel=self._channel,
                    started_at=piece.started_at,
                    archived=True,
                    growing=True,
                    follows=last.id if last and joined else None,
                )
            )
            if last and piece.gap_reason:
                heard = (
                    self._open[-1].decoder.position / SAMPLE_RATE if self._open else last.seconds
                )
                gap = max(piece.started_at - (last.started_at or 0) - heard, 0)
                database.recordings.add_gap(new, gap, piece.gap_reason)

    def _begin(self, recording: Recording) -> None:
        if recording.model != shared_model().name:
            # Earmark was upgraded in mid-piece, and a track has one maker.
            recording = replace(recording, model=shared_model().name, seconds=0, kept_seconds=0)
            with self._database.writing():
                self._database.tracks.replace(recording.id, [])
                self._database.recordings.save(recording)
        if self._open:
            origin = self._open[-1].origin_frame + self._open[-1].decoder.position // HOP_SAMPLES
            self._open.append(_Open(recording, origin, OpusDecoder()))
            return
        start = max(round(recording.seconds / FRAME_SECONDS) - _RUN_UP_FRAMES, 0)
        profile = PROFILES.get(recording.gate, PROFILES["broadcast"])
        self._phone_decoder = PhoneDecoder(shared_model(), profile, _PATIENCE_FRAMES)
        self._open.append(_Open(recording, -start, OpusDecoder(start * HOP_SAMPLES)))

    def _read(self, current: _Open) -> Floats | None:
        try:
            with current.recording.path.open("rb") as file:
                file.seek(current.read_bytes)
                data = file.read(_READ_BYTES)
        except OSError as error:
            current.recording = replace(current.recording, damage=f"unreadable: {error.strerror}")
            return None
        current.read_bytes += len(data)
        return np.hstack([np.zeros(0, np.float32), *current.decoder.feed(data)]) if data else None

    def _flush(self) -> None:
        assert self._phone_decoder
        track = self._phone_decoder.feed(np.zeros(0, np.float32), last=True)
        unsure = 0 if self._open[-1].is_read else _UNSURE_FRAMES
        self._store_slots(track, self._phone_decoder.settled_frames - unsure, more=False)
        self._reached = *self._reached[:2], 0.0
        self._forget()

    def _store_slots(self, track: Track, settled: int, *, more: bool) -> None:
        assert self._phone_decoder
        while self._open:
            first, recording = self._open[0], self._open[0].recording
            stored, reached = round(recording.seconds / FRAME_SECONDS), settled - first.origin_frame
            length = -(-first.decoder.position // HOP_SAMPLES)
            done = first.is_read and (reached >= length or not more)
            fresh = track.shifted(-first.origin_frame).between(stored, min(reached, length))
            if not (done or len(fresh) or reached - stored > (_IDLE_SAVE_FRAMES if more else 0)):
                return
            seconds = first.decoder.position / SAMPLE_RATE if done else reached * FRAME_SECONDS
            seconds = round(max(seconds, recording.seconds), 3)
            kept = (self._phone_decoder.kept_frames - self._counted_frames) * FRAME_SECONDS
            self._counted_frames = self._phone_decoder.kept_frames
            kept = round(min(recording.kept_seconds + kept, seconds), 3)
            first.recording = replace(recording, seconds=seconds, kept_seconds=kept)
            with self._database.writing():
                self._database.tracks.append(recording.id, fresh)
                self._save_position(first, done)
                if done:
                    self._database.scan_index.update()
                self._on_growth(first.recording, recording.seconds, more)
            if not done:
                return
            del self._open[0]

    def _save_position(self, piece: _Open, done: bool) -> None:
        """Only these columns: the user may pin the piece meanwhile, and the clock may be set."""
        recording = piece.recording
        row: dict[str, object] = {
            "seconds": recording.seconds,
            "kept_seconds": recording.kept_seconds,
        }
        if done:
            damage = recording.damage
            if lost := piece.decoder.lost_samples / SAMPLE_RATE:
                damage = f"{lost:.1f} s could not be decoded"
            elif piece.decoder.ends_in_damage:
                damage = "its end could not be decoded"
            if damage:
                _log.warning(
                    "%s is damaged (%s); the rest of it is indexed", recording.path, damage
                )
            stamp = stamp_of(recording.path) if recording.path.exists() else None
            row |= {"growing": False, "damage": damage, "stamp": stamp}
        self._database.recordings.update(recording.id, **row)
