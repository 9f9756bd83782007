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
    table: Segments, segment: IndexSegment, plans: Sequence[LookupPlan], allowed: Ints | None
) -> tuple[Ints, Ints]:
    """Return a segment's chunks and their scores, which are 0 for a recording not `allowed`."""
    ids = table.table(segment, "chunks")
    is_allowed = np.ones(len(ids), bool)
    if allowed is not None:
        is_allowed = np.isin(table.table(segment, "recordings"), allowed)
    if len(ids) != len(is_allowed):
        raise DamagedSegmentError("its tables differ in length")
    if not is_allowed.any():
        return ids, np.zeros(len(ids), np.int16)
    gap, shift = (round(nats * plan.STEPS_A_NAT) for nats in (plan.COSTS.gap, plan.COSTS.shift))
    scores, *others = (
        postings.chunk_scores(table.lists(segment, each.keys), each.trigrams, gap, shift, len(ids))
        for each in plans
    )
    for more in others:  # The lowest bit is a flag.
        scores = scores + (more & ~1) | more & 1
    return ids, scores * is_allowed


def pick_chunks(
    table: Segments,
    segments: Sequence[IndexSegment],
    wanted: Sequence[SoundCosts],
    depth: Depth,
    recording_ids: Collection[int] | None = None,
    others: Sequence[Sequence[SoundCosts]] = (),
) -> PickedChunks | None:
    """Look up ways to say a query, the likeliest first, in some ready segments in rising order.

    The scores of any `others` are added. Ties go to the newest chunk. A damaged segment is left out
    of the result's `segments`, and the result is None if the index can't help.
    """
    try:
        background = _background(table, segments)
        plans = (plan.plan_for(each, background, depth.share) for each in (wanted, *others))
        chosen = list(filter(None, plans))
    except (DamagedSegmentError, ValueError):
        return None
    if not chosen:
        return None
    allowed = None if recording_ids is None else np.fromiter(recording_ids, np.int64)
    # A rank packs a chunk's score into the high bits, then its id, and last whether it needs its
    # lead-in.
    ranks, asked, floor = np.zeros(0, np.int64), list[IndexSegment](), 0
    for segment in reversed(segments):
        with suppress(DamagedSegmentError):
            ids, scores = _scored(table, segment, chosen, allowed)
            asked.append(segment)
            good = np.flatnonzero(scores > 2 * floor + 1)
            scores = scores[good].astype(np.int64)
            ranks = np.append(ranks, scores >> 1 << _ID_BITS | ids[good] << 1 | scores & 1)
            if len(ranks) > depth.chunks:
                ranks = np.partition(ranks, -depth.chunks)[-depth.chunks :]
                floor = int(ranks[0] >> _ID_BITS)
    ranks = np.sort(ranks)[::-1] & (1 << _ID_BITS) - 1
    return PickedChunks(ranks >> 1, ranks & 1, asked[::-1], floor > 0)
