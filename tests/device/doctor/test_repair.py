"""`doctor` names each kind of damage, and `--repair` leaves the library as it was before it."""

import os
import re
import shutil
import sqlite3
import stat
from contextlib import closing
from dataclasses import replace

import pytest

from earmark.device.demo import BULLETIN
from earmark.device.doctor.library import check_library, repairs
from earmark.search import EarmarkError, Library
from earmark.search.storage.database import Database
from tests.rigs import web_server
from tests.support.running import daemon, until


@pytest.fixture
def folder(archive, tmp_path):
    archive.index(shutil.copy(BULLETIN, tmp_path / "news.opus"), title="News")
    archive.pin(2)
    archive.close()
    return archive.folder


def state(folder):
    with Library(folder) as library:
        rows = {(r.path.name, round(r.seconds), r.pinned, r.title) for r in library.recordings()}
        hits = sorted(
            (hit.recording.name, round(hit.start)) for hit in library.search("Branzovsky")
        )
        return rows, hits, library.totals().recordings


def sql(script):
    def damage(folder):
        with closing(sqlite3.connect(folder / "earmark.db")) as connection:
            connection.executescript(script)

    return damage


def zero_page(folder, name):
    with closing(sqlite3.connect(folder / "earmark.db")) as connection:
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", [name])
    with (folder / "earmark.db").open("r+b") as file:
        file.seek((page[0] - 1) * 4096)
        file.write(bytes(4096))


def list_twice(folder):
    """As the release's `reindex` did with a linked archive."""
    (folder / "archive").symlink_to((folder / "archive").rename(folder.parent / "usb"))
    with Database(folder) as database:
        piece = database.recordings.get(1)
        double = replace(piece, id=0, path=piece.path.resolve(), archived=False)
        database.tracks.replace(database.recordings.save(double), database.tracks.encoded(1))


@pytest.mark.parametrize(
    ("damage", "finding"),
    [
        (sql("UPDATE details SET detail = x'00'"), "a stored track is damaged"),
        (sql("DELETE FROM details WHERE chunk = (SELECT max(id) FROM chunks)"), "is damaged"),
        (sql("DELETE FROM recordings WHERE id IN (2, 3)"), "lacks 2 of its pieces"),
        (sql("INSERT INTO gaps VALUES (99, 1, 'x')"), "stray rows"),
        (sql("DELETE FROM models"), "stray rows"),
        (sql("UPDATE totals SET count = 77"), "totals are wrong"),
        (lambda folder: zero_page(folder, "details"), "earmark.db is damaged"),
        (lambda folder: zero_page(folder, "recordings_by_date"), "earmark.db is damaged"),
        (lambda folder: zero_page(folder, "utterance_index_data"), "earmark.db is damaged"),
        (list_twice, "listed twice"),
    ],
)
def test_damage_is_named_and_mended(folder, damage, finding):
    before = state(folder)
    damage(folder)
    with pytest.raises(EarmarkError, match=f"{finding}.*--repair"):
        check_library(folder)
    assert {has_worked for has_worked, _ in repairs(folder)} == {True}
    assert "is sound" in check_library(folder)
    assert (state(folder), list(repairs(folder))) == (before, [])


def test_a_database_past_saving_is_rebuilt_from_the_pieces_with_their_pins(folder, earmark):
    rows, hits, _ = state(folder)
    folder.chmod(0o2770)
    (folder / "earmark.db").write_bytes(ruin := os.urandom(9000))
    assert "doctor --repair" in earmark("search", "Branzovsky").err
    assert earmark("doctor", "--repair").status == 0
    pieces = {row for row in rows if row[0] != "news.opus"}
    assert state(folder) == (pieces, [hit for hit in hits if hit[0] != "news.opus"], 4)
    assert [path.read_bytes() for path in folder.glob("earmark.db.damaged-*")] == [ruin]
    assert (folder / "earmark.db").stat().st_mode & stat.S_IWGRP


def test_what_has_no_file_is_forgotten_only_if_nothing_is_lost(folder, tmp_path):
    with Library(folder) as library:
        for number in 1, 2, 5:
            library.recording(number).path.unlink()
    sql("UPDATE details SET detail = x'00' WHERE chunk = (SELECT max(id) FROM chunks)")(folder)
    (folder / "archive").rename(tmp_path / "usb")
    (folder / "archive").symlink_to(tmp_path / "away")
    assert list(repairs(folder)) == []
    (tmp_path / "usb").rename(tmp_path / "away")
    assert len(list(repairs(folder))) == 1
    with pytest.raises(EarmarkError, match=r"(?s)earmark remove 2.*earmark remove 5"):
        check_library(folder)


def test_repairing_beside_the_daemon(folder, tmp_path):
    before = state(folder)
    with daemon(tmp_path) as running:
        sql("UPDATE details SET detail = x'00'")(folder)
        assert all(has_worked for has_worked, _ in repairs(folder))
        until(lambda: running.health["healthy"] and not running.health["pieces_to_index"])
    assert state(folder) == before


def test_the_guide_and_the_watch_list_are_checked(earmark, tmp_path):
    guide = b'<tv><programme channel="tv" start="20200101000000" stop="20200101010000">'
    guide += b"<title>Old</title></programme></tv>"
    with web_server(lambda request: request.reply(guide)) as server:
        (tmp_path / "s").write_text(f"""
            channel = [{{name = "tv", source = "folder:{tmp_path}"}}]
            guide.source = "http://{server.address}/"
            watch = [{{term = "flood warning", command = ["/nowhere"]}}]""")
        done = earmark("doctor", "--settings", tmp_path / "s")
    assert re.findall(r"FIX +(\w+).*(out of date|/nowhere)", done.out) == [
        ("guide", "out of date"),
        ("watch", "/nowhere"),
    ]


@pytest.mark.parametrize("away", ["archive", "archive/tv"])
@pytest.mark.parametrize("is_made_anew", [False, True])
def test_nothing_is_forgotten_while_a_folder_is_away(folder, tmp_path, away, is_made_anew):
    before = state(folder)
    (folder / away).rename(tmp_path / "elsewhere")
    if is_made_anew:
        (folder / "archive/tv").mkdir(parents=True)
    assert (list(repairs(folder)), state(folder)) == ([], before)
    with pytest.raises(EarmarkError, match="most of its pieces are missing"):
        check_library(folder)
