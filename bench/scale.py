"""Search times and memory on large libraries, beside a full scan, the last release and grep."""

import hashlib
import json
import os
import shlex
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from urllib.parse import urlencode
from urllib.request import urlopen

import numpy as np

from bench import haystack
from bench.daemon import counter
from bench.keypad import digits_of
from bench.sets import (
    chosen_sets,
    parser_for,
    print_table,
)
from bench.speed.subject import cpu_when_idle
from earmark.search.storage.connection import FILE_NAME
from tests.support.running import EARMARK, Running, daemon, until

_TERMS, _SLOW_TERMS, _ON_A_BOX = 40, 15, 12
_WITHOUT_THE_INDEX = (
    "import os, sys; os.environ['OPENBLAS_NUM_THREADS'] = '1';"
    " from earmark.search.inverted import postings; postings.kernel = None;"
    " from earmark.device.cli import main; sys.exit(main())"
)
_DOUBTFUL = {"all": 1, "limit": 50}


def _times(work: Callable[[str], object], queries: Sequence[str]) -> list[float]:
    times = []
    for query in queries:
        began = time.perf_counter()
        work(query)
        times.append(1000 * (time.perf_counter() - began))
    return times


def _forget(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file)
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


class Asker:
    """Times queries through a running daemon's JSON API, as medians in milliseconds."""

    def __init__(self, running: Running) -> None:
        self.running = running
        self._url = until(lambda: (running.health or {}).get("screen"), 600)
        self._ask("q", "preliminary")
        cpu_when_idle(running)

    def _ask(self, name: str, value: str, **more: object) -> object:
        with urlopen(f"{self._url}api/search?{urlencode({name: value, **more})}") as reply:
            return json.load(reply)

    def timed(self, queries: Sequence[str], name: str = "q", **more: object) -> float:
        return median(_times(partial(self._ask, name, **more), queries))

    def cold(self, terms: Sequence[str], **more: object) -> tuple[float, float]:
        """Return the time, and the megabytes that the kernel read from the disk."""
        times, read = [], []
        for term in terms:
            _forget(self.running.folder / FILE_NAME)
            before = counter(self.running.process, "io", "read_bytes")
            times.append(self.timed([term], **more))
            read.append((counter(self.running.process, "io", "read_bytes") - before) / 1e6)
        return median(times), median(read)


@contextmanager
def asking(folder: Path, command: Sequence[str]) -> Iterator[Asker]:
    with daemon(folder, folder=folder, command=command) as running:
        yield Asker(running)


def from_memory(folder: Path, terms: list[str], command: Sequence[str]) -> dict[str, float]:
    with (folder / FILE_NAME).open("rb") as file:  # This brings it into the page cache.
        hashlib.file_digest(file, "sha1")
    few = terms[:_SLOW_TERMS]
    with asking(folder, command) as asker:
        return {
            "typed": asker.timed(terms),
            "… with 50 doubtful hits": asker.timed(terms, **_DOUBTFUL),
            "… on one channel of three": asker.timed(few, channel=haystack.CHANNELS[0]),
            "keypad": asker.timed([digits_of(term, "en") for term in few], "keys"),
            "MB read for a typed query": asker.cold(few[:5])[1],
        }


def on_a_box(
    folder: Path, terms: list[str], command: Sequence[str], cgroups: list[Path]
) -> dict[str, float]:
    """The daemon starts inside the control groups, with none of the database in the cache."""
    join = "".join(f"echo $$ > {shlex.quote(str(each / 'cgroup.procs'))}; " for each in cgroups)
    _forget(folder / FILE_NAME)
    with asking(folder, ["sh", "-ec", f'{join}exec "$@"', "sh", *command]) as asker:
        return {
            "on a box, doubtful hits, the first query": asker.cold(terms[:3], **_DOUBTFUL)[0],
            "… the next 12": asker.timed(terms[3:][:_ON_A_BOX], **_DOUBTFUL),
        }


def _grep(text: Path, term: str) -> None:
    subprocess.run(["grep", "-cwF", term, text], capture_output=True, check=False)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--hours", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--release", type=Path, required=True, help="a Python that has it")
    parser.add_argument("--cgroups", type=Path, nargs="+", help="with a box's limits")
    args = parser.parse_args()
    sets, header, rows = chosen_sets(args), ["ms"], defaultdict(list)
    source = next(data for data in sets if data.name == "en-clean")
    terms = np.random.default_rng(0).permutation(source.terms)[:_TERMS].tolist()
    for hours in args.hours:
        folder = haystack.library_of(hours, sets, args.data)
        runs = (
            (folder, EARMARK),
            (folder, [sys.executable, "-c", _WITHOUT_THE_INDEX]),
            (haystack.for_release(folder, args.release), [str(args.release), "-I", *EARMARK[1:]]),
        )
        own, *others = (
            from_memory(library, terms, command)
            | (on_a_box(library, terms, command, args.cgroups) if args.cgroups else {})
            for library, command in runs
        )
        header += [f"{hours:,} h", "÷ a full scan", "÷ the release"]
        for name, figure in own.items():
            rows[name] += [f"{figure:,.0f}", *(f"{figure / each[name]:.2f}" for each in others)]
        grep = partial(_grep, haystack.text_of(hours, args.data, args.work))
        rows["grep, on a transcript"] += [f"{median(_times(grep, terms[:8])):,.0f}", "", ""]
        size = (folder / FILE_NAME).stat().st_size / hours / 1e3
        rows["kB of database for an hour"] += [f"{size:.0f}", "", ""]
    print_table(header, ([name, *cells] for name, cells in rows.items()))


if __name__ == "__main__":
    main()
