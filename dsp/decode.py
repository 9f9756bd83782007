"""Media files and streams as blocks of 16 kHz mono, on the timeline that a player shows."""

import gc
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

import av
import numpy as np
from av.container import InputContainer

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.containers import open_container
from earmark.dsp.diagnosis import TAIL_BYTES, is_cut_short, why_not_audio, why_unreadable
from earmark.dsp.errors import AudioError
from earmark.dsp.mixdown import Mixdown, frame_shape
from earmark.dsp.streams import choose_stream

BLOCK_SECONDS = 2.0
# Timestamps jitter by less than this; more is a hole, and is filled with silence.
_JITTER_SECONDS = 0.06
# After a change of rate, FFmpeg's timestamps lag for a few frames and then catch up.
_LAG_SECONDS = 0.5
# Where a format lets its clock restart, a longer jump is a splice and takes no time, as in FFmpeg.
_SPLICE_SECONDS = 10.0
_LONGEST_HOLE_SECONDS = 6 * 3600.0
_MOST_ERRORS_IN_A_ROW = 1000
# These have no header that states a length, so a short decode proves nothing.
_GUESSED_LENGTH = {"aac", "ac3", "eac3", "mpegts", "mpeg", "loas", "dts"}


class Decoder:
    """Iterating yields the audio once. Afterwards, `damage` says what was wrong with it."""

    def __init__(
        self,
        container: InputContainer,
        track: int | None = None,
        language: str = "en",
        *,
        cut_short: bool = False,
    ) -> None:
        self._container, self._cut_short = container, cut_short
        try:
            self._stream = choose_stream(container.streams.audio, track, language)
            if self._stream.codec_context is None:
                raise AudioError("its audio is encrypted, or in a codec that cannot be decoded")
        except AudioError:
            container.close()
            raise
        self.track = container.streams.audio.index(self._stream) + 1
        self.expected_seconds = (container.duration or 0) / av.time_base or None
        self.seconds = self._skip_seconds = self._first_seconds = 0.0
        self._bad_packets = 0
        self._lost_seconds = 0.0
        self._stopped_by: str | None = None
        self.stop_wanted = False  # Set from any thread to end after the packet being read.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._container.close()

    def __iter__(self) -> Iterator[Floats]:
        return self.blocks()

    @property
    def has_video(self) -> bool:
        cover = av.stream.Disposition.attached_pic
        return any(not video.disposition & cover for video in self._container.streams.video)

    @property
    def failure(self) -> str | None:
        """Why reading ended early, if it did."""
        return self._stopped_by

    def between(self, start_seconds: float, end_seconds: float) -> Iterator[Floats]:
        """Yield one part of the audio. Where the clock may restart, only counting finds it."""
        self._skip_seconds = max(start_seconds - 2, 0)
        position = None
        for block in self.blocks(0.5):
            if position is None:
                position = round(self._first_seconds * SAMPLE_RATE)
            first, last = (t * SAMPLE_RATE - position for t in (start_seconds, end_seconds))
            if first < len(block):
                yield block[max(round(first), 0) : round(min(last, len(block)))]
            position += len(block)
            if last <= len(block):
                return

    def blocks(self, block_seconds: float = BLOCK_SECONDS) -> Iterator[Floats]:
        mixdown: Mixdown | None = None
        for hole_seconds, frame in self._timed_frames():
            if mixdown and frame_shape(frame) != mixdown.shape:
                yield mixdown.read(last=True)
                mixdown = None
                gc.collect()  # A resampler's 1.5 MB hangs in a reference cycle.
            elif mixdown and hole_seconds:
                yield mixdown.read()
            for left in range(round(hole_seconds * SAMPLE_RATE), 0, -SAMPLE_RATE):
                yield np.zeros(min(left, SAMPLE_RATE), np.float32)
            mixdown = mixdown or Mixdown(frame)
            mixdown.write(frame)
            if mixdown.queued_seconds >= block_seconds:
                yield mixdown.read()
        if mixdown is None:
            damaged = self._bad_packets or self._stopped_by
            raise AudioError("none of its audio can be decoded" if damaged else "it has no sound")
        yield mixdown.read(last=True)

    @property
    def damage(self) -> str | None:
        notes = []
        if self._bad_packets:
            notes.append(f"{self._bad_packets} damaged packets")
        if self._lost_seconds:
            notes.append(f"{self._lost_seconds:.1f} s missing inside")
        if self._stopped_by:
            notes.append(f"unreadable after {self.seconds:.1f} s ({self._stopped_by})")
        elif (stated := self._stated_seconds()) > self.seconds + max(1.0, stated / 1000):
            notes.append(f"it ends after {self.seconds:.1f} s of {stated:.1f} s")
        elif self._cut_short:
            notes.append(f"it is cut short after {self.seconds:.1f} s")
        return ", ".join(notes) or None

    def _stated_seconds(self) -> float:
        name, stream = self._container.format.name, self._stream
        if name in _GUESSED_LENGTH or (name == "mp3" and not stream.start_time):
            return 0.0
        if stream.duration and stream.time_base:
            return float(stream.duration * stream.time_base)
        if tag := stream.metadata.get("DURATION"):
            try:
                return sum(float(x) * 60.0**i for i, x in enumerate(reversed(tag.split(":"))))
            except ValueError:
                return 0.0
        return (self.expected_seconds or 0.0) if len(self._container.streams) == 1 else 0.0

    def _timed_frames(self) -> Iterator[tuple[float, av.AudioFrame]]:
        """Yield each frame with the length of the hole before it."""
        splices = av.format.Flags.ts_discont in av.format.Flags(self._container.format.flags)
        longest = _SPLICE_SECONDS if splices else _LONGEST_HOLE_SECONDS
        origin = (self._container.start_time or 0) / av.time_base
        # Ogg is marked as able to restart its clock, for chained streams, but seeks exactly.
        seeking = self._skip_seconds > 0 and (not splices or self._container.format.name == "ogg")
        if seeking:
            with suppress(av.FFmpegError):
                self._container.seek(round((origin + self._skip_seconds) * av.time_base))
        for frame in self._frames():
            if seeking and frame.time is not None:
                self.seconds = self._first_seconds = frame.time - origin
            seeking = False
            hole = 0.0 if frame.time is None else frame.time - origin - self.seconds
            if hole < -_LAG_SECONDS or hole > longest:
                origin, hole = origin + hole, 0.0
            elif hole < _JITTER_SECONDS:
                hole = 0.0
            elif self.seconds:
                self._lost_seconds += hole
            self.seconds += hole + frame.samples / frame.sample_rate
            yield hole, frame

    def _frames(self) -> Iterator[av.AudioFrame]:
        errors_in_a_row = 0
        while True:
            try:
                for packet in self._container.demux(self._stream):
                    errors_in_a_row = 0
                    try:
                        frames = packet.decode()
                        self._bad_packets += packet.is_corrupt and self._is_sized
                    except av.FFmpegError:
                        self._bad_packets += 1
                        continue
                    yield from (frame for frame in frames if frame.samples and frame.sample_rate)
                    if self.stop_wanted:
                        return
                return
            except IndexError:
                # PyAV trips over a stream that appears in mid-file, once it has reached the end.
                return
            except av.FFmpegError as error:
                errors_in_a_row += 1
                passing = isinstance(error, av.InvalidDataError | av.error.BlockingIOError)
                if not passing or errors_in_a_row > _MOST_ERRORS_IN_A_ROW:
                    self._stopped_by = error.strerror
                    return
                self._bad_packets += 1

    @property
    def _is_sized(self) -> bool:
        """A piped WAV has no size, so its last packet always looks cut short."""
        return self._container.format.name != "wav"


def open_file(path: Path, track: int | None = None, language: str = "en") -> Decoder:
    """Open a media file, or raise an `AudioError` that names the cause."""
    try:
        if path.exists() and not path.is_file():
            raise AudioError("it is not a regular file")
        with path.open("rb") as file:
            head, size = file.read(512), file.seek(0, os.SEEK_END)
            file.seek(max(size - TAIL_BYTES, 0))
            cut_short = is_cut_short(head, file.read(TAIL_BYTES), size)
    except OSError as error:
        raise AudioError((error.strerror or str(error)).lower()) from None
    if why := why_not_audio(head):
        raise AudioError(why)
    try:
        # The whitelist keeps a playlist in disguise from reaching the network.
        container = open_container(f"file:{path}", {"protocol_whitelist": "file"})
    except av.FFmpegError:
        raise AudioError(why_unreadable(head)) from None
    if container.format.name == "tty":
        container.close()
        raise AudioError("it is text, not audio")
    return Decoder(container, track, language, cut_short=cut_short)


def read_file(path: Path) -> Floats:
    """Return all of a short file's audio."""
    with open_file(path) as decoder:
        return np.concatenate(list(decoder))
