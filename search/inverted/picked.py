"""The chunks that the inverted index picked, and reading them as bundles for the scan."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.search.inverted import postings
from earmark.search.storage.database import Database
from earmark.search.storage.index.scan_index import BREAKS, BUNDLE_CHUNKS, LEAD_SLOTS, Bundle
from earmark.search.storage.index.segments import IndexSegment


@dataclass(frozen=True)
class PickedChunks:
    """The likeliest chunks of the segments that were asked, best first. Some may be deleted."""

    ids: Ints
    need_leads: Ints  # whether the match may start in the chunk before
    segments: list[IndexSegment]
    is_cut_short: bool  # whether more chunks had some of the query's trigrams

    def bundles(self, database: Database) -> Iterator[Bundle]:
        """Yield those that still exist, newest first. Only some have a lead-in, to save reads."""
        order = np.argsort(-self.ids)
        for start in range(0, len(order), BUNDLE_CHUNKS):
            some = order[start : start + BUNDLE_CHUNKS][::-1]
            rows, tables = database.chunks.best_phones(self.ids[some].tolist())
            if not rows:
                continue
            ids, recordings, frames, bests = zip(*rows, strict=True)
            some = some[self.ids[some].searchsorted(ids)]
            leads = [BREAKS] * len(rows)
            for index in np.flatnonzero(self.need_leads[some]).tolist():
                before = database.scan_index.lead(recordings[index], frames[index])
                leads[index] += before[-LEAD_SLOTS:]
            own = map(postings.kernel.firm_phones, bests, tables)
            parts = list(chain.from_iterable(zip(leads, own, strict=True)))
            starts = np.cumsum([0, *map(len, parts[:-1])]).reshape(-1, 2)
            layout = np.column_stack([ids, recordings, frames, starts])
            yield Bundle(layout, b"".join(parts), is_picked=True)
