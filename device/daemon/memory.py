"""Returning to the system the memory that the C library and the model's runtime would keep."""

import ctypes
from contextlib import suppress
from pathlib import Path

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_MADV_DONTNEED = 4


def use_one_heap() -> None:
    """glibc would give each thread a heap that keeps its peak, and put large arrays there too."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 1 << 20)
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 2 << 20)


def release_mapped(path: Path) -> None:
    """Let go of a read-only file's pages. The runtime keeps the model mapped, but uses a copy."""
    with suppress(AttributeError, OSError):
        for line in Path("/proc/self/maps").read_text(errors="replace").splitlines():
            span, rights, *_ = line.split()
            if rights == "r--s" and line.endswith(str(path.resolve())):
                start, end = (int(address, 16) for address in span.split("-"))
                size = ctypes.c_size_t(end - start)
                ctypes.CDLL(None).madvise(ctypes.c_void_p(start), size, _MADV_DONTNEED)
