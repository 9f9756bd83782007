"""Counts and hours by period of local time."""

from datetime import datetime
from itertools import pairwise

import numpy as np
import pytest

from earmark.search import Filter, QueryError
from earmark.search.detection.second_pass import SecondPass
from earmark.search.engine.request import Effort
from earmark.search.programmes.periods import edges_of
from earmark.search.storage.track import Track
from earmark.search.types import Programme
from tests.search.archives import DAY, HOUR, NOON, add, ask, babble, with_words, word

TERM = "hospital"
LONDON = "GMT0BST,M3.5.0/1,M10.5.0"
# With a change at midnight, one of half an hour, and an offset of three quarters.
ZONES = [
    LONDON,
    "<-04>4<-03>,M9.1.6/24,M4.1.6/24",
    "<+1030>-10:30<+11>-11,M10.1.0,M4.1.0",
    "X-5:45",
]


def said_at(news, times, seconds=60, seed=0):
    saying = word(news, TERM)
    return with_words(
        babble(news, np.random.default_rng(seed), seconds), [(t, saying) for t in times]
    )


def test_hits_and_hours_by_channel_with_a_gap(archive, news):
    add(archive, said_at(news, [5, 20, 40]), NOON + 12 * HOUR - 30)
    add(archive, said_at(news, [5]), NOON, 1800, channel="radio")
    add(archive, said_at(news, []), NOON + 3 * DAY, 3600, channel=None)
    add(archive, said_at(news, [5, 9]), None)
    trend = archive.trend(TERM)
    assert (trend.is_complete, trend.undated) == (True, 2)
    assert [(p.start, p.end) for p in trend.periods] == list(
        pairwise(NOON - 12 * HOUR + DAY * np.arange(5))
    )
    assert [period.channels for period in trend.periods] == [
        {"radio": (1, 0.5), "tv": (2, 30 / HOUR)},
        {"tv": (1, 30 / HOUR)},
        {},
        {"": (0, 1.0)},
    ]
    assert [(p.hits, p.hours) for p in trend.periods[::2]] == [(3, 0.5 + 30 / HOUR), (0, 0)]
    weeks = archive.trend(TERM, by="week").periods
    assert [(f"{datetime.fromtimestamp(p.start):%a %d}", p.hits) for p in weeks] == [
        ("Mon 23", 3),
        ("Mon 02", 1),
    ]


def test_hours_and_periods_follow_the_filter(archive, news):
    add(archive, said_at(news, [5, 20, 40]), NOON)
    add(archive, said_at(news, [5]), NOON, channel="radio")
    guide = [
        Programme("tv", NOON + 10, NOON + 30, "News"),
        Programme("tv", NOON + 25, NOON + 36, "News"),
    ]
    archive._handle.schedule.save_guide(guide)
    (period,) = archive.trend(TERM, only=Filter(programme="news")).periods
    assert period.channels == {"tv": (1, 26 / HOUR)}
    only = Filter(since=NOON - HOUR, until=NOON + 18)
    periods = archive.trend(TERM, by="hour", only=only).periods
    assert [(period.hits, period.hours) for period in periods] == [(0, 0), (2, 36 / HOUR)]
    assert archive.trend(TERM, only=Filter(since=NOON + DAY)).periods == ()


def test_days_of_23_and_25_hours(archive, set_zone):
    set_zone(LONDON)
    for day, hours in (datetime(2026, 3, 29), 23), (datetime(2026, 10, 25), 25):
        add(archive, Track(), day.timestamp(), hours * HOUR)
        only = Filter(since=day.timestamp())
        assert [period.hours for period in archive.trend(TERM, only=only).periods] == [hours]
        assert [p.hours for p in archive.trend(TERM, by="hour", only=only).periods] == [1] * hours


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("by", ["hour", "day", "week"])
def test_each_moment_lies_in_the_period_that_the_clock_names(set_zone, zone, by):
    set_zone(zone)
    name = {"hour": "%F %H", "day": "%F", "week": "%G %V"}[by]
    since = NOON + np.random.default_rng(len(zone)).uniform(0, DAY)
    edges = edges_of(since, since + 365 * DAY, by)
    assert edges[0] <= since < edges[1]
    assert edges[-2] < since + 365 * DAY <= edges[-1]
    names = [
        [f"{datetime.fromtimestamp(t):{name}}" for t in (a, b - 1)] for a, b in pairwise(edges)
    ]
    assert all(first == last for first, last in names)
    # The hour that comes twice is two periods.
    assert len({first for first, _ in names}) >= len(names) - (by == "hour")


def test_limits(archive):
    for only in Filter(since=0, until=NOON), Filter(since=NOON, until=np.inf):
        with pytest.raises(QueryError, match="at most 10,000"):
            archive.trend(TERM, only=only)
    with pytest.raises(QueryError, match="years"):
        archive.trend(TERM, only=Filter(since=1e15, until=1e15 + 1))
    with pytest.raises(QueryError, match="choose from hour, day, week"):
        archive.trend(TERM, by="month")
    assert archive.trend(TERM).periods == ()


def test_counts_past_every_limit_on_hits_or_else_estimates(archive, news):
    wanted = np.random.default_rng(0).integers(0, 140, 9).tolist()
    for day, count in enumerate(wanted):
        add(archive, said_at(news, range(1, 2 * count, 2), 300, day), NOON + day * DAY, 300)
    trend = archive.trend(TERM)
    assert ([period.hits for period in trend.periods], trend.is_complete) == (wanted, True)
    trend = ask(archive, TERM, by="day", effort=Effort(places=150, compared=0, a_hit=0)).trend
    assert not trend.is_complete
    assert [period.hits for period in trend.periods] == pytest.approx(wanted, abs=5)


def test_a_sample_replaces_only_a_count_that_could_not_be_finished(archive, news, monkeypatch):
    for day in range(12):
        add(archive, said_at(news, range(1, 100, 2), 300, day), NOON + day * DAY, 300)
    judged, candidates = [], SecondPass.candidates
    monkeypatch.setattr(
        SecondPass,
        "candidates",
        lambda self, patterns, places: candidates(
            self, patterns, judged.append(p := [*places]) or p
        ),
    )

    def counted(places, sample):
        judged.clear()
        trend = ask(archive, TERM, by="day", effort=Effort(places, 0, 0, sample)).trend
        assert [period.hits for period in trend.periods] == pytest.approx([50] * 12, abs=2)
        return trend.is_complete, sum(map(len, judged))

    assert counted(5000, 60)[0]
    (is_complete, sampled), (_, bounded) = counted(500, 60), counted(500, 9999)
    assert not is_complete
    assert sampled < bounded - 200
    query, work = archive._handle.search.parsed(f"{TERM} NOT Branzovsky").tree, []
    for sample in 60, 9999:
        judged.clear()
        ask(archive, query, by="day", effort=Effort(500, 0, 0, sample))
        work.append(sum(map(len, judged)))
    assert work[0] == work[1] >= 500
