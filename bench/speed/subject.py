"""An install of Earmark that is being timed, and the inputs that it is given."""

import resource
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import TypeVar

from bench.sets import EvaluationSet
from tests.support.running import Running, daemon

T = TypeVar("T")
# Each is a name and a figure, which is in milliseconds unless the name says otherwise.
Rows = Iterator[tuple[str, float]]


@dataclass(frozen=True)
class Inputs:
    data: Path
    sets: list[EvaluationSet]
    work: Path  # deleted at the end
    speech: bytes  # 300 s, as 16-bit samples
    word: Path  # a WAV file of two seconds
    names: list[str]


@dataclass(frozen=True)
class Subject:
    python: Path
    inputs: Inputs
    scale: int  # 1 for the small inputs, and 10 for the large ones
    is_release: bool = False

    @property
    def command(self) -> list[str]:
        return [str(self.python), "-I", "-m", "earmark.device"]

    def folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.inputs.work))

    def cpu(self, library: Path, *arguments: object) -> float:
        """Return the CPU milliseconds of a command, which is less noisy than its duration."""
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [*self.command, *map(str, arguments), "--library", str(library)]
        done = subprocess.run(command, capture_output=True, check=False)
        assert done.returncode in (0, 1), done.stderr
        return 1000 * (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)

    @contextmanager
    def daemon(
        self, *arguments: str, settings: str = "", library: Path | None = None
    ) -> Iterator[Running]:
        options = {"settings": settings, "folder": library, "command": self.command}
        with daemon(self.folder(), *arguments, **options) as running:
            yield running


def waited(work: Callable[[T], object], queries: Iterable[T]) -> float:
    """Return the median milliseconds for a query. The first only warms up, and is not counted."""
    times = []
    for query in queries:
        began = time.perf_counter()
        work(query)
        times.append(1000 * (time.perf_counter() - began))
    return median(times[1:])


def cpu_when_idle(running: Running, seconds: float = 0.5) -> float:
    """Wait until a daemon and its children rest, and return the CPU milliseconds of them all."""

    def used() -> int:
        lists = Path(f"/proc/{running.process.pid}/task").glob("*/children")
        pids = [running.process.pid, *(pid for each in lists for pid in each.read_text().split())]
        # These count in hundredths of a second, and include the children that have ended.
        ticks = (Path(f"/proc/{pid}/stat").read_text().split()[13:17] for pid in pids)
        return 10 * sum(int(each) for own in ticks for each in own)

    before = None
    while (now := used()) != before:
        before = now
        time.sleep(seconds)
    return now
