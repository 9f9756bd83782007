"""Searches through the index find what was planted, whatever happens to it or the library."""

import math
import os
import sqlite3
import time
from contextlib import closing
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from earmark.device.daemon.daemon import Daemon
from earmark.device.demo import BULLETIN
from earmark.device.settings import Settings
from earmark.models.phones import PHONE_IDS
from earmark.search import Filter, Library
from earmark.search.inverted import disk_pace, postings
from earmark.search.inverted.building import IndexBuilder
from earmark.search.storage.database import Database
from tests.media import ROOT, assert_said
from tests.search.planting import SLOT_SECONDS, WORD, add, certain, found, planted

HOSPITAL_KEYS = "46774825"


def fill(database, starts=(50, 1996, 7000), count=6):
    """Add recordings of five chunks, with the word in the second, and return where it is."""
    for number in range(count):
        ids = planted(number, 9000, starts if number == 1 else [])
        add(database, f"r{number}", ids, channel="tv", started_at=1e9 + 1000 * number)
    return [("r1", start) for start in starts]


def states(database):
    return [segment.state for segment in database.segments.all()]


def test_only_the_picked_chunks_and_the_newest_are_scanned(library, database, scanned):
    wanted = fill(database, count=20)
    IndexBuilder(database).run()
    assert found(library.search("hospital")) == wanted
    assert sum(len(bundle.layout) for bundle in scanned) < 20
    scanned.clear()
    assert found(library.search_keys(HOSPITAL_KEYS)) == wanted
    assert sum(len(bundle.layout) for bundle in scanned) < 30


@pytest.mark.parametrize(
    ("seconds", "pages", "is_scanned"),
    [(0.3, 400, True), (0.02, 400, False), (0.3, 5, False)],
    ids=["an SD card", "an SSD", "a busy processor"],
)
def test_a_slow_disk_is_scanned_for_a_day(
    library, database, scanned, monkeypatch, seconds, pages, is_scanned
):
    wanted = fill(database, count=20)
    IndexBuilder(database).run()
    readings, later = count(), time.monotonic() + 90_000
    monkeypatch.setattr(disk_pace, "_used", lambda: np.multiply((seconds, pages), next(readings)))

    def scans_all():
        scanned.clear()
        assert found(library.search("hospital")) == wanted
        return sum(len(bundle.layout) for bundle in scanned) == 100

    assert [scans_all(), scans_all(), scans_all()] == [False, is_scanned, is_scanned]
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert not scans_all()


@pytest.mark.parametrize(
    "heard",
    ["HH AA S B IH T AH L", "HH AA S IH T AH L", "HH AA S | P IH T AH L", "AO S P IH D AH L"],
)
def test_a_misheard_word_is_picked(library, database, heard):
    ids, said = planted(99, 9000, []), [PHONE_IDS[phone] for phone in f"| {heard} |".split()]
    ids[3000 : 3000 + len(said)] = said
    add(database, "misheard", ids)
    fill(database, starts=[], count=12)
    IndexBuilder(database).run()
    best = library.search("hospital", doubtful=True)[0]
    assert (best.recording.name, round(best.start)) == ("misheard", 240)


def test_a_word_across_two_pieces(library, database):
    first, second = planted(20, 4500, []), planted(21, 4500, [])
    first[-5:], second[:6] = WORD[:5], WORD[5:]
    add(database, "b", second, follows=add(database, "a", first))
    fill(database, starts=[])
    IndexBuilder(database).run()
    assert found(library.search("hospital")) == [("a", 4495)]


@pytest.mark.parametrize("seed", range(3))
def test_after_any_changes_at_any_step_and_under_any_filter(library, database, scanned, seed):
    random, truth = np.random.default_rng(seed), {}
    with Database(database.folder) as other:
        builders = IndexBuilder(database), IndexBuilder(other)
        for step in range(22):
            start, chance = int(random.integers(8000)), random.random()
            ids = planted(step, 9000, [start] if step % 4 == 0 else [])
            if len(truth) > 3 and chance < 0.25:
                library.remove(truth.pop(next(iter(truth)))[0])
            elif len(truth) > 3 and chance < 0.4:
                name = random.choice(list(truth))
                database.tracks.replace(truth[name][0], [])
                database.tracks.append(truth[name][0], certain(ids))
                database.scan_index.update()
                truth[name] = *truth[name][:2], start if step % 4 == 0 else None
            else:
                labels = {"channel": "aab"[step % 3], "started_at": 1000.0 * step}
                number = add(database, f"r{step}", ids, **labels)
                truth[f"r{step}"] = number, labels, start if step % 4 == 0 else None
            for _ in range(random.integers(9)):
                builders[random.integers(2)].step()
            for only in Filter(), Filter(channel="a"), Filter(since=random.uniform(0, 300 * step)):
                wanted = [
                    (name, start)
                    for name, (_, labels, start) in truth.items()
                    if start is not None
                    and only.channel in (None, labels["channel"])
                    and labels["started_at"] + (start + 2) * SLOT_SECONDS
                    >= (only.since or -math.inf)
                ]
                assert found(library.search("hospital", only=only)) == sorted(wanted)
    assert sum(bundle.is_picked for bundle in scanned) > 20
    IndexBuilder(database).run()
    assert IndexBuilder(database).drop_damaged() == 0
    strays = "SELECT count(*) FROM postings WHERE id >> 20 NOT IN (SELECT id FROM segments)"
    assert database.connection.value(strays) == 0


def test_a_step_that_another_program_took_meanwhile_is_not_repeated(database, monkeypatch):
    fill(database)
    builder, prepare = IndexBuilder(database), IndexBuilder._prepare
    with Database(database.folder) as other:

        def overtaken(segments):
            write = prepare(builder, segments)
            IndexBuilder(other).step()
            return write

        monkeypatch.setattr(builder, "_prepare", overtaken)
        builder.run()
    assert (states(database), builder.drop_damaged()) == (["ready"], 0)


