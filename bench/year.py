"""A year on three channels under a fake clock, with seeded faults. It mounts disks, as root."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from bench.sets import print_table
from earmark.device.memory import use_one_heap
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.search import Filter, Library
from tests.support.faults import (
    OTHERS,
    REBOOTS,
    RUINS,
    Fault,
    boot_far_ahead,
    strike,
    undeletable_piece,
)
from tests.support.media import write_wav
from tests.support.running import EARMARK, megabytes
from tests.support.simulation import CHANNELS, DAY, NEW_YEAR, WORDS, SimulatedBox

ZONE = "GMT0BST,M3.5.0/1,M10.5.0"
# The days of 23 and of 25 hours.
ODD_DAYS = date(2026, 3, 29), date(2026, 10, 25)
KEPT_SHARE = 300 / 365


def schedule(days: float, random: np.random.Generator) -> list[tuple[float, Fault]]:
    """Reboots come early, so that most of the year is one run whose memory could grow."""
    spans = [(fault, 0.01, 0.06) for fault in REBOOTS]
    spans += zip(RUINS, (0.01, 0.02, 0.08), (0.02, 0.04, 0.12), strict=True)
    spans += [(fault, k / 4 + 0.01, k / 4 + 0.24) for fault in OTHERS for k in range(4)]
    spans += [(undeletable_piece, KEPT_SHARE + 0.02, 0.98)] * 2
    timed = [(1 + random.uniform(low, high) * (days - 1), fault) for fault, low, high in spans]
    return sorted(timed, key=lambda each: each[0])


def memory_mb() -> float:
    """Without mapped files, whose pages the kernel takes back as it likes."""
    return megabytes("self", "RssAnon") + megabytes("self", "VmSwap")


def memory_around_collection(box: SimulatedBox) -> tuple[float, float]:
    """Before the daemon's own collection, the last piece's working memory is still there."""
    before = memory_mb()
    box.daemon.tick()
    return before, memory_mb()


def earmark(folder: Path, *arguments: object) -> str:
    command = [
        *EARMARK,
        "--library",
        folder,
        "--settings",
        folder.parent / "plain.toml",
        *arguments,
    ]
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=True
    ).stdout


def found_on(box: SimulatedBox, day: date) -> str:
    """Return how many sayings `--date` finds, and how many there were in that local day."""
    start, end = (datetime(*(day + timedelta(n)).timetuple()[:3]).timestamp() for n in (0, 1))
    said = box.pieces["aired"][box.pieces["word"] == 0] + 0.2
    lines = earmark(box.folder, "search", WORDS[0], "--date", day, "--limit", 9999, "--json")
    found = len([json.loads(line) for line in lines.splitlines()])
    return f"{found} of {((start <= said) & (said < end)).sum()}, in {(end - start) / 3600:g} h"


def _cpu_seconds() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def costs(first: tuple[Path, float], last: tuple[Path, float], work: Path) -> list[list[object]]:
    """Time each job on two libraries by turns. Each comes with the start of its last day."""
    moment = write_wav(work / "moment.wav", np.zeros(SAMPLE_RATE // 4, np.float32))

    def search(folder: Path, since: float) -> None:
        with Library(folder) as library:
            assert library.search(WORDS[0], only=Filter(since=since, until=since + DAY))

    jobs: dict[str, Callable[[Path, float], object]] = {
        "`status`": lambda folder, _: earmark(folder, "status"),
        "a search of one day, without Python's start": search,
        "start-up, a look at the archive, and stop": lambda folder, _: earmark(
            folder, "run", "--port=0", f"--source=one=file:{moment}"
        ),
    }
    rows = []
    for name, job in jobs.items():
        seconds = np.zeros((7, 2))
        for turn, side in np.ndindex(seconds.shape):
            began = _cpu_seconds()
            job(*(first, last)[side])
            seconds[turn, side] = _cpu_seconds() - began
        early, late = np.median(seconds, axis=0)
        rows.append([name, f"{early * 1000:.0f} ms, {late * 1000:.0f} ms: {late / early:.2f}×"])
    return rows


def simulate(work: Path, days: float, pieces: int, seed: int) -> list[list[object]]:
    rounds, random = -(-pieces // len(CHANNELS)), np.random.default_rng(seed)
    box = SimulatedBox(work, days * DAY / rounds, round(days * KEPT_SHARE), rounds + 100)
    faults, odd_days = schedule(days, random), list(ODD_DAYS)
    struck, sizes, rows = len(faults) + 1, [], []
    with box.running():
        (box.own_disk / "plain.toml").write_text("words.enabled = false\narchive.least_free_gb = 0")
        while box.count < rounds:
            box.live()
            day = (box.time - NEW_YEAR) / DAY
            if day >= len(sizes) + 1:
                sizes.append(memory_around_collection(box))
                print(f"day {day:.0f}: {sizes[-1][0]:.1f}, {sizes[-1][1]:.1f} MB", file=sys.stderr)
                if len(sizes) == 1:
                    earmark(box.folder, "backup", box.own_disk / "first")
            if faults and day >= faults[0][0]:
                print(faults[0][1].__name__, file=sys.stderr)
                strike(faults.pop(0)[1], box, random)
            if odd_days and date.fromtimestamp(box.time) > odd_days[0]:
                rows.append([f"found with `--date {odd_days[0]}`", found_on(box, odd_days.pop(0))])
        sizes.append(memory_around_collection(box))
        before, after = (
            f"{each[0]:.1f} MB, {each[-1]:.1f} MB, {max(each):.1f} MB"
            for each in zip(*sizes, strict=True)
        )
        strike(boot_far_ahead, box, random)
        box.daemon.close()
        return [
            ["days, pieces, faults", f"{days:g}, {box.count * len(CHANNELS):,}, {struck}"],
            *([name, f"{count:,}"] for name, count in box.audit().items()),
            *rows,
            ["memory after the first day, at the end, at most", after],
            ["… just before the minute's collection of garbage", before],
            *costs((box.own_disk / "first", NEW_YEAR), (box.folder, box.time - DAY), work),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=365)
    parser.add_argument("--pieces", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    os.environ["TZ"] = ZONE
    time.tzset()
    use_one_heap()
    with tempfile.TemporaryDirectory() as folder:
        rows = simulate(Path(folder).resolve(), args.days, args.pieces, args.seed)
    print_table(["a simulated year", ""], rows)


if __name__ == "__main__":
    main()
