"""Hits by date, in one period, and once a clip, against the search for the best hits."""

import numpy as np
import pytest

from earmark.search import Filter, QueryError
from earmark.search.engine import sweep
from earmark.search.engine.places import CheapPlaces
from earmark.search.engine.request import QUICK, Effort
from earmark.search.query.by_example import named_query
from earmark.search.types import Hypothesis, Utterance, Word
from earmark.search.words.indexing import index_entry
from tests.media import RATE
from tests.search.archives import (
    DAY,
    HOUR,
    NOON,
    add,
    ask,
    babble,
    bulletin,
    database_of,
    muddied,
    with_words,
    word,
)
from tests.support.media import write_wav

TERM = "hospital"


def place(hit):
    return hit.recording_id, hit.start


def places(hits):
    return list(map(place, hits))


def scatter(archive, news, seed, runs=8):
    """Add runs of pieces in no order of date, with clear and muddy sayings."""
    random, saying = np.random.default_rng(seed), word(news, TERM)
    for _ in range(runs):
        start, follows = NOON + random.uniform(0, 3 * DAY), None
        channel, is_dated = random.choice(["tv", "radio"]).item(), random.random() < 0.8
        for index in range(3 if is_dated else 1):
            times = random.choice(np.arange(1, 58, 3), random.integers(6), replace=False)
            words = [(at, muddied(saying, random, random.integers(4))) for at in times.tolist()]
            track = with_words(babble(news, random, 60), words)
            at = start + 60 * index if is_dated else None
            follows = add(archive, track, at, channel=channel, archived=is_dated, follows=follows)


@pytest.mark.parametrize("seed", range(3))
def test_by_date_has_the_hits_of_a_deep_search_in_order(archive, news, seed, monkeypatch):
    scatter(archive, news, seed)
    monkeypatch.setattr(sweep, "_FIRST_PLACES_AT_ONCE", 1 + 20 * seed)
    best = archive.search(TERM, limit=1000)
    assert len({round(hit.score, 2) for hit in best}) > 5
    for sort, sign in ("newest", -1), ("oldest", 1):
        hits = archive.search(TERM, limit=1000, sort=sort)
        assert sorted(places(hits)) == sorted(places(best))
        scores = [[hit.score for hit in sorted(each, key=place)] for each in (hits, best)]
        assert scores[0] == pytest.approx(scores[1], abs=0.005)
        dates = [np.inf if hit.said_at is None else sign * hit.said_at for hit in hits]
        assert dates == sorted(dates)
        assert archive.search(TERM, limit=7, sort=sort) == hits[:7]


@pytest.mark.parametrize("only", [Filter(), Filter(channel="tv", since=NOON + DAY)])
def test_scanning_again_finds_what_one_scan_keeps(archive, news, monkeypatch, only):
    scatter(archive, news, 4, runs=12)
    kept = archive.search(TERM, limit=1000, sort="newest", only=only)
    monkeypatch.setattr(CheapPlaces, "are_all_kept", False)
    assert archive.search(TERM, limit=1000, sort="newest", only=only) == kept != []


def test_the_newest_need_not_be_among_the_best(archive, news):
    random, saying = np.random.default_rng(0), word(news, TERM)
    for day in range(15):
        words = [(at, saying) for at in range(1, 58, 2)]
        add(archive, with_words(babble(news, random, 60), words), NOON + day * DAY)
    poorer = with_words(babble(news, random, 60), [(9, muddied(saying, random, 1))])
    last = add(archive, poorer, NOON + 20 * DAY)
    assert last not in [hit.recording_id for hit in archive.search(TERM)]
    assert archive.search(TERM, limit=1, sort="newest")[0].recording_id == last


def test_a_saying_across_two_pieces_is_listed_once(archive, news):
    track = with_words(babble(news, np.random.default_rng(0), 120), [(59.6, word(news, TERM))])
    first = add(archive, track.between(0, 3000), NOON, archived=True)
    add(archive, track.between(3000, 6000).shifted(-3000), NOON + 60, archived=True, follows=first)
    for sort in "newest", "oldest":
        assert [hit.recording_id for hit in archive.search(TERM, sort=sort)] == [first]


def test_a_period_lists_what_the_trend_counts(archive, news):
    scatter(archive, news, 5)
    every = archive.search(TERM, limit=1000, sort="oldest")
    for period in ask(archive, TERM, by="day", effort=QUICK).trend.periods:
        own = [hit for hit in every if period.start <= (hit.said_at or 0) < period.end]
        assert len(own) == period.hits
        for sort in "oldest", "best":
            during = period.start, period.end
            found = ask(archive, TERM, effort=QUICK, limit=1000, sort=sort, during=during)
            assert found.is_complete
            assert found.hits == (own if sort == "oldest" else sorted(own, key=best_first))


def best_first(hit):
    return -hit.score, -hit.said_at


