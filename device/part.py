"""A part of the daemon: some threads, what they say about their health, and how they end."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from earmark.device.worker import MAX_PAUSE_SECONDS, Trouble, Worker
from earmark.dsp.errors import about, recognised

_LAST_STEP_SECONDS = 3

# The daemon's health, as `earmark status --json` shows it. Each part adds to it in turn.
Report = dict[str, Any]


class Part:
    """The interface between the daemon and one of its parts. The daemon starts the `workers`."""

    def __init__(self) -> None:
        self.stop, self.cleanup = threading.Event(), ExitStack()
        self.workers: list[Worker] = []
        self.troubles: list[Trouble] = []  # beside those of the workers

    def add(
        self,
        name: str,
        step: Callable[[Worker], float | None],
        max_pause_seconds: float = MAX_PAUSE_SECONDS,
    ) -> Worker:
        """Add a worker, and return it."""
        self.workers.append(Worker(name, step, self.stop, max_pause_seconds))
        return self.workers[-1]

    def health(self, report: Report) -> None:
        """Add its problems to a report, and any fields of its own."""
        troubles = *(worker.trouble for worker in self.workers), *self.troubles
        report["problems"] += [
            about(recognised(t.subject), t.problem) for t in troubles if t.problem
        ]

    def has_caught_up(self, since: float) -> bool:
        """Say whether it has done its work on all audio that was recorded before a time."""
        return True

    def wind_down(self) -> None:
        """Begin to stop, because the daemon does. Recording has ended."""
        self.stop.set()

    def close(self, deadline: float | None = None) -> None:
        """Stop the workers, wait for them until a monotonic time, and release what it holds."""
        self.stop.set()
        deadline = deadline or last_step_deadline()
        for worker in self.workers:
            if worker.is_alive():
                worker.join(max(deadline - time.monotonic(), 0))
        self.cleanup.close()


def last_step_deadline() -> float:
    """Return the monotonic time by which workers that are stopped now should have ended."""
    return time.monotonic() + _LAST_STEP_SECONDS
