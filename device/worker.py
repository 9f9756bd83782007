"""A thread that repeats one job, outlives its errors, and shows whether it is getting anywhere."""

import logging
import threading
import time
from collections.abc import Callable

from earmark.dsp.errors import EarmarkError, Message, about, recognised

log = logging.getLogger("earmark")
MAX_PAUSE_SECONDS = 30
SLOW_READ_SECONDS = 600


def explained(error: Exception) -> str:
    """Return any exception as a message for the user."""
    if isinstance(error, OSError) and error.strerror:
        return about(error.filename, error) if error.filename else recognised(error.strerror)
    return str(error) if isinstance(error, EarmarkError) else Message("fault", text=repr(error))


class Trouble:
    """Logs a problem when it starts or changes, and once when it is over, not on each retry."""

    def __init__(self, subject: str) -> None:
        self.subject = subject
        self.problem: str | None = None

    def note(self, problem: str | None) -> None:
        """Take the present problem, or None, and log it if it has changed."""
        if problem and problem != self.problem:
            log.warning("%s: %s", self.subject, problem)
        elif self.problem and not problem:
            log.info("%s: working again", self.subject)
        self.problem = problem


class Worker(threading.Thread):
    """A thread that repeats `step`, which returns the seconds to rest, or None to end.

    After an error the rest doubles, up to `max_pause_seconds`.
    """

    def __init__(
        self,
        name: str,
        step: Callable[["Worker"], float | None],
        stop: threading.Event,
        max_pause_seconds: float = MAX_PAUSE_SECONDS,
    ) -> None:
        super().__init__(name=name, daemon=True)
        self._step, self.stop, self._max_pause_seconds = step, stop, max_pause_seconds
        self.trouble = Trouble(name)
        self.is_vital = False  # If it is stuck, that is worth the gap that a restart makes.
        self.finished = False  # `step` returned None: there is nothing more to do, ever.
        # A step sets this if it ended without an error, but did not show that an earlier fault is
        # over.
        self.lasting_problem: str | None = None
        self._pause = 0.0
        self.beat()

    def beat(self, resting_seconds: float = 0) -> None:
        """Show that the thread is alive, and will be silent for `resting_seconds`."""
        self._due = time.monotonic() + resting_seconds

    def check_in(self) -> None:
        """Like `beat`, for use inside a long step. It raises if the thread is to stop."""
        self.beat()
        if self.stop.is_set():
            raise EarmarkError("stopping")

    def expect_slow_read(self) -> None:
        """Like `beat`, before reading a large file or a slow server."""
        self.beat(SLOW_READ_SECONDS)

    @property
    def overdue_seconds(self) -> float:
        """How long ago the next `beat` was due."""
        return 0.0 if self.finished else max(time.monotonic() - self._due, 0)

    def recovered(self) -> None:
        """Clear the problem unless it lasts, and the pause that grows with each failure."""
        self._pause = 0.0
        self.trouble.note(self.lasting_problem)

    def log_if_unexpected(self, error: Exception, known_problem: str | None) -> None:
        """Log the traceback of a fault in Earmark itself, unless it is the known one again."""
        if not isinstance(error, EarmarkError | OSError) and explained(error) != known_problem:
            log.error("%s met an unexpected error", self.name, exc_info=error)

    def turn(self) -> float | None:
        """Run the step once, and return the seconds to rest, which grow with each error."""
        try:
            rest = self._step(self)
        except Exception as error:
            self.log_if_unexpected(error, self.trouble.problem)
            if not self.stop.is_set():
                self.trouble.note(explained(error))
            self._pause = min(2 * self._pause or 0.5, self._max_pause_seconds)
            return self._pause
        self.recovered()
        return rest

    def run(self) -> None:
        """Take turns until told to stop."""
        self.beat()
        while not self.stop.is_set() and (rest := self.turn()) is not None:
            self.beat(rest)
            self.stop.wait(rest)
        self.finished = True
