"""Stills for the page, each made by a short-lived process, and the latest kept in memory."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

from earmark.device.child import Child, ChildError
from earmark.dsp.errors import AudioError
from earmark.dsp.video.footage import Footage
from earmark.dsp.video.still import still_of
from earmark.search.errors import LibraryError

MAX_CACHED_BYTES = 1_500_000
MAX_WAITING = 6
MAX_SECONDS = 15
_ENTRY_BYTES = 500  # what one costs beside its picture


def _made(footage: Footage) -> bytes:
    """Return b"" if the picture can't be decoded. Raises `LibraryError` if a retry may work."""
    try:
        with Child() as child:
            return child.ask(still_of, footage, seconds=MAX_SECONDS)
    except AudioError:
        return b""
    except ChildError:
        raise LibraryError("still_too_slow") from None


class Stills:
    """Makes one at a time."""

    def __init__(self) -> None:
        self._cache: OrderedDict[Hashable, bytes] = OrderedDict()
        self._lock, self._turn = threading.Lock(), threading.Lock()
        self._seats = threading.Semaphore(MAX_WAITING)

    def _cached(self, key: Hashable) -> bytes | None:
        with self._lock:
            if key in self._cache:
                self._cache.move_to_end(key)
            return self._cache.get(key)

    def _keep(self, key: Hashable, jpeg: bytes) -> None:
        with self._lock:
            self._cache[key] = jpeg
            while sum(len(each) + _ENTRY_BYTES for each in self._cache.values()) > MAX_CACHED_BYTES:
                self._cache.popitem(last=False)

    def get(self, key: Hashable, find: Callable[[], Footage | None]) -> bytes:
        """Return a JPEG, or b"" for none. Raises `LibraryError` if the box is too busy."""
        if (jpeg := self._cached(key)) is not None:
            return jpeg
        if not self._seats.acquire(blocking=False):
            raise LibraryError("too_many_stills", limit=MAX_WAITING)
        try:
            with self._turn:
                if (jpeg := self._cached(key)) is None and (footage := find()):
                    self._keep(key, jpeg := _made(footage))
        finally:
            self._seats.release()
        return jpeg or b""
