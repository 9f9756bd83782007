"""Years of bundles coming and going, with no database."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from earmark.search.inverted import schedule
from earmark.search.inverted.schedule import SEGMENT_SLOTS, ChunkRun
from earmark.search.storage.index.segments import IndexSegment


def settled(ready, bundles):
    """Return the segments once nothing is due, and the slots that were written for them."""
    written = 0
    while True:
        worn = schedule.worn_out(ready, bundles)
        ready = [each for each in ready if each not in worn]
        if not (span := schedule.next_span(ready, bundles)):
            return ready, written
        new = IndexSegment(0, *span, 0, "ready", 0, 0)
        new = replace(new, slots=schedule.slots_left([new], bundles)[0])
        inside = [s for s in ready if span[0] <= s.first_chunk and s.last_chunk <= span[1]]
        ready = sorted({*ready, new} - {*inside} | {new}, key=lambda each: each.first_chunk)
        assert all(a.last_chunk < b.first_chunk for a, b in pairwise(ready))
        written += new.slots


@pytest.mark.parametrize("kept", [40, 160, 10_000])
def test_segments_stay_few_and_little_is_written_again(kept):
    random, bundles, pinned, ready, written = np.random.default_rng(kept), [], [], [], 0
    for number in range(700):
        bundles.append(ChunkRun(number * 200 + 1, number * 200 + 200, 210_000))
        if len(bundles) > kept and (old := bundles.pop(0)) and random.random() < 0.05:
            pinned.append(old._replace(slots=20_000))
        ready, more = settled(ready, pinned + bundles)
        written, slots = written + more, sum(each.slots for each in pinned + bundles)
        if slots >= schedule.MIN_INDEXED_SLOTS:
            assert slots - sum(schedule.slots_left(ready, pinned + bundles)) < 3 * SEGMENT_SLOTS[0]
        assert len(ready) <= slots / SEGMENT_SLOTS[-1] + 10
    assert written <= 700 * 210_000 * (len(SEGMENT_SLOTS) + 0.5)


def test_an_old_library_is_written_once():
    bundles = [ChunkRun(n * 128 + 1, n * 128 + 128, 210_000) for n in range(2200)]
    ready, written = settled([], bundles)
    assert 2194 * 210_000 <= written == sum(each.slots for each in ready)
