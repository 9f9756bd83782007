"""Programmes, from rows alone: no audio is needed to know what aired when."""

import random
from pathlib import Path

import pytest

from earmark.search import Filter, Recording
from earmark.search.programmes.schedule import Schedule
from earmark.search.storage.database import Database
from earmark.search.types import Programme

NOON = 1_772_366_400.0  # 2026-03-01 12:00 UTC
HOUR = 3600


@pytest.fixture(autouse=True)
def zone(set_zone):
    set_zone("UTC")


@pytest.fixture
def database(tmp_path):
    with Database(tmp_path / "library") as database:
        yield database


def add(database, start, seconds, channel="tv", follows=None, archived=True, **more):
    name = f"{len(database.recordings.all()) + 1:06}-20260301T120000Z.opus"
    recording = Recording(
        path=Path("/archive", name),
        started_at=start,
        seconds=seconds,
        channel=channel,
        archived=archived,
        follows=follows and follows.id,
        **more,
    )
    return database.recordings.get(database.recordings.save(recording))


def run_of(database, start, count, seconds=900, **more):
    pieces = [None]
    for index in range(count):
        pieces.append(add(database, start + index * seconds, seconds, follows=pieces[-1], **more))
    return pieces[1:]


def listed(database, **only):
    airings = Schedule(database).airings(Filter(**only))
    return [(a.title, a.started_at and a.started_at - NOON, a.seconds) for a in airings]


def offset_of(airing, recording_id, seconds):
    """Return how far into an airing a time of a recording lies, or None if it is outside."""
    for recording, start, end, offset in airing.parts:
        if recording.id == recording_id and start - 0.01 <= seconds <= end + 0.01:
            return max(offset + seconds - start, 0.0)
    return None


def test_the_guide_cuts_pieces_and_the_hour_cuts_the_rest(database):
    pieces = run_of(database, NOON - 600, 12)
    database.programmes.save([Programme("tv", NOON + 1200, NOON + 4000, "News")])
    assert listed(database) == [
        (None, -600, 600),
        (None, 0, 1200),
        ("News", 1200, 2800),
        (None, 4000, 3200),
        (None, 7200, 3000),
    ]
    assert listed(database, programme="ＮＥＷ") == [("News", 1200, 2800)]
    assert listed(database, since=NOON + 3000, until=NOON + 3001) == [("News", 1200, 2800)]
    assert listed(database, channel="other") == []
    news = Schedule(database).airing_at(pieces[4], 10)
    assert [part.recording for part in news.parts] == pieces[2:6]
    assert offset_of(news, pieces[4].id, 10) == 1810
    assert offset_of(news, pieces[0].id, 10) is None


def test_a_gap_keeps_its_length(database):
    first, second = add(database, NOON, 600), add(database, NOON + 1000, 600)
    airing = Schedule(database).airing_at(first, 0)
    assert (airing.seconds, airing.recorded_seconds) == (1600, 1200)
    assert offset_of(airing, second.id, 5) == 1005


def test_a_file_is_one_airing_unless_the_guide_knows_its_time(database):
    add(database, None, 50, archived=False)
    add(database, NOON, 3 * HOUR, archived=False, title="Film")
    add(database, NOON + 10, 3 * HOUR, archived=False, channel="radio")
    add(database, NOON + 20, 2 * HOUR, archived=False)
    database.programmes.save([Programme("tv", NOON, NOON + HOUR, "News")])
    assert listed(database) == [
        (None, None, 50),
        ("Film", 0, 3 * HOUR),
        (None, 10, 3 * HOUR),
        ("News", 20, HOUR - 20),
        (None, HOUR, HOUR + 20),
    ]


def test_the_nearest_recorded_times(database):
    run_of(database, NOON, 2)
    run_of(database, NOON + 100 * HOUR, 2)
    around = Schedule(database).recorded_around
    assert around(NOON + 12 * HOUR, NOON + 36 * HOUR) == (NOON + 1800, NOON + 100 * HOUR)
    assert around(NOON + 100, NOON + 200) == (NOON + 100, NOON + 200)
    assert around(NOON, NOON + 200 * HOUR) == (None, None)


@pytest.mark.parametrize("seed", range(8))
def test_every_second_lies_in_one_airing(database, seed):
    rng, moment, pieces = random.Random(seed), NOON, []
    for _ in range(6):
        pieces += run_of(database, moment, rng.randrange(1, 12), rng.choice([900, 3599.25]))
        moment = pieces[-1].started_at + pieces[-1].seconds + rng.uniform(5, 40 * HOUR)
    starts = sorted(rng.uniform(NOON, moment) for _ in range(30))
    database.programmes.save([Programme("tv", s, s + rng.uniform(60, 30_000), "A") for s in starts])
    airings = list(Schedule(database).airings(Filter()))
    total = sum(piece.seconds for piece in pieces)
    assert sum(airing.recorded_seconds for airing in airings) == pytest.approx(total, abs=2)
    for piece in pieces:
        seconds = rng.uniform(0, piece.seconds)
        holding = [a for a in airings if offset_of(a, piece.id, seconds) is not None]
        assert holding == [Schedule(database).airing_at(piece, seconds)]
