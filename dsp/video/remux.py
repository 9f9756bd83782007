"""Copying stretches of picture and sound into a new file, packet by packet."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import av
from av.bitstream import BitStreamFilterContext
from av.container import OutputContainer
from av.stream import Stream

from earmark.dsp.errors import AudioError
from earmark.dsp.video.footage import Footage
from earmark.dsp.video.packets import OpenFootage, opened, seconds_of

FORMATS = {".mp4": "mp4", ".mkv": "matroska", ".ts": "mpegts"}
# FFmpeg would put any other codec into a transport stream as data, which nothing can play.
_TRANSPORT_CODECS = re.compile(
    r"h264|hevc|vvc|mpeg[124].*|vc1|aac.*|mp[123].*|e?ac3|dca|(lib)?opus"
)
_MAX_STEP_SECONDS, _MAX_BACKWARD_SECONDS = 10.0, 0.5  # More is a splice.
# One stream may end, or lie this far behind the other in the file.
_MAX_SKEW_SECONDS = 5.0
_REORDERED_SECONDS = 0.5
_ROUNDING_SECONDS = 1e-6


class _Retiming:
    """Moves timestamps so that they start at 0, and run on across splices."""

    def __init__(self, first_seconds: float) -> None:
        self._shifts = [-first_seconds]  # for each stretch between splices
        self._latest: dict[int, tuple[int, float]] = {}  # by stream: its stretch, and its end

    def shift(self, stream: int, start: float, end: float) -> float:
        """Return what to add to the times of a stream's next packet."""
        stretch, reached = self._latest.get(stream, (0, start))
        if not -_MAX_BACKWARD_SECONDS < start - reached < _MAX_STEP_SECONDS:
            stretch += 1
            if stretch == len(self._shifts):
                ends = (self._shifts[each] + at for each, at in self._latest.values())
                self._shifts.append(max(ends) - start)
        self._latest[stream] = stretch, end
        return self._shifts[stretch]


def _sound(source: OpenFootage, footage: Footage) -> av.AudioStream:
    sounds, cut = source.container.streams.audio, footage.cut
    wanted = [each for each in sounds if each.id == cut.audio_pid] if cut else []
    if not (wanted := wanted or list(sounds[footage.stream_number - 1 :])):
        raise AudioError("its sound cannot be found")
    return wanted[0]


def _from_key_frame(source: OpenFootage, sound: av.AudioStream) -> Iterator["av.Packet[Any]"]:
    """Yield the packets from the last key frame before the moment, or else the first after it."""
    held: list[av.Packet[Any]] = []
    has_begun = False
    # PyAV trips over a stream that appears in mid-file, once it has reached the end.
    with suppress(IndexError):
        for packet in source.container.demux(source.video, sound):
            if not packet.size or (seconds := seconds_of(packet)) is None:
                continue
            is_picture = packet.stream.index == source.video.index
            if not has_begun and is_picture and packet.is_keyframe:
                held = [] if seconds <= source.moment else held
            elif not (has_begun or held):
                continue
            held.append(packet)
            if has_begun := has_begun or (is_picture and seconds > source.moment):
                yield from held
                held.clear()
    yield from held


def _retimed(
    source: OpenFootage, packets: Iterable["av.Packet[Any]"], seconds: float, origin: float
) -> Iterator[tuple["av.Packet[Any]", float]]:
    """Yield each packet of the clip, with its first picture at `origin`, and where it ends."""
    retiming, end, ended, last_dts = None, math.inf, set(), dict[int, float]()
    for packet in packets:
        shown, base, index = seconds_of(packet) or 0.0, packet.time_base, packet.stream.index
        assert base
        if retiming is None:
            retiming, end = _Retiming(shown - origin), origin + source.moment + seconds - shown
        length = float((packet.duration or 0) * base)
        decoded = shown if packet.dts is None else float(packet.dts * base)
        shift = retiming.shift(index, decoded, decoded + length)
        if packet.dts is not None and decoded + shift >= end:
            ended.add(index)
        if len(ended) == 2 or decoded + shift > end + _MAX_SKEW_SECONDS:
            return
        # What is shown before the key frame needs pictures that the clip lacks.
        if index in ended or shown + shift < origin - _ROUNDING_SECONDS:
            continue
        packet.pts = round((shown + shift) / base)
        if packet.dts is None:  # Matroska's first pictures have none.
            decoded = shown - _REORDERED_SECONDS if index not in last_dts else -math.inf
            packet.dts = round(max((decoded + shift) / base, last_dts.get(index, -math.inf) + 1))
        else:
            packet.dts = round((decoded + shift) / base)
        if last_dts.get(index, -math.inf) < packet.dts <= packet.pts:
            last_dts[index] = packet.dts
            yield packet, shown + shift + length


