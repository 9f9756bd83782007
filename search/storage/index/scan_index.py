"""Bundles: the firm best phones of many chunks in one blob, which is all that a scan reads.

They are derived from the chunks (see docs/format.md). A trigger drops a bundle when one of its
chunks goes. Each search bundles the uncovered chunks afresh, until `update` stores them.
"""

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.models.phones import PHONE_SET
from earmark.search.errors import LibraryError
from earmark.search.storage.chunks import ChunkReader, Place
from earmark.search.storage.connection import Connection
from earmark.search.storage.track import BREAK

BUNDLE_CHUNKS = 128
# The last chunk of each live channel is replaced every few seconds, so the newest chunks are not
# bundled.
LOOSE_CHUNKS = 32
# Each chunk is led in by the end of the one before it, so a match may cross between them.
LEAD_SLOTS = 32
_NO_END = 2**62
# A layout's columns. A chunk's part starts at BEGIN, and its own first phone stands at ORIGIN.
CHUNK, RECORDING, FIRST_FRAME, BEGIN, ORIGIN = range(5)
NO_PLACES: Ints = np.zeros((0, 4), np.int64)
_OF_RECORDINGS = "recording IN (SELECT value FROM json_each(?))"
_CHUNK_ROWS = (
    "SELECT chunks.id, recording, first_frame, best, model FROM chunks"
    " JOIN recordings ON recordings.id = recording WHERE "
)
_OLDEST_ROWS = _CHUNK_ROWS + "chunks.id BETWEEN ? AND ? ORDER BY chunks.id LIMIT ?"
BREAKS = bytes([BREAK] * 2)


@dataclass(frozen=True)
class Bundle:
    """The firm best phones of some chunks, and a table of where each chunk's lie."""

    layout: Ints  # (chunks, 5)
    phones: bytes
    key: int | None = None  # a stored one's last chunk
    is_picked: bool = False  # whether its chunks lie scattered, as the inverted index picked them


def _layout_of(data: bytes) -> Ints:
    if not data or len(data) % 40:
        raise LibraryError("index_damaged")
    return np.frombuffer(data, "<i8").reshape(-1, 5)


def place_in(layout: Ints, offset: int) -> Place | None:
    """Return None for a lead-in, which is another chunk's to report."""
    row = layout[layout[:, BEGIN].searchsorted(offset, "right") - 1].tolist()
    return Place(row[CHUNK], offset - row[ORIGIN]) if offset >= row[ORIGIN] else None


def places_in(layout: Ints, offsets: Ints, costs: Ints) -> Ints:
    """Like `place_in` for many: (places, 4), each a recording, chunk, firm slot and cost."""
    rows = layout[layout[:, BEGIN].searchsorted(offsets, "right") - 1]
    firm = offsets - rows[:, ORIGIN]
    return np.asarray(np.column_stack([rows[:, RECORDING], rows[:, CHUNK], firm, costs])[firm >= 0])


