"""Opening footage in FFmpeg, near its moment."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from earmark.dsp.containers import open_container, pictures_in
from earmark.dsp.errors import AudioError
from earmark.dsp.video.footage import Footage

MAX_PIXELS = 4096 * 2304
# Where a format has no index, a seek lands between key frames.
_RUN_UP_SECONDS = 10.0


class OpenFootage(NamedTuple):
    """A container that is about to give the key frame before `moment`, which is a timestamp."""

    container: InputContainer
    video: av.VideoStream
    moment: float


def seconds_of(packet: "av.Packet[Any]") -> float | None:
    """Return when a packet is shown or heard, if it says."""
    ticks = packet.dts if packet.pts is None else packet.pts
    return None if ticks is None or not packet.time_base else float(ticks * packet.time_base)


@contextmanager
def opened(footage: Footage) -> Iterator[OpenFootage]:
    """Open footage. Raises `AudioError` or `av.FFmpegError`."""
    cut, options = footage.cut, {"max_pixels": str(MAX_PIXELS)}
    if cut:
        # Looking for the stream's length would read its far end, and lose the tables.
        options |= {"protocol_whitelist": "none", "skip_estimate_duration_from_pts": "1"}
        container = open_container(cut.open(), options, "mpegts")
    else:
        container = open_container(f"file:{footage.path}", options | {"protocol_whitelist": "file"})
    with container:
        if not (pictures := pictures_in(container)):
            raise AudioError("no_picture")
        moment = (container.start_time or 0) / av.time_base + (cut or footage).seconds
        flags = av.format.Flags(container.format.flags)
        run_up = _RUN_UP_SECONDS * (av.format.Flags.ts_discont in flags)
        if not cut and footage.seconds > run_up:
            with suppress(av.FFmpegError):
                container.seek(round((moment - run_up) * av.time_base))
        yield OpenFootage(container, pictures[0], moment)
