"""Asking the inverted index for the chunks in which a query is likeliest to be said."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.search.inverted import plan, postings
from earmark.search.inverted.picked import PickedChunks
from earmark.search.inverted.plan import Background, LookupPlan, SoundCosts
from earmark.search.storage.index.segments import DamagedSegmentError, IndexSegment, Segments

_SAMPLED_SEGMENTS = 3
_ID_BITS = 40
# The last background, by the checksums of the segments that it was made from.
_backgrounds: dict[tuple[int, ...], Background] = {}


class Depth(NamedTuple):
    """How much one query may read."""

    share: float  # of all positions in the index
    chunks: int

    def times(self, factor: float) -> "Depth":
        """Return a depth that reads so many times as much."""
        return Depth(self.share * factor, int(self.chunks * factor))


def _background(table: Segments, segments: Sequence[IndexSegment]) -> Background:
    largest = max(each.slots for each in segments)
    large = [each for each in segments if each.slots > largest / 2]
    sample = large[:: -(-len(large) // _SAMPLED_SEGMENTS)]
    name = tuple(each.checksum for each in sample)
    if (found := _backgrounds.get(name)) is None:
        found = Background(table.table(each, "counts") for each in sample)
        _backgrounds.clear()
        _backgrounds[name] = found
    return found


def _scored(
    table: Segments, segment: IndexSegment, chosen: LookupPlan, allowed: Ints | None
) -> tuple[Ints, Ints, Ints]:
    """Return a segment's chunks, their recordings and their scores, which are 0 if not allowed."""
    ids, recordings = table.table(segment, "chunks"), table.table(segment, "recordings")
    if len(ids) != len(recordings):
        raise DamagedSegmentError("its tables differ in length")
    is_allowed = True if allowed is None else np.isin(recordings, allowed)
    if not np.any(is_allowed):
        return ids, recordings, np.zeros(len(ids), np.int16)
    gap, shift = (round(nats * plan.STEPS_A_NAT) for nats in (plan.GAP, plan.SHIFT))
    lists = table.lists(segment, chosen.keys)
    scores = postings.chunk_scores(lists, chosen.trigrams, gap, shift, len(ids))
    return ids, recordings, scores * is_allowed


def pick_chunks(
    table: Segments,
    segments: Sequence[IndexSegment],
    wanted: Sequence[SoundCosts],
    depth: Depth,
    recording_ids: Collection[int] | None = None,
) -> PickedChunks | None:
    """Look up ways to say a query, the likeliest first, in some ready segments in rising order.

    Ties go to the newest chunk. A damaged segment is left out of the result's `segments`, and the
    result is None if the index can't help.
    """
    try:
        chosen = plan.plan_for(wanted, _background(table, segments), depth.share)
    except (DamagedSegmentError, ValueError):
        return None
    if chosen is None:
        return None
    allowed = None if recording_ids is None else np.fromiter(recording_ids, np.int64)
    best, asked, floor = np.zeros((0, 3), np.int64), list[IndexSegment](), 0
    for segment in reversed(segments):
        with suppress(DamagedSegmentError):
            ids, recordings, scores = _scored(table, segment, chosen, allowed)
            asked.append(segment)
            good = np.flatnonzero(scores > 2 * floor + 1)
            ranks = (scores[good] >> 1).astype(np.int64) << _ID_BITS | ids[good]
            best = np.vstack([best, np.column_stack([ranks, recordings[good], scores[good] & 1])])
            if len(best) > depth.chunks:
                best = best[np.argpartition(-best[:, 0], depth.chunks)[: depth.chunks]]
                floor = int(best[:, 0].min() >> _ID_BITS)
    ranks, recordings, leads = best[np.argsort(-best[:, 0])].T
    return PickedChunks(ranks & (1 << _ID_BITS) - 1, recordings, leads, asked[::-1], floor > 0)
