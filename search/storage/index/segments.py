"""The tables of the inverted index: its segments and their lists (see docs/format.md)."""

import json
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Literal

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.dsp.errors import Message
from earmark.models.phones import PHONE_SET
from earmark.search.errors import LibraryError
from earmark.search.storage.connection import Connection
from earmark.search.storage.index.readahead import without_readahead

SegmentState = Literal["building", "ready", "dropped"]
SegmentTable = Literal["chunks", "recordings", "counts"]

_KEY_BITS = 20
_MAX_TABLE_BYTES = 4 << _KEY_BITS
_LISTS_A_DELETE = 2000
_OF_SEGMENT = f"id BETWEEN ?1 << {_KEY_BITS} AND (?1 + 1 << {_KEY_BITS}) - 1"


class DamagedSegmentError(LibraryError):
    """A segment's tables can't be decoded. Its chunks can still be scanned."""


@dataclass(frozen=True)
class IndexSegment:
    """The index of the chunks that had ids in a range when it was begun."""

    id: int
    first_chunk: int
    last_chunk: int
    slots: int
    state: SegmentState
    next_key: int  # the lists before this one are written
    checksum: int  # of all that is written


def _packed(values: Ints, *, as_steps: bool) -> bytes:
    """The four bytes of a number lie in four planes, of which the upper ones are nearly empty."""
    numbers = (np.diff(values, prepend=0) if as_steps else values).astype("<i4")
    return zlib.compress(numbers.view(np.uint8).reshape(-1, 4).T.tobytes())


def _checksum(lists: Iterable[tuple[int, bytes]], checksum: int) -> int:
    for key, data in lists:
        checksum = zlib.crc32(data, zlib.crc32(key.to_bytes(4, "little"), checksum))
    return checksum


class Segments:
    """Operations on segments. A ready one never changes. Read them inside a transaction."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def all(self) -> list[IndexSegment]:
        """Return them in the order of their chunks. One of another phone set counts as dropped."""
        sql = (
            "SELECT id, first_chunk, last_chunk, slots, iif(phone_set = ?, state, 'dropped'),"
            " next_key, checksum FROM segments ORDER BY first_chunk, id"
        )
        return [IndexSegment(*row) for row in self._sql.rows(sql, PHONE_SET)]

    def looking_up(self) -> AbstractContextManager[None]:
        """Return a context in which to read scattered lists."""
        return without_readahead(self._sql.path)

    def table(self, segment: IndexSegment, name: SegmentTable) -> Ints:
        """Return its chunks' ids, their recordings' ids, or how often each key is heard in it."""
        data = self._sql.value(f"SELECT {name} FROM segment_tables WHERE segment = ?", segment.id)
        try:
            unpacker = zlib.decompressobj()
            planes = np.frombuffer(unpacker.decompress(data, _MAX_TABLE_BYTES), np.uint8)
            if not (unpacker.eof and len(planes)):
                raise ValueError("wrong length")
            numbers = np.stack(list(planes.reshape(4, -1)), axis=1).view("<i4").ravel()
        except (zlib.error, ValueError, TypeError):
            raise DamagedSegmentError(Message("index_damaged")) from None
        return numbers if name == "counts" else numbers.cumsum(dtype=np.int64)

    def lists(self, segment: IndexSegment, keys: Sequence[int]) -> tuple[bytes, ...]:
        """Return the list of each key, which is empty for one that is never heard."""
        sql = (
            "SELECT coalesce(CAST(list AS BLOB), x'') FROM json_each(?) AS wanted"
            " LEFT JOIN postings ON postings.id = ? + value ORDER BY wanted.rowid"
        )
        return tuple(self._sql.column(sql, json.dumps(keys), segment.id << _KEY_BITS))

    def begin(
        self, span: tuple[int, int], slots: int, chunks: Ints, recordings: Ints, counts: Ints
    ) -> None:
        """Add a segment with no lists yet, for a range of chunk ids."""
        tables = [_packed(ids, as_steps=True) for ids in (chunks, recordings)]
        tables.append(_packed(counts, as_steps=False))
        checksum = _checksum([*zip((*span, slots), tables, strict=True)], 0)
        with self._sql.writing():
            sql = "INSERT INTO segments VALUES (NULL, ?, ?, ?, ?, 'building', 0, ?)"
            self._sql.rows(sql, *span, PHONE_SET, slots, checksum)
            sql = "INSERT OR REPLACE INTO segment_tables VALUES (last_insert_rowid(), ?, ?, ?)"
            self._sql.rows(sql, *tables)

    def add_lists(
        self, segment: IndexSegment, lists: Iterable[tuple[int, bytes]], next_key: int
    ) -> None:
        """Store the next lists of a segment, in the order of their keys."""
        checksum, first_id = segment.checksum, segment.id << _KEY_BITS

        def rows() -> Iterator[tuple[int, bytes]]:
            nonlocal checksum
            for key, data in lists:
                checksum = _checksum([(key, data)], checksum)
                yield first_id + key, data

        with self._sql.writing():
            self._sql.for_each("INSERT OR REPLACE INTO postings VALUES (?, ?)", rows())
            sql = "UPDATE segments SET next_key = ?, checksum = ? WHERE id = ?"
            self._sql.rows(sql, next_key, checksum, segment.id)

    def finish(self, segment: IndexSegment) -> None:
        """Put a segment to use, in place of those whose chunks it covers."""
        with self._sql.writing():
            self._sql.rows(
                "UPDATE segments SET state = iif(id = ?, 'ready', 'dropped')"
                " WHERE first_chunk >= ? AND last_chunk <= ?",
                *(segment.id, segment.first_chunk, segment.last_chunk),
            )

    def drop(self, segment: IndexSegment) -> None:
        """Take a segment out of use. `delete_some` frees its room."""
        with self._sql.writing():
            self._sql.rows("UPDATE segments SET state = 'dropped' WHERE id = ?", segment.id)

    def delete_some(self, segment: IndexSegment) -> None:
        """Delete some lists of a dropped segment, and the segment after the last of them."""
        some = f"SELECT id FROM postings WHERE {_OF_SEGMENT} LIMIT {_LISTS_A_DELETE}"
        with self._sql.writing(), self._sql.without_erasing():
            self._sql.rows(f"DELETE FROM postings WHERE id IN ({some})", segment.id)
            if self._sql.value("SELECT changes()") < _LISTS_A_DELETE:
                self._sql.rows("DELETE FROM segment_tables WHERE segment = ?", segment.id)
                self._sql.rows("DELETE FROM segments WHERE id = ?", segment.id)

    def is_valid(self, segment: IndexSegment) -> bool:
        """Read all of a segment, and say whether it is as it was written."""
        sql = "SELECT chunks, recordings, counts FROM segment_tables WHERE segment = ?"
        tables = next(iter(self._sql.rows(sql, segment.id)), ())
        numbers = segment.first_chunk, segment.last_chunk, segment.slots
        sql = f"SELECT id - (?1 << {_KEY_BITS}), list FROM postings WHERE {_OF_SEGMENT} ORDER BY id"
        try:
            checksum = _checksum(zip(numbers, tables, strict=True), 0)
            return _checksum(self._sql.each(sql, segment.id), checksum) == segment.checksum
        except (TypeError, ValueError, AttributeError, OverflowError):
            return False
