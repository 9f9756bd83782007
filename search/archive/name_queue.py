"""A queue of pieces' file names that takes one block of memory."""

from collections.abc import Iterable, Iterator

import numpy as np

_MAX_CHARACTERS = 40
_ROW = np.dtype([("number", np.int64), ("name", f"S{_MAX_CHARACTERS}")])


class NameQueue:
    """Pieces' names, packed together in the order of their numbers.

    A rebuild queues every piece, and Python might never give back the memory of so many small
    strings.
    """

    def __init__(self, numbered: Iterable[tuple[int, str]]) -> None:
        self._rows = np.fromiter((row for row in numbered if len(row[1]) <= _MAX_CHARACTERS), _ROW)
        self._rows.sort()

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: int) -> str:
        return str(self._rows["name"][index].decode())

    def numbered(self) -> Iterator[tuple[int, str]]:
        """Yield each number with its name."""
        return ((int(number), name.decode()) for number, name in self._rows)

    def drop_first(self, count: int) -> None:
        """Take names off the front."""
        self._rows = self._rows[count:] if count < len(self) else np.empty(0, _ROW)

    def split_off(self, number: int, limit: int | None = None) -> list[str]:
        """Remove and return the names from a number on, or only the last `limit` of them."""
        first = int(np.count_nonzero(self._rows["number"] < number))
        first = first if limit is None else max(first, len(self) - limit)
        taken = [self[index] for index in range(first, len(self))]
        self._rows = self._rows[:first]
        return taken
