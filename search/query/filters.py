"""Which parts of the library a search looks at: by channel, programme and date."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, starmap

from earmark.models.errors import QueryError
from earmark.search.naming import folded
from earmark.search.storage.database import Database
from earmark.search.types import MAX_PROGRAMME_SECONDS, Hit

Times = Sequence[tuple[float, float]]
WHOLE: Times = ((0.0, math.inf),)
# The parts to search, in seconds, by recording.
Spans = Mapping[int, Times]


@dataclass(frozen=True, kw_only=True)
class Filter:
    """Limits a search. Times are seconds since 1970, and leave out recordings that have none."""

    channel: str | Sequence[str] | None = None  # one, or any of several
    programme: str | None = None  # any part of the title
    since: float | None = None
    until: float | None = None

    @property
    def channels(self) -> list[str]:
        """The channels that are named, which is none for all of them."""
        given = [self.channel] if isinstance(self.channel, str) else self.channel or ()
        return list(filter(folded, given))

    def admits(self, channel: str | None) -> bool:
        """Say whether a channel's recordings are searched."""
        return not self.channels or folded(channel) in map(folded, self.channels)

    def admits_hit(self, hit: Hit) -> bool:
        """Say whether a hit that was found without this filter passes it."""
        if not self.admits(hit.channel) or folded(self.programme) not in folded(hit.programme):
            return False
        if self.since is None and self.until is None:
            return True
        return (self.since or 0) <= (hit.said_at or -1) < (self.until or math.inf)

    def narrowed(self, other: "Filter") -> "Filter":
        """Return what passes both. Raises `QueryError` if they name other channels or titles."""
        channels = list(filter(other.admits, self.channels)) if self.channels else other.channels
        if self.channels and not channels:
            raise QueryError("filters_disagree", first=self.channels[0], second=other.channels[0])
        shorter, longer = sorted((self.programme or "", other.programme or ""), key=len)
        if folded(shorter) not in folded(longer):
            raise QueryError("filters_disagree", first=shorter, second=longer)
        return Filter(
            channel=tuple(channels),
            programme=longer or None,
            since=max((f.since for f in (self, other) if f.since is not None), default=None),
            until=min((f.until for f in (self, other) if f.until is not None), default=None),
        )


def _airings(
    database: Database, channel: str, title: str, since: float, until: float
) -> list[tuple[float, float]]:
    programmes = database.programmes.starting(channel, since - MAX_PROGRAMME_SECONDS, until)
    return [(start, stop) for _, start, stop, name in programmes if title in folded(name)]


def spans_for(database: Database, wanted: Filter) -> Spans | None:
    """Return the parts to search, or None for everything."""
    since = -math.inf if wanted.since is None else wanted.since
    until = math.inf if wanted.until is None else wanted.until
    if not (wanted.channels or wanted.programme) and (since, until) == (-math.inf, math.inf):
        return None
    programme, is_by_channel = folded(wanted.programme), bool(wanted.channels)
    channels = list(filter(wanted.admits, database.tally.channels()))
    recordings, airings = database.recordings, dict[str | None, list[tuple[float, float]]]()
    # Only the recordings that an index leads to are read, so a long archive costs nothing.
    spans: dict[int, Times] = {}
    if programme:
        airings = {name: _airings(database, name, programme, since, until) for name in channels}
        aired = starmap(recordings.labels_between, chain(*airings.values()))
        candidates = chain(recordings.labels_with_titles(), chain.from_iterable(aired))
    elif (since, until) != (-math.inf, math.inf):
        inside = recordings.ids_within(since, until, channels if is_by_channel else None)
        spans = dict.fromkeys(inside, WHOLE)
        candidates = chain.from_iterable(recordings.labels_between(at, at) for at in (since, until))
    else:
        return dict.fromkeys(sorted(recordings.ids_on(channels)), WHOLE)
    for number, name, title, origin, seconds, day_only in candidates:
        if is_by_channel and name not in channels:
            continue
        times = [(since, until)]
        if programme not in folded(title):
            known = [] if title or day_only or origin is None else airings.get(name, [])
            limits = -MAX_PROGRAMME_SECONDS, seconds
            near = known[slice(*(bisect_left(known, (origin or 0) + t, key=min) for t in limits))]
            times = [(max(start, since), min(stop, until)) for start, stop in near]
        if times == [(-math.inf, math.inf)]:
            spans[number] = WHOLE
        elif origin is not None:
            parts = [(max(start - origin, 0.0), stop - origin) for start, stop in times]
            if parts := [(start, end) for start, end in parts if start < min(end, seconds)]:
                spans[number] = WHOLE if parts[0][0] == 0 and parts[0][1] > seconds else parts
    return {number: spans[number] for number in sorted(spans)}
