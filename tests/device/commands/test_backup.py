"""`earmark backup`, and `remove` on a pinned piece."""

import os
import pty
import shutil
import sqlite3
import subprocess
import threading
from contextlib import ExitStack, closing

import numpy as np
import pytest

from earmark.device.doctor.library import check_library
from earmark.search import Library
from earmark.search.handle import LibraryHandle
from earmark.search.storage.database import Database
from tests.device.box import Box
from tests.media import RATE, ROOT, assert_said
from tests.support.media import WAV_HEADER, pcm
from tests.support.running import EARMARK, daemon, until
from tests.support.simulation import mount, unmount


def test_a_backup_is_a_library_and_is_brought_up_to_date(archive, earmark, tmp_path):
    (archive.folder / "pronunciations.txt").write_text("clinic = hospital\n")
    archive.pin(3)
    copy = tmp_path / "back'up"
    assert "4 recordings, 7 files copied" in earmark("backup", copy).err
    assert (copy / "pronunciations.txt").exists()
    assert (copy / "trusted-time").exists() and (copy / "pinned-times").exists()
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
    assert sorted(path.parent.iterdir()) == [path, path.with_name("earmark.db.previous")]
    assert len(earmark("list", "--json", "--library", path.parent).rows) == 3
    assert earmark("restore", f"{path}.previous", "--library", tmp_path / "older").status == 0
    assert len(earmark("list", "--json", "--library", tmp_path / "older").rows) == 4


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
    with LibraryHandle() as library, pytest.raises(KeyboardInterrupt):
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


def test_removing_a_pinned_piece_is_refused_elsewhere(archive, earmark):
    archive.pin(2)
    done = earmark("remove", 1, 2)
    assert (done.status, "is pinned" in done.err, len(archive.recordings())) == (2, True, 4)
    assert (earmark("remove", 2, "--force").status, len(archive.recordings())) == (0, 3)
    assert not list(archive.folder.glob("archive/tv/*.pin"))


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["copy", "copy.db"])
def test_a_new_library_in_the_old_place_leaves_the_backup_alone(archive, earmark, tmp_path, name):
    earmark("watch", "add", "Mayorkas")
    earmark("backup", target := tmp_path / "usb" / name)
    archive.close()
    shutil.rmtree(archive.folder)
    earmark("watch", "add", "flood")
    before, done = files_in(target.parent), earmark("backup", target, "--force")
    assert (done.status, "backup of another library" in done.err) == (2, True)
    assert files_in(target.parent) == before
    assert earmark("restore", target).status == earmark("backup", target, "--force").status == 0
    assert len(list(target.parent.rglob("*until-*"))) == 1


def test_a_backup_from_before_identities_is_known_by_its_recordings(earmark, library, tmp_path):
    old, copy = tmp_path / "old", tmp_path / "copy"
    for folder in old, copy:
        folder.mkdir()
        with closing(sqlite3.connect(folder / "earmark.db")) as connection:
            connection.executescript((ROOT / "tests/data/library-5.sql").read_text())
    (copy / ".earmark-backup").write_text(str(library.folder))
    before = files_in(copy)
    assert "another library" in earmark("backup", copy).err
    assert files_in(copy) == before
    assert "1 recording" in earmark("backup", copy, "--library", old).err
    (kept,) = copy.glob("earlier/until-*/earmark.db")
    assert kept.read_bytes() == before[copy / "earmark.db"]


def test_a_moved_library_goes_on_but_a_copy_does_not(archive, earmark, tmp_path):
    earmark("backup", tmp_path / "copy")
    archive.close()
    twin = shutil.copytree(archive.folder, tmp_path / "twin")
    assert "is the backup of" in earmark("backup", tmp_path / "copy", "--library", twin).err
    shutil.rmtree(archive.folder)
    assert earmark("backup", tmp_path / "copy", "--library", twin).status == 0


def test_the_previous_database_and_lists_are_kept(archive, earmark, tmp_path):
    earmark("watch", "add", "harbour")
    earmark("backup", tmp_path / "copy")
    earmark("watch", "remove", "harbour")
    archive.remove(1)
    earmark("backup", tmp_path / "copy")
    previous = "--library", tmp_path / "copy/earlier/previous"
    assert len(earmark("list", "--json", *previous).rows) == 4
    assert "harbour" in earmark("watch", "list", *previous).out


