"""Counting a term's sayings by period and channel, beside the hours recorded."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice, pairwise

from earmark.dsp.errors import QueryError
from earmark.search.explore.listing import MAX_COMPARED, Effort, Sayings, clips_of
from earmark.search.explore.periods import LENGTHS, edges_of, period_at, seconds_recorded, stretches
from earmark.search.explore.sweep import Saying
from earmark.search.query.filters import Filter, Spans
from earmark.search.storage.database import Database
from earmark.search.types import Period, PeriodLength, Trend

# The index of a period, or None for no date, and a channel.
Cell = tuple[int | None, str]


class Calendar:
    """The periods of a trend. Without dates in the filter, they span what was recorded."""

    def __init__(
        self, database: Database, only: Filter, spans: Spans | None, by: PeriodLength
    ) -> None:
        if by not in LENGTHS:
            raise QueryError(f"there is no period {by!r}; choose from {', '.join(LENGTHS)}")
        recorded = list(stretches(database, spans))
        since = min((s.start for s in recorded), default=None) if only.since is None else only.since
        until = max((s.end for s in recorded), default=None) if only.until is None else only.until
        is_empty = since is None or until is None or since >= until
        self.edges = [] if is_empty else edges_of(since or 0, until or 0, by)
        self._seconds = seconds_recorded(recorded, self.edges)

    def cell_of(self, saying: Saying) -> Cell:
        """Return where a saying is counted."""
        moment = saying.said_at
        index = None if moment is None or not self.edges else period_at(self.edges, moment)
        return index, saying.recording.channel or ""

    def trend(self, counts: Counter[Cell], *, is_complete: bool) -> Trend:
        """Return the trend that has these counts."""
        channels = defaultdict[int | None, dict[str, tuple[int, float]]](dict)
        for index, name in sorted({*self._seconds, *counts}, key=lambda cell: cell[1]):
            hours = 0.0 if index is None else self._seconds.get((index, name), 0) / 3600
            channels[index][name] = counts[index, name], hours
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
        return Trend(periods=periods, is_complete=is_complete, undated=undated)


def _batches(sayings: Iterator[Saying]) -> Iterable[Sequence[Saying]]:
    return iter(lambda: list(islice(sayings, MAX_COMPARED)), [])


def trend_of(sayings: Sayings, calendar: Calendar, effort: Effort, *, distinct: bool) -> Trend:
    """Count sayings. With `distinct`, a clip counts once a period, where it first aired in it."""
    found, is_whole = sayings.in_order(effort.places, None, newest=False), True
    counts = Counter[Cell]()
    if not distinct:
        counts.update(map(calendar.cell_of, found))
    for _, its_own in groupby(found, lambda saying: calendar.cell_of(saying)[0]):
        for number, batch in enumerate(_batches(its_own)):
            is_whole &= number == 0
            counts.update(calendar.cell_of(first) for first, _ in clips_of(sayings.database, batch))
    return calendar.trend(counts, is_complete=is_whole and sayings.is_complete)
