"""Where a moment's picture lies: in one file, or in byte ranges of transport streams."""

import io
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple


class ByteRange(NamedTuple):
    """A part of a file."""

    path: Path
    start: int
    end: int


def size_of(ranges: Sequence[ByteRange]) -> int:
    """Return how many bytes the ranges hold."""
    return sum(end - start for _, start, end in ranges)


def ranges_from(ranges: Sequence[ByteRange], offset: int) -> tuple[ByteRange, ...]:
    """Return the ranges without their first `offset` bytes."""
    for index, (path, start, end) in enumerate(ranges):
        if offset < end - start:
            return (ByteRange(path, start + offset, end), *ranges[index + 1 :])
        offset -= end - start
    return ()


class JoinedFile(io.RawIOBase):
    """Some bytes and then the ranges, as one file. It ends early where a file can't be read."""

    def __init__(self, head: bytes, ranges: Sequence[ByteRange]) -> None:
        self._head, self._ranges, self._position = head, ranges, 0
        self.size = len(head) + size_of(ranges)

    def readable(self) -> bool:
        """Return True."""
        return True

    def seekable(self) -> bool:
        """Return True."""
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Move to a byte, and return it."""
        self._position = max(offset + (0, self._position, self.size)[whence], 0)
        return self._position

    def read(self, size: int = 1 << 16) -> bytes:
        """Return up to `size` bytes, and fewer where one part ends."""
        data = self._head[self._position :][:size]
        if not data and (rest := ranges_from(self._ranges, self._position - len(self._head))):
            path, start, end = rest[0]
            with suppress(OSError), path.open("rb", buffering=0) as file:
                file.seek(start)
                data = file.read(min(size, end - start))
        self._position += len(data)
        return data


@dataclass(frozen=True)
class Cut:
    """A transport stream that starts with its tables, and then the key frame before a moment."""

    tables: bytes
    ranges: tuple[ByteRange, ...]
    seconds: float  # from its first timestamp to the moment
    audio_pid: int
    stream_number: int  # of that sound, from 1
    stream_count: int
    is_spliced: bool = False  # Its timestamps jump, so a player can't seek by them.
    is_live: bool = False  # Its last file is still being written.

    def open(self) -> JoinedFile:
        """Return it as a file."""
        return JoinedFile(self.tables, self.ranges)


@dataclass(frozen=True)
class Footage:
    """A moment with a picture. A kept broadcast has only a `cut`, and a file may have both."""

    path: Path | None
    seconds: float  # into the file
    stream_number: int
    stream_count: int | None  # of sounds, if that is known
    side: Literal["left", "right"] | None
    cut: Cut | None
