"""Other wordings, and terms that must or must not be nearby, in every kind of list and count."""

import numpy as np
import pytest

from earmark.search import QueryError, engine
from earmark.search.engine import SearchOptions
from earmark.search.explore.listing import Arrangement, Effort
from earmark.search.explore.wordings import TermSpot
from tests.search.explore.archives import DAY, NOON, add, babble, with_words, word

TERM, LONGER, OTHER, NAME = "hospital", "wildlife hospital", "icebreaker", "Branzovsky"
# What is said on each day, by the second.
DAYS = [
    {5: TERM},
    {5: OTHER, 40: TERM},
    {5: LONGER, 50: NAME},
    {5: TERM, 15: NAME, 50: OTHER},
    {5: NAME},
    {5: NAME, 12: OTHER},
]


def lay_out(archive, news, days, seconds=60):
    random, words = (
        np.random.default_rng(0),
        {t: word(news, t) for t in (TERM, LONGER, OTHER, NAME)},
    )
    for day, said in enumerate(days):
        track = with_words(
            babble(news, random, seconds), [(at, words[t]) for at, t in said.items()]
        )
        add(archive, track, NOON + day * DAY, seconds)


def moments(hits):
    """Return each hit's day, and the second of `DAYS` that it lies at."""
    days = [(hit.recording_id - 1, hit.start) for hit in hits]
    return [(day, min(DAYS[day], key=lambda at, s=start: abs(at - s))) for day, start in days]


EVERY = [(0, 5), (1, 40), (2, 5), (3, 5)]
CASES = [
    ({"alternatives": [OTHER]}, sorted([*EVERY, (1, 5), (3, 50), (5, 12)])),
    ({"alternatives": [LONGER, TERM, "Hospital"]}, EVERY),
    ({"without": NAME}, EVERY[:3]),
    ({"without": NAME, "within_seconds": 55}, EVERY[:2]),
    ({"without": [NAME, OTHER], "within_seconds": 55}, EVERY[:1]),
    ({"without": LONGER, "within_seconds": 0}, [(0, 5), (1, 40), (3, 5)]),
    ({"without": TERM}, []),
    ({"alternatives": OTHER, "near": NAME}, [(3, 5), (5, 12)]),
    ({"alternatives": OTHER, "near": NAME, "without": OTHER}, [(3, 5)]),
]


def test_every_list_and_the_trend_agree(archive, news, monkeypatch):
    monkeypatch.setattr(engine, "_NEAR_HITS", 10)
    lay_out(archive, news, DAYS)
    for terms, wanted in CASES:
        assert sorted(moments(archive.search(TERM, limit=10, **terms))) == wanted, terms
        assert moments(archive.search(TERM, sort="oldest", **terms)) == wanted, terms
        assert moments(archive.search(TERM, sort="newest", **terms)) == wanted[::-1], terms
        counts = [period.hits for period in archive.trend(TERM, **terms).periods]
        assert counts == [sum(own == day for own, _ in wanted) for day in range(6)], terms
    for terms, wanted in CASES[:3]:
        clips = archive.search(TERM, distinct=True, **terms)
        assert sum(hit.airings for hit in clips) == len(wanted), terms
        day = archive.quick_listing(TERM, limit=9, during=(NOON + DAY, NOON + 2 * DAY), **terms)
        assert sorted(moments(day.hits)) == [each for each in wanted if each[0] == 1], terms
    hits = archive.search(TERM, alternatives=OTHER, sort="oldest", doubtful=True)
    assert [hit.query for hit in hits if hit.confident][:3] == [TERM, OTHER, TERM]


def test_an_unwanted_term_in_the_next_piece_counts_but_not_on_another_channel(archive, news):
    random = np.random.default_rng(0)
    for start, channel, at, term in [
        (0, "tv", 55, TERM),
        (60, "tv", 5, NAME),
        (0, "radio", 55, TERM),
    ]:
        track = with_words(babble(news, random, 60), [(at, word(news, term))])
        add(archive, track, NOON + start, channel=channel)
    for sort in "best", "newest":
        assert [hit.channel for hit in archive.search(TERM, without=NAME, sort=sort)] == ["radio"]


def test_terms_commoner_than_a_search_for_the_best_can_hold(archive, news, monkeypatch):
    lay_out(archive, news, [{5: TERM, 15: NAME}] * 5 + [{5: TERM}])
    monkeypatch.setattr(engine, "_NEAR_HITS", 2)
    assert [hit.recording_id for hit in archive.search(TERM, without=NAME, limit=2)] == [6]


def test_a_bound_on_work_lists_nothing_unchecked_and_estimates_a_moment_once(archive, news):
    often = dict.fromkeys(range(3, 120, 3), LONGER) | {130: NAME, 190: OTHER}
    lay_out(archive, news, [often] * 6, seconds=200)
    how = Arrangement(sort="newest", effort=Effort(places=100, compared=0, a_hit=100))
    term, longer, name = map(archive.query, (TERM, LONGER, NAME))
    trend = archive.engine.trend(term, SearchOptions(alternatives=[longer]), "day", how)
    assert not trend.is_complete
    assert [period.hits for period in trend.periods] == pytest.approx([39] * 6, abs=4)
    found = archive.engine.listing(name, SearchOptions(without=[term], doubtful=False), how)
    assert (found.hits, found.is_complete) == ([], False)
    trend = archive.engine.trend(name, SearchOptions(near=[term]), "day", how)
    assert ([period.hits for period in trend.periods], trend.is_complete) == ([1] * 6, False)


@pytest.mark.parametrize(
    ("other", "is_one"),
    [
        (TermSpot(1, "tv", 1059.6, 59.6, 0.4, 0, 1), True),
        (TermSpot(1, "tv", 1060.4, 60.4, 0.5, 0, 1), False),
        (TermSpot(2, "tv", 1060.0, 0.0, 0.5, 0, 1), True),
        (TermSpot(2, "radio", 1060.0, 0.0, 0.5, 0, 1), False),
        (TermSpot(2, "tv", None, 59.5, 1.0, 0, 1), False),
    ],
)
def test_what_is_one_moment(other, is_one):
    spot = TermSpot(1, "tv", 1059.5, 59.5, 1.0, 0, 0)
    assert spot.overlaps(other) == other.overlaps(spot) == is_one
    assert (spot.gives_way_to(other), other.gives_way_to(spot)) == (False, is_one)


@pytest.mark.parametrize("kind", ["alternatives", "near", "without"])
def test_too_many_terms(archive, kind):
    with pytest.raises(QueryError, match="the limit is 50"):
        archive.search(TERM, **{kind: [OTHER] * 51})
