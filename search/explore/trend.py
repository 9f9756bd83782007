"""Counting a term's sayings by period and channel, beside the hours recorded."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, groupby, islice, pairwise

import numpy as np

from earmark.dsp.errors import QueryError
from earmark.search.explore import places
from earmark.search.explore.listing import CACHED_CHUNKS, MAX_COMPARED, Effort, by_clip
from earmark.search.explore.periods import LENGTHS, edges_of, period_at, seconds_recorded, stretches
from earmark.search.explore.sweep import Sweep
from earmark.search.explore.wordings import Occurrence, Sayings, ScanCosts
from earmark.search.naming import folded
from earmark.search.query.filters import Filter, Spans
from earmark.search.storage.database import Database
from earmark.search.storage.recordings import Labels
from earmark.search.types import Period, PeriodLength, Trend

# The index of a period, or None for no date, and a channel.
Cell = tuple[int | None, str]


class Calendar:
    """A trend as it is counted. Without dates in the filter, it spans what was recorded."""

    def __init__(
        self, database: Database, only: Filter, spans: Spans | None, by: PeriodLength
    ) -> None:
        if by not in LENGTHS:
            raise QueryError(f"there is no period {by!r}; choose from {', '.join(LENGTHS)}")
        recorded = [s for each in database.recordings.labels(spans) for s in stretches(each, spans)]
        since = min((s.start for s in recorded), default=None) if only.since is None else only.since
        until = max((s.end for s in recorded), default=None) if only.until is None else only.until
        is_empty = since is None or until is None or since >= until
        self.edges = [] if is_empty else edges_of(since or 0, until or 0, by)
        self._names = database.tally.spellings()
        self._seconds = defaultdict[Cell, float](float)
        for (index, name), seconds in seconds_recorded(recorded, self.edges).items():
            self._seconds[index, self._name(name)] += seconds
        self._spans, self._hits = spans, defaultdict[Cell, float](float)
        self.is_complete = True

    def _name(self, channel: str | None) -> str:
        return self._names.get(folded(channel), "")

    def cell_of(self, saying: Occurrence) -> Cell:
        """Return where a saying is counted."""
        moment = saying.spot.said_at
        index = None if moment is None or not self.edges else period_at(self.edges, moment)
        return index, self._name(saying.recording.channel)

    def add(self, saying: Occurrence, share: float = 1) -> None:
        """Count a saying, or the chance that it counts."""
        self._hits[self.cell_of(saying)] += share

    def spread(self, recording: Labels, hits: float) -> None:
        """Share out hits evenly over the time of a recording."""
        seconds = seconds_recorded(list(stretches(recording, self._spans)), self.edges)
        if recording.started_at is None:
            self._hits[None, self._name(recording.channel)] += hits
        for (index, name), share in seconds.items():
            self._hits[index, self._name(name)] += hits * share / sum(seconds.values())

    def trend(self) -> Trend:
        """Return what has been counted."""
        channels = defaultdict[int | None, dict[str, tuple[int, float]]](dict)
        for index, name in sorted({*self._seconds, *self._hits}, key=lambda cell: cell[1]):
            hours = 0.0 if index is None else self._seconds.get((index, name), 0) / 3600
            channels[index][name] = round(self._hits[index, name]), hours
        periods = tuple(
            Period(
                start=start,
                end=end,
                hits=sum(hits for hits, _ in channels[index].values()),
                hours=sum((hours for _, hours in channels[index].values()), 0.0),
                channels=channels[index],
            )
            for index, (start, end) in enumerate(pairwise(self.edges))
        )
        undated = sum(hits for hits, _ in channels[None].values())
        return Trend(periods=periods, is_complete=self.is_complete, undated=undated)


def _batches(sayings: Iterator[Occurrence]) -> Iterable[Sequence[Occurrence]]:
    return iter(lambda: list(islice(sayings, MAX_COMPARED)), [])


def _counted(
    sayings: Sayings, calendar: Calendar, effort: Effort, distinct: bool
) -> Iterator[Occurrence]:
    found = sayings.in_order(effort.places, None, newest=True)
    if not distinct:
        yield from found
    for _, its_own in groupby(found, lambda saying: calendar.cell_of(saying)[0]):
        for number, batch in enumerate(_batches(its_own)):
            calendar.is_complete &= number == 0
            yield from (clip[0] for clip in by_clip(sayings.database, batch[::-1]))


def _expected(sweep: Sweep, hits: Mapping[int | None, float]) -> dict[int, float]:
    """Estimate the hits of each unswept recording, by its id, from the first pass alone.

    A place counts for the share of those judged at its cost that were hits. Hits that had no place,
    as the words' own, are spread over the others.
    """
    rates = np.array([hits.get(cost, 0) / max(sweep.judged[cost], 1) for cost in range(256)])
    total = sum(hits.values())
    rates *= total / max(total - hits.get(None, 0), 1)
    expected = defaultdict[int, float](float)
    for found in chain.from_iterable(each.all() for each in sweep.places):
        ids, rows = np.unique(found[:, places.RECORDING], return_inverse=True)
        sums = np.bincount(rows, rates[found[:, places.COST]])
        for recording, more in zip(ids.tolist(), sums.tolist(), strict=True):
            expected[recording] += more
    return expected


def _estimate_unswept(
    wordings: Sequence[Sweep], by_costs: Mapping[ScanCosts, float], calendar: Calendar
) -> None:
    """A moment that several wordings share is put down to the one that was swept furthest."""
    hits = [defaultdict[int | None, float](float) for _ in wordings]
    for costs, count in by_costs.items():
        wording, cost = min(costs, key=lambda each: (len(wordings[each[0]].unswept), each[0]))
        hits[wording][cost] += count
    for sweep, own in zip(wordings, hits, strict=True):
        expected = _expected(sweep, own) if sweep.unswept else {}
        for recording in sweep.unswept.values():
            calendar.spread(recording, expected[recording.id])


def trend_of(sayings: Sayings, calendar: Calendar, effort: Effort, *, distinct: bool) -> Trend:
    """Count sayings, the newest first, and estimate those that the effort doesn't reach.

    With `distinct`, a clip counts once a period, on the channel where it first aired in it.
    """
    by_costs = defaultdict[ScanCosts, float](float)
    with sayings.database.chunks.caching(CACHED_CHUNKS):
        for saying in _counted(sayings, calendar, effort, distinct):
            calendar.add(saying)
            by_costs[saying.scan_costs] += 1
    share = sum(by_costs.values()) / max(sayings.tried - len(sayings.undecided), 1)
    for saying in sayings.undecided:
        calendar.add(saying, share)
        by_costs[saying.scan_costs] += share
    _estimate_unswept(sayings.wordings, by_costs, calendar)
    calendar.is_complete &= sayings.is_complete
    return calendar.trend()
