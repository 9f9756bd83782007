"""The daemon under SIGKILL, over a day of audio fed fast, and at real time."""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.device.daemon.control import ask_health
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.decode import read_file
from earmark.search import Library
from earmark.search.storage.database import Database
from tests.support.media import WAV_HEADER, pcm
from tests.support.running import megabytes, until

Process = subprocess.Popen[bytes]
_RUN = [sys.executable, "-m", "earmark.device", "run", "--port=0"]
SETTINGS = (
    "[words]\nenabled = false\n[[watch]]\nterm = 'flood warning'\n[[watch]]\nterm = 'Smolensk'\n"
)


@contextmanager
def running(folder: Path) -> Iterator[Process]:
    (folder / "settings.toml").write_text(SETTINGS)
    options = ["--library", str(folder), "--settings", str(folder / "settings.toml")]
    command = [*_RUN, "--source=tv=-", *options]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0
    ) as process:
        try:
            until(lambda: ask_health(folder))
            send(process, WAV_HEADER)
            yield process
        finally:
            process.kill()


def send(process: Process, data: bytes) -> None:
    assert process.stdin
    while data:
        data = data[process.stdin.write(data) :]
    process.stdin.flush()


def finish(process: Process) -> None:
    assert process.stdin
    process.stdin.close()
    process.wait()


def quarter_seconds(data: EvaluationSet) -> Iterator[bytes]:
    audio, size = b"".join(pcm(read_file(path)) for path in data.files), SAMPLE_RATE // 2
    return cycle(audio[start : start + size] for start in range(0, len(audio) - size, size))


def paced(process: Process, blocks: Iterator[bytes], seconds: float) -> Iterator[float]:
    """Send at real time, and yield the seconds sent so far after each block."""
    began = time.monotonic()
    for count, block in enumerate(islice(blocks, round(seconds * 4)), 1):
        time.sleep(max(began + count / 4 - time.monotonic(), 0))
        send(process, block)
        yield count / 4


def counter(process: Process, file: str, name: str) -> int:
    return int(
        re.findall(rf"(?m)^{name}:\s*(\d+)", Path(f"/proc/{process.pid}/{file}").read_text())[0]
    )


def cpu_seconds(process: Process) -> float:
    return sum(map(int, Path(f"/proc/{process.pid}/stat").read_text().split()[13:15])) / 100


def kills(data: EvaluationSet, folder: Path, count: int) -> list[list[object]]:
    random, blocks, losses, damaged = np.random.default_rng(0), quarter_seconds(data), [], 0
    for _ in range(count):
        before = set(folder.glob("archive/tv/*"))
        with running(folder) as process:
            # A rush of audio first, so that many kills land in the middle of indexing.
            rush = int(random.integers(80))
            send(process, b"".join(islice(blocks, rush)))
            sent = rush / 4 + max(paced(process, blocks, random.exponential(1.5)), default=0)
            time.sleep(random.uniform(0, 0.25))
        pieces = [
            path for path in set(folder.glob("archive/tv/*")) - before if path.stat().st_size > 900
        ]
        losses.append(sent - sum(len(read_file(path)) for path in pieces) / SAMPLE_RATE)
        with Database(folder) as database:
            damaged += bool(database.problems())
    with running(folder) as process:
        send(process, next(blocks))
        finish(process)
    with Library(folder) as library, Database(folder) as database:
        pieces = [piece for piece in library.recordings() if piece.seconds]
        live = np.array([(database.tracks.read(p.id).costs[:, 0] == 0).sum() for p in pieces])
        for piece in pieces:
            library.index(piece.path, again=True)
        afresh = np.array([(database.tracks.read(p.id).costs[:, 0] == 0).sum() for p in pieces])
    return [
        ["kills, and failed integrity checks", f"{count}, {damaged}"],
        ["audio lost to a kill: mean, most", f"{np.mean(losses):.1f} s, {max(losses):.1f} s"],
        ["phones stored, and when indexed afresh", f"{live.sum():,}, {afresh.sum():,}"],
        ["most extra phones in one piece", (live - afresh).max()],
    ]


def soak(data: EvaluationSet, folder: Path, hours: float) -> list[list[object]]:
    sizes, blocks = [], quarter_seconds(data)
    with running(folder) as process, Library(folder) as library:
        for minute in range(1, round(hours * 60) + 1):
            send(process, b"".join(islice(blocks, 240)))
            if minute % 60 == 0 or minute == round(hours * 60):
                until(lambda: library.totals().audio_seconds > minute * 60 - 40, 600)  # noqa: B023
                sizes.append(megabytes(process.pid, "VmRSS"))
        peak = megabytes(process.pid)
        finish(process)
        archive = sum(piece.path.stat().st_size for piece in library.recordings())
    steps = sorted({0, len(sizes) // 2 - 1, len(sizes) - 1} - {-1})
    return [
        [f"peak memory over {hours:g} h fed fast", f"{peak:.0f} MB"],
        *([f"memory after {step + 1} h", f"{sizes[step]:.1f} MB"] for step in steps),
        ["archive an hour", f"{archive / hours / 1e6:.1f} MB"],
    ]


def real_time(data: EvaluationSet, folder: Path, seconds: float) -> list[list[object]]:
    blocks, behind = quarter_seconds(data), []
    with running(folder) as process, Database(folder) as database:
        warm = max(paced(process, blocks, 20))
        cpu, written = cpu_seconds(process), counter(process, "io", "write_bytes")
        stored, stored_seconds = 0, 0.0
        for sent in paced(process, blocks, seconds):
            if (
                now := database.connection.value("SELECT total(seconds) FROM recordings")
            ) > stored_seconds:
                frames = database.tracks.read(1).frames
                if stored and len(frames) > stored:
                    behind.append(warm + sent - frames[stored] / 50)
                stored, stored_seconds = len(frames), now
        cpu, written = cpu_seconds(process) - cpu, counter(process, "io", "write_bytes") - written
    return [
        [f"CPU at real time, over {seconds / 60:g} min", f"{cpu / seconds:.1%} of one core"],
        ["bytes written, scaled to a day", f"{written / seconds * 86_400 / 1e9:.2f} GB"],
        ["longest wait until a sound is searchable", f"{max(behind):.1f} s"],
    ]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--seconds", type=float, default=600, help="at real time; 870 at most")
    parser.set_defaults(sets=["en-tv"])
    args, rows = parser.parse_args(), []
    args.work.mkdir(exist_ok=True)
    for measure, amount in ((kills, args.kills), (soak, args.hours), (real_time, args.seconds)):
        if amount:
            with tempfile.TemporaryDirectory(dir=args.work) as folder:
                rows += measure(chosen_sets(args)[0], Path(folder), amount)
    print_table(["the daemon, one channel", ""], rows)


if __name__ == "__main__":
    main()
