import os
import shutil
import sqlite3
import subprocess
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from earmark.device.demo import BULLETIN
from earmark.models.phones import PHONES
from earmark.search import EarmarkError, Library, LibraryError
from earmark.search.storage.chunks import Tracks
from earmark.search.storage.database import Database
from earmark.search.storage.track import Track
from tests.media import JAPANESE, RATE, assert_said
from tests.support.media import write_wav
from tests.support.running import EARMARK


@pytest.fixture
def clip(tmp_path, speech):
    return write_wav(tmp_path / "clip.wav", speech[: int(10.6 * RATE)])


@pytest.mark.parametrize(
    ("term", "written"),
    [
        ("Branzovsky", "Branzovsky"),
        ("ICEBREAKER BRÁNZOVSKY", "Branzovsky"),
        ("marrowgate", "Marrowgate"),
        ("pangolins", "pangolins"),
        ("1987", "nineteen eighty seven"),
        ("$4 million", "four million dollars"),
        ("bbc", "BBC"),
        ("gentle breeze", "gentle breeze"),
    ],
)
def test_finds_english(news, term, written):
    assert_said(news.search(term), written)


@pytest.mark.parametrize(
    ("term", "written"),
    [("しんごうしょり", "信号処理"), ("北海道", "北海道"), ("カリフォルニア", "カリフォルニア")],
)
def test_finds_japanese(news, term, written):
    assert_said(news.search(term), written, JAPANESE)


@pytest.mark.parametrize(
    "term", ["Gorbachev", "submarine", "lightning", "hospitality", "gentle giant", "おきなわ"]
)
def test_what_was_never_said_is_not_found(news, term):
    assert news.search(term) == []
    assert not any(hit.confident for hit in news.search(term, doubtful=True))


def test_a_phrase_does_not_reach_across_a_long_pause(library, tmp_path, speech, news):
    (hit,) = news.search("hospital")
    parts = np.split(speech[22 * RATE : 28 * RATE], [int((hit.start - 22) * RATE)])
    library.index(
        write_wav(tmp_path / "a.wav", np.hstack([parts[0], np.zeros(20 * RATE), parts[1]]))
    )
    assert library.search("wildlife")
    assert library.search("wildlife hospital") == []


def test_empty_library_and_silence(library, tmp_path):
    assert library.search("anything", doubtful=True) == []
    for samples in (np.zeros(1), np.zeros(3 * RATE)):
        assert library.index(write_wav(tmp_path / "a.wav", samples)).recording.kept_seconds == 0
        assert library.search("anything") == []


def test_a_file_is_recognised_again(library, tmp_path, clip):
    assert library.index(clip).outcome == "indexed"
    (tmp_path / "link.wav").symlink_to(clip)
    assert library.index(tmp_path / "link.wav").outcome == "unchanged"
    os.utime(clip, (1, 1))
    assert library.index(clip).outcome == "unchanged"
    assert library.index(shutil.copy(clip, tmp_path / "copy.wav")).outcome == "copy"
    assert library.index(clip.rename(tmp_path / "new.wav")).outcome == "moved"
    assert [hit.recording for hit in library.search("Branzovsky")] == [tmp_path / "new.wav"]


def test_a_changed_file_or_gate_replaces_the_track(library, clip, speech):
    library.index(clip)
    assert library.index(clip, gate="off").outcome == "indexed"
    assert len(library.search("Branzovsky")) == 1
    library.index(write_wav(clip, speech[22 * RATE : 28 * RATE]), gate="off")
    assert (len(library.search("Branzovsky")), len(library.search("pangolins"))) == (0, 1)
    assert library.totals().recordings == 1


def test_a_name_that_is_not_utf8(library, clip):
    odd = clip.rename(clip.with_name(os.fsdecode(b"caf\xe9.wav")))
    library.index(odd)
    assert library.index(odd).outcome == "unchanged"
    assert library.search("Branzovsky")[0].recording == odd


def test_a_failed_write_leaves_the_earlier_track(library, clip, monkeypatch):
    library.index(clip)
    before = library.search("Branzovsky")
    monkeypatch.setattr(Tracks, "_add", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        library.index(clip, gate="off")
    assert library.search("Branzovsky") == before != []
    assert library.recordings()[0].gate == "broadcast"


def test_search_runs_during_a_write(library, clip):
    library.index(clip)
    writer = Database(library.folder)
    with writer.writing():
        writer.connection.rows("DELETE FROM recordings")
        with Library() as reader:
            assert len(reader.search("Branzovsky")) == 1
    assert library.search("Branzovsky") == []


def test_several_programs_start_one_library_with_one_file(tmp_path, clip):
    runs = [subprocess.Popen([*EARMARK, "index", clip]) for _ in range(3)]
    assert [run.wait() for run in runs] == [0, 0, 0]
    with Library() as library:
        assert len(library.search("Branzovsky")) == 1


def test_threads_share_a_library(news):
    counts = []
    threads = [
        threading.Thread(target=lambda: counts.append(len(news.search("Branzovsky"))))
        for _ in "abcd"
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert counts == [2] * 4


def test_tracks_of_a_model_with_other_phones_stay_searchable(library, clip):
    recording = library.index(clip).recording
    before, database = library.search("Branzovsky"), Database(library.folder)
    track, order = database.tracks.read(recording.id), ["_", "XX", *reversed(PHONES[1:])]
    numbers = np.array([order.index(phone) for phone in PHONES], np.uint8)
    database.connection.rows("INSERT INTO models VALUES ('older', 'other', ?)", " ".join(order))
    database.connection.rows("UPDATE recordings SET model = 'older'")
    database.connection.rows("DELETE FROM chunks")
    database.tracks.append(recording.id, Track(track.frames, numbers[track.phones], track.costs))
    assert library.search("Branzovsky") == before != []


def test_files_that_are_not_this_format_are_left_alone(tmp_path):
    path = tmp_path / "earmark.db"
    Library(tmp_path).close()
    for change, cause in [
        ("user_version = 99", "newer Earmark"),
        ("application_id = 1", "another"),
    ]:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute(f"PRAGMA {change}")
        with pytest.raises(LibraryError, match=cause):
            Library(tmp_path)
    path.write_text("a shopping list\n" * 100)
    with pytest.raises(LibraryError, match="not a database"):
        Library(tmp_path)
    assert path.read_text() == "a shopping list\n" * 100
    with pytest.raises(LibraryError, match="cannot keep a library"):
        Library(path)


@pytest.mark.parametrize("said", ["bran zov ski", "B R AE2 N Z AA1 V S K IY0"])
def test_own_pronunciations_apply_at_once(library, said):
    library.index(BULLETIN)
    assert library.search("Xqz") == []
    (library.folder / "pronunciations.txt").write_text(f"# mine\nXQZ = {said}\n")
    assert_said(library.search("icebreaker xqz"), "Branzovsky")
    time.sleep(0.01)
    (library.folder / "pronunciations.txt").write_text("\nXQZ\n")
    with pytest.raises(EarmarkError, match="line 2: expected a term"):
        library.search("xqz")


def test_teaching_a_name_takes_nothing_from_its_guesses(library):
    library.index(BULLETIN)
    before = library.search("Branzovsky")
    (library.folder / "pronunciations.txt").write_text("Branzovsky = B R AE N Z AA V S K IY\n")
    assert len(before) == 2
    assert library.search("Branzovsky") == before
