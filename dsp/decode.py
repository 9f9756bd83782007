"""Media files and streams as blocks of 16 kHz mono, on the timeline that a player shows."""

import gc
import os
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.captions.cues import Cue
from earmark.dsp.captions.reader import CaptionReader
from earmark.dsp.closable import Closable
from earmark.dsp.containers import open_container, pictures_in
from earmark.dsp.demux.elementary import holds_frames, id3_length, stated_bytes
from earmark.dsp.demux.frames import FrameReader, SeekPoint
from earmark.dsp.demux.headerless import raw_format
from earmark.dsp.demux.links import SPLITTERS, Link, links_in
from earmark.dsp.demux.mpegts import services_in
from earmark.dsp.demux.parts import SPLICE_SECONDS, Findings
from earmark.dsp.diagnosis import (
    HEAD_BYTES,
    TAIL_BYTES,
    end_of_metadata,
    is_chained_ogg,
    is_cut_short,
    lists_ac4,
    why_not_audio,
    why_unreadable,
)
from earmark.dsp.dual_mono import Side, SideChooser
from earmark.dsp.errors import AudioError, Message, recognised
from earmark.dsp.mixdown import Mixdown, frame_shape
from earmark.dsp.services import Service, left_out_note
from earmark.dsp.streams import Choice, choose_stream
from earmark.dsp.tags import tags_of

BLOCK_SECONDS = 2.0
MAX_CUES = 100_000
_READ_BYTES = 1 << 17
_RUN_UP_SECONDS = 2.0
_USUAL = Choice()
# These have no header that states a length, so a short decode proves nothing.
_GUESSED_LENGTH = {"aac", "ac3", "eac3", "mpegts", "mpeg", "loas", "dts"}