def test_all_audio_is_in_it_whether_indexed_or_spooled(tmp_path, earmark, speech):
    (folder := tmp_path / "library").mkdir()
    (folder / "archive").symlink_to(disk := tmp_path / "disk")
    disk.mkdir()
    box = Box(folder)
    for second, samples in enumerate(np.split(speech[: 40 * RATE], 40)):
        if second == 18:
            disk.rename(tmp_path / "away")
        box.now += 1
        box.writer.write(samples)
    box.writer.close("off")
    assert "the archive was not copied" in earmark("backup", tmp_path / "copy").err
    (tmp_path / "away").rename(disk)
    assert earmark("backup", tmp_path / "copy").status == 0
    assert earmark("restore", tmp_path / "copy", "--library", tmp_path / "new").status == 0
    with Library(tmp_path / "new") as new:
        assert [(piece.seconds, piece.damage) for piece in new.recordings()] == [
            (seconds, None) for seconds in (12, 12, 12, 4)
        ]
        assert_said(new.search("hospital"), "hospital", offset=-24)


def test_a_piece_that_is_damaged_later_does_not_spoil_its_copy(archive, earmark, tmp_path):
    earmark("backup", tmp_path / "copy")
    whole = (path := archive.recording(3).path).read_bytes()
    path.write_bytes(whole[:9000] + bytes(5000) + whole[14_000:20_000])
    earmark("backup", tmp_path / "copy")
    assert "copied 1 piece" in earmark("restore", tmp_path / "copy").err
    assert (path.read_bytes(), len(archive.search("hospital"))) == (whole, 1)


def test_it_is_as_private_as_its_library(archive, earmark, tmp_path):
    """A folder above the library keeps everybody else out of it, as a home folder may."""
    archive.folder.chmod(0o755)
    tmp_path.chmod(0o700)
    for name in "copy", "copy", "copy.db", "copy.db":
        earmark("backup", tmp_path / name, "--force")
    paths = [*tmp_path.glob("copy*"), *tmp_path.glob("copy/**/*.[do][bp]*")]
    assert len(paths) > 8 and [path for path in paths if path.stat().st_mode & 0o077] == []


@pytest.fixture
def disk(tmp_path):
    """Return a function that mounts a disk of so many megabytes."""
    if os.geteuid():
        pytest.skip("only root can mount disks")
    with ExitStack() as stack:

        def mounted(name, megabytes):
            (path := tmp_path / name).mkdir()
            mount("-t", "tmpfs", "-o", f"size={megabytes}m", "none", path)
            stack.callback(unmount, path)
            return path

        yield mounted


def test_a_disk_that_is_not_mounted_is_missed(archive, earmark, disk):
    target = disk("usb", 50) / "earmark"
    assert earmark("backup", target).status == 0
    unmount(target.parent)
    done = earmark("backup", target)
    assert (done.status, "no disk is mounted" in done.err, target.exists()) == (2, True, False)


def test_it_never_takes_the_room_that_retention_guards(recorded, earmark, disk, tmp_path):
    folder = shutil.copytree(recorded, (card := disk("card", 5)) / "library")
    free_gb = (shutil.disk_usage(card).free - 100_000) / 1e9
    (tmp_path / "s").write_text(f"archive.least_free_gb = {free_gb}")
    for target in card / "usb/earmark", card / "usb/earmark.db":
        done = earmark(
            "backup", target, "--force", "--library", folder, "--settings", tmp_path / "s"
        )
        assert (done.status, "own disk" in done.err, target.exists()) == (2, True, False)


@pytest.mark.parametrize("version", [1, 5, None])
def test_a_read_only_backup_is_searched_merged_and_restored(archive, earmark, disk, version):
    copy = disk("usb", 50)
    if version:
        with closing(sqlite3.connect(copy / "earmark.db")) as connection:
            connection.executescript((ROOT / f"tests/data/library-{version}.sql").read_text())
    else:
        earmark("backup", copy)
    mount("-o", "remount,ro", copy)
    count = len(earmark("search", "icebreaker", "--json", "--library", copy).rows)
    for command in "merge", "restore":
        new = "--library", copy.parent / command
        assert earmark(command, copy, *new).status == 0
        assert len(earmark("search", "icebreaker", "--json", *new).rows) == count == 2
    assert earmark("pin", 1, "--library", copy).status == 2
