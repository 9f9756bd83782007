"""Keeping the kernel from reading ahead in the database, for reads that are known to be scattered.

SQLite reads a list's pages one after another, and the kernel then fetches several times as much
again. That would fill a small box's cache with pages that nobody asked for.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def _descriptors_of(path: Path) -> list[int]:
    """SQLite doesn't tell which descriptor is a connection's, so these are all of the process's."""
    found = []
    with suppress(OSError):
        wanted = path.stat()
        for number in (int(each.name) for each in os.scandir("/proc/self/fd")):
            with suppress(OSError):
                found += [number] if os.path.samestat(os.fstat(number), wanted) else []
    return found


def _advise(descriptors: list[int], advice: str) -> None:
    for number in descriptors:
        with suppress(OSError):
            os.posix_fadvise(number, 0, 0, getattr(os, advice))


@contextmanager
def without_readahead(path: Path) -> Iterator[None]:
    """Have only the pages that are asked for read from a file. This does nothing outside Linux."""
    descriptors = _descriptors_of(path)
    _advise(descriptors, "POSIX_FADV_RANDOM")
    try:
        yield
    finally:
        _advise(descriptors, "POSIX_FADV_NORMAL")
