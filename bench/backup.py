"""Backing up and restoring, beside restic and rsync."""

import argparse
import os
import shutil
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.sets import print_table
from earmark.device.demo import BULLETIN
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.decode import read_file
from earmark.dsp.ogg import OpusEncoder, pages_in
from earmark.models.acoustic.phone_model import model_name, shared_model
from earmark.search.ingest.adoption import adopt
from earmark.search.ingest.phone_decoder import PhoneDecoder
from earmark.search.storage.database import Database
from earmark.search.storage.pieces import Piece, piece_path
from earmark.search.storage.track import encode, joined
from tests.support.running import EARMARK

_PIECE_SECONDS, _PIECES_A_DAY = 900, 96
_JOBS = "the first backup", "a day later", "with nothing new", "restoring all of it"
Command = list[object]


class Archive:
    """One channel's pieces. Each has its seconds in another order, so no tool finds repeats."""

    def __init__(self) -> None:
        speech, encoder = (
            np.resize(read_file(BULLETIN), _PIECE_SECONDS * SAMPLE_RATE),
            OpusEncoder(),
        )
        self._pages = [page for page, _ in pages_in(encoder.encode(speech) + encoder.finish())]
        track = joined(list(PhoneDecoder(shared_model(), None).decode([speech])))
        self._chunks = list(map(encode, track.chunks()))

    def _sound(self, seed: int) -> bytes:
        *pages, last = self._pages
        order = np.random.default_rng(seed).permutation(len(pages))
        mixed = [replace(a, packets=pages[b].packets) for a, b in zip(pages, order, strict=True)]
        return b"".join(page.encoded(number) for number, page in enumerate([*mixed, last], 2))

    def add(self, folder: Path, days: range) -> None:
        (channel := folder / "archive/tv").mkdir(parents=True, exist_ok=True)
        with Database(folder) as database, database.writing():
            for index in range(days.start * _PIECES_A_DAY, days.stop * _PIECES_A_DAY):
                at = 1.77e9 + index * _PIECE_SECONDS
                piece = Piece(piece_path(channel, index + 1, at), at, "en", "broadcast", None)
                piece.path.write_bytes(OpusEncoder().header(piece.tags) + self._sound(index))
                adopt(database, piece, model_name(), seconds=_PIECE_SECONDS)
                database.tracks.replace(database.recordings.at(piece.path).id, self._chunks)
            database.scan_index.update()


def _seconds(command: Command) -> float:
    """Time a command until all that it wrote is on the disk."""
    os.sync()
    began, env = time.monotonic(), os.environ | {"RESTIC_PASSWORD": "bench"}
    subprocess.run(list(map(str, command)), check=True, capture_output=True, env=env)
    os.sync()
    return time.monotonic() - began


def _tools(work: Path) -> Iterator[tuple[str, Command, Command]]:
    """Yield each tool's name, and its commands to back up and to restore."""
    source, copy, new = work / "library", work / "copy", work / "new"
    yield (
        "Earmark",
        [*EARMARK, "backup", copy, "--library", source],
        [*EARMARK, "restore", copy, "--library", new],
    )
    restic = ["restic", "--repo", copy, "--no-cache"]
    _seconds([*restic, "init"])
    yield "restic", [*restic, "backup", source], [*restic, "restore", "latest", "--target", new]
    yield "rsync", ["rsync", "-a", f"{source}/", copy], ["rsync", "-a", f"{copy}/", new]


def measure(work: Path, archive: Archive, days: int) -> Iterator[tuple[str, list[float]]]:
    for name, back_up, restore in _tools(work):
        archive.add(work / "library", range(days))
        seconds = [_seconds(back_up)]
        archive.add(work / "library", range(days, days + 1))
        yield name, seconds + list(map(_seconds, (back_up, back_up, restore)))
        for folder in work.iterdir():
            shutil.rmtree(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, nargs="+", default=[1, 7])
    parser.add_argument("--turns", type=int, default=3)
    args, archive = parser.parse_args(), Archive()
    for days in args.days:
        times = defaultdict(list)
        for _ in range(args.turns):
            with tempfile.TemporaryDirectory() as work:
                for name, seconds in measure(Path(work), archive, days):
                    times[name].append(seconds)
        own, *others = np.median(list(times.values()), axis=1)
        rows = [
            [job, f"{own[at]:.2f} s", *(f"{each[at] / own[at]:.1f}×" for each in others)]
            for at, job in enumerate(_JOBS)
        ]
        print_table([f"days: {days}", *times], rows)


if __name__ == "__main__":
    main()
