"""A library of each released format must open, whole, and be searchable."""

import json
import sqlite3
from contextlib import closing

import pytest

from earmark.device.demo import BULLETIN
from earmark.search import Filter, Library
from earmark.search.archive.pins import derive_pins
from earmark.search.storage.copying.displaced import bring_back
from earmark.search.storage.database import Database
from earmark.search.storage.schema import MIGRATIONS
from earmark.search.watching.history import AlertHistory
from tests.device.box import NOON
from tests.media import ROOT, assert_said
from tests.search.programmes.test_schedule import run_of


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_opens(tmp_path, version):
    with closing(sqlite3.connect(tmp_path / "earmark.db")) as connection:
        connection.executescript((ROOT / f"tests/data/library-{version}.sql").read_text())
    with Library(tmp_path) as library, Database(tmp_path) as database:
        assert database.problems() == []
        hits = library.search("icebreaker", only=Filter(programme="evening"))
        assert_said(hits, "icebreaker")
        assert hits[0].recording.is_relative_to(tmp_path / "archive/tv")
        alerts = AlertHistory(database).page(9)
        listed = sorted((hit.query, bool(hit.recording_id)) for hit in alerts)
        assert listed == [("hospital", True), *[("pangolins", False)] * (version >= 6)]
        assert database.scan_index.repair() == 0
        if version >= 2:
            assert hits[0].snippet[slice(*hits[0].marked)].replace(" ", "") == "icebreaker"
            assert library.chapters(1)[0].keywords
        if version >= 4:
            assert library.search("Thursday")[0].words_from == "captions"
            assert library.totals().captioned_seconds > 3
        if version >= 6:
            (podcast,) = library.search("mountains", only=Filter(programme="harbour news"))
            assert (podcast.chapter, podcast.day_only) == ("Weather", True)
            (orphan,) = (hit for hit in alerts if not hit.recording_id)
            assert (orphan.programme, orphan.late) == ("Wildlife", True)
            assert orphan.snippet[slice(*orphan.marked)] == "pangolins"
            assert database.calls.get(1)["reason"] == "hung up"
            assert database.outbox.next_due(0).fields["query"] == "pangolins"
            back = bring_back(database, "6b7d3d36ac80636f884bf9f1bba9f9a1", tmp_path / "a.wav")
            assert (back.title, back.pinned, len(library.transcript(back.id))) == ("Wildlife", 1, 1)
            assert all(hit.recording_id for hit in AlertHistory(database).page(9))


def test_old_and_new_tracks_are_searched_together(tmp_path):
    with closing(sqlite3.connect(tmp_path / "earmark.db")) as connection:
        connection.executescript((ROOT / "tests/data/library-1.sql").read_text())
    with Library(tmp_path) as library:
        library.index(BULLETIN)
        assert len({recording.model for recording in library.recordings()}) == 2
        assert {hit.recording_id for hit in library.search("hospital")} == {1, 2}


def test_the_pinned_times_of_format_5_keep_their_exceptions(tmp_path):
    """It had the times alone, and a piece that was unpinned by its number had only lost its pin."""
    with Database(tmp_path) as database:
        first, second, third = run_of(database, NOON, 3)
        database.recordings.update(first.id, pinned=True)
        line = json.dumps(["tv", NOON, NOON + 9000, second.started_at])
        (tmp_path / "pinned-times").write_text(f"{line}\n")
        derive_pins(database)
        assert [piece.id for piece in database.pieces.pinned()] == [first.id, third.id]


def test_a_password_that_format_5_stored_with_a_gap_is_gone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "earmark.db")) as connection:
        connection.executescript((ROOT / "tests/data/library-5.sql").read_text())
        reason = "cannot read http://example.com&password=secret: Connection refused"
        connection.executescript(f"INSERT OR REPLACE INTO gaps VALUES (1, 5, '{reason}')")
    with Database(tmp_path) as database:
        assert [gap.reason for gap in database.recordings.gaps(9)] == [
            "the source could not be read"
        ]
