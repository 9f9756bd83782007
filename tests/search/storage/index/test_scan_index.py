"""Words planted in random tracks are found wherever they lie, however the library changes."""

import math

import numpy as np
import pytest

from earmark.search import Filter, Recording
from earmark.search.detection import multi_pattern, two_pass
from earmark.search.engine.request import Request
from earmark.search.handle import LibraryHandle
from earmark.search.storage.database import Database
from earmark.search.storage.index import scan_index
from tests.search.planting import SLOT_SECONDS, WORD, add, certain, found, planted


@pytest.fixture
def database(library, monkeypatch):
    monkeypatch.setattr(scan_index, "BUNDLE_CHUNKS", 3)
    monkeypatch.setattr(scan_index, "LOOSE_CHUNKS", 1)
    with Database(library.folder) as database:
        yield database


def test_across_chunks_bundles_and_pieces_but_not_recordings(library, database):
    starts = [0, 1996, 3997, 5995, 7992]
    first, second, third = planted(0, 9000, starts), planted(1, 9000, []), planted(2, 9000, [8989])
    first[-5:], second[:6], second[-5:], third[:6] = WORD[:5], WORD[5:], WORD[:5], WORD[5:]
    add(database, "a", first)
    add(database, "c", third, follows=add(database, "b", second))
    assert database.connection.value("SELECT count(*) FROM bundles") == 4
    wanted = [*(("a", start) for start in starts), ("b", 8995), ("c", 8989)]
    assert found(library.search("hospital")) == wanted


@pytest.mark.parametrize("seed", range(6))
def test_after_any_changes_and_under_any_filter(library, database, seed, monkeypatch):
    monkeypatch.setattr("earmark.search.detection.search_space._FEW_CHUNKS", 200 if seed % 2 else 1)
    random, truth = np.random.default_rng(seed), {}
    for step in range(14):
        if truth and random.random() < 0.3:
            name = random.choice(list(truth))
            library.remove(truth.pop(name)[0])
        else:
            starts = sorted(20 * random.choice(240, 3, replace=False) + 13)
            labels = {"channel": "ab"[step % 2], "started_at": 1000.0 * step}
            number = add(
                database, f"r{step}", planted(step, random.integers(5000, 7000), starts), **labels
            )
            truth[f"r{step}"] = number, labels, starts
        since = random.uniform(0, 1000 * step + 1)
        for only in Filter(), Filter(channel="A"), Filter(since=since, until=since + 2100):
            wanted = [
                (name, start)
                for name, (_, labels, starts) in truth.items()
                for start in starts
                if (only.channel or labels["channel"]).lower() == labels["channel"]
                and (only.since or 0)
                <= labels["started_at"] + (start + 2) * SLOT_SECONDS
                < (only.until or math.inf)
            ]
            assert found(library.search("hospital", only=only)) == sorted(wanted)
    loose = [r for r in database.scan_index.ranges() if r[2] is None]
    sql = "SELECT count(*) FROM chunks WHERE id BETWEEN ? AND ?"
    assert sum(database.connection.value(sql, first, last) for first, last, _ in loose) <= 4


def test_channels_that_grow_side_by_side(library, database):
    tracks = [certain(planted(seed, 8000, [1995, 3994, 7000])) for seed in (0, 1)]
    numbers = [
        database.recordings.save(Recording(path=database.folder / name, model="m", seconds=640))
        for name in "ab"
    ]
    for start in range(0, 8000, 700):
        for number, track in zip(numbers, tracks, strict=True):
            database.tracks.append(number, track[start : start + 700])
            database.scan_index.update()
    assert found(library.search("hospital")) == [(n, s) for n in "ab" for s in (1995, 3994, 7000)]


def test_the_newest_come_first_and_are_shown_early(library, database, monkeypatch):
    for module in two_pass, multi_pattern:
        monkeypatch.setattr(module, "FIRST_REPORT_SLOTS", 6000)
    monkeypatch.setattr(multi_pattern, "_DIRECT_SLOTS", 0)
    for number in range(10):
        add(database, f"r{number}", planted(0, 6000, [3000]))
    search = LibraryHandle(database.folder).search
    for query in search.typed("hospital"), search.keyed("46774825", "en"):
        reports = []
        found = search.run(Request(query, min_score=0, so_far=reports.append))
        names = [hit.recording.name for hit in found.hits if hit.confident]
        assert names == [f"r{number}" for number in reversed(range(10))]
        assert [hit.recording.name for hit in reports[0] if hit.confident] == ["r9"]


def test_a_common_word_fills_the_limit_from_many_chunks(library, database):
    add(database, "long", planted(0, 300_000, range(50, 300_000, 2000)))
    assert len(library.search("hospital", limit=120)) == 120
    assert len(library.search("hospital", limit=1000)) == 150