class ScanIndex:
    """Operations on bundles. Read them inside a transaction."""

    def __init__(self, connection: Connection) -> None:
        self._sql, self._chunks = connection, ChunkReader(connection, cached=0)

    def lead(self, recording: int, first_frame: int) -> bytes:
        """Return the firm best phones of the chunk before the one that starts at this frame."""
        before = self._chunks.beside(recording, first_frame, after=False)
        for *_, best, model in self._sql.rows(_CHUNK_ROWS + "chunks.id = ?", before and before[0]):
            return self._chunks.firm_phones(best, model)
        return b""

    def _bundled(self, rows: list[Any]) -> Bundle:
        """`rows` are `_CHUNK_ROWS`, with each recording's in order and none between left out."""
        layout, phones, last = [], bytearray(), dict[int, bytes]()
        for chunk, recording, first_frame, best, model in rows:
            begin = len(phones)
            lead = last[recording] if recording in last else self.lead(recording, first_frame)
            phones += BREAKS + lead[-LEAD_SLOTS:]
            layout.append((chunk, recording, first_frame, begin, len(phones)))
            last[recording] = self._chunks.firm_phones(best, model)
            phones += last[recording]
        return Bundle(np.array(layout, "<i8"), bytes(phones))

    def ranges(self) -> Iterator[tuple[int, int, int | None]]:
        """Yield ranges that cover all chunk ids, newest first.

        Each is its first id, its last, and its stored bundle's slots, or None if it has no bundle.
        """
        sql = (
            "SELECT first_chunk, last_chunk, slots FROM bundles INDEXED BY bundles_in_brief"
            " WHERE phone_set = ? ORDER BY last_chunk DESC"
        )
        uncovered = _NO_END
        for first, last, slots in self._sql.rows(sql, PHONE_SET):
            if last < uncovered:
                yield last + 1, uncovered, None
            yield first, last, slots
            uncovered = first - 1
        if uncovered:
            yield 1, uncovered, None

    def _range_at(self, chunk: int) -> tuple[int, int, int | None]:
        """Return the one of `ranges` that holds a chunk id."""
        sql = (
            "SELECT first_chunk, last_chunk, slots FROM bundles INDEXED BY bundles_in_brief"
            " WHERE phone_set = ? AND last_chunk "
        )
        later = self._sql.rows(sql + ">= ? ORDER BY last_chunk LIMIT 1", PHONE_SET, chunk)
        if later and later[0][0] <= chunk:
            first, last, slots = later[0]
            return first, last, slots
        earlier = self._sql.rows(sql + "< ? ORDER BY last_chunk DESC LIMIT 1", PHONE_SET, chunk)
        return earlier[0][1] + 1 if earlier else 1, later[0][0] - 1 if later else _NO_END, None

    def ranges_of(self, recording_ids: Collection[int]) -> Iterator[tuple[int, int, int | None]]:
        """Yield those of `ranges` that hold a chunk of the recordings."""
        sql, first = f"SELECT id FROM chunks WHERE {_OF_RECORDINGS} ORDER BY id DESC", _NO_END
        for (chunk,) in self._sql.each(sql, json.dumps(list(recording_ids))):
            if chunk < first:
                first, last, slots = self._range_at(chunk)
                yield first, last, slots

    def stored_layout(self, key: int) -> Ints:
        """Return the layout alone of the stored bundle whose range ends at `key`."""
        return _layout_of(self._sql.value("SELECT layout FROM bundles WHERE last_chunk = ?", key))

    def stored_bundle(self, key: int) -> Bundle:
        """Return the stored bundle whose range ends at `key`."""
        sql = "SELECT layout, phones FROM bundles WHERE last_chunk = ?"
        ((layout, phones),) = self._sql.rows(sql, key)
        return Bundle(_layout_of(layout), phones, key)

    def loose_bundles(self, first: int, last: int) -> Iterator[Bundle]:
        """Yield bundles made afresh from a range of chunk ids, newest first."""
        sql = _CHUNK_ROWS + "chunks.id BETWEEN ? AND ? ORDER BY chunks.id DESC LIMIT ?"
        while rows := self._sql.rows(sql, first, last, BUNDLE_CHUNKS):
            yield self._bundled(rows[::-1])
            last = rows[-1][0] - 1

    def oldest_first(self, first: int, last: int) -> Iterator[Bundle]:
        """Yield bundles that hold all chunks of a range of ids, and at its ends perhaps others."""
        while first <= last:
            _, end, slots = self._range_at(first)
            if slots is not None:
                yield self.stored_bundle(end)
            elif rows := self._sql.rows(_OLDEST_ROWS, first, min(end, last), BUNDLE_CHUNKS):
                yield self._bundled(rows)
                end = rows[-1][0]
            first = end + 1

    def bundles_of(self, recording_ids: Collection[int], max_chunks: int) -> list[Bundle] | None:
        """Return the recordings' chunks in at most one bundle, or None if there are too many."""
        rows = self._sql.rows(
            f"{_CHUNK_ROWS}{_OF_RECORDINGS} ORDER BY recording, first_frame LIMIT ?",
            *(json.dumps(list(recording_ids)), max_chunks + 1),
        )
        if len(rows) > max_chunks:
            return None
        return [self._bundled(rows)] if rows else []

    def slots_in_range(self, first: int, last: int) -> int:
        """Return the number of slots, faint ones too, in a range of chunk ids."""
        sql = "SELECT total(length(best)) FROM chunks WHERE id BETWEEN ? AND ?"
        return int(self._sql.value(sql, first, last))

    def slots_in_recordings(self, recording_ids: list[int]) -> int:
        """Return the number of slots, faint ones too, in some recordings."""
        sql = f"SELECT total(length(best)) FROM chunks WHERE {_OF_RECORDINGS}"
        return int(self._sql.value(sql, json.dumps(recording_ids)))

    def _store_next(self, first: int, last: int) -> int | None:
        """Store a bundle from chunk `first` on, if one is due, and return where the next starts."""
        wanted = BUNDLE_CHUNKS + LOOSE_CHUNKS * (last == _NO_END)
        sql = "SELECT count(*) FROM (SELECT 1 FROM chunks WHERE id BETWEEN ? AND ? LIMIT ?)"
        count = self._sql.value(sql, first, last, wanted + 1)
        if not count or (last == _NO_END and count <= wanted):
            return None
        bundle = self._bundled(self._sql.rows(_OLDEST_ROWS, first, last, BUNDLE_CHUNKS))
        end = int(bundle.layout[-1, CHUNK]) if count > wanted else last
        self._sql.rows(
            "INSERT INTO bundles VALUES (?, ?, ?, ?, ?, ?)",
            *(end, first, PHONE_SET, len(bundle.phones), bundle.layout.tobytes(), bundle.phones),
        )
        return end + 1

    def update(self) -> None:
        """Store the bundles that are due. Whoever adds or removes chunks calls this afterwards."""
        with self._sql.writing():
            # All bundles are in one phone set, so the newest speaks for them.
            newest = self._sql.value(
                "SELECT phone_set FROM bundles ORDER BY last_chunk DESC LIMIT 1"
            )
            if newest != PHONE_SET:
                self._sql.rows("DELETE FROM bundles WHERE phone_set != ?", PHONE_SET)
            holes = self._sql.column("SELECT chunk FROM unbundled ORDER BY chunk DESC")
            for first, last, slots in dict.fromkeys(map(self._range_at, [_NO_END, *holes])):
                start: int | None = first
                while slots is None and start:
                    start = self._store_next(start, last)
            if holes:
                self._sql.rows("DELETE FROM unbundled")

    def _is_valid(self, first: int, last: int) -> bool:
        """Lead-ins are not compared: a chunk keeps its own when the one before it goes."""

        def parts(bundle: Bundle) -> list[tuple[list[int], bytes]]:
            ends = [*bundle.layout[1:, BEGIN].tolist(), len(bundle.phones)]
            rows = zip(bundle.layout.tolist(), ends, strict=True)
            return [(row[:BEGIN], bundle.phones[row[ORIGIN] : end]) for row, end in rows]

        try:
            stored = parts(self.stored_bundle(last))
        except LibraryError:
            return False
        return [stored] == [parts(bundle) for bundle in self.loose_bundles(first, last)]

    def repair(self) -> int:
        """Make those bundles again that differ from their chunks, and return how many did."""
        with self._sql.reading():
            wrong = [b for a, b, slots in self.ranges() if slots and not self._is_valid(a, b)]
        with self._sql.writing():
            for last in wrong:
                self._sql.rows("DELETE FROM bundles WHERE last_chunk = ?", last)
            self.update()
        return len(wrong)
