import time

import pytest

from earmark.device.clock import Clock
from earmark.device.recording.video_writer import MAX_QUEUED_BYTES, VideoLimits, VideoWriter
from earmark.dsp.demux.frames import SeekPoint
from earmark.dsp.video.footage import ByteRange
from earmark.search.archive.disk import ArchiveDisk
from earmark.search.export.footage import growth_of
from earmark.search.storage.pieces import piece_path
from earmark.search.storage.video_files import read_marks, video_files

BLOCK = 1_000_000


@pytest.fixture
def writer(tmp_path):
    return VideoWriter(ArchiveDisk(tmp_path), "tv", Clock(), VideoLimits(300, 0))


def turn(writer, count):
    for _ in range(count):
        writer.worker.turn()


def test_a_stalled_disk_loses_the_picture_and_holds_up_nothing(tmp_path, writer):
    piece, folder = piece_path(tmp_path / "archive/tv", 1, 0), tmp_path / "archive/tv/video"
    for index in range(1000):  # Waiting a second for each would outlast the tests' time limit.
        writer.add(1, index * BLOCK, bytes(BLOCK))
    turn(writer, MAX_QUEUED_BYTES // BLOCK)
    assert "too slow" in writer.worker.trouble.problem
    writer.add(1, 1000 * BLOCK, b"after the hole")
    for seconds, byte in enumerate([5, 500 * BLOCK, 1000 * BLOCK + 6]):
        writer.mark(1, SeekPoint(seconds, byte, follows_break=False), piece, None)
    turn(writer, 4)
    sizes = [(file.run, (folder / file.name).stat().st_size) for file in video_files(folder)]
    assert sizes == [(1, MAX_QUEUED_BYTES), (2, 14)]
    assert [(m.seconds, m.file.number, m.byte) for m in read_marks(piece)] == [(0, 1, 5), (2, 2, 6)]


def test_the_last_room_is_left_to_the_sound(tmp_path, writer):
    writer.limits = VideoLimits(300, 1e15)
    writer.add(1, 0, b"picture")
    turn(writer, 1)
    assert "left to the sound" in writer.worker.trouble.problem
    assert list(tmp_path.rglob("*.ts")) == []


def test_a_player_follows_the_recording_from_file_to_file(tmp_path, writer):
    writer.limits = VideoLimits(0.01, 0)
    writer.add(1, 0, b"seen")
    turn(writer, 1)
    growth = growth_of(ByteRange(next(tmp_path.rglob("*.ts")), 0, 3), lambda: True)
    assert next(growth) == b"n"
    for offset, data in (4, b"next"), (8, b"last"):
        time.sleep(0.02)
        writer.add(1, offset, data)
        turn(writer, 1)
        assert next(growth) == data
    assert len(list(tmp_path.rglob("*.ts"))) == 3


def test_connections_that_give_no_sound_leave_nothing_behind(tmp_path, writer):
    piece = piece_path(tmp_path / "archive/tv", 1, 0)
    for stream in range(1, 50):
        writer.add(stream, 0, b"%d" % stream)
        if stream in (3, 7):
            writer.mark(stream, SeekPoint(stream, 0, follows_break=False), piece, None)
        turn(writer, 1 + (stream in (3, 7)))
    assert [path.read_text() for path in sorted(tmp_path.rglob("*.ts"))] == ["3", "7", "49"]
