"""The one kind of child process: it calls functions for its parent, one at a time.

Work goes there if it needs much memory, should give way to recording, or could crash on bad media.
A function, its arguments and its result or error are pickled. The child imports only the module
that holds the function, so this one loads nothing heavy.
"""

import ctypes
import os
import signal
import subprocess
import sys
import time
import traceback
from collections import deque
from collections.abc import Callable, Generator
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, TypeVar

from earmark.dsp.closable import Closable
from earmark.dsp.errors import EarmarkError

T = TypeVar("T")
_ENVIRONMENT = {"HF_HUB_DISABLE_PROGRESS_BARS": "1", "OPENBLAS_NUM_THREADS": "1"}
_POLL_SECONDS = 0.2
_PR_SET_PDEATHSIG = 1
_PART, _RESULT, _ERROR = range(3)
_parent: Connection | None = None  # in a child


class ChildError(EarmarkError):
    """A child process could not be started, ended too early, or gave no answer in time."""


class Child(Closable):
    """Starts its process at the first request, and again at the next one after it has ended.

    The process is the first to be killed when memory runs out, and ends with the thread that
    started it. One thread at a time may ask, and any may `close` it.
    """

    def __init__(self, niceness: int = 0) -> None:
        self._niceness = niceness
        self._running: tuple[subprocess.Popen[bytes], Connection] | None = None

    @property
    def pid(self) -> int | None:
        """The id of its process, or None while there is none."""
        running = self._running
        return running[0].pid if running and running[0].poll() is None else None

    def close(self) -> None:
        """Kill the process, if there is one."""
        if running := self._running:
            running[0].kill()
            running[0].wait()

    def _started(self) -> "tuple[subprocess.Popen[bytes], Connection]":
        if not (self._running and self.pid):
            ours, theirs = Pipe()
            # With -P, no file in the working folder is imported.
            command = [
                sys.executable,
                "-P",
                "-c",
                f"import {__name__} as c; c.serve({self._niceness})",
            ]
            with theirs:
                process = subprocess.Popen(
                    command, stdin=theirs.fileno(), stdout=2, env=_ENVIRONMENT | dict(os.environ)
                )
            self._running = process, ours
        return self._running

    def parts(
        self,
        function: Callable[..., object],
        *arguments: object,
        seconds: float,
        on_wait: Callable[[], object] = bool,
    ) -> Generator[Any]:
        """Call a function in the process, and yield what it passes to `tell`, then its result.

        Its errors are raised here. If it is silent for `seconds`, if `on_wait` raises, or if the
        generator is closed, the process is killed.
        """
        kind, process = _PART, None
        try:
            process, pipe = self._started()
            pipe.send((function, arguments))
            while True:
                deadline = time.monotonic() + seconds
                while not pipe.poll(min(_POLL_SECONDS, seconds)):
                    on_wait()
                    if time.monotonic() >= deadline:
                        raise ChildError("child_silent", seconds=seconds)
                kind, value = pipe.recv()
                if kind != _PART:
                    break
                yield value
                on_wait()
        except (EOFError, OSError) as error:
            if process is None:
                raise ChildError("child_not_started", reason=error) from None
            raise ChildError("child_killed") from None
        finally:
            if kind == _PART:
                self.close()
        if kind == _ERROR:
            raise value
        yield value

    def ask(self, function: Callable[..., T], *arguments: object, **waiting: Any) -> T:
        """Like `parts`, but only return the result. Any parts are signs of life."""
        result: T = deque(self.parts(function, *arguments, **waiting), 1)[0]
        return result


def tell(value: object = None) -> None:
    """In a child, send the parent a part of the answer. This waits while the parent lags."""
    assert _parent
    _parent.send((_PART, value))


def give_way(niceness: int, *, is_idle: bool = False) -> None:
    """Give this process idle priority, and make it the first to be killed if memory runs out.

    Idle priority applies to the disk too, and a process can't leave it again.
    """
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    for thread in (int(each.name) for each in Path("/proc/self/task").iterdir()):
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, thread, niceness)
            if is_idle:
                os.sched_setscheduler(thread, os.SCHED_IDLE, os.sched_param(0))


def serve(niceness: int) -> None:
    """Answer the requests on standard input, until the parent closes it."""
    global _parent
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    give_way(niceness)
    with suppress(EOFError, ConnectionError), Connection(0) as _parent:
        while True:
            function, arguments = _parent.recv()
            try:
                answer = _RESULT, function(*arguments)
            except Exception as error:
                if not isinstance(error, EarmarkError | OSError):
                    error.add_note(traceback.format_exc())
                answer = _ERROR, error
            _parent.send(answer)
