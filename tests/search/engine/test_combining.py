"""Other wordings, and terms that must or must not be nearby, in every kind of list and count."""

import numpy as np
import pytest

from earmark.search import QueryError, Recording
from earmark.search.detection.match import Match, once_each
from earmark.search.engine import run
from earmark.search.engine.request import QUICK, Effort
from earmark.search.query.tree import AnyOf, Near
from tests.search.archives import DAY, NOON, add, ask, babble, with_words, word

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
    monkeypatch.setattr(run, "_NEAR_HITS", 10)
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
        others = [terms.get(kind, ()) for kind in ("alternatives", "near", "without")]
        tree = archive._search.request(TERM, others).query
        day = ask(archive, tree, limit=9, during=(NOON + DAY, NOON + 2 * DAY), effort=QUICK)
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
    monkeypatch.setattr(run, "_NEAR_HITS", 2)
    assert [hit.recording_id for hit in archive.search(TERM, without=NAME, limit=2)] == [6]


def test_a_bound_on_work_lists_nothing_unchecked_and_estimates_a_moment_once(archive, news):
    often = dict.fromkeys(range(3, 120, 3), LONGER) | {130: NAME, 190: OTHER}
    lay_out(archive, news, [often] * 6, seconds=200)
    effort = Effort(places=100, compared=0, a_hit=100)
    term, longer, name = map(archive.query, (TERM, LONGER, NAME))
    trend = ask(archive, AnyOf([term, longer]), by="day", effort=effort).trend
    assert not trend.is_complete
    assert [period.hits for period in trend.periods] == pytest.approx([39] * 6, abs=4)
    found = ask(archive, Near(term, name, 200, is_wanted=False), sort="newest", effort=effort)
    assert (found.hits, found.is_complete) == ([], False)
    found = ask(archive, Near(name, term, 30, is_wanted=False), sort="newest", effort=effort)
    assert (found.hits, found.is_complete) == ([], False)
    trend = ask(archive, Near(name, term, 30), by="day", effort=effort).trend
    assert ([period.hits for period in trend.periods], trend.is_complete) == ([1] * 6, False)


def test_a_tree_may_nest(archive, news):
    lay_out(archive, news, DAYS)
    term, other, name = map(archive.query, (TERM, OTHER, NAME))
    for tree, wanted in (
        (Near(name, AnyOf([term, other]), 20), [(3, 15), (5, 5)]),
        (AnyOf([Near(term, name, 20), Near(other, term, 40)]), [(1, 5), (3, 5)]),
        (Near(name, Near(other, term, 50), 40, is_wanted=False), [(2, 50), (4, 5), (5, 5)]),
    ):
        assert moments(ask(archive, tree, sort="oldest").hits) == wanted
        best = ask(archive, tree, min_score=0).hits
        assert sorted(moments(hit for hit in best if hit.confident)) == wanted


def match_in(number, start, seconds, query=0, **more):
    recording = Recording(path=None, id=number, **{"channel": "tv", "started_at": 1000.0} | more)
    return Match(recording, start, start + seconds, 0, 0, None, query=query)


@pytest.mark.parametrize(
    ("other", "is_one"),
    [
        (match_in(1, 59.6, 0.4, 1), True),
        (match_in(1, 60.4, 0.5, 1), False),
        (match_in(2, 0.0, 0.5, 1, started_at=1060.0, follows=1), True),
        (match_in(2, 59.5, 1.0, 1), False),  # another file of the same hour
        (match_in(2, 0.0, 0.5, 1, started_at=1060.0, channel="radio"), False),
        (match_in(2, 59.5, 1.0, 1, started_at=None), False),
    ],
)
def test_what_is_one_moment(other, is_one):
    match = match_in(1, 59.5, 1.0)
    assert match.overlaps(other) == other.overlaps(match) == is_one
    assert [each.query for each in once_each([match, other])] == ([0] if is_one else [0, 1])


@pytest.mark.parametrize("kind", ["alternatives", "near", "without"])
def test_too_many_terms(archive, kind):
    with pytest.raises(QueryError, match="the limit is 50"):
        archive.search(TERM, **{kind: [OTHER] * 51})
