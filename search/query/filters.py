"""Which parts of the library a search looks at: by channel, programme and date."""

import math
import unicodedata
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from earmark.search.storage.database import Database

Times = Sequence[tuple[float, float]]
WHOLE: Times = ((0.0, math.inf),)
# The parts to search, in seconds, by recording.
Spans = Mapping[int, Times]

_MAX_PROGRAMME_SECONDS = 2 * 86_400


@lru_cache(256)
def _folded(text: str | None) -> str:
    return unicodedata.normalize("NFKC", text or "").casefold()


@dataclass(frozen=True, kw_only=True)
class Filter:
    """Limits a search. Times are seconds since 1970, and leave out recordings that have none."""

    channel: str | None = None
    programme: str | None = None  # any part of the title
    since: float | None = None
    until: float | None = None


def _airings(database: Database, title: str) -> dict[str | None, list[tuple[float, float]]]:
    found = defaultdict[str | None, list[tuple[float, float]]](list)
    for channel, start, stop, name in database.programmes.all():
        if title in _folded(name):
            found[channel].append((start, stop))
    return dict(found)


def spans_for(database: Database, wanted: Filter) -> Spans | None:
    """Return the parts to search, or None for everything."""
    if not (wanted.channel or wanted.programme) and wanted.since is wanted.until is None:
        return None
    since = -math.inf if wanted.since is None else wanted.since
    until = math.inf if wanted.until is None else wanted.until
    programme, channel = _folded(wanted.programme), _folded(wanted.channel)
    airings = _airings(database, programme) if programme else {}
    spans: dict[int, Times] = {}
    for number, name, title, origin, seconds in database.recordings.labels():
        if channel and channel != _folded(name):
            continue
        times = [(since, until)]
        if programme not in _folded(title):
            known = [] if title or origin is None else airings.get(name, [])
            limits = -_MAX_PROGRAMME_SECONDS, seconds
            near = known[slice(*(bisect_left(known, (origin or 0) + t, key=min) for t in limits))]
            times = [(max(start, since), min(stop, until)) for start, stop in near]
        if times == [(-math.inf, math.inf)]:
            spans[number] = WHOLE
        elif origin is not None:
            parts = [(max(start - origin, 0.0), stop - origin) for start, stop in times]
            if parts := [(start, end) for start, end in parts if start < min(end, seconds)]:
                spans[number] = WHOLE if parts[0][0] == 0 and parts[0][1] > seconds else parts
    return spans
