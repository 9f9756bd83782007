"""A library of each released format must open, whole, and be searchable."""

import sqlite3
from contextlib import closing

import pytest

from earmark.device.demo import BULLETIN
from earmark.search import Filter, Library
from earmark.search.storage.database import Database
from earmark.search.storage.schema import MIGRATIONS
from earmark.search.watching.watch_list import WatchList
from tests.media import ROOT, assert_said


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_opens(tmp_path, version):
    with closing(sqlite3.connect(tmp_path / "earmark.db")) as connection:
        connection.executescript((ROOT / f"tests/data/library-{version}.sql").read_text())
    with Library(tmp_path) as library, Database(tmp_path) as database:
        assert database.problems() == []
        hits = library.search("icebreaker", only=Filter(programme="evening"))
        assert_said(hits, "icebreaker")
        assert hits[0].recording.is_relative_to(tmp_path / "archive/tv")
        assert [hit.query for hit in WatchList(database).recent(9)] == ["hospital"]
        assert database.scan_index.repair() == 0
        if version >= 2:
            assert hits[0].snippet[slice(*hits[0].marked)].replace(" ", "") == "icebreaker"
            assert library.chapters(1)[0].keywords
        if version >= 4:
            assert library.search("Thursday")[0].words_from == "captions"
            assert library.totals().captioned_seconds > 3


def test_old_and_new_tracks_are_searched_together(tmp_path):
    with closing(sqlite3.connect(tmp_path / "earmark.db")) as connection:
        connection.executescript((ROOT / "tests/data/library-1.sql").read_text())
    with Library(tmp_path) as library:
        library.index(BULLETIN)
        assert len({recording.model for recording in library.recordings()}) == 2
        assert {hit.recording_id for hit in library.search("hospital")} == {1, 2}