class Decoder(Closable):
    """Iterating yields the audio once. Afterwards, `losses` says what could not be read."""

    def __init__(
        self,
        source: InputContainer | Iterable[Link],
        choice: Choice = _USUAL,
        findings: Findings | None = None,
        *,
        is_live: bool = False,
    ) -> None:
        self._open = ExitStack()
        if isinstance(source, InputContainer):
            source = [Link(self._open.enter_context(source))]
        self._links, self._choice, self._is_live = source, choice, is_live
        self.reader = FrameReader(choice, findings, is_live=is_live)
        self._sides: SideChooser | None = None
        self._first_seconds: float | None = None
        self._cues: deque[Cue] = deque(maxlen=MAX_CUES)

    def close(self) -> None:
        """Close the source."""
        self._open.close()

    def __iter__(self) -> Iterator[Floats]:
        return self.blocks()

    @property
    def seconds(self) -> float:
        """How far decoding has come."""
        return self.reader.seconds

    @property
    def side(self) -> Side | None:
        """The side of dual-mono sound that was heard, if there was any such sound."""
        return self._sides.heard if self._sides else None

    @property
    def service(self) -> Service | None:
        """The service that is heard, if the stream is a multiplex of several."""
        chosen = self.reader.chosen
        return chosen.service if chosen and len(self.reader.services) > 1 else None

    @property
    def services_note(self) -> str | None:
        """For a multiplex, a line that says which service is heard and which are left out."""
        return left_out_note(self.reader.services, self.service)

    def read_captions(self) -> CaptionReader:
        """Have captions gathered as the audio is decoded. Call it before the first block."""
        findings = self.reader.findings
        findings.captions = findings.captions or CaptionReader(self._choice.language)
        return findings.captions

    def _time_cues(self, *, is_last: bool = False) -> None:
        if captions := self.reader.findings.captions:
            timestamp = (self.reader.origin or 0.0) + self.seconds
            self._cues += captions.take(self.seconds, timestamp, is_last=is_last)

    def new_cues(self, *, is_last: bool = False) -> list[Cue]:
        """Return the captions that have come since the last call."""
        if is_last:
            self._time_cues(is_last=True)
        return [self._cues.popleft() for _ in range(len(self._cues))]

    def between(self, start_seconds: float, end_seconds: float) -> Iterator[Floats]:
        """Yield one part of the audio."""
        position = None
        for block in self.blocks(0.5):
            if position is None:
                position = round((self._first_seconds or 0.0) * SAMPLE_RATE)
            first, last = (t * SAMPLE_RATE - position for t in (start_seconds, end_seconds))
            if first < len(block):
                yield block[max(round(first), 0) : round(min(last, len(block)))]
            position += len(block)
            if last <= len(block):
                return

    def blocks(self, block_seconds: float = BLOCK_SECONDS) -> Generator[Floats]:
        """If the source fails, all that was decoded is yielded before its error is raised."""
        mixdown: Mixdown | None = None
        error = None
        try:
            for timed in self._open.enter_context(closing(self.reader.read(self._links))):
                if timed is None:
                    yield from self._heard(mixdown) if mixdown else ()
                    continue
                hole_seconds, frame = timed
                if self._first_seconds is None:
                    self._begin(self.seconds - hole_seconds - frame.samples / frame.sample_rate)
                if mixdown and frame_shape(frame) != mixdown.shape:
                    yield from self._heard(mixdown, last=True)
                    mixdown = None
                    gc.collect()  # A resampler's 1.5 MB hangs in a reference cycle.
                elif mixdown and hole_seconds:
                    yield from self._heard(mixdown)
                for left in range(round(hole_seconds * SAMPLE_RATE), 0, -SAMPLE_RATE):
                    silence = np.zeros(min(left, SAMPLE_RATE), np.float32)
                    yield from self._sides.feed(silence) if self._sides else [silence]
                mixdown = mixdown or Mixdown(frame)
                mixdown.write(frame)
                if mixdown.queued_seconds >= block_seconds:
                    yield from self._heard(mixdown)
        except AudioError as raised:
            error = raised
        if mixdown:
            yield from self._heard(mixdown, last=True)
            yield from self._sides.flush() if self._sides else ()
        if error or not mixdown:
            raise error or AudioError(self.why_silent)

    def _begin(self, first_seconds: float) -> None:
        assert self.reader.chosen
        self._first_seconds, chosen, choice = first_seconds, self.reader.chosen, self._choice
        if side := choice.side or chosen.side:
            self._sides = SideChooser(side, None, is_live=self._is_live)
        elif choice.fit:
            wanted: Side | None = "left" if choice.stream_number == 1 else None
            self._sides = SideChooser(wanted, choice.fit, is_live=self._is_live)

    def _heard(self, mixdown: Mixdown, *, last: bool = False) -> Iterable[Floats]:
        self._time_cues()
        block = mixdown.read(last=last, with_sides=self._sides is not None)
        return self._sides.feed(block) if self._sides and len(block) else [block]

    @property
    def why_silent(self) -> str:
        """The reason to give if no audio came out."""
        reader = self.reader
        if reader.findings.is_scrambled:
            return Message("audio_encrypted")
        if reader.refusal:
            return str(reader.refusal)
        damaged = reader.failure or self.losses
        return Message("audio_undecodable") if damaged else Message("no_sound")

    @property
    def losses(self) -> str:
        """What could not be decoded so far, in words, or ""."""
        losses, unreadable_bytes = self.reader.losses, self.reader.findings.unreadable_bytes
        notes = {
            f"{losses.bad_packets} damaged packets": losses.bad_packets,
            f"{unreadable_bytes:,} bytes that are not audio": unreadable_bytes,
            f"{losses.unreadable_links} parts that cannot be decoded": losses.unreadable_links,
            f"{losses.missing_seconds:.1f} s missing inside": losses.missing_seconds,
        }
        return ", ".join(note for note, amount in notes.items() if amount)


