"""Verdicts on the real model's hits, in a bulletin that aired twice."""

import shutil
from dataclasses import replace

import pytest

from earmark.device.demo import BULLETIN
from earmark.search import Library
from earmark.search.handle import LibraryHandle
from earmark.search.storage.database import Database
from tests.device.box import NOON
from tests.media import ffmpeg


@pytest.fixture(scope="module")
def aired(tmp_path_factory):
    folder = tmp_path_factory.mktemp("aired")
    ffmpeg("-i", BULLETIN, "-af", "adelay=3310", "-b:a", "64k", again := folder / "again.mp3")
    with Library(folder / "library") as library:
        library.index(BULLETIN, channel="one", started_at=NOON)
        library.index(again, channel="two", started_at=NOON + 86_400)
    return folder


@pytest.fixture
def library(aired, tmp_path):
    with Library(shutil.copytree(aired / "library", tmp_path / "library")) as library:
        yield library


def places(library, term, **options):
    return sorted((hit.recording_id, round(hit.start)) for hit in library.search(term, **options))


def counted(library, term):
    return sum(period.hits for period in library.trend(term).periods)


def test_a_wrong_hit_leaves_every_search_with_its_other_airings(library):
    first, *others = [hit for hit in library.search("Branzovsky") if hit.recording_id == 1]
    before = places(library, "Branzovsky")
    left = [place for place in before if abs(place[1] - first.start) > 5]
    assert (len(before) - len(left), bool(others)) == (2, True)
    library.mark(first, "wrong")
    for query in "Branzovsky", "BRANZOVSKY!", "Branzovsky OR zeppelins":
        assert places(library, query) == places(library, query, sort="newest") == left
    assert counted(library, "Branzovsky") == len(left)
    assert len(library.search("Branzovsky", limit=1)) == 1
    every = library.search("Branzovsky", doubtful=True)
    assert sorted((e.recording_id, round(e.start)) for e in every if e.score > 0.01) == left
    keyed = library.search_keys("2726968759")
    assert all(abs(hit.start - first.start) > 5 for hit in keyed if hit.spelling == "branzovsky")
    library.mark(first, None)
    assert places(library, "Branzovsky") == before


def test_a_right_hit_is_sure_and_moves_no_other(library):
    near = [hit for hit in library.search("Branowski", doubtful=True) if hit.score > 0.01]
    hit = min((each for each in near if each.recording_id == 1), key=lambda each: each.score)
    assert not hit.confident
    library.mark(hit, "right")
    for sort in "best", "oldest":
        sure = [each for each in library.search("Branowski", sort=sort) if each.verdict]
        assert sorted((each.recording_id, each.score) for each in sure) == [(1, 1), (2, 1)]
    assert counted(library, "Branowski") == len(library.search("Branowski"))
    after = {(e.recording_id, e.start): e.score for e in library.search("Branowski", doubtful=True)}
    others = [each for each in near if abs(each.start - hit.start) > 5]
    assert [after[e.recording_id, e.start] for e in others] == [e.score for e in others]


def test_a_mention_that_was_missed_can_be_added(earmark, library):
    assert earmark("mark", "wrong", "zeppelins", "--at", 1, "0:07").status == 2
    assert earmark("mark", "right", "zeppelins", "--at", 1, "0:07").status == 0
    assert (1, 7) in places(library, "zeppelins")
    assert counted(library, "zeppelins") == len(places(library, "zeppelins"))
    assert earmark("search", "zeppelins", "--channel", "two", "--until", "2020-01-01").status == 1


def test_a_loose_hit(library):
    hit, twin = library.search("wildlife pangolin arrives")[:2]
    assert (hit.loose, twin.loose) == (True, True)
    library.mark(hit, "right")
    assert [(e.loose, e.verdict) for e in library.search(hit.query)[:2]] == [(True, "right")] * 2
    library.mark(hit, "wrong")
    assert all(abs(each.start - hit.start) > 5 for each in library.search(hit.query))


def test_listing_and_undoing(earmark, library):
    hit = library.search("hospital")[0]
    place = "hospital", "--at", hit.recording, round(hit.start)
    for verdict in "right", "wrong":
        assert earmark("mark", verdict, *place).status == 0
    (row,) = earmark("mark", "list", "--json").rows
    assert (row["verdict"], row["start"], row["recording_id"]) == (
        "wrong",
        hit.start,
        hit.recording_id,
    )
    assert "no verdict 0" in earmark("mark", "undo", row["id"], "0").err
    assert earmark("mark", "undo", row["id"]).status == 0
    assert earmark("mark", "undo", *place).status == earmark("mark", "list").status == 1


def test_verdicts_outlast_reindexing_a_backup_a_merge_and_the_database(earmark, library, aired):
    library.mark(library.search("hospital")[0], "wrong")
    left, own = places(library, "hospital"), library.folder
    earmark("reindex", 1, 2)
    assert places(library, "hospital") == left
    earmark("backup", own.with_name("copy"))
    for command, source in ("restore", "copy"), ("merge", "library"):
        with Library(own.with_name(command)) as other:
            other.index(BULLETIN, channel="one", started_at=NOON)
            other.mark(other.search("mountains")[0], "wrong")
            for _ in range(2):
                assert (
                    earmark(command, own.with_name(source), "--library", other.folder).status == 0
                )
            assert (places(other, "hospital"), places(other, "mountains")) == (left, [])
    library.close()
    for path in own.glob("earmark.db*"):
        path.unlink()
    with Library(own) as rebuilt:
        rebuilt.index(aired / "again.mp3")
        rebuilt.index(BULLETIN)
        assert len(places(rebuilt, "hospital")) == len(left)


def test_a_damaged_line_costs_only_itself(library, caplog):
    library.mark(library.search("hospital")[0], "wrong")
    left, path = places(library, "hospital"), library.folder / "verdicts.jsonl"
    path.write_text('{"term": "half\n' + path.read_text())
    assert places(library, "hospital") == left
    library.mark(library.search("mountains")[0], "right")
    assert ("line 1 of" in caplog.text, path.read_text().startswith('{"term": "half\n')) == (
        True,
        True,
    )


def test_a_wrong_alert_leaves_the_history_even_when_its_recording_has_gone(library):
    hits = library.search("hospital")
    with Database(library.folder) as database, LibraryHandle(library.folder) as handle:
        for hit in [*hits, *library.search("mountains")]:
            database.alerts.add(replace(hit, query="hospital OR mountains"))
        count = len(handle.alerts.page(99))
        handle.verdicts.set(handle.alerts.page(99)[-1], "wrong")
        assert len(handle.alerts.page(99)) == count - 2
        assert handle.verdicts.all()[0].term == "hospital"
        library.remove(hits[0].recording_id)
        assert len(handle.alerts.page(99)) == count - 2
