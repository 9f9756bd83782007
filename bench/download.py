"""Downloading a long programme from a daemon that records: time, memory, and what others notice."""

import argparse
import os
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from urllib.request import urlopen

import numpy as np

from bench.sets import print_table
from earmark.device.demo import BULLETIN
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.decode import read_file
from earmark.dsp.ogg import OpusEncoder
from earmark.models.acoustic.phone_model import model_name
from earmark.search import Library
from earmark.search.ingest.adoption import adopt
from earmark.search.storage.database import Database
from earmark.search.storage.pieces import Piece, piece_path
from earmark.search.types import Programme
from tests.support.media import WAV_HEADER
from tests.support.running import Running, daemon, megabytes, until

_PIECE_SECONDS = 900
_SETTINGS = "[archive]\nleast_free_gb = 0\n"


def add_programme(folder: Path, speech: Floats, hours: int) -> None:
    """Its pieces all hold the same sound, and no track."""
    encoder, start = OpusEncoder(), time.time() - (hours + 1) * 3600
    encoder.header({})
    sound = encoder.encode(np.resize(speech, _PIECE_SECONDS * SAMPLE_RATE)) + encoder.finish()
    (channel := folder / "archive/earlier").mkdir(parents=True)
    with Database(folder) as database:
        for index in range(hours * 3600 // _PIECE_SECONDS):
            at = start + index * _PIECE_SECONDS
            piece = Piece(piece_path(channel, index + 1, at), at, "en", "broadcast", None)
            piece.path.write_bytes(OpusEncoder().header(piece.tags) + sound)
            adopt(database, piece, model_name(), seconds=_PIECE_SECONDS)
        database.programmes.save([Programme("earlier", start, start + hours * 3600, "Long")])


def _second_of_use(running: Running, url: str, speech: Floats, second: int) -> tuple[float, float]:
    """Record a second and search once. Return the search's time, and the daemon's memory."""
    began = time.monotonic()
    running.feed(np.roll(speech, -second * SAMPLE_RATE)[:SAMPLE_RATE])
    with urlopen(f"{url}api/search?q=hospital") as reply:
        reply.read()
    seconds = time.monotonic() - began
    time.sleep(max(1 - seconds, 0))
    return seconds, megabytes(running.process.pid, "VmRSS")


def _fetch(url: str, pid: int, figures: dict[str, float]) -> None:
    began, size = time.monotonic(), 0
    with urlopen(f"{url}api/clip?recording=1&whole=1") as reply:
        figures["first byte, s"] = time.monotonic() - began
        tasks = Path(f"/proc/{pid}/task").glob("*/children")
        (child,) = (each for task in tasks for each in task.read_text().split())
        while block := reply.read(1 << 18):
            size += len(block)
            with suppress(OSError, IndexError):
                ticks = Path(f"/proc/{child}/stat").read_text().split()[13:15]
                figures["its process: CPU, s"] = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
                figures["peak, MB"] = megabytes(child)
                figures["unshared, MB"] = megabytes(child, "RssAnon")
    figures |= {"whole, s": time.monotonic() - began, "file, MB": size / 1e6}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=3)
    hours, speech, figures = parser.parse_args().hours, read_file(BULLETIN), dict[str, float]()
    with tempfile.TemporaryDirectory() as work:
        add_programme(folder := Path(work, "library"), speech, hours)
        with Library(folder) as library:
            library.index(BULLETIN)
        with daemon(Path(work), "--source", "-", settings=_SETTINGS) as running:
            running.feed(WAV_HEADER)
            url = until(lambda: (running.health or {}).get("screen"))
            before = [_second_of_use(running, url, speech, second) for second in range(40)][20:]
            client = threading.Thread(target=_fetch, args=(url, running.process.pid, figures))
            client.start()
            during = list[tuple[float, float]]()
            while client.is_alive():
                during.append(_second_of_use(running, url, speech, 40 + len(during)))
        with Database(folder) as database:
            gaps = [gap for gap in database.recordings.gaps(99) if gap.channel != "earlier"]
    print_table(list(figures), [[f"{value:.1f}" for value in figures.values()]])
    rows = (
        [name, f"{np.median(seconds) * 1000:.0f} ms", f"{sizes.max():.0f} MB"]
        for name, (seconds, sizes) in (
            ("before", np.array(before).T),
            ("during", np.array(during).T),
        )
    )
    print_table(["", "median search", "the daemon, at most"], rows)
    print(f"gaps in the recording: {len(gaps)}")


if __name__ == "__main__":
    main()
