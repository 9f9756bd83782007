"""The kinds of file that clips are written as, by the ending of their names."""

from collections.abc import Mapping
from typing import NamedTuple


class ClipFormat(NamedTuple):
    """A container and a codec by FFmpeg's names. One with no codec holds the picture, as it is."""

    container: str
    media_type: str
    codec: str | None = None
    bits_a_second: int | None = None
    options: Mapping[str, str] = {}  # the encoder's


FORMATS = {
    ".wav": ClipFormat("wav", "audio/wav", "pcm_s16le"),
    ".flac": ClipFormat("flac", "audio/flac", "flac"),
    # A constant bit rate lets a player tell the length of a file that was sent while it was being
    # made. This compression level takes a third of the usual time, and is good enough for speech.
    ".mp3": ClipFormat("mp3", "audio/mpeg", "libmp3lame", 48_000, {"compression_level": "7"}),
    ".opus": ClipFormat("opus", "audio/ogg", "libopus"),
    ".m4a": ClipFormat("ipod", "audio/mp4", "aac"),
    ".mp4": ClipFormat("mp4", "video/mp4"),
    ".mkv": ClipFormat("matroska", "video/x-matroska"),
    ".ts": ClipFormat("mpegts", "video/mp2t"),
}
SOUND_ENDINGS = ", ".join(ending for ending, each in FORMATS.items() if each.codec)
PICTURE_ENDINGS = ", ".join(ending for ending, each in FORMATS.items() if not each.codec)
