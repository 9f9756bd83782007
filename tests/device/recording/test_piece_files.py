"""A piece whose file fails under it at seeded moments must come out byte for byte."""

import os
from pathlib import Path

import numpy as np
import pytest

from earmark.device.recording.piece_files import PieceFiles
from earmark.dsp.ogg import OpusEncoder
from earmark.search.archive.disk import ArchiveDisk
from earmark.search.storage.pieces import Piece, piece_path
from tests.media import RATE


def kill_descriptors(path):
    """Leave them open but of no use, as a disk does that has been away."""
    with Path(os.devnull).open() as dead:
        for link in list(Path("/proc/self/fd").iterdir()):
            if link.is_symlink() and link.resolve().name == path.name:
                os.dup2(dead.fileno(), int(link.name))


@pytest.mark.parametrize("is_linked", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_dead_descriptors_and_a_disk_that_comes_and_goes(tmp_path, speech, seed, is_linked):
    random, now, encoder = np.random.default_rng(seed), 0.0, OpusEncoder()
    (tmp_path / "usb").mkdir()
    if is_linked:
        (tmp_path / "archive").symlink_to("usb")
    files = PieceFiles(ArchiveDisk(tmp_path), "tv", lambda: now)
    piece = Piece(piece_path(files.folder, files.next_number(), 0), 0, "en", "off", None)
    files.begin(piece, expected := encoder.header(piece.tags))
    names = [tmp_path / "usb", tmp_path / "away"]
    for second in np.split(speech[: 30 * RATE], 30):
        files.add(pages := encoder.encode(second))
        files.drain()
        expected, now = expected + pages, now + 1
        if random.random() < 0.2:
            kill_descriptors(piece.path)
            if random.random() < 0.7:
                names[0].rename(names[1])
                names.reverse()
    names[0].rename(tmp_path / "usb")
    files.add(pages := encoder.finish(), is_last=True)
    for _ in range(3):
        now += 2
        files.drain()
    assert (piece.path.read_bytes(), files.trouble.problem) == (expected + pages, None)
    assert not list(tmp_path.glob("spool/tv/*.opus"))
