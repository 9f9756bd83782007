"""Bundles: the firm best phones of many chunks in one blob, which is all that a scan reads.

They are derived from the chunks (see docs/format.md). A trigger drops a bundle when one of its
chunks goes. Each search bundles the uncovered chunks afresh, until `tidy` stores them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.dsp.errors import LibraryError
from earmark.models.phones import PHONE_SET
from earmark.search.query.pattern import BREAK
from earmark.search.storage.chunks import Chunks, Place
from earmark.search.storage.database import Store

BUNDLE_CHUNKS = 128
# The last chunk of each live channel is replaced every few seconds, so the newest stay loose.
LOOSE_CHUNKS = 32
# Each chunk is led in by the end of the one before it, so a match may cross between them.
LEAD_SLOTS = 32
NO_END = 2**62
# A layout's columns. A chunk's part starts at BEGIN, and its own first phone stands at ORIGIN.
CHUNK, RECORDING, FIRST_FRAME, BEGIN, ORIGIN = range(5)
CHUNK_ROWS = (
    "SELECT chunks.id, recording, first_frame, best, model FROM chunks"
    " JOIN recordings ON recordings.id = recording WHERE "
)


@dataclass(frozen=True)
class Bundle:
    layout: Ints  # (chunks, 5)
    phones: bytes
    key: int | None = None  # a stored one's last chunk


def layout_of(data: bytes) -> Ints:
    if not data or len(data) % 40:
        raise LibraryError("the search index is damaged; run `earmark doctor`")
    return np.frombuffer(data, "<i8").reshape(-1, 5)


def place_in(layout: Ints, offset: int) -> Place | None:
    """Return None for a lead-in, which is another chunk's to report."""
    row = layout[layout[:, BEGIN].searchsorted(offset, "right") - 1].tolist()
    return Place(row[CHUNK], offset - row[ORIGIN]) if offset >= row[ORIGIN] else None


def _lead(chunks: Chunks, recording: int, first_frame: int) -> bytes:
    before = chunks.beside(recording, first_frame, after=False)
    for *_, best, model in chunks.store.rows(CHUNK_ROWS + "chunks.id = ?", before and before[0]):
        return chunks.firm_phones(best, model)
    return b""


def bundle_of(chunks: Chunks, rows: list[Any]) -> Bundle:
    """`rows` come from `CHUNK_ROWS`, with each recording's in order and none between left out."""
    layout, phones, last = [], bytearray(), dict[int, bytes]()
    for chunk, recording, first_frame, best, model in rows:
        begin = len(phones)
        lead = last[recording] if recording in last else _lead(chunks, recording, first_frame)
        phones += bytes([BREAK] * 2) + lead[-LEAD_SLOTS:]
        layout.append((chunk, recording, first_frame, begin, len(phones)))
        last[recording] = chunks.firm_phones(best, model)
        phones += last[recording]
    return Bundle(np.array(layout, "<i8"), bytes(phones))


def ranges(store: Store) -> Iterator[tuple[int, int, int | None]]:
    """Cover all chunk ids, newest first. Yields the first, the last, and a bundle's slots."""
    sql = (
        "SELECT first_chunk, last_chunk, slots FROM bundles INDEXED BY bundles_in_brief"
        " WHERE phone_set = ? ORDER BY last_chunk DESC"
    )
    uncovered = NO_END
    for first, last, slots in store.rows(sql, PHONE_SET):
        if last < uncovered:
            yield last + 1, uncovered, None
        yield first, last, slots
        uncovered = first - 1
    if uncovered:
        yield 1, uncovered, None


def stored_layout(store: Store, key: int) -> Ints:
    return layout_of(store.value("SELECT layout FROM bundles WHERE last_chunk = ?", key))


def stored_bundle(store: Store, key: int) -> Bundle:
    ((layout, phones),) = store.rows("SELECT layout, phones FROM bundles WHERE last_chunk = ?", key)
    return Bundle(layout_of(layout), phones, key)


def loose_bundles(chunks: Chunks, first: int, last: int) -> Iterator[Bundle]:
    sql = CHUNK_ROWS + "chunks.id BETWEEN ? AND ? ORDER BY chunks.id DESC LIMIT ?"
    while rows := chunks.store.rows(sql, first, last, BUNDLE_CHUNKS):
        yield bundle_of(chunks, rows[::-1])
        last = rows[-1][0] - 1


def _store_next(chunks: Chunks, first: int, last: int) -> int | None:
    """Store a bundle from chunk `first` on, if one is due, and return where the next starts."""
    store, wanted = chunks.store, BUNDLE_CHUNKS + LOOSE_CHUNKS * (last == NO_END)
    sql = "SELECT count(*) FROM (SELECT 1 FROM chunks WHERE id BETWEEN ? AND ? LIMIT ?)"
    count = store.value(sql, first, last, wanted + 1)
    if not count or (last == NO_END and count <= wanted):
        return None
    sql = CHUNK_ROWS + "chunks.id BETWEEN ? AND ? ORDER BY chunks.id LIMIT ?"
    bundle = bundle_of(chunks, store.rows(sql, first, last, BUNDLE_CHUNKS))
    end = int(bundle.layout[-1, CHUNK]) if count > wanted else last
    store.rows(
        "INSERT INTO bundles VALUES (?, ?, ?, ?, ?, ?)",
        *(end, first, PHONE_SET, len(bundle.phones), bundle.layout.tobytes(), bundle.phones),
    )
    return end + 1


def tidy(store: Store) -> None:
    """Store the bundles that are due. Whoever adds or removes chunks calls this afterwards."""
    chunks = Chunks(store, cached=0)
    with store.writing():
        store.rows(
            "DELETE FROM bundles WHERE last_chunk IN"
            " (SELECT last_chunk FROM bundles INDEXED BY bundles_in_brief WHERE phone_set != ?)",
            PHONE_SET,
        )
        for first, last, slots in list(ranges(store)):
            start: int | None = first
            while slots is None and start:
                start = _store_next(chunks, start, last)


def _is_valid(chunks: Chunks, first: int, last: int) -> bool:
    """Lead-ins are not compared: a chunk keeps its own when the one before it goes."""

    def parts(bundle: Bundle) -> list[tuple[list[int], bytes]]:
        ends = [*bundle.layout[1:, BEGIN].tolist(), len(bundle.phones)]
        rows = zip(bundle.layout.tolist(), ends, strict=True)
        return [(row[:BEGIN], bundle.phones[row[ORIGIN] : end]) for row, end in rows]

    try:
        stored = parts(stored_bundle(chunks.store, last))
    except LibraryError:
        return False
    return [stored] == [parts(bundle) for bundle in loose_bundles(chunks, first, last)]


def mend(store: Store) -> int:
    """Make those bundles again that differ from their chunks, and return how many did."""
    chunks = Chunks(store, cached=0)
    with store.reading():
        wrong = [b for a, b, slots in ranges(store) if slots and not _is_valid(chunks, a, b)]
    with store.writing():
        for last in wrong:
            store.rows("DELETE FROM bundles WHERE last_chunk = ?", last)
        tidy(store)
    return len(wrong)