def test_near_another_term(archive, news):
    random, saying, other = np.random.default_rng(0), word(news, TERM), word(news, "Branzovsky")
    for day in range(12):
        words = [(5, saying), (random.uniform(8, 55), other)]
        add(archive, with_words(babble(news, random, 60), words), NOON + day * DAY)
    best = archive.search(TERM, near="Branzovsky", within_seconds=20)
    hits = archive.search(TERM, near="Branzovsky", within_seconds=20, sort="newest")
    assert places(hits) == sorted(places(best), reverse=True)
    assert 0 < len(hits) < 12
    trend = archive.trend(TERM, near="Branzovsky", within_seconds=20)
    assert sum(period.hits for period in trend.periods) == len(hits)


def test_doubtful_hits_only_fill_the_room_that_is_left(archive, news):
    scatter(archive, news, 6, runs=3)
    sure = archive.search(TERM, sort="oldest")
    assert archive.search(TERM, sort="oldest", doubtful=True, limit=len(sure)) == sure
    hits = archive.search(TERM, sort="oldest", doubtful=True, limit=len(sure) + 2)
    assert [hit for hit in hits if hit.confident] == sure != hits
    dates = [hit.said_at or np.inf for hit in hits]
    assert dates == sorted(dates)


def test_the_words_lift_sayings_that_the_tracks_miss(archive, news):
    random, saying, times = np.random.default_rng(0), word(news, TERM), range(2, 58, 4)
    words = [Word(" hospital", at + 0.16, at + 0.7, 0.99, "HH AA S P IH T AH L") for at in times]
    entries = [index_entry(Utterance(w.start, w.end, [Hypothesis(0, [w])])) for w in words]
    for day in range(8):
        muddy = [(at, muddied(saying, random, 6)) for at in times]
        number = add(archive, with_words(babble(news, random, 60), muddy), NOON + day * DAY)
        database_of(archive).transcripts.begin(number)
        database_of(archive).transcripts.add(number, entries)
    hits = archive.search(TERM, limit=1000, sort="oldest")
    wanted = [(number, at) for number in range(1, 9) for at in times]
    assert [(hit.recording_id, round(hit.start)) for hit in hits] == wanted
    assert hits[0].snippet.startswith("hospital")
    assert len(archive.search(TERM, limit=1000, sort="oldest", words=False)) < len(wanted)


def test_keys_and_voice(archive, news, speech, tmp_path):
    for day in 2, 0, 1:
        add(archive, bulletin(news), NOON + day * DAY, 200)
    hit = news.search(TERM)[0]
    samples = speech[round((hit.start - 0.05) * RATE) : round((hit.end + 0.05) * RATE)]
    path = write_wav(tmp_path / "said.wav", samples)
    for search, query in (
        (archive.search_keys, "46774825"),
        (archive.search_voice, path),
        (archive.search, named_query("", samples)),
    ):
        best = search(query)
        assert search(query, sort="newest") == sorted(best, key=lambda each: -each.said_at) != []
        assert [each.airings for each in search(query, distinct=True)] == [3] * (len(best) // 3)
    assert [period.hits for period in archive.trend(query).periods] == [len(best) // 3] * 3
    assert archive.search_keys("99999999", sort="newest") == []


@pytest.fixture
def repeated(archive, news):
    """Thirty airings of a clip, and three sayings of their own from before them."""
    random, hit = np.random.default_rng(0), news.search(TERM)[0]
    first = round(hit.start * 50) - 250
    clip = bulletin(news).between(first, first + 500).shifted(-first)
    for hour in range(33):
        own = word(news, TERM) if hour < 3 else clip
        add(archive, with_words(babble(news, random, 30), [(10, own)]), NOON + hour * HOUR, 30)
    return archive


def test_distinct_counts_airings_past_the_limit(repeated):
    (hit,) = repeated.search(TERM, limit=1, sort="newest", distinct=True)
    assert (hit.recording_id, hit.airings) == (33, 30)
    hits = repeated.search(TERM, sort="oldest", distinct=True)
    assert [(hit.recording_id, hit.airings) for hit in hits] == [(1, 1), (2, 1), (3, 1), (4, 30)]
    assert sorted(hit.airings for hit in repeated.search(TERM, distinct=True)) == [1, 1, 1, 30]
    assert {hit.airings for hit in repeated.search(TERM, sort="newest")} == {None}
    assert [period.hits for period in repeated.trend(TERM, distinct=True).periods] == [4, 1]


def test_a_bound_on_the_work_is_owned_up_to(repeated):
    def listing(limit, **how):
        return ask(repeated, TERM, limit=limit, **how)

    found = listing(1, sort="newest", distinct=True, effort=Effort(1000, 8, 10))
    assert (found.hits[0].airings, found.is_complete) == (8, True)
    assert not found.are_airings_complete
    # A clip that fills the pool doesn't hide what lies behind it.
    assert len(listing(4, sort="newest", distinct=True, effort=Effort(1000, 8, 10)).hits) == 4
    found = listing(100, sort="newest", effort=Effort(5, 8, 10))
    assert (0 < len(found.hits) < 33, found.is_complete) == (True, False)


def test_an_unknown_sort(archive):
    with pytest.raises(QueryError, match="choose from best, newest, oldest"):
        archive.search(TERM, sort="loudest")
