"""Building the inverted index from the bundles, in short steps that each need little memory.

A step is one transaction, and any program may take the next. So it can be stopped at any moment.
"""

import math
import shutil
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from earmark.search.inverted import postings, schedule
from earmark.search.inverted.schedule import ChunkRun
from earmark.search.storage.connection import UnavailableError
from earmark.search.storage.database import Database
from earmark.search.storage.index.scan_index import CHUNK, RECORDING
from earmark.search.storage.index.segments import DamagedSegmentError, IndexSegment

POSITIONS_A_STEP = 600_000  # about 1 MB of lists
_KEYS_A_STEP = 12_000
_SECONDS_A_FILE = 2.0
_MIN_FREE_BYTES = 200e6  # What is left belongs to the tracks.

Write = Callable[[], object]


class IndexBuilder:
    """Keeps one database's inverted index in step with its tracks."""

    def __init__(self, database: Database) -> None:
        self._database, self._segments = database, database.segments

    def _begin(self, span: tuple[int, int]) -> Write:
        counts, layouts, slots = np.zeros(postings.KEYS, np.uint32), [], 0
        for bundle in self._database.scan_index.oldest_first(*span):
            postings.count_into(counts, bundle)
            layouts.append(bundle.layout[:, [CHUNK, RECORDING]])
            slots += len(bundle.phones) * (span[0] <= (bundle.key or 0) <= span[1])
        rows = np.concatenate(layouts)
        chunks, recordings = rows[(span[0] <= rows[:, 0]) & (rows[:, 0] <= span[1])].T
        return lambda: self._segments.begin(span, slots, chunks, recordings, counts)

    def _go_on(self, segment: IndexSegment) -> Write:
        first = segment.next_key
        if first >= postings.KEYS:
            return lambda: self._segments.finish(segment)
        try:
            chunks = self._segments.table(segment, "chunks")
            counts = self._segments.table(segment, "counts")[first : first + _KEYS_A_STEP].copy()
        except DamagedSegmentError:
            return lambda: self._segments.drop(segment)
        sizes = counts * postings.has_list(first + np.arange(len(counts)))
        counts = counts[: max(int(sizes.cumsum().searchsorted(POSITIONS_A_STEP)), 1)]
        bundles = self._database.scan_index.oldest_first(segment.first_chunk, segment.last_chunk)
        lists = postings.lists_of(bundles, chunks, first, counts)
        return lambda: self._segments.add_lists(segment, lists, first + max(len(counts), 1))

    def _prepare(self, segments: list[IndexSegment]) -> Write | None:
        """Do the reading for the next step, and return what writes its result."""
        if dropped := [each for each in segments if each.state not in ("building", "ready")]:
            return lambda: self._segments.delete_some(dropped[0])
        if shutil.disk_usage(self._database.folder).free < _MIN_FREE_BYTES:
            return None
        if building := next((each for each in segments if each.state == "building"), None):
            return self._go_on(building)
        bundles = self._stored_bundles()
        if worn := schedule.worn_out(segments, bundles):
            return lambda: self._segments.drop(worn[0])
        span = schedule.next_span(segments, bundles)
        return span and self._begin(span)

    def _stored_bundles(self) -> list[ChunkRun]:
        ranges = self._database.scan_index.ranges()
        return [ChunkRun(first, last, slots) for first, last, slots in ranges if slots][::-1]

    def step(self) -> bool:
        """Do a little, and say whether there was anything to do."""
        if postings.kernel is None:
            return False
        with self._database.reading():
            segments = self._segments.all()
            write = self._prepare(segments)
        if write:
            with self._database.writing():
                # Otherwise another program has taken this step meanwhile.
                if self._segments.all() == segments:
                    write()
        return write is not None

    def run(self, max_seconds: float = math.inf) -> bool:
        """Take steps until none is left or the time is up, and say whether there were any."""
        deadline, steps = time.monotonic() + max_seconds, 0
        while time.monotonic() < deadline and self.step():
            steps += 1
        return steps > 0

    def run_a_little(self) -> None:
        """Keep up with a file that was added. A full disk or a lock is left for the next time."""
        with suppress(UnavailableError):
            self.run(_SECONDS_A_FILE)

    def drop_damaged(self, turn: int | None = None) -> int:
        """Check every segment, or the one whose `turn` it is. Return how many had to be dropped."""
        with self._database.reading():
            segments = [each for each in self._segments.all() if each.state != "dropped"]
            if turn is not None and segments:
                segments = [segments[turn % len(segments)]]
            damaged = [each for each in segments if not self._segments.is_valid(each)]
        for each in damaged:
            self._segments.drop(each)
        return len(damaged)

    def repair(self) -> int:
        """Count the search index's damaged parts. Bundles are made again, and segments dropped."""
        return self._database.scan_index.repair() + self.drop_damaged()

    def share_covered(self) -> float | None:
        """Return how much of the library the index covers, or None if it is too small for one."""
        with self._database.reading():
            ready = [each for each in self._segments.all() if each.state == "ready"]
            bundles = self._stored_bundles()
        slots = sum(bundle.slots for bundle in bundles)
        if slots < schedule.MIN_INDEXED_SLOTS:
            return None
        return sum(schedule.slots_left(ready, bundles)) / slots