def _codec_name(stream: Stream) -> str:
    return "its codec" if stream.codec_context is None else stream.codec_context.name


def _copy_of(stream: Stream, file: OutputContainer) -> Stream:
    name = _codec_name(stream)
    if stream.codec_context and (file.format.name != "mpegts" or _TRANSPORT_CODECS.fullmatch(name)):
        with suppress(ValueError):
            copy = file.add_stream_from_template(stream, opaque=True)
            copy.metadata.update({"language": stream.language} if stream.language else {})
            return copy
    ending = next(ending for ending, each in FORMATS.items() if each == file.format.name)
    raise AudioError(f"{ending} cannot hold {name}; try another ending")


def _adts_filter(sound: av.AudioStream, file: OutputContainer) -> BitStreamFilterContext | None:
    """MP4 takes AAC without ADTS headers, and in a fragmented one FFmpeg leaves them on."""
    has_headers = _codec_name(sound) == "aac" and not sound.codec_context.extradata
    is_needed = has_headers and file.format.name == "mp4"
    return BitStreamFilterContext("aac_adtstoasc", sound) if is_needed else None


def copy_stretches(stretches: Iterable[tuple[Footage, float]], file: OutputContainer) -> float:
    """Copy footage, each for some seconds and from the key frame before it, and return the length.

    Raises `AudioError` or `av.FFmpegError`.
    """
    copies, codecs, length = list[Stream](), list[str](), 0.0
    for footage, seconds in stretches:
        with opened(footage) as source:
            streams = source.video, (sound := _sound(source, footage))
            # A key frame is decoded before it is shown, and that must be after the last stretch.
            origin = length and length + _REORDERED_SECONDS
            copies = copies or [_copy_of(each, file) for each in streams]
            if (codecs := codecs or list(map(_codec_name, streams))) != [
                *map(_codec_name, streams)
            ]:
                raise AudioError("its codecs change after a gap")
            adts = _adts_filter(sound, file)
            for packet, end in _retimed(source, _from_key_frame(source, sound), seconds, origin):
                is_sound, base, length = (
                    packet.stream.index == sound.index,
                    packet.time_base,
                    max(length, end),
                )
                for each in adts.filter(packet) if adts and is_sound else [packet]:
                    each.stream, each.time_base = copies[is_sound], base
                    file.mux(each)
    return length


def copy_picture(footage: Footage, seconds: float, file: OutputContainer) -> float:
    """Copy footage without its sound, and return how long before its moment that starts.

    Raises `AudioError` or `av.FFmpegError`.
    """
    with opened(footage) as source:
        packets = _from_key_frame(source, _sound(source, footage))
        if (first := next(packets, None)) is None:
            raise AudioError("no_picture_then")
        lead, copy = source.moment - (seconds_of(first) or 0.0), _copy_of(source.video, file)
        if _codec_name(source.video) == "hevc":
            copy.codec_context.codec_tag = "hvc1"  # Safari plays no other kind.
        for packet, _ in _retimed(source, chain([first], packets), seconds, 0.0):
            if packet.stream.index == source.video.index:
                packet.stream, packet.time_base = copy, packet.time_base
                file.mux(packet)
    return lead
