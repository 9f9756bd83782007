"""The bundles that one search scans, newest first, with the parts outside its filter blanked.

In a large space they are the newest hours, and the chunks that the inverted index picks.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import accumulate

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.search.detection.first_pass import Scanner
from earmark.search.inverted import postings, schedule
from earmark.search.inverted.disk_pace import DISK_PACE
from earmark.search.inverted.lookup import Depth, pick_chunks
from earmark.search.inverted.picked import PickedChunks
from earmark.search.inverted.plan import SoundCosts
from earmark.search.query.filters import WHOLE, Spans
from earmark.search.storage.chunks import ChunkReader, Place
from earmark.search.storage.database import Database
from earmark.search.storage.index import scan_index
from earmark.search.storage.index.scan_index import BEGIN, RECORDING, Bundle
from earmark.search.storage.index.segments import IndexSegment
from earmark.search.storage.track import BREAK
from earmark.search.types import Recording

# A selection of up to this many chunks is read from the chunks themselves.
_FEW_CHUNKS = 200
_CACHED_RECORDINGS = 256
_SAMPLED_RECORDINGS = 60  # to estimate the size of a larger one
# A match is scanned at its end, but belongs where it starts.
_OVERHANG_SECONDS = 4.0
# The index is asked only if scanning would read this many times the slots of the chunks it picks.
_MIN_SAVING, _SLOTS_A_CHUNK = 2, 1600

Range = tuple[int, int, int | None]


class SearchSpace:
    """Use inside one read transaction. Without `spans`, it holds the whole library."""

    def __init__(
        self, database: Database, spans: Spans | None = None, chunks: ChunkReader | None = None
    ) -> None:
        self.database, self.spans, self.chunks = database, spans, chunks or database.chunks
        self._index = database.scan_index
        self._recording = lru_cache(_CACHED_RECORDINGS)(database.recordings.get)

    def recording(self, number: int) -> Recording:
        """Return the recording with an id that a track or a transcript gave."""
        found = self._recording(number)
        assert found
        return found

    def holds(self, recording: int, seconds: float) -> bool:
        """Say whether the search looks at this time of the recording with this id."""
        times = WHOLE if self.spans is None else self.spans.get(recording, ())
        return any(start <= seconds < end for start, end in times)

    def part(self, recordings: Iterable[int]) -> "SearchSpace":
        """Return what it holds of the recordings with these ids."""
        spans = {r: WHOLE if self.spans is None else self.spans.get(r, ()) for r in recordings}
        return SearchSpace(self.database, spans, self.chunks)

    def as_if_small(self) -> "SearchSpace":
        """Return the same space, but one in which scores make no allowance for its size."""
        small = copy(self)
        small.slots = 0
        return small

    @cached_property
    def slots(self) -> int:
        """About how many firm slots there are, known before any is scanned."""
        if self._few is not None:
            return sum(len(b.phones) - b.phones.count(BREAK) for b in self._few)
        if self.spans is not None:
            sample = list(self.spans)[:: len(self.spans) // _SAMPLED_RECORDINGS + 1]
            return int(self._index.slots_in_recordings(sample) * len(self.spans) / len(sample))
        return sum(slots or self._index.slots_in_range(a, b) for a, b, slots in self._ranges)

    @cached_property
    def _ranges(self) -> list[Range]:
        return self._all_ranges if self.spans is None else list(self._index.ranges_of(self.spans))

    @cached_property
    def _all_ranges(self) -> list[Range]:
        return list(self._index.ranges())

    @cached_property
    def _few(self) -> list[Bundle] | None:
        if self.spans is None or len(self.spans) > _FEW_CHUNKS:
            return None
        bundles = self._index.bundles_of(self.spans, _FEW_CHUNKS)
        return None if bundles is None else list(map(self._narrowed, bundles))

    def _narrowed(self, bundle: Bundle) -> Bundle:
        if self.spans is None or all(
            self.spans.get(number) is WHOLE for number in set(bundle.layout[:, RECORDING].tolist())
        ):
            return bundle
        source = np.frombuffer(bundle.phones, np.uint8)
        phones, end, limits = np.full(len(source), BREAK, np.uint8), len(source), dict[int, float]()
        for number, recording, first_frame, begin, origin in bundle.layout[::-1].tolist():
            first, limit = first_frame * FRAME_SECONDS, limits.get(recording, math.inf)
            for low, high in self.spans.get(recording, ()):
                high += _OVERHANG_SECONDS
                if low <= first and limit <= high:
                    phones[begin:end] = source[begin:end]
                elif low < limit and first < high:
                    seconds = self.chunks.firm_frames(number) * FRAME_SECONDS
                    a, b = (origin + np.searchsorted(seconds, [low, high])).tolist()
                    a = begin if low <= first else a
                    phones[a:b] = source[a:b]
            end, limits[recording] = begin, first
        return replace(bundle, phones=phones.tobytes())

    def __iter__(self) -> Iterator[Bundle]:
        return iter(self._few) if self._few is not None else self._bundles(self._ranges)

    def _bundles(self, ranges: Iterable[Range]) -> Iterator[Bundle]:
        for first, last, slots in ranges:
            if slots is None:
                yield from map(self._narrowed, self._index.loose_bundles(first, last))
            else:
                yield self._narrowed(self._index.stored_bundle(last))

    def _is_worth_asking(self, depth: Depth) -> bool:
        """Say whether the space is so large that the index would be quicker than a scan.

        A slow disk raises the size needed. A filtered space is measured only up to that size.
        """
        if postings.kernel is None or self._few is not None:
            return False
        needed = max(schedule.MIN_INDEXED_SLOTS, _MIN_SAVING * _SLOTS_A_CHUNK * depth.chunks)
        needed = max(needed, int(DISK_PACE.slots_worth_scanning(depth.chunks)))
        if self.slots >= needed or self.spans is None:
            return self.slots >= needed
        sizes = accumulate(slots or 0 for *_, slots in self._index.ranges_of(self.spans))
        return any(size >= needed for size in sizes)

    def picked(
        self,
        wanted: Sequence[SoundCosts],
        depth: Depth,
        others: Sequence[Sequence[SoundCosts]] = (),
    ) -> PickedChunks | None:
        """Return the chunks that the inverted index finds likeliest, or None to scan them all.

        With `others`, they are those likeliest to hold all of several words.
        """
        if not self._is_worth_asking(depth):
            return None
        table = self.database.segments
        if not (ready := [each for each in table.all() if each.state == "ready"]):
            return None
        # Deleted chunks are picked like any other, and cost nothing to pass over.
        left = sum(slots or 0 for *_, slots in self._all_ranges)
        dilution = min(max(sum(each.slots for each in ready) / max(left, 1), 1), 2)
        depth = depth._replace(chunks=int(depth.chunks * dilution))
        with table.looking_up(), DISK_PACE.measuring():
            return pick_chunks(table, ready, wanted, depth, self.spans, others)

    def shortlist(self, picked: PickedChunks | None) -> Iterator[Bundle]:
        """Yield all that the segments asked don't cover, and then the chunks that they picked."""
        if picked is None:
            yield from self
            return
        ranges = _uncovered(self._all_ranges, picked.segments)
        if self.spans is not None:
            ranges = (each for each in ranges if self._may_hold(each))
        yield from self._bundles(ranges)
        yield from map(self._narrowed, picked.bundles(self.database))

    def _may_hold(self, chunks: Range) -> bool:
        _, last, slots = chunks
        layout = self._index.stored_layout(last) if slots else None
        return layout is None or any(n in (self.spans or ()) for n in layout[:, RECORDING].tolist())


