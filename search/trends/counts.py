"""Counting a term's mentions by period and channel, beside the hours recorded."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, islice, pairwise

from earmark.models.errors import QueryError
from earmark.search.detection.match import Match
from earmark.search.naming import folded
from earmark.search.programmes.periods import edges_of, period_at, seconds_recorded, stretches
from earmark.search.query.filters import Filter, Spans
from earmark.search.storage.database import Database
from earmark.search.storage.recordings import Labels
from earmark.search.trends.repeats import by_clip
from earmark.search.types import LENGTHS, Period, PeriodLength, Trend

_MAX_COMPARED = 10_000
# The index of a period, or None for no date, and a channel.
Cell = tuple[int | None, str]


class Counts:
    """A trend as it is counted. Without dates in the filter, it spans what was recorded."""

    def __init__(
        self, database: Database, only: Filter, spans: Spans | None, by: PeriodLength
    ) -> None:
        if by not in LENGTHS:
            raise QueryError("no_such_period", text=by, choices=", ".join(LENGTHS))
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
        self._database, self._is_complete = database, True

    def _name(self, channel: str | None) -> str:
        return self._names.get(folded(channel), "")

    def _period_of(self, match: Match) -> int | None:
        moment = match.said_at
        return None if moment is None or not self.edges else period_at(self.edges, moment)

    def _first_airings(self, newest_first: Iterator[Match]) -> Iterator[Match]:
        for _, own in groupby(newest_first, self._period_of):
            while batch := list(islice(own, _MAX_COMPARED)):
                self._is_complete &= len(batch) < _MAX_COMPARED
                yield from (clip[0] for clip in by_clip(self._database, batch[::-1]))

    def counting(self, newest_first: Iterator[Match], distinct: bool) -> Iterator[Match]:
        """Count matches, and yield those that were counted.

        With `distinct`, a clip counts once a period, on the channel where it first aired in it.
        """
        for match in self._first_airings(newest_first) if distinct else newest_first:
            self._hits[self._period_of(match), self._name(match.recording.channel)] += 1
            yield match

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
        return Trend(periods=periods, is_complete=self._is_complete, undated=undated)
