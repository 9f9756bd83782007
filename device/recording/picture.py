"""Ties a live channel's decoder to its video writer, and its pieces to the stream's bytes."""

from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

from earmark.device.recording.video_writer import VideoWriter
from earmark.dsp.decode import Decoder
from earmark.dsp.demux.frames import SeekPoint
from earmark.dsp.errors import Message
from earmark.search.storage.video_files import MARK_SECONDS

# After this much sound, it is known whether a stream has a picture.
_SURE_SECONDS = 5.0
# Marks this far before the sound just written belong to a backlog that was dropped as a repeat.
_MAX_MARK_AGE_SECONDS = MARK_SECONDS + 3
NO_PICTURE = Message("source_has_no_picture")


class Picture:
    """Used by the recorder's thread. `writer` returns None while the picture isn't to be kept."""

    def __init__(self, writer: Callable[[], VideoWriter | None]) -> None:
        self._writer, self._stream = writer, 0
        self._decoder: Decoder | None = None
        self._points: deque[SeekPoint] = deque(maxlen=256)
        self._latest: tuple[SeekPoint, Path] | None = None

    @property
    def is_missing(self) -> bool:
        """Whether the source has turned out to have no picture that can be kept."""
        decoder = self._decoder
        return bool(
            decoder and decoder.seconds > _SURE_SECONDS and not decoder.reader.findings.has_video
        )

    @property
    def gb_a_day(self) -> float | None:
        """How much keeping the source takes, or would take."""
        return self._decoder.reader.findings.gb_a_day if self._decoder else None

    def follow(self, decoder: Decoder) -> None:
        """Take a new decoder, before it has read anything."""
        self._decoder, self._stream, self._latest = decoder, self._stream + 1, None
        self._points.clear()
        decoder.reader.findings.on_transport = partial(self._received, self._stream)
        decoder.reader.report_points(self._points.append, MARK_SECONDS)

    def _received(self, stream: int, offset: int, data: bytes) -> None:
        if (writer := self._writer()) and not self.is_missing:
            writer.add(stream, offset, data)

    def heard(self, position: float, piece_path: Path, piece_seconds: float) -> None:
        """Note that the sound up to `position` is written, and at what time of a piece it ends."""
        # A piece starts with the last mark of the one before, so that all of it has a picture.
        due = [self._latest[0]] if self._latest and self._latest[1] != piece_path else []
        while self._points and self._points[0].seconds <= position:
            due.append(self._points.popleft())
        for point in due:
            self._latest, age = (point, piece_path), position - point.seconds
            if (writer := self._writer()) and self._decoder and age <= _MAX_MARK_AGE_SECONDS:
                timed = point._replace(seconds=piece_seconds - age)
                writer.mark(self._stream, timed, piece_path, self._decoder.side)
