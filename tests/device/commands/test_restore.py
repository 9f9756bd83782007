"""`earmark restore`, and restoring by copying."""

import os
import shutil

import pytest

from earmark.device.daemon.watching import Watching
from earmark.device.doctor.library import check_library, repairs
from earmark.device.settings import Settings, Watch
from earmark.search import Library
from tests.device.box import NOON, Box
from tests.media import RATE
from tests.support.running import daemon


def box_in(folder, wall=NOON):
    folder.mkdir(exist_ok=True)
    settings = Settings(watch=(Watch("icebreaker", least_score=0.5),))
    return Box(folder, wall, watched=Watching(folder).orders(settings).watched)


def acted_on(box):
    return [round(hit.said_at - NOON) for hit in iter(box.handle.watch_list.take_unsent, None)]


def by_copying(copy, folder, _):
    for ending in "-wal", "-shm":
        (folder / f"earmark.db{ending}").unlink(missing_ok=True)
    shutil.copytree(copy, folder, dirs_exist_ok=True)


def by_copying_and_repair(copy, folder, earmark):
    by_copying(copy, folder, earmark)
    assert all(has_worked for has_worked, _ in repairs(folder))


def by_command(copy, folder, earmark):
    assert earmark("restore", copy).status == 0


@pytest.mark.parametrize("restore", [by_command, by_copying, by_copying_and_repair])
@pytest.mark.parametrize("has_lost_the_card", [False, True])
def test_no_audio_is_cut_and_no_action_repeated(
    tmp_path, earmark, speech, restore, has_lost_the_card
):
    """The backup is made in mid-piece. The archive's own disk outlives the card."""
    box = box_in(folder := tmp_path / "library")
    box.hear(speech[: 18 * RATE])
    assert earmark("backup", tmp_path / "copy").status == 0
    box.hear(speech[18 * RATE :])
    box.close()
    assert len(acted_on(box)) == 2
    box.library.close()
    audio = {path: path.read_bytes() for path in folder.glob("archive/tv/*.opus")}
    for path in filter(os.path.isfile, folder.iterdir()) if has_lost_the_card else ():
        path.unlink()
    restore(tmp_path / "copy", folder, earmark)
    box = box_in(folder, NOON + 999)
    box.work_off_backlog()
    assert {path: path.read_bytes() for path in folder.rglob("*.opus")} == audio
    assert [round(piece.seconds) for piece in box.library.recordings()] == [12, 12, 12, 6]
    assert (len(box.library.search("icebreaker")), acted_on(box)) == (2, [])
    assert "is sound" in check_library(folder)


def test_a_new_card_s_own_pieces_move_behind_the_backup_s(archive, earmark, tmp_path, speech):
    ids = [(piece.id, piece.path.name) for piece in archive.recordings()]
    earmark("backup", tmp_path / "copy")
    assert earmark("restore", tmp_path / "copy", "--library", tmp_path / "empty").status == 0
    with Library(tmp_path / "empty") as empty:
        assert [(piece.id, piece.path.name) for piece in empty.recordings()] == ids
    box = Box(tmp_path / "new", NOON + 9999)
    box.hear(speech[: 15 * RATE])
    box.close()
    box.library.pin(2)
    for _ in range(2):
        assert earmark("restore", tmp_path / "copy", "--library", tmp_path / "new").status == 0
    pieces = sorted(box.library.recordings(), key=lambda piece: piece.path)
    assert pieces == sorted(pieces, key=lambda piece: piece.started_at)
    assert [piece.pinned for piece in pieces] == [False] * 5 + [True]
    assert [bool(piece.follows) for piece in pieces] == [False, True, True, True, False, True]
    assert "is sound" in check_library(tmp_path / "new")


def test_a_ruined_database_on_either_side_costs_no_audio(archive, earmark, tmp_path):
    earmark("backup", tmp_path / "copy")
    archive.close()
    (archive.folder / "earmark.db").write_bytes(b"ruined" * 999)
    assert earmark("restore", tmp_path / "copy").status == 0
    (tmp_path / "copy/earmark.db").write_bytes(b"ruined" * 999)
    done = earmark("restore", tmp_path / "copy", "--library", tmp_path / "new")
    assert (done.status, "database is missing or damaged" in done.err) == (2, True)
    for folder in archive.folder, tmp_path / "new":
        assert len(earmark("search", "icebreaker", "--json", "--library", folder).rows) == 2


def test_what_there_is_no_room_for_is_owned_up_to(archive, earmark, tmp_path):
    earmark("backup", tmp_path / "copy")
    (tmp_path / "s").write_text("archive.least_free_gb = 1e9")
    new = tmp_path / "copy", "--library", tmp_path / "new"
    done = earmark("restore", *new, "--settings", tmp_path / "s")
    assert (done.status, "no room for the oldest 4" in done.err) == (2, True)
    archive.close()
    shutil.rmtree(archive.folder)
    assert "another library" in earmark("backup", *new).err


def test_refusals(archive, earmark, tmp_path):
    earmark("backup", tmp_path / "copy")
    assert "there is no backup" in earmark("restore", tmp_path / "nothing").err
    assert "is this library" in earmark("restore", archive.folder).err
    with daemon(tmp_path):
        done = earmark("restore", tmp_path / "copy")
    assert (done.status, "stop the daemon" in done.err) == (2, True)


def test_two_boxes_pieces_of_one_name_are_both_merged(archive, earmark, tmp_path, speech):
    box = Box(tmp_path / "other")
    box.hear(speech[22 * RATE : 28 * RATE])
    box.close()
    assert "added 1 recording" in earmark("merge", tmp_path / "other").err
    assert "added 0 recordings" in earmark("merge", tmp_path / "other").err
    assert len(archive.search("hospital")) == 2