class FileDecoder(Decoder):
    """A file says what it holds before it is decoded, and can be read from the middle."""

    def __init__(
        self,
        path: Path,
        container: InputContainer,
        choice: Choice,
        ends: tuple[bytes, bytes, int],
        seek_points: Sequence[SeekPoint],
    ) -> None:
        super().__init__(container, choice)
        self._path, self._container, self._seek_points = path, container, seek_points
        self._name, self._is_cut_short = container.format.name, is_cut_short(*ends)
        self._size = ends[2]
        self._is_chained = is_chained_ogg(*ends[:2])
        self.has_video = bool(pictures_in(container))
        self.tags = tags_of(container)
        self.stream_count = len(container.streams.audio)
        self.may_have_captions = bool(self.has_video or container.streams.subtitles)
        self.may_have_captions |= self._name == "mpegts"
        self.expected_seconds = (container.duration or 0) / av.time_base or None
        self.stream_number, self._stated_seconds = 1, 0.0
        self.asked_side: Side | None = None
        self.reader.origin = (container.start_time or 0) / av.time_base
        self.reader.seek_points = []
        self._whole = self._links
        if self._name == "mpegts":
            needs_names = self.reader.findings.needs_names
            self.reader.services = services_in(self._blocks_from(0), needs_names=needs_names)
        # A transport stream may announce its first sound later on.
        if container.streams.audio or self._name != "mpegts":
            try:
                chosen = choose_stream(container.streams.audio, choice, self.reader.services)
            except AudioError:
                has_no_codec = not any(each.codec_context for each in container.streams.audio)
                container.close()
                if has_no_codec and (self._name == "ac4" or lists_ac4(path)):
                    raise AudioError("audio_ac4") from None
                raise
            self.reader.chosen = chosen
            self.stream_number, self.asked_side = chosen.number, chosen.side
            self._stated_seconds = self._length_of(container.streams.audio[chosen.number - 1])
        # Frames of a free bit rate don't say how long they are.
        if self._name in SPLITTERS and (
            self._name != "mp3" or holds_frames(self._first_frames()[1])
        ):
            self._links = self._links_from(0)

    @property
    def seek_points(self) -> list[SeekPoint]:
        """After a whole decode: what `open_file` needs in order to find a time without one."""
        return self.reader.seek_points or []

    def _first_frames(self) -> tuple[int, bytes]:
        """Return where an MP3's frames start, and their first bytes."""
        with suppress(OSError), self._path.open("rb") as file:
            return file.seek(id3_length(file.read(HEAD_BYTES))), file.read(TAIL_BYTES)
        return 0, b""

    def _is_length_guessed(self) -> bool:
        """FFmpeg goes by an MP3's bit rate, unless a header counts nearly all of its bytes."""
        if self._name != "mp3":
            return self._name in _GUESSED_LENGTH
        start, head = self._first_frames()
        return self._size - start > stated_bytes(head) * 17 // 16

    def _blocks_from(self, offset: int) -> Iterator[bytes]:
        try:
            with self._path.open("rb") as file:
                file.seek(offset)
                yield from iter(lambda: file.read(_READ_BYTES), b"")
        except OSError as error:
            self.reader.failure = error.strerror

    def _links_from(self, offset: int) -> Iterator[Link]:
        blocks, findings = self._blocks_from(offset), self.reader.findings
        return links_in(blocks, findings, format_name=self._name, offset=offset)

    def between(self, start_seconds: float, end_seconds: float) -> Iterator[Floats]:
        """Yield the samples between two times, seeking where the format allows it."""
        target, reader = start_seconds - _RUN_UP_SECONDS, self.reader
        flags = av.format.Flags(self._container.format.flags)
        # Ogg is marked as able to restart its clock, but seeks exactly unless it is chained.
        seeks_by_time = self._name == "ogg" or av.format.Flags.ts_discont not in flags
        if self._name == "aac" or self._is_chained or self._seek_points:
            seeks_by_time = False
        if earlier := [point for point in self._seek_points if point.seconds <= target]:
            reader.seconds, reader.origin = earlier[-1].seconds, None
            self._links = self._links_from(earlier[-1].byte)
        elif target > 0 and seeks_by_time:
            with suppress(av.FFmpegError):
                self._container.seek(round(((reader.origin or 0) + target) * av.time_base))
            self._links, reader.follows_seek = self._whole, True
        return super().between(start_seconds, end_seconds)

    @property
    def damage(self) -> str | None:
        """What is wrong with a file that has been read to its end, or None."""
        notes, reader = [self.losses] if self.losses else [], self.reader
        stated = self._stated_seconds if reader.links == 1 else 0.0
        if reader.failure:
            notes.append(f"unreadable after {self.seconds:.1f} s ({reader.failure})")
        elif stated > self.seconds + max(1.0, stated / 1000):
            notes.append(f"it ends after {self.seconds:.1f} s of {stated:.1f} s")
        elif reader.silent_end_seconds > SPLICE_SECONDS:
            notes.append(f"its last {reader.silent_end_seconds:.0f} s have no sound to be read")
        elif unread_bytes := self._unread_bytes():
            notes.append(
                f"its sound ends after {self.seconds:.1f} s, but {unread_bytes:,} bytes follow;"
                " if files were joined, index each by itself"
            )
        elif self._is_cut_short:
            notes.append(f"it is cut short after {self.seconds:.1f} s")
        return ", ".join(notes) or None

    def _unread_bytes(self) -> int:
        """For the formats in which FFmpeg stops, with no error, where another file was appended."""
        read = self.reader.bytes_read
        if not self.seconds or self._name not in ("wav", "aiff", "mpeg"):
            return 0
        end = read
        if self._name != "mpeg":
            with suppress(OSError), self._path.open("rb") as file:
                end = end_of_metadata(file, read, "little" if self._name == "wav" else "big")
        # A picture may run on for a while after its sound.
        allowed = (SPLICE_SECONDS if self.has_video else 1.0) * read / self.seconds
        return self._size - end if self._size - end > allowed else 0

    def _length_of(self, stream: av.AudioStream) -> float:
        if self._is_length_guessed():
            return 0.0
        if stream.duration and stream.time_base:
            return float(stream.duration * stream.time_base)
        if tag := stream.metadata.get("DURATION"):
            try:
                end = sum(float(x) * 60.0**i for i, x in enumerate(reversed(tag.split(":"))))
            except ValueError:
                return 0.0
            return end - (self.reader.origin or 0)  # Matroska's clock need not start at 0.
        return (self.expected_seconds or 0.0) if len(self._container.streams) == 1 else 0.0


