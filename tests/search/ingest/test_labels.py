"""A collection's files are labelled by their tags and names, with no options."""

import os
import shutil
from datetime import datetime

import pytest

from earmark.device.demo import BULLETIN
from earmark.search import Filter, Library, Recording
from earmark.search.handle import LibraryHandle
from earmark.search.ingest.labels import title_in
from earmark.search.ingest.recognition import stamp_of
from earmark.search.storage.database import Database
from earmark.search.types import Programme
from tests.media import ffmpeg

pytestmark = pytest.mark.usefixtures("set_zone")
CHAPTERS = ";FFMETADATA1\n" + "".join(
    f"[CHAPTER]\nTIMEBASE=1/1\nSTART={start}\nEND={end}\ntitle={title}\n"
    for start, end, title in ((0, 4, "Good evening"), (4, 9, "A ship, at last"))
)


def tagged(path, *more, start=0, **tags):
    options = [part for tag in tags.items() for part in ("-metadata", "=".join(tag))]
    ffmpeg("-ss", start, "-t", 9, "-i", BULLETIN, *more, *options, path)
    return path


def at(text):
    return datetime.fromisoformat(text).timestamp()


def forget_labels(library):
    """Leave the library as format 5 did."""
    with Database(library.folder) as database:
        database.connection.rows("DELETE FROM file_labels")
        database.connection.rows("UPDATE recordings SET title = NULL, started_at = NULL")


@pytest.mark.parametrize("ending", ["mp3", "m4a", "opus", "flac", "mka", "wma", "wav"])
def test_tags(library, earmark, tmp_path, ending):
    tags = {"date": "2026-03-01", "album": "Word Hour", "title": "Ships"}
    library.index(tagged(tmp_path / f"8f3a91c2.{ending}", **tags))
    (hit,) = library.search(
        "icebreaker", only=Filter(programme="word hour", since=at("2026-03-01"))
    )
    assert (hit.programme, hit.day_only) == ("Word Hour: Ships", True)
    assert "  Sun 2026-03-01  Word Hour: Ships  " in earmark("search", "icebreaker").out


@pytest.mark.parametrize(
    ("tags", "title"),
    [
        ({"album": "Word Hour", "title": "Word Hour 12"}, "Word Hour 12"),
        ({"show": "News", "album": "News, Season 2", "title": "Ice"}, "News: Ice"),
        ({"title": "News", "wm/subtitle": "Ice"}, "News: Ice"),
        ({"album": "Word Hour", "title": "Track 01"}, "Word Hour"),
        ({"album": "Unknown album", "title": "\ufffd\ufffd"}, None),
        ({"title": "今日のニュース".encode("cp932").decode("latin-1")}, "今日のニュース"),
        ({"title": "Café\nsociety"}, "Café society"),
    ],
)
def test_titles(tags, title):
    assert title_in(tags) == title


@pytest.mark.parametrize(
    ("name", "date", "option", "wanted"),
    [
        ("20260302_1800", "2026-03-01T09:00:00Z", "2026-03-05 07:00", "2026-03-05 07:00"),
        ("20260302_1800", "2026-03-01T10:00:00+01:00", None, "2026-03-01 09:00"),
        ("20260302_1800", "2026-03-01", None, "2026-03-01"),
        ("20260302_1800", "2026-03-02", None, "2026-03-02 18:00"),
        ("20260302_1800", "2026", None, "2026-03-02 18:00"),
        ("01-03-2026", "2026", None, "2026-03-09 12:00"),
        ("2026-03-09", "", None, "2026-03-09 12:00"),
    ],
)
def test_options_then_tags_then_names_then_the_file_s_time(
    library, tmp_path, name, date, option, wanted
):
    path = tagged(tmp_path / f"{name}.flac", date=date)
    os.utime(path, (at("2026-03-09 12:00:09"),) * 2)
    if option:
        library.index(path, started_at=at(option))
    with LibraryHandle(library.folder) as handle:
        handle.recordings.index_arrival(
            Recording(path=path), stamp_of(path), lambda *_: None, lambda *_: None
        )
    for _ in range(2):
        found = library.recording(1)
        assert (found.started_at, found.day_only) == (
            pytest.approx(at(wanted), abs=0.1),
            len(wanted) == 10,
        )
        library.index(path)