def _uncovered(ranges: Iterable[Range], segments: Sequence[IndexSegment]) -> Iterator[Range]:
    """Yield the ranges that don't lie wholly in some segments, which are in rising order."""
    firsts, lasts = list[int](), list[int]()
    for each in segments:
        if lasts and each.first_chunk == lasts[-1] + 1:
            lasts[-1] = each.last_chunk
        else:
            firsts.append(each.first_chunk)
            lasts.append(each.last_chunk)
    for first, last, slots in ranges:
        index = bisect_right(firsts, first)
        if not index or lasts[index - 1] < last:
            yield first, last, slots


class ScannedBundles:
    """Remembers which bundles a scan went through, to turn a slot's order back into its place."""

    def __init__(self, space: SearchSpace) -> None:
        self._index = space.database.scan_index
        self._ends: list[int] = []
        self._layouts: list[Ints | int] = []  # a stored one is read again if it is needed
        self.slots = 0

    def scan(self, bundle: Bundle, scanners: Sequence[Scanner]) -> None:
        """Feed a bundle to each scanner, and remember where its phones came from."""
        for scanner in scanners:
            scanner.feed(bundle.phones, self.slots)
        self.slots += len(bundle.phones)
        self._ends.append(self.slots)
        self._layouts.append(bundle.key or bundle.layout)

    def place(self, order: int) -> Place | None:
        """Return the place that a scanner's `order` stands for, or None if it is gone."""
        index = bisect_right(self._ends, order)
        return scan_index.place_in(self._layout(index), self._ends[index] - 1 - order)

    def places(self, orders: Ints, costs: Ints) -> Ints:
        """Like `place` for many at once, as `scan_index.places_in` returns them."""
        indices, parts = np.searchsorted(self._ends, orders, "right"), [scan_index.NO_PLACES]
        for index in np.unique(indices).tolist():
            own = indices == index
            offsets = self._ends[index] - 1 - orders[own]
            parts.append(scan_index.places_in(self._layout(index), offsets, costs[own]))
        return np.concatenate(parts)

    def _layout(self, index: int) -> Ints:
        layout = self._layouts[index]
        return self._index.stored_layout(layout) if isinstance(layout, int) else layout


def excerpts(bundle: Bundle, offsets: Ints, before: int, after: int) -> Bundle:
    """Return the phones around some offsets as a bundle of their own, a break before each."""
    rows = bundle.layout[bundle.layout[:, BEGIN].searchsorted(offsets, "right") - 1]
    indices = offsets[:, None] + np.arange(-before - 1, after)
    phones = np.frombuffer(bundle.phones, np.uint8).take(indices, mode="clip")
    phones[:, 0] = BREAK
    rows[:, BEGIN] = np.arange(len(rows)) * indices.shape[1]
    rows[:, scan_index.ORIGIN] += rows[:, BEGIN] - indices[:, 0]
    return Bundle(rows, phones.tobytes())


def concatenated(parts: Sequence[Bundle]) -> Bundle:
    """Return several bundles as one."""
    starts = np.cumsum([0, *(len(part.phones) for part in parts)])
    layout = np.concatenate([part.layout for part in parts])
    layout[:, BEGIN:] += np.repeat(starts[:-1], [len(part.layout) for part in parts])[:, None]
    return Bundle(layout, b"".join(part.phones for part in parts))
