"""Indexing a channel's pieces while they grow.

The slots and the position reached are stored in one transaction, and nothing else is remembered
that matters. So after a crash or any error, work simply starts again from the stored position.
"""

import logging
import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.errors import EarmarkError
from earmark.dsp.ogg import BITS_A_SECOND, OpusDecoder
from earmark.dsp.pitch import HOP_SAMPLES
from earmark.models.acoustic.phone_model import FRAME_SECONDS, shared_model
from earmark.models.acoustic.profiles import PROFILES
from earmark.search.ingest.adoption import adopt
from earmark.search.ingest.phone_decoder import PhoneDecoder
from earmark.search.ingest.recognition import stamp_of
from earmark.search.naming import channel_name
from earmark.search.storage.database import Database
from earmark.search.storage.piece_table import UNREADABLE
from earmark.search.storage.pieces import Piece
from earmark.search.storage.track import DamagedTrackError, Track
from earmark.search.types import OnGrowth, Recording

_READ_BYTES = 12_000  # About five seconds.
_RUN_UP_FRAMES = 150
_PATIENCE_FRAMES = 75
# With no speech to store, the position is saved this seldom, to spare the SD card.
_IDLE_SAVE_FRAMES = 1500
# When the source pauses, its last words are stored, except for this much at the end, where a word
# may be cut off.
_UNSURE_FRAMES = 15
_READ_TRIES = 3
_log = logging.getLogger("earmark")


@dataclass
class _Open:
    recording: Recording
    origin_frame: int  # its start on the phone decoder's clock
    decoder: OpusDecoder
    read_bytes: int = 0
    is_read: bool = False


def _runs_on(recording: Recording, following: Recording) -> bool:
    return following.follows == recording.id and following.gate == recording.gate


class GrowingPieces(Protocol):
    """What the writer of a channel's pieces tells their indexer."""

    folder: Path
    announced: deque[Piece]

    def is_open(self, path: Path) -> bool:
        """Say whether the piece at `path` may still grow."""


class LiveIndexer:
    """Indexes the pieces in `found`, and then the announced ones. `dated` corrects their dates."""

    def __init__(
        self,
        database: Database,
        pieces: GrowingPieces,
        dated: Callable[[Piece], Piece],
        on_growth: OnGrowth,
    ) -> None:
        self._database, self.pieces, self.dated = database, pieces, dated
        self._channel, self._on_growth = channel_name(pieces.folder.name), on_growth
        self.found: deque[Piece] = deque()
        self.is_retrying = False  # nothing has been stored since the last error
        self._failed_reads = 0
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
        for waiting in {path, *(p.path for p in self.found.copy() + self.pieces.announced.copy())}:
            with suppress(OSError):
                sizes += waiting.stat().st_size if waiting else 0
        return max(sizes - read_bytes, 0) * 8 / BITS_A_SECOND + unsettled_seconds

    def step(self, *, paused: bool = False) -> bool:
        """Do a few seconds' work, and say whether there was any. `paused`: no audio is coming."""
        try:
            try:
                return self._step(paused)
            except DamagedTrackError:
                if not self._drop_damaged_tracks():
                    raise
                self._forget()
                return True
        except BaseException:
            self.is_retrying = True
            self._forget()
            raise

    def _step(self, paused: bool) -> bool:
        if not self._open or self._open[-1].is_read:
            following = self._next_recording()
            if self._open and not (following and _runs_on(self._open[-1].recording, following)):
                self._flush()
                return True
            if following is None:
                self.is_retrying = False
                return False
            self._begin(following)
        current = self._open[-1]
        was_open = self.pieces.is_open(current.recording.path)
        samples = self._read(current, was_open)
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
            self.is_retrying &= not paused
            return False
        current.is_read = True
        return True

    def _next_recording(self) -> Recording | None:
        after = self._open[-1].recording.id if self._open else 0
        next_growing = self._database.recordings.next_growing
        while not (growing := next_growing(self._channel, after)):
            if not (waiting := self.found or self.pieces.announced):
                break
            piece = self.dated(waiting[0])
            adopt(self._database, piece, shared_model().name, length_of=self._length_of)
            waiting.popleft()
        return growing

    def _length_of(self, recording: Recording) -> float:
        opened = (each.decoder.position for each in self._open if each.recording.id == recording.id)
        return max([recording.seconds, *(position / SAMPLE_RATE for position in opened)])

    def _drop_damaged_tracks(self) -> bool:
        """Drop a damaged track of this piece, or of the one before, which alerts read too."""
        ids = {n for each in self._open for n in (each.recording.id, each.recording.follows) if n}
        damaged = [number for number in ids if self._database.track_problem(number)]
        for number in damaged:
            _log.warning("the track of recording %d is damaged; it is indexed again", number)
            self._database.drop_track(number)
        return bool(damaged)

    def _begin(self, recording: Recording) -> None:
        if recording.model != shared_model().name:
            # The track is damaged, or an older model began it before an upgrade. One track can't
            # mix two models.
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

    def _read(self, current: _Open, is_open: bool) -> Floats | None:
        """A closed piece that stays unreadable is left for later, and the channel goes on."""
        try:
            with current.recording.path.open("rb") as file:
                if file.seek(0, os.SEEK_END) < current.read_bytes:
                    raise EarmarkError(f"{current.recording.path} has become shorter")
                file.seek(current.read_bytes)
                data = file.read(_READ_BYTES)
        except OSError as error:
            self._failed_reads += 1
            if is_open or self._failed_reads < _READ_TRIES:
                raise
            damage = f"{UNREADABLE}: {error.strerror}"
            current.recording, self._failed_reads = replace(current.recording, damage=damage), 0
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
            self.is_retrying = False
            if not done:
                return
            del self._open[0]

    def _save_position(self, piece: _Open, done: bool) -> None:
        """Save only the position, since the piece may have been pinned or dated again meanwhile."""
        recording = piece.recording
        row: dict[str, object] = {
            "seconds": recording.seconds,
            "kept_seconds": recording.kept_seconds,
        }
        if done:
            damage = recording.damage or piece.decoder.damage
            if damage:
                _log.warning(
                    "%s is damaged (%s); the rest of it is indexed", recording.path, damage
                )
            row |= {"growing": False, "damage": damage}
            with suppress(OSError):
                row["stamp"] = stamp_of(recording.path)
        self._database.recordings.update(recording.id, **row)
