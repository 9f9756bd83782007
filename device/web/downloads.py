"""Downloads, each made by a child process and passed on a block at a time.

So the work can run at a low priority, its memory is given back, and a broken recording can't bring
the daemon down.
"""

import io
import threading
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

import av

from earmark.device.child import Child, ChildError, tell
from earmark.dsp.errors import EarmarkError
from earmark.dsp.video.footage import Footage
from earmark.search.errors import LibraryError
from earmark.search.export.formats import ClipFormat
from earmark.search.handle import LibraryHandle
from earmark.search.programmes.airing import Airing

MAX_DOWNLOADS = 2
MAX_STALL_SECONDS = 60
# The last download's process may still be ending when its client asks for the next.
_WAIT_SECONDS = 0.5
_BLOCK_BYTES = 1 << 16
# Up to this length, sound is made in memory, so that its header can give its length.
_SHORT_SECONDS = 300
_NICENESS = 10


class _ToParent(io.RawIOBase):
    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        tell(block := bytes(data[:_BLOCK_BYTES]))
        return len(block)


def _make(folder: Path, excerpt: Airing, kind: ClipFormat) -> bytes:
    is_whole = kind.codec and excerpt.recorded_seconds <= _SHORT_SECONDS
    with (
        LibraryHandle(folder, create=False) as library,
        io.BufferedWriter(_ToParent(), _BLOCK_BYTES) as parent,
    ):
        whole = io.BytesIO()
        library.timeline.stream(excerpt, kind, whole if is_whole else parent)
        parent.write(whole.getbuffer())
    return b""


def _make_picture(footage: Footage, seconds: float) -> bytes:
    from earmark.dsp.video.remux import copy_picture

    whole = io.BytesIO()
    try:
        with av.open(whole, "w", "mp4") as file:
            lead = copy_picture(footage, seconds, file)
    except av.FFmpegError as error:
        raise EarmarkError("cannot_make_clip", reason=error) from None
    tell(b"%.3f" % lead)
    with io.BufferedWriter(_ToParent(), _BLOCK_BYTES) as parent:
        parent.write(whole.getbuffer())
    return b""


class Downloads:
    """Makes a few at once. A slow client slows its process, so nothing piles up."""

    def __init__(self) -> None:
        self._seats = threading.Semaphore(MAX_DOWNLOADS)

    def blocks(self, folder: Path, excerpt: Airing, kind: ClipFormat) -> Generator[bytes]:
        """Yield a file's bytes. Closing this ends the process. Raises `EarmarkError`."""
        niceness = _NICENESS * (excerpt.recorded_seconds > _SHORT_SECONDS)
        return self._made(niceness, _make, folder, excerpt, kind)

    def picture(self, footage: Footage, seconds: float) -> Generator[bytes]:
        """Likewise for an MP4 with no sound. Its lead in seconds comes first, as text."""
        return self._made(0, _make_picture, footage, seconds)

    def _made(
        self, niceness: int, make: Callable[..., bytes], *arguments: object
    ) -> Generator[bytes]:
        if not self._seats.acquire(timeout=_WAIT_SECONDS):
            raise LibraryError("too_many_downloads", limit=MAX_DOWNLOADS)
        try:
            with Child(niceness) as child:
                yield from child.parts(make, *arguments, seconds=MAX_STALL_SECONDS)
        except ChildError as error:
            raise LibraryError("download_failed", reason=error) from None
        finally:
            self._seats.release()
