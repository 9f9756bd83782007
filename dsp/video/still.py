"""A small JPEG of the key frame nearest to a moment.

Decoding takes tens of megabytes, so the daemon has a child process do it. To keep that process
small, this module loads neither NumPy nor the model.
"""

from contextlib import suppress
from fractions import Fraction
from itertools import islice
from typing import Any

import av

from earmark.dsp.errors import AudioError
from earmark.dsp.video.footage import Footage
from earmark.dsp.video.packets import OpenFootage, opened, seconds_of

WIDTH, MAX_HEIGHT = 320, 240
_MAX_PACKETS = 3000
_QUANTISER = "4"


def _candidates(source: OpenFootage) -> list[list["av.Packet[Any]"]]:
    """Return the key frames on each side, the nearer first, each with the packet after it.

    An interlaced frame's second field may have a packet of its own.
    """
    found: list[tuple[float, list[av.Packet[Any]]]] = []
    with suppress(av.FFmpegError, IndexError):
        for packet in islice(source.container.demux(source.video), _MAX_PACKETS):
            if found and len(found[-1][1]) == 1 and packet.size:
                found[-1][1].append(packet)
            if found and found[-1][0] > source.moment:
                break
            if packet.is_keyframe and (seconds := seconds_of(packet)) is not None:
                found = [*found[-1:], (seconds, [packet])]
    return [packets for _, packets in sorted(found, key=lambda f: abs(f[0] - source.moment))]


def _decoded(video: av.VideoStream, packets: list["av.Packet[Any]"]) -> av.VideoFrame | None:
    codec, frames = video.codec_context, []
    codec.flush_buffers()
    for packet in (*packets, None):
        with suppress(av.FFmpegError):
            frames += codec.decode(packet)
    return next((frame for frame in frames if frame.key_frame), frames[0] if frames else None)


def _jpeg(frame: av.VideoFrame, pixel_shape: Fraction) -> bytes:
    shape = frame.width * pixel_shape / frame.height
    height = min(round(WIDTH / shape), MAX_HEIGHT)
    encoder = av.CodecContext.create("mjpeg", "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.width, encoder.height = max(min(round(height * shape), WIDTH), 2), max(height, 2)
    encoder.pix_fmt, encoder.time_base = "yuvj420p", Fraction(1)
    encoder.options = {"qmin": _QUANTISER, "qmax": _QUANTISER}
    small = frame.reformat(encoder.width, encoder.height, encoder.pix_fmt, interpolation="AREA")
    small.pts = None
    return b"".join(map(bytes, [*encoder.encode(small), *encoder.encode(None)]))


def still_of(footage: Footage) -> bytes:
    """Return the JPEG. Raises `AudioError`."""
    try:
        with opened(footage) as source:
            video = source.video
            if video.codec_context is not None:
                video.codec_context.thread_count = 1
                for packets in _candidates(source):
                    if frame := _decoded(video, packets):
                        return _jpeg(frame, video.sample_aspect_ratio or Fraction(1))
    except av.FFmpegError as error:
        raise AudioError(f"its picture cannot be read: {error.strerror}") from None
    raise AudioError("its picture cannot be decoded there")