def open_file(
    path: Path, choice: Choice = _USUAL, seek_points: Sequence[SeekPoint] = ()
) -> FileDecoder:
    """Open a media file, or raise an `AudioError` that names the cause."""
    try:
        if path.exists() and not path.is_file():
            raise AudioError("not_regular_file")
        with path.open("rb") as file:
            head, size = file.read(HEAD_BYTES), file.seek(0, os.SEEK_END)
            file.seek(max(size - TAIL_BYTES, 0))
            ends = head, file.read(TAIL_BYTES), size
    except OSError as error:
        raise AudioError(recognised((error.strerror or str(error)).lower())) from None
    raw = raw_format(path, head)
    # Bare samples may start with any bytes at all.
    if (why := why_not_audio(head)) and not (raw and head):
        raise AudioError(why)
    format_name, options = raw or (None, {})
    try:
        # The whitelist keeps a playlist in disguise from reaching the network.
        options = options | {"protocol_whitelist": "file"}
        container = open_container(f"file:{path}", options, format_name)
    except av.FFmpegError:
        raise AudioError(why_unreadable(head)) from None
    if container.format.name == "tty":
        container.close()
        raise AudioError("text_not_audio")
    return FileDecoder(path, container, choice, ends, seek_points)


def read_file(path: Path) -> Floats:
    """Return all of a short file's audio."""
    with open_file(path) as decoder:
        return np.concatenate(list(decoder))
