"""Tab-separated files that are sorted by their first column, searched in place."""

import os
from collections.abc import Iterator
from pathlib import Path

_BLOCK_BYTES = 512


def rows_from(path: Path, key: str) -> Iterator[list[str]]:
    """Yield the rows from the first whose key is `key` or sorts after it."""
    wanted = key.encode()
    # Read rather than mapped, because mapped pages would stay in the process's memory.
    with path.open("rb", _BLOCK_BYTES) as file:
        low, high = 0, file.seek(0, os.SEEK_END)
        while high - low > _BLOCK_BYTES:
            middle = file.seek((low + high) // 2)
            file.readline()
            start, line = file.tell(), file.readline()
            if line and line.partition(b"\t")[0] < wanted:
                low = start
            else:
                high = middle
        file.seek(low)
        for line in file:
            if line.partition(b"\t")[0] >= wanted:
                yield line[:-1].decode().split("\t")
