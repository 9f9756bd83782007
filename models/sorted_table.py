"""Tab-separated files that are sorted by their first column, searched in place."""

import mmap
from collections.abc import Iterator
from functools import cache
from pathlib import Path


@cache
def _mapped(path: Path) -> mmap.mmap:
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def rows_from(path: Path, key: str) -> Iterator[list[str]]:
    """Yield the rows from the first whose key is `key` or sorts after it."""
    lines, wanted = _mapped(path), key.encode()
    low, high = 0, len(lines)
    while low < high:
        start = lines.rfind(b"\n", 0, (low + high) // 2) + 1
        if lines[start : lines.find(b"\t", start)] < wanted:
            low = lines.find(b"\n", start) + 1
        else:
            high = start
    while low < len(lines):
        start, low = low, lines.find(b"\n", low) + 1
        yield lines[start : low - 1].decode().split("\t")
