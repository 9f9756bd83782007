"""Decoding one audio stream through a run of links, on the timeline that a player shows."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import av
from av.container import InputContainer

from earmark.dsp.captions.transport import WRAP_SECONDS
from earmark.dsp.demux.links import Link
from earmark.dsp.demux.parts import SPLICE_SECONDS, Findings
from earmark.dsp.errors import AudioError
from earmark.dsp.services import NoServiceError, Service, named_service
from earmark.dsp.streams import Choice, Chosen, choose_stream, is_alive, service_of

SEEK_POINT_SECONDS = 15.0
# Timestamps jitter by less than this; more is a hole, and is filled with silence.
_JITTER_SECONDS = 0.06
# Where two encodings meet, their timestamps may disagree by this much with nothing lost.
_JOIN_SECONDS = 0.5
_MAX_HOLE_SECONDS = 6 * 3600.0
_MAX_ERRORS_IN_A_ROW = 1000
# This many bad packets are normal at a recording's ends and at a splice, since those may cut
# through a frame.
_EDGE_PACKETS = 4
# These carry no timestamps. FFmpeg makes some up, and they go wrong when the rate changes.
_UNSTAMPED = {"aac", "ac3", "eac3", "dts", "loas"}
_TAGS = (b"ID3", b"TAG", b"APETAGEX")


class SeekPoint(NamedTuple):
    """A time, and the byte of the file from which decoding reaches it."""

    seconds: float
    byte: int
    follows_break: bool  # The clock or the format changed somewhere before it.


@dataclass
class Losses:
    """What could not be decoded."""

    bad_packets: int = 0
    missing_seconds: float = 0.0
    unreadable_links: int = 0


class FrameReader:
    """Iterating yields each frame with the length of the hole before it, and None after a link."""

    def __init__(self, choice: Choice, findings: Findings | None, *, is_live: bool) -> None:
        self._choice, self.findings, self._is_live = choice, findings or Findings(), is_live
        self.findings.needs_names = isinstance(choice.service, str)
        self.chosen: Chosen | None = None
        self.services: Sequence[Service] = ()  # of the latest link
        self.seconds = 0.0
        self.origin: float | None = None  # the timestamp at second 0; by default the first frame's
        self.follows_seek = False  # The first frame's timestamp says where `seconds` starts.
        self.losses = Losses()
        self.seek_points: list[SeekPoint] | None = None  # They are collected if this is a list.
        self.links = 0
        self.bytes_read = 0  # where in its link the last packet of audio ended
        self.refusal: AudioError | None = None  # why the first unreadable link was so
        self.failure: str | None = None  # why reading ended early
        self.stop_wanted = False  # Set from any thread to end after the packet being read.
        self._codec: av.AudioCodecContext | None = None
        self._has_frames = self._has_broken = False
        self._edge_packets = self._good_in_a_row = 0
        self._on_point: Callable[[SeekPoint], None] | None = None
        self._point_seconds, self._point_due = SEEK_POINT_SECONDS, 0.0

    def report_points(self, on_point: Callable[[SeekPoint], None], every_seconds: float) -> None:
        """Have seek points handed on as they come. Only one just after a break `follows_break`."""
        self._on_point, self._point_seconds = on_point, every_seconds

    @property
    def silent_end_seconds(self) -> float:
        """How long a transport stream went on after its last sound."""
        return (
            0.0 if self.origin is None else self.findings.clock.ran_on(self.origin + self.seconds)
        )

    def read(self, links: Iterable[Link]) -> Generator[tuple[float, av.AudioFrame] | None]:
        """Yield each frame with its start in seconds, and None at the end of a link."""
        for link in links:
            self.links += 1
            try:
                with link.open() as container:
                    stream = self._choose(container, link.services)
                    yield from self._timed(link, container, stream)
            except AudioError as error:
                if link.on_packet or (self._is_live and isinstance(error, NoServiceError)):
                    raise
                self.refusal = self.refusal or error
                self.losses.unreadable_links += link.max_step_seconds == 0
            self._settle_edge()
            yield None
            if self.stop_wanted or self.failure:
                return

    def _choose(self, container: InputContainer, services: Sequence[Service]) -> av.AudioStream:
        """Keep to the stream that was chosen first while it is there, and then to its service."""
        streams, self.services = container.streams.audio, services
        if self.chosen is None:
            self.chosen = choose_stream(streams, self._choice, services)
            return streams[self.chosen.number - 1]
        if not self.chosen.service:
            self.chosen = self.chosen._replace(service=service_of(services, self.chosen.stream_id))
        own: Sequence[av.AudioStream] = streams
        if self.chosen.service and (len(services) > 1 or self._choice.service is not None):
            pids = named_service(services, self.chosen.service.number).pids
            own = [stream for stream in streams if stream.id in pids]
        for stream in own if container.format.name == "mpegts" else ():
            if stream.id == self.chosen.stream_id and is_alive(stream):
                return stream
        stream_number = self.chosen.number if self._choice.stream_number else None
        wanted = Choice(
            stream_number if stream_number and stream_number <= len(own) else None,
            self._choice.language,
        )
        return own[choose_stream(own, wanted).number - 1]

    def _timed(
        self, link: Link, container: InputContainer, stream: av.AudioStream
    ) -> Iterator[tuple[float, av.AudioFrame]]:
        name = container.format.name
        splices = av.format.Flags.ts_discont in av.format.Flags(container.format.flags)
        max_step = link.max_step_seconds if self._has_frames else None
        max_hole = SPLICE_SECONDS if splices else _MAX_HOLE_SECONDS
        skipped_seconds, link_start = 0.0, self.seconds
        for packet, frames in self._decoded(link, container, stream, forgiving=splices):
            if not frames and name in _UNSTAMPED and packet.duration and packet.time_base:
                skipped_seconds += float(packet.duration * packet.time_base)
            # Within a PES packet, FFmpeg guesses the timestamps by the rate that it saw last.
            is_stamped = name not in _UNSTAMPED and (name != "mpegts" or packet.pos is not None)
            for frame in frames:
                hole, skipped_seconds = skipped_seconds, 0.0
                is_break = max_step is not None and not link.continues
                if frame.time is not None and (is_stamped or not self._has_frames):
                    limit = max_hole if max_step is None else max_step
                    hole, is_splice = self._hole(frame.time, limit, wraps=name == "mpegts")
                    is_break |= is_splice and not link.continues
                    if self._has_frames and (max_step is None or hole > _JOIN_SECONDS):
                        self.losses.missing_seconds += hole
                if is_break or max_step is not None or not self._has_frames:
                    self._settle_edge()
                self.seconds += hole
                if packet.pos is not None and (name != "ogg" or self.seconds == link_start):
                    self._note_seek_point(link, packet.pos, is_break=is_break)
                self.seconds += frame.samples / frame.sample_rate
                self._has_frames, max_step, is_stamped = True, None, False
                yield hole, frame

    def _hole(self, timestamp: float, limit: float, *, wraps: bool) -> tuple[float, bool]:
        """Return how much is missing before a frame, and whether the clock was spliced there."""
        if self.origin is None:
            self.origin = timestamp - self.seconds
        elif self.follows_seek:
            self.seconds, self.follows_seek = timestamp - self.origin, False
        hole = timestamp - self.origin - self.seconds
        if wraps:
            hole = math.remainder(hole, WRAP_SECONDS)
        ran_on = wraps and self.findings.clock.covers(self.origin + self.seconds, hole)
        if not limit or hole < -_JOIN_SECONDS or (hole > limit and not ran_on):
            self.origin += hole
            return 0.0, True
        if hole > SPLICE_SECONDS and self._is_live:  # The archive has a gap for it already.
            self.origin += hole
            self.losses.missing_seconds += hole
            return 0.0, True
        return (hole if hole >= _JITTER_SECONDS else 0.0), False

    def _note_seek_point(self, link: Link, position: int, *, is_break: bool) -> None:
        is_due = is_break or self.seconds >= self._point_due
        if self._on_point and is_due and (byte := link.source_offset(position)) is not None:
            self._point_due = self.seconds + self._point_seconds
            self._on_point(SeekPoint(self.seconds, byte, is_break))
        points = self.seek_points
        if points is None:
            return
        self._has_broken |= is_break
        since = self.seconds - (points[-1].seconds if points else 0.0)
        if (is_break or since >= SEEK_POINT_SECONDS) and (byte := link.source_offset(position)):
            # Reading from just before a change would meet the new tables first.
            if points and since < 1.0:
                points.pop()
            points.append(SeekPoint(self.seconds, byte, self._has_broken))

    def _decoded(
        self, link: Link, container: InputContainer, stream: av.AudioStream, *, forgiving: bool
    ) -> Iterator[tuple["av.Packet[av.AudioStream]", list[av.AudioFrame]]]:
        codec = stream.codec_context
        if link.continues and self._codec and _signature(self._codec) == _signature(codec):
            codec = self._codec  # A new decoder would spoil its first frame.
        self._codec = codec if link.continues else None  # Any other is drained at its end.
        # A piped WAV has no size, so its last packet always looks cut short. In a transport stream,
        # the mark says only that a counter jumped, as it does at every splice.
        trusts_mark = container.format.name not in ("wav", "mpegts")
        forgiving |= container.format.name in ("mp3", *_UNSTAMPED)
        for packet in self._packets(link, container, stream):
            if link.continues and not packet.size:
                continue
            if packet.pos is not None:
                self.bytes_read = packet.pos + packet.size
            try:
                frames = [f for f in codec.decode(packet) if f.samples and f.sample_rate]
                self.losses.bad_packets += packet.is_corrupt and trusts_mark and not forgiving
            except av.FFmpegError:
                frames, self._good_in_a_row = [], -1
                if not forgiving:
                    self.losses.bad_packets += 1
                elif not bytes(packet).startswith(_TAGS):
                    self._edge_packets += 1
            yield packet, frames
            self._good_in_a_row += 1
            if self._good_in_a_row == _EDGE_PACKETS:
                self.losses.bad_packets += self._edge_packets
                self._edge_packets = 0
            if self.stop_wanted:
                return

    def _settle_edge(self) -> None:
        if self._edge_packets > _EDGE_PACKETS:
            self.losses.bad_packets += self._edge_packets
        self._edge_packets = 0

    def _packets(
        self, link: Link, container: InputContainer, stream: av.AudioStream
    ) -> Iterator["av.Packet[av.AudioStream]"]:
        errors_in_a_row, captions = 0, self.findings.captions
        wanted = [stream, *(captions.streams_in(container) if captions else ())]
        while True:
            try:
                for packet in container.demux() if link.on_packet else container.demux(wanted):
                    errors_in_a_row = 0
                    if link.on_packet:
                        link.on_packet()
                    if packet.stream.index == stream.index:
                        yield cast("av.Packet[av.AudioStream]", packet)
                    elif captions:
                        captions.feed_packet(packet)
                return
            except IndexError:
                # PyAV trips over a stream that appears in mid-file, once it has reached the end.
                return
            except av.FFmpegError as error:
                errors_in_a_row += 1
                passing = isinstance(error, av.InvalidDataError | av.error.BlockingIOError)
                if not passing or errors_in_a_row > _MAX_ERRORS_IN_A_ROW:
                    self.failure = error.strerror
                    return
                self.losses.bad_packets += 1


def _signature(codec: av.AudioCodecContext) -> tuple[object, ...]:
    return codec.name, codec.extradata, codec.sample_rate, codec.layout.name
