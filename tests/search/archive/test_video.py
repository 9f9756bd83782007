"""Retention of the kept broadcast."""

import random
import shutil
from collections import namedtuple

import pytest

from earmark.search.archive.retention import Retention
from earmark.search.archive.video import drop_video
from earmark.search.storage.database import Database
from earmark.search.storage.pieces import piece_path
from earmark.search.storage.video_files import (
    Mark,
    append_mark,
    last_video_number,
    marks_path,
    new_video_file,
    read_marks,
    video_files,
    video_folder,
)
from tests.device.box import NOON
from tests.device.conftest import archive, recorded  # noqa: F401

DAY, FILE_BYTES = 86_400, 1_000_000
Usage = namedtuple("Usage", "total used free")


def give_video(piece, numbers):
    (folder := video_folder(piece.parent)).mkdir(parents=True, exist_ok=True)
    for number in numbers:
        file = new_video_file(number, 1, NOON)
        with (folder / file.name).open("wb") as data:
            data.truncate(FILE_BYTES)
        append_mark(piece, Mark(0.0, file, 0, follows_break=False, side=None))


def numbers_in(channel):
    return [file.number for file in video_files(video_folder(channel))]


@pytest.fixture
def pieces(archive):  # noqa: F811
    """Four pieces of 12 s. Each has a file of its own, and shares one with each neighbour."""
    for index, piece in enumerate(archive.recordings()):
        give_video(piece.path, range(2 * index + 1, 2 * index + 4))
    return archive


def apply(library, now, trusted=None, **limits):
    with Database(library.folder) as database:
        deleted = list(Retention(**{"least_free_gb": 0} | limits).apply(database, now, trusted))
    return len(deleted), numbers_in(library.folder / "archive/tv")


def test_pictures_go_for_age_and_their_sound_stays(pieces):
    assert apply(pieces, NOON + DAY, video_days={"tv": 1}) == (0, list(range(1, 10)))
    assert apply(pieces, NOON + DAY + 30, video_days={"tv": 1}) == (0, [5, 6, 7, 8, 9])
    assert apply(pieces, NOON + 400 * DAY) == (0, [5, 6, 7, 8, 9])
    assert apply(pieces, NOON + 400 * DAY, keep_days=2) == (4, [])


def test_a_pin_and_a_doubtful_clock_keep_them(pieces):
    assert apply(pieces, NOON + 400 * DAY, NOON, video_days={"tv": 1}) == (0, list(range(1, 10)))
    pieces.pin(2)
    assert apply(pieces, NOON + 2 * DAY, video_days={"tv": 1}) == (0, [3, 4, 5])


def test_pictures_make_room_before_any_sound(pieces):
    assert apply(pieces, NOON, most_gb=6e-3) == (0, [5, 6, 7, 8, 9])
    assert apply(pieces, NOON, most_gb=1e-3) == (0, [])


def test_no_sound_goes_for_a_picture_that_cannot_go_yet(pieces, monkeypatch):
    folder = pieces.folder / "archive/tv"
    give_video(piece_path(folder, 5, NOON), range(9, 400))

    def usage(_):
        return Usage(0, 0, 1.05e9 - FILE_BYTES * len(numbers_in(folder)))

    monkeypatch.setattr(shutil, "disk_usage", usage)
    assert apply(pieces, NOON + 9 * DAY, least_free_gb=1) == (0, list(range(9, 400)))


@pytest.mark.parametrize("seed", range(10))
def test_in_any_order_no_needed_file_goes_and_none_is_left(tmp_path, seed):
    chance, number, paths = random.Random(seed), 1, []
    for index in range(1, 9):
        paths.append(piece_path(tmp_path, index, NOON))
        give_video(paths[-1], range(number, (number := number + chance.randrange(3)) + 1))
        number += chance.randrange(2)
    chance.shuffle(paths)
    while paths:
        drop_video(paths.pop())
        needed = {mark.file.number for path in paths for mark in read_marks(path)}
        assert set(numbers_in(tmp_path)) == needed
    assert list(video_folder(tmp_path).iterdir()) == []


def test_torn_marks_are_passed_over_and_numbers_are_never_used_twice(tmp_path):
    give_video(piece := piece_path(tmp_path, 1, NOON), [6, 7])
    with marks_path(piece).open("ab") as file:
        file.write(b"\0\0\xff\n10.000\t../../x.ts\t0\t0\t\n15.000\t000008-000001-2026")
    for path in video_folder(tmp_path).glob("*.ts"):
        path.unlink()
    assert [mark.file.number for mark in read_marks(piece)] == [6, 7]
    assert last_video_number(tmp_path) == 7
