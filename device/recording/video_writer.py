"""Keeping a channel's transport stream as it comes, without ever holding up its sound for long.

The recorder's thread only queues the bytes. A thread of its own writes them, and what a slow or
full disk can't take is dropped.
"""

import errno
import math
import os
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import NamedTuple

from earmark.device.clock import Clock
from earmark.device.recording.piece_files import SYNC_SECONDS
from earmark.device.worker import Worker, explained
from earmark.dsp.demux.frames import SeekPoint
from earmark.dsp.dual_mono import Side
from earmark.search.archive.disk import ArchiveDisk
from earmark.search.storage.video_files import (
    Mark,
    VideoFile,
    append_mark,
    last_video_number,
    new_video_file,
    video_folder,
)

MAX_QUEUED_BYTES = 8_000_000
MAX_FILE_SECONDS = 300
# A backlog comes in a rush, so the sound may wait this long each minute for room in the queue.
_PATIENCE_SECONDS = 1.0
_RETRY_SECONDS = 5.0
_WELL_SECONDS = 60  # A problem counts as over once nothing has been dropped for this long.


class VideoLimits(NamedTuple):
    """How long one file gets, and how much of the disk it leaves free."""

    file_seconds: float
    min_free_bytes: float


class _Received(NamedTuple):
    stream: int
    offset: int
    data: bytes


class _Heard(NamedTuple):
    stream: int
    point: SeekPoint  # with seconds into the piece
    piece_path: Path
    side: Side | None


@dataclass
class _Placed:
    file: VideoFile
    stream: int
    start: int  # offsets in the stream
    end: int
    began: float  # monotonic


class VideoWriter:
    """`stream` tells one connection's bytes from another's. `limits` may be replaced."""

    def __init__(self, disk: ArchiveDisk, channel: str, clock: Clock, limits: VideoLimits) -> None:
        self._disk, self._channel_folder, self._clock = disk, disk.folder_of(channel), clock
        self.limits = limits
        self._queue: deque[_Received | _Heard] = deque()
        self._queued_bytes, self._changed = 0, threading.Condition()
        self._patience, self._patient_until = _PATIENCE_SECONDS, -math.inf
        self._is_dropping = self._is_closing = False
        self._file: FileIO | None = None
        self._written: deque[_Placed] = deque(maxlen=32)
        self._heard: set[int] = set()  # the streams among those that a mark leads into
        self._synced_at = self._retry_at = self._dropped_at = -math.inf
        self._why_dropped = ""
        self.worker = Worker(f"{channel}: picture", self._step, threading.Event())

    def add(self, stream: int, offset: int, data: bytes) -> None:
        """Queue the bytes at an offset of a stream."""
        with self._changed:
            if (now := self._clock.monotonic()) > self._patient_until:
                self._patience, self._patient_until = _PATIENCE_SECONDS, now + 60
            # After a loss, nothing is queued until the queue is empty, since a few long holes are
            # better than many short ones.
            self._is_dropping &= self._queued_bytes > 0
            if not self._is_dropping:
                self._is_dropping = not self._changed.wait_for(
                    lambda: self._queued_bytes < MAX_QUEUED_BYTES, max(self._patience, 0)
                )
                self._patience -= self._clock.monotonic() - now
            if self._is_dropping:
                self._note_loss("the disk is too slow for it")
                return
            self._queue.append(_Received(stream, offset, data))
            self._queued_bytes += len(data)
            self._changed.notify_all()

    def mark(self, stream: int, point: SeekPoint, piece_path: Path, side: Side | None) -> None:
        """Say that a byte of a stream was heard at a time of a piece."""
        with self._changed:
            if not self._is_dropping:
                self._queue.append(_Heard(stream, point, piece_path, side))
                self._changed.notify_all()

    def close(self) -> None:
        """Have the thread write what waits, and end."""
        with self._changed:
            self._is_closing = True
            self._changed.notify_all()

    def _note_loss(self, reason: str) -> None:
        self._why_dropped, self._dropped_at = f"some is not kept: {reason}", self._clock.monotonic()

    def _step(self, worker: Worker) -> float | None:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._is_closing, 1)
            item = self._queue.popleft() if self._queue else None
        now = self._clock.monotonic()
        try:
            if isinstance(item, _Heard):
                self._write_mark(item)
            elif item and now >= self._retry_at:
                self._write(item)
            if self._file and (now - self._synced_at >= SYNC_SECONDS or not item):
                self._sync(self._file)
        except OSError as error:
            self._note_loss(explained(error))
            self._retry_at = now + _RETRY_SECONDS
            self._close_file()
        finally:
            with self._changed:
                self._queued_bytes -= len(item.data) if isinstance(item, _Received) else 0
                self._changed.notify_all()
        is_well = now - self._dropped_at > _WELL_SECONDS
        worker.lasting_problem = None if is_well else self._why_dropped
        if item is None and self._is_closing:
            self._close_file()
            return None
        return 0

    def _close_file(self) -> None:
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.close()

    def _check_disk(self) -> None:
        if absence := self._disk.absence():
            raise OSError(errno.ENODEV, absence)
        if self._disk.free_bytes() < (least := self.limits.min_free_bytes):
            raise OSError(errno.ENOSPC, f"the last {least / 1e9:g} GB are left to the sound")

    def _sync(self, file: FileIO) -> None:
        self._synced_at = self._clock.monotonic()
        os.fdatasync(file)
        # Its pages would push the library out of the cache.
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        if not os.fstat(file.fileno()).st_nlink:
            self._close_file()
        self._check_disk()

    def _write(self, received: _Received) -> None:
        last, now = self._written[-1] if self._file else None, self._clock.monotonic()
        if last and (last.stream, last.end) != (received.stream, received.offset):
            last = None
        if not last or now - last.began >= self.limits.file_seconds:
            self._begin(received, last.file.run if last else None)
        assert self._file
        data = memoryview(received.data)
        while data:
            count = self._file.write(data)
            data, self._written[-1].end = data[count:], self._written[-1].end + count

    def _begin(self, first: _Received, run: int | None) -> None:
        if self._file:
            os.fdatasync(self._file)
        self._close_file()
        self._drop_unheard(first.stream)
        self._check_disk()
        (folder := video_folder(self._channel_folder)).mkdir(parents=True, exist_ok=True)
        number = 1 + max(
            last_video_number(self._channel_folder),
            *(each.file.number for each in self._written),
            0,
        )
        file = new_video_file(number, run or number, self._clock.wall())
        self._file, now = FileIO(folder / file.name, "x"), self._clock.monotonic()
        self._written.append(_Placed(file, first.stream, first.offset, first.offset, now))

    def _drop_unheard(self, stream: int) -> None:
        """Delete the video of a connection that gave no sound. Retention would never find it."""
        for each in [each for each in self._written if each.stream not in (stream, *self._heard)]:
            (video_folder(self._channel_folder) / each.file.name).unlink(missing_ok=True)
            self._written.remove(each)

    def _write_mark(self, heard: _Heard) -> None:
        seconds, byte, follows_break = heard.point
        for each in self._written:
            if each.stream == heard.stream and each.start <= byte < each.end:
                mark = Mark(seconds, each.file, byte - each.start, follows_break, heard.side)
                append_mark(heard.piece_path, mark)
                self._heard = {heard.stream} | self._heard & {x.stream for x in self._written}
