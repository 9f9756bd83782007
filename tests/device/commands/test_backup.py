"""`earmark backup`, and `remove` on a pinned piece."""

import os
import pty
import shutil
import subprocess
import threading

import pytest

from bench.media import WAV_HEADER, pcm
from bench.running import EARMARK, daemon, until
from earmark.device.doctor.library import check_library
from earmark.search import Library
from earmark.search.internal import InternalLibrary
from earmark.search.storage.database import Database
from tests.media import RATE


def test_a_backup_is_a_library_and_is_brought_up_to_date(archive, earmark, tmp_path):
    (archive.folder / "pronunciations.txt").write_text("clinic = hospital\n")
    archive.pin(3)
    copy = tmp_path / "back'up"
    assert "4 recordings, 6 files copied" in earmark("backup", copy).err
    assert (copy / "pronunciations.txt").exists()
    assert (copy / "trusted-time").exists()
    archive.remove(1)
    assert "3 recordings, 0 files copied" in earmark("backup", copy).err
    (hit,) = archive.search("clinic")
    shutil.rmtree(archive.folder)
    with Library(copy) as library:
        (again,) = library.search("clinic")
        assert (again.said_at, library.recording(3).pinned) == (hit.said_at, True)
        assert library.clip(again, tmp_path / "a.wav") > 5
    assert len(list(copy.glob("archive/tv/*.opus"))) == 4


def test_the_database_alone(archive, earmark, tmp_path):
    path = tmp_path / "new/earmark.db"
    assert earmark("backup", path).status == 0
    assert "--force" in earmark("backup", path).err
    archive.remove(1)
    assert earmark("backup", path, "--force").status == 0
    assert list(path.parent.iterdir()) == [path]
    assert len(earmark("list", "--json", "--library", path.parent).rows) == 3


def test_nothing_else_is_written_over(archive, earmark, tmp_path):
    Library(tmp_path / "other").close()
    assert earmark("backup", tmp_path / "its", "--library", tmp_path / "other").status == 0
    for target, cause in [
        (archive.folder, "inside the library"),
        (archive.folder / "archive/copy", "inside the library"),
        (archive.folder / "earmark.db", "the library's own database"),
        (tmp_path / "other", "holds other things"),
        (tmp_path / "its", "is the backup of"),
        (tmp_path / "other/earmark.db/below", "Not a directory"),
    ]:
        done = earmark("backup", target, "--force")
        assert (done.status, cause in done.err) == (2, True), done.err
    assert "is sound" in check_library(archive.folder)


def test_a_backup_that_is_cut_short_leaves_the_last_one(archive, earmark, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    earmark("backup", tmp_path / "copy")
    archive.remove(4)
    with InternalLibrary() as library, pytest.raises(KeyboardInterrupt):
        library.archive.back_up(tmp_path / "copy", interrupt)
    assert "with 4 recordings" in check_library(tmp_path / "copy")


def test_a_piece_whose_row_is_about_to_follow_its_file_is_left_out(archive, earmark, tmp_path):
    archive.recording(1).path.unlink()
    retention = threading.Timer(1, archive.remove, [1])
    retention.start()
    assert earmark("backup", tmp_path / "copy").status == 0
    retention.join()
    with Database(tmp_path / "copy") as copy:
        assert [piece.id for piece in copy.recordings.all()] == [2, 3, 4]


def test_backups_while_the_daemon_records_and_deletes(tmp_path, library, speech, earmark):
    settings = "[archive]\npiece_minutes = 0.1\nmost_gb = 0.00005\n"
    with daemon(tmp_path, "--source", "tv=-", settings=settings) as running:
        feeder = threading.Thread(target=running.feed, args=[WAV_HEADER + pcm(speech) * 2])
        feeder.start()
        until(library.recordings)
        for count in range(8):
            earmark("reload")  # This has the limits applied.
            assert earmark("backup", tmp_path / str(count)).status == 0
            with Database(tmp_path / str(count)) as copy:
                assert copy.problems() == []
                assert all(piece.path.exists() for piece in copy.recordings.all())
        feeder.join()
        until(lambda: len(speech) * 2 / RATE / 6 < library.recordings()[-1].id + 2)


@pytest.mark.parametrize(("answer", "left"), [(b"y\n", 3), (b"\n", 4), (b"\x04", 4)])
def test_removing_a_pinned_piece_asks_at_a_terminal(archive, answer, left):
    archive.pin(2)
    keyboard, terminal = pty.openpty()
    os.write(keyboard, answer)
    subprocess.run([*EARMARK, "remove", "2"], stdin=terminal, stderr=terminal, check=True)
    assert b"is pinned" in os.read(keyboard, 999)
    assert len(archive.recordings()) == len(list(archive.folder.glob("archive/tv/*.opus"))) == left
    os.close(keyboard)
    os.close(terminal)


def test_removing_a_pinned_piece_warns_elsewhere(archive, earmark):
    archive.pin(2)
    done = earmark("remove", 2)
    assert (done.status, "is pinned" in done.err, len(archive.recordings())) == (0, True, 3)
    assert not list(archive.folder.glob("archive/tv/*.pin"))