@pytest.mark.parametrize("sayings", [5, 30, 70])
def test_a_trend_counts_more_sayings_than_are_picked_at_first(library, database, sayings):
    add(database, "long", planted(0, 160_000, range(500, 2000 * sayings, 2000)), started_at=1e9)
    IndexBuilder(database).run()
    assert sum(period.hits for period in library.trend("hospital").periods) == sayings
    assert len(library.search("hospital", sort="oldest")) == sayings


def test_real_speech_and_a_query_too_short_for_a_trigram(library, database, scanned):
    library.index(BULLETIN)
    fill(database, starts=[])
    IndexBuilder(database).run()
    for term in "icebreaker", "Branzovsky":
        assert_said(library.search(term), term)
        assert scanned[-1].is_picked
    library.search("き", doubtful=True)
    assert not scanned[-1].is_picked


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE postings SET list = randomblob(length(list))",
        "UPDATE postings SET list = 7 WHERE id % 2",
        "DELETE FROM postings WHERE id = (SELECT max(id) FROM postings)",
        "UPDATE segment_tables SET chunks = substr(chunks, 1, 9)",
        "UPDATE segment_tables SET counts = chunks",
        "UPDATE segment_tables SET recordings = counts",
        "DELETE FROM segment_tables",
        "UPDATE segments SET last_chunk = last_chunk + 3",
    ],
)
def test_a_damaged_index_is_survived_and_built_again(library, database, earmark, damage):
    wanted = fill(database, count=3)
    IndexBuilder(database).run()
    database.connection.rows(damage)
    hits = found(library.search("hospital"))
    assert hits == wanted or ("postings" in damage and set(hits) <= set(wanted))
    assert IndexBuilder(database).drop_damaged() >= 1
    assert found(library.search("hospital")) == wanted
    IndexBuilder(database).run()
    assert set(states(database)) == {"ready"}
    assert found(library.search("hospital")) == wanted


def test_status_says_that_it_is_missing_and_the_doctor_builds_it(library, database, earmark):
    for number in range(6):
        recording = add(database, f"r{number}", planted(number, 9000, []))
        library.recording(recording).path.touch()
    assert "0% built" in earmark("status").out
    assert "index was brought up to date" in earmark("doctor").out
    assert "built" not in earmark("status").out
    assert earmark("status", "--json").rows[0]["indexed_share"] > 0.75


def test_merging_and_indexing_keep_it_up(database, earmark, tmp_path):
    fill(database)
    assert earmark("merge", database.folder, "--library", tmp_path / "all").status == 0
    with Database(tmp_path / "all") as merged, Library(merged.folder) as library:
        assert set(states(merged)) == {"ready"}
        assert len(library.search("hospital")) == 3
    earmark("index", BULLETIN)
    assert set(states(database)) == {"ready"}


def test_the_daemon_builds_it_and_mends_it(database, monkeypatch):
    fill(database)
    workers = {}
    daemon = Daemon(database.folder, Settings, start=lambda w: workers.update({w.name: w}))
    daemon.start()
    try:
        workers["library"].turn()
        workers["indexing"].turn()
        for later in 0, 7200:
            now = daemon.clock.monotonic() + later
            monkeypatch.setattr(daemon.clock, "monotonic", lambda now=now: now)
            while workers["archive"].turn() != 1:
                assert workers["archive"].trouble.problem is None
            (segment,) = database.segments.all()
            assert (segment.state, database.segments.is_valid(segment)) == ("ready", True)
            database.connection.rows("DELETE FROM postings WHERE id % 2")
    finally:
        daemon.services.close()


def test_without_the_kernel_all_is_scanned(library, database, monkeypatch):
    wanted = fill(database)
    IndexBuilder(database).run()
    monkeypatch.setattr(postings, "kernel", None)
    add(database, "more", planted(9, 30_000, []))
    assert not IndexBuilder(database).step()
    assert found(library.search("hospital")) == wanted


def test_the_frozen_index_is_still_read(tmp_path, database, scanned, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "earmark.db")) as connection:
        connection.executescript((ROOT / "tests/data/library-5.sql").read_text())
    monkeypatch.setattr("earmark.search.inverted.schedule.MIN_INDEXED_SLOTS", 0)
    with Library(tmp_path) as library, Database(tmp_path) as frozen:
        assert IndexBuilder(frozen).drop_damaged() == 0
        assert_said(library.search("icebreaker", words=False), "icebreaker")
    assert [bundle.is_picked for bundle in scanned] == [True]


def test_readahead_is_off_only_while_lists_are_read(library, database, monkeypatch):
    fill(database)
    IndexBuilder(database).run()
    advice, advise = [], os.posix_fadvise

    def noting(number, start, size, how):
        advice.append((Path(f"/proc/self/fd/{number}").readlink().name, how))
        advise(number, start, size, how)

    monkeypatch.setattr(os, "posix_fadvise", noting)
    library.search("hospital")
    kinds = os.POSIX_FADV_RANDOM, os.POSIX_FADV_NORMAL
    assert advice == [("earmark.db", how) for how in kinds for _connection in range(2)]


def test_on_a_full_disk_nothing_is_built_but_room_is_freed(database, monkeypatch):
    fill(database)
    builder = IndexBuilder(database)
    builder.run()
    database.segments.drop(database.segments.all()[0])
    monkeypatch.setattr("earmark.search.inverted.building._MIN_FREE_BYTES", math.inf)
    builder.run()
    assert (states(database), database.connection.column("SELECT id FROM postings")) == ([], [])
