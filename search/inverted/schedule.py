"""Which segment of the inverted index is to be built or dropped next.

A query makes some disk reads in every segment, whatever its size. So the newest hours get a small
segment, and every four of one size are replaced by one of the next size. Segments of the largest
size stay until retention has deleted half of their chunks.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from earmark.search.storage.index.segments import IndexSegment

# About 27, 110 and 440 hours of unbroken speech.
SEGMENT_SLOTS = (1_250_000, 5_000_000, 20_000_000)
# Scanning a smaller library reads no more than the index would, and misses nothing.
MIN_INDEXED_SLOTS = 6_000_000


class ChunkRun(NamedTuple):
    """A range of chunk ids, and the slots that are left in it."""

    first: int
    last: int
    slots: int


def slots_left(segments: Iterable[IndexSegment], bundles: Sequence[ChunkRun]) -> list[int]:
    """Return the slots of the bundles that end in each segment. Bundles are in rising order."""
    ends, sums = [b.last for b in bundles], [0, *accumulate(b.slots for b in bundles)]
    return [
        sums[bisect_right(ends, each.last_chunk)] - sums[bisect_left(ends, each.first_chunk)]
        for each in segments
    ]


def worn_out(ready: Sequence[IndexSegment], bundles: Sequence[ChunkRun]) -> list[IndexSegment]:
    """Return the segments of which too little is left to be worth building again."""
    pairs = zip(ready, slots_left(ready, bundles), strict=True)
    return [each for each, left in pairs if left < min(each.slots / 2, SEGMENT_SLOTS[0])]


def _runs(ready: Sequence[IndexSegment], bundles: Sequence[ChunkRun]) -> list[ChunkRun]:
    """Return the segments, and the bundles that end in none, in order and with no id left out."""
    starts = [each.first_chunk for each in ready]
    left = slots_left(ready, bundles)
    ends = [(each.last_chunk, slots) for each, slots in zip(ready, left, strict=True)]
    for bundle in bundles:
        index = bisect_right(starts, bundle.last)
        if not index or ready[index - 1].last_chunk < bundle.last:
            ends.append((bundle.last, bundle.slots))
    ends.sort()
    firsts = [1, *(last + 1 for last, _ in ends)]
    return [ChunkRun(first, *end) for first, end in zip(firsts, ends, strict=False)]


def next_span(ready: Sequence[IndexSegment], bundles: Sequence[ChunkRun]) -> tuple[int, int] | None:
    """Return the first and last chunk id of a segment that is due, or None.

    It wholly covers any ready segment that it touches, and both lists are in rising order.
    """
    if sum(bundle.slots for bundle in bundles) < MIN_INDEXED_SLOTS:
        return None
    runs, covered = _runs(ready, bundles), {each.last_chunk for each in ready}
    for size in sorted(SEGMENT_SLOTS, reverse=True):
        first, slots = 1, 0
        for each in runs:
            slots += each.slots
            if each.last in covered and each.slots >= size / 2:
                first, slots = each.last + 1, 0
            elif slots >= size:
                return first, each.last
    for segment, left in zip(ready, slots_left(ready, bundles), strict=True):
        if left < segment.slots / 2:
            return segment.first_chunk, segment.last_chunk
    return None
