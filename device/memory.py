"""Giving back the memory that Python and the C library would keep."""

import ctypes
import gc
import math
from contextlib import suppress

_LIBC = ctypes.CDLL(None)
_M_MXFAST, _M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = 1, -1, -3, -8
_THOROUGH_SECONDS = 60


def use_one_heap() -> None:
    """Make all threads share one heap, and keep large arrays out of it.

    By default, glibc gives each thread a heap that never shrinks from its peak.
    """
    with suppress(AttributeError, OSError):
        _LIBC.mallopt(_M_ARENA_MAX, 1)
        _LIBC.mallopt(_M_MXFAST, 0)  # Small free blocks are joined at once, and leave fewer holes.
        _LIBC.mallopt(_M_MMAP_THRESHOLD, 1 << 20)
        _LIBC.mallopt(_M_TRIM_THRESHOLD, 2 << 20)


def collect_all() -> None:
    """Free every cycle, frozen or not, so that what is built next can take its place."""
    gc.unfreeze()
    gc.collect()


class Collector:
    """Collects garbage often, at a cost that doesn't depend on what the program keeps.

    Each finished resampler leaves 1.5 MB in a cycle, which Python would keep for hours.
    """

    def __init__(self) -> None:
        self._thorough_at, self._wait_seconds = -math.inf, 2

    def collect(self, now: float) -> None:
        """Collect garbage. What survives a full collection is skipped until the next full one."""
        if now < self._thorough_at:
            gc.collect()
            return
        # The waits are short at first, while modules are still being imported.
        self._thorough_at = now + self._wait_seconds
        self._wait_seconds = min(2 * self._wait_seconds, _THOROUGH_SECONDS)
        collect_all()
        gc.freeze()
        # By itself glibc gives back only the heap's top, so each peak of use would stay.
        with suppress(AttributeError):
            _LIBC.malloc_trim(0)
