"""Hours, days and weeks of local time, and how much of each was recorded."""

import math
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from earmark.models.errors import QueryError
from earmark.search.query.filters import WHOLE, Spans
from earmark.search.storage.recordings import Labels
from earmark.search.types import Period, PeriodLength, Trend

MAX_PERIODS = 10_000
_HOUR = 3600
_USUAL_SECONDS = {"hour": _HOUR, "day": 24 * _HOUR, "week": 7 * 24 * _HOUR}


class Stretch(NamedTuple):
    """Time that one recording holds, in seconds since 1970."""

    start: float
    end: float
    channel: str


def _starts(moment: float, by: PeriodLength) -> Iterator[float]:
    """Yield the starts of periods in order, beginning no later than a moment."""
    if by == "hour":
        moment = math.floor(moment) - _HOUR
        while True:
            offset = time.localtime(moment).tm_gmtoff
            on_the_hour = moment - (moment + offset) % _HOUR
            # Where the clocks move by half an hour, an hour starts at half past.
            moment = on_the_hour if time.localtime(on_the_hour).tm_gmtoff == offset else moment
            yield float(moment)
            moment += _HOUR
    day = datetime.combine(datetime.fromtimestamp(moment), datetime.min.time())
    day -= timedelta(days=day.weekday() if by == "week" else 0)
    while True:
        yield day.timestamp()
        day += timedelta(days=7 if by == "week" else 1)


def edges_of(since: float, until: float, by: PeriodLength) -> list[float]:
    """Return the starts of the periods that reach in between two dates, and the last one's end."""
    count = (until - since) / _USUAL_SECONDS[by]
    if not count <= MAX_PERIODS:
        code = "trend_too_many_weeks" if by == "week" else "trend_too_long"
        raise QueryError(code, count=count, by=by, limit=MAX_PERIODS)
    edges: list[float] = []
    try:
        for start in _starts(since, by):
            if start <= since:
                edges = [start]
            elif start > edges[-1]:
                edges.append(start)
            if start >= until:
                break
    except (ValueError, OverflowError, OSError):
        raise QueryError("trend_dates") from None
    return edges


def stretches(recording: Labels, spans: Spans | None) -> Iterator[Stretch]:
    """Yield the dated time of a recording that a search looks at. Overlaps count once."""
    number, channel, _, origin, seconds, _ = recording
    reached = 0.0
    for start, end in sorted(WHOLE if spans is None else spans[number]):
        start, end = max(start, reached), min(end, seconds)
        if origin is not None and start < end:
            yield Stretch(origin + start, origin + end, channel or "")
            reached = end


def period_at(edges: Sequence[float], moment: float) -> int:
    """Return the index of the period that holds a moment, or of the nearest."""
    return min(max(bisect_right(edges, moment) - 1, 0), len(edges) - 2)


def seconds_recorded(
    recorded: Sequence[Stretch], edges: Sequence[float]
) -> dict[tuple[int, str], float]:
    """Return the seconds recorded, by the index of the period and the channel."""
    seconds = defaultdict[tuple[int, str], float](float)
    for start, end, channel in recorded:
        for index in range(period_at(edges, start), period_at(edges, end) + 1):
            if (shared := min(end, edges[index + 1]) - max(start, edges[index])) > 1e-3:
                seconds[index, channel] += shared
    return seconds


def on_the_same_periods(trends: Sequence[Trend]) -> list[Trend]:
    """Return trends that can be laid side by side, whatever dates each one's query named."""
    edges = sorted({(period.start, period.end) for trend in trends for period in trend.periods})
    empty = {
        start: Period(start=start, end=end, hits=0, hours=0, channels={}) for start, end in edges
    }
    return [
        replace(trend, periods=tuple((empty | {p.start: p for p in trend.periods}).values()))
        for trend in trends
    ]