def test_new_tags_replace_only_what_came_from_the_old(library, tmp_path):
    library.index(path := tagged(tmp_path / "a.flac", title="Ships", date="2026-03-01"))
    library.index(tagged(path, title="Boats", date="2026-03-02"))
    assert (library.recording(1).title, library.recording(1).started_at) == (
        "Boats",
        at("2026-03-02"),
    )
    library.index(path, title="Mine", started_at=5000)
    found = library.index(tagged(path, title="Yachts", date="2026-03-03")).recording
    assert (found.id, found.title, found.started_at, found.day_only) == (1, "Mine", 5000, False)


@pytest.mark.parametrize("command", ["index", "reindex"])
def test_known_files_gain_labels_without_being_heard(library, earmark, tmp_path, command):
    library.index(path := tagged(tmp_path / "a.mp3", title="Ships", date="2026-03-01"))
    forget_labels(library)
    said = earmark(command, *[path] * (command == "index")).err
    assert "(Ships, Sun 2026-03-01)" in said and "the gate kept" not in said
    assert library.search("icebreaker")[0].programme == "Ships"


def test_two_episodes_of_one_day_share_no_moment_and_no_guide(library, tmp_path):
    for start in 0, 21:
        library.index(tagged(tmp_path / f"2026-03-01 {start}.flac", start=start), channel="radio")
    with Database(library.folder) as database:
        database.programmes.save([Programme("radio", at("2026-03-01"), at("2026-03-02"), "Night")])
    assert library.search("icebreaker")[0].programme is None
    assert library.search("icebreaker", only=Filter(programme="night")) == []
    assert library.search("icebreaker AND hospital") == [] != library.search("hospital")


@pytest.mark.parametrize("ending", ["m4b", "mp3", "mka", "opus"])
def test_a_file_s_own_chapters(library, earmark, tmp_path, ending):
    (tmp_path / "chapters").write_text(CHAPTERS)
    library.index(tagged(tmp_path / f"a.{ending}", "-i", tmp_path / "chapters", "-map_chapters", 1))
    assert library.search("icebreaker")[0].chapter == "A ship, at last"
    earmark("merge", library.folder, "--library", tmp_path / "other")
    with Library(tmp_path / "other") as other:
        found = [(round(each.start), each.title) for each in other.chapters(1)]
    assert found == [(0, "Good evening"), (4, "A ship, at last")]
    done = earmark("export", 1, "--format", "chapters")
    assert (done.status, done.err) == (0, "") and "CHAPTER02NAME=A ship, at last" in done.out


def test_a_nas(library, earmark, tmp_path):
    (show := tmp_path / "share/show").mkdir(parents=True)
    episode = tagged(show / "ep1.mp3")
    for place in "#snapshot/GMT-2026.03.01/show", "show/@eaDir/ep1.mp3", ".zfs/snapshot/daily":
        (folder := show.parent / place).mkdir(parents=True)
        copy = shutil.copy(episode, folder)
        library.index(copy) if "#" in place else None
    (bin_ := show.parent / "$RECYCLE.BIN").mkdir()
    library.index(tagged(bin_ / "deleted.mp3", start=21))
    (show / "ep1.dsf").touch(), (show / "ep2.srt").touch(), (show / "ep1.vtt").write_text("WEBVTT")
    done = earmark("index", show.parent)
    assert done.status == 0 and "earmark remove 2\n" in done.err
    assert "4 hidden or system folders (#snapshot, $RECYCLE.BIN, .zfs, @eaDir)" in done.err
    assert "2 other files (.dsf, .srt)" in done.err
    assert [(hit.recording_id, hit.recording) for hit in library.search("icebreaker")] == [
        (1, episode)
    ]
