"""Work that is spread over several processes, none of which outlives its parent."""

import argparse
import ctypes
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from earmark.dsp.errors import EarmarkError

T = TypeVar("T")
R = TypeVar("R")
MAX_JOBS = 256
STARTED_BY_DAEMON = "EARMARK_STARTED_BY_DAEMON"
CHILD_ENVIRONMENT = {"HF_HUB_DISABLE_PROGRESS_BARS": "1"}
_PR_SET_PDEATHSIG = 1


def python_command(module: str, *arguments: str) -> list[str]:
    """Return the command that runs a module. With -P, no file in the working folder is imported."""
    return [sys.executable, "-P", "-m", module, *arguments]


def end_with_parent() -> None:
    """Have Linux kill this process when its parent ends."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def kill_first(process_id: int) -> None:
    """Have Linux kill a process, rather than the daemon, when memory runs out."""
    with suppress(OSError):
        Path(f"/proc/{process_id}/oom_score_adj").write_text("1000")


def become_expendable(niceness: int) -> None:
    """Have this process give way for the processor, and go first when memory runs out."""
    os.nice(niceness)
    kill_first(os.getpid())


def jobs_argument(text: str) -> int:
    """Return the number of processes that `--jobs` asks for."""
    if not (text.isdecimal() and len(text) < 4 and int(text) <= MAX_JOBS):
        raise argparse.ArgumentTypeError(f"must be from 1 to {MAX_JOBS}, or 0 for every core")
    return int(text) or len(os.sched_getaffinity(0))


def _begin() -> None:
    end_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def in_processes(work: Callable[[T], R], items: Sequence[T], jobs: int) -> Iterator[R]:
    """Yield the results in the items' order."""
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    os.environ["PYTHONSAFEPATH"] = "1"  # the same as -P, for the jobs
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(jobs, len(items)), context, _begin) as pool:
        try:
            futures = [pool.submit(work, item) for item in items]
            yield from (future.result() for future in futures)
        except BaseException as error:
            for child in multiprocessing.active_children():
                child.kill()
            if isinstance(error, BrokenProcessPool):
                raise EarmarkError(
                    "a job was killed; if memory is short, give fewer --jobs"
                ) from None
            raise
