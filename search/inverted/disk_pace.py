"""How long the disk takes for a scattered read, as the look-ups in the index show.

The index reads few bytes, but in a thousand places. An SD card reads all the bundles of 1,000
hours in about the same time, and those then stay in the page cache. So on such a disk the index
pays only in a larger library.
"""

import math
import resource
import time
from collections.abc import Iterator
from contextlib import contextmanager

_MIN_PAGES, _BLOCKS_A_PAGE = 100, 8
_VALID_SECONDS = 86_400  # A disk that was only busy gets another chance after this long.
_SCANNED_SLOTS_A_SECOND = 40e6  # from an SD card, at a byte each
_READS_A_CHUNK = 1.5  # for each picked chunk, counting the index's own lists
# A scan may take this many times as long the first time, since later ones need no disk.
_FIRST_SCAN_FACTOR = 2


def _used() -> tuple[float, float]:
    """Return the seconds that this thread was not running, and the pages read from disk."""
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return time.monotonic() - time.thread_time(), usage.ru_inblock / _BLOCKS_A_PAGE


class DiskPace:
    """The latest measurement. Threads may share one."""

    def __init__(self) -> None:
        self._seconds_a_read, self._valid_until = 0.0, -math.inf

    @contextmanager
    def measuring(self) -> Iterator[None]:
        """Time a look-up. One that found its lists in the cache shows nothing about the disk."""
        before = _used()
        yield
        seconds, pages = (now - then for now, then in zip(_used(), before, strict=True))
        if pages >= _MIN_PAGES:
            self._seconds_a_read = seconds / pages
            self._valid_until = time.monotonic() + _VALID_SECONDS

    def slots_worth_scanning(self, picked_chunks: int) -> float:
        """Return the size up to which a scan is better than having the index pick some chunks."""
        if time.monotonic() > self._valid_until:
            return 0
        seconds = picked_chunks * _READS_A_CHUNK * self._seconds_a_read
        return seconds * _FIRST_SCAN_FACTOR * _SCANNED_SLOTS_A_SECOND


DISK_PACE = DiskPace()
