"""Opening a container the same way under PyAV 18 and 19."""

from collections.abc import Mapping
from typing import Any

import av
from av.container import InputContainer

# PyAV 18 raises on tags that aren't UTF-8 unless it is told not to. 19 has no such argument.
_LENIENT: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__ < "19" else {}


def open_container(
    source: Any,
    options: Mapping[str, str],
    format_name: str | None = None,
    timeout: float | tuple[float, float] | None = None,
) -> InputContainer:
    """`source` is an FFmpeg URL or a binary file. Raises `av.FFmpegError`."""
    container = av.open(source, "r", format_name, dict(options), timeout=timeout, **_LENIENT)
    assert isinstance(container, InputContainer)
    return container


def pictures_in(container: InputContainer) -> list[av.VideoStream]:
    """Return the video streams that are more than a cover."""
    cover = av.stream.Disposition.attached_pic
    return [video for video in container.streams.video if not video.disposition & cover]
