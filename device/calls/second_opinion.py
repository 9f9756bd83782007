"""Whisper for doubtful turns, in a process that stays loaded. No call waits long for it.

The process runs this module. It answers each request, a line of JSON and then the samples, with a
line of JSON. Its first line says how long a turn takes it.
"""

import json
import os
import queue
import select
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from io import BufferedRWPair
from typing import Any

import numpy as np

from earmark.device.demo import BULLETIN
from earmark.device.processes import (
    CHILD_ENVIRONMENT,
    become_expendable,
    end_with_parent,
    python_command,
)
from earmark.device.worker import Worker, explained, log
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.decode import read_file
from earmark.dsp.errors import EarmarkError
from earmark.search.routing.opinion import frames_of

# For a turn of usual length. Work starts before a turn is taken to have ended.
QUICK_ENOUGH_SECONDS = 0.9
_PROBE_SECONDS, _ANSWER_SECONDS = 4, 20

Opinion = Future[list[int] | None]  # the frames of Whisper's text, or None after a fault


class SecondOpinion:
    """Any thread may ask. One worker runs `step`."""

    def __init__(self, model: str, quick_enough_seconds: float = QUICK_ENOUGH_SECONDS) -> None:
        self._model, self._quick_enough_seconds = model, quick_enough_seconds
        self._requests = queue.SimpleQueue[tuple[bytes, Opinion]]()
        self._free = threading.Semaphore(0)
        self._child: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def ask(self, samples: Floats, language: str, hint: str) -> Opinion | None:
        """Return None if Whisper isn't loaded, or is busy with another turn."""
        if not self._free.acquire(blocking=False):
            return None
        data, opinion = samples.astype("<f4").tobytes(), Opinion()
        self._requests.put((_line([len(data), language, hint]) + data, opinion))
        return opinion

    def step(self, worker: Worker) -> float | None:
        """Load Whisper, or answer a request. Return None if it proves too slow to be of use."""
        try:
            return self._serve() if self._child else self._load(worker)
        except (EarmarkError, OSError) as error:
            self.close()
            raise EarmarkError(f"calls go without Whisper: {explained(error)}") from None

    def close(self) -> None:
        """End the process."""
        self._free.acquire(blocking=False)
        child, self._child = self._child, None
        if child:
            with child[0] as process, child[1]:
                process.kill()

    def _load(self, worker: Worker) -> float | None:
        ours, theirs = socket.socketpair()
        ours.settimeout(_ANSWER_SECONDS)
        with theirs:
            command = python_command(__name__, self._model)
            environment = os.environ | CHILD_ENVIRONMENT
            self._child = subprocess.Popen(command, stdin=theirs.fileno(), env=environment), ours
        # The first start has to fetch the model.
        while not select.select([ours], [], [], 0.2)[0]:
            if worker.stop.is_set():
                return None
            worker.beat()
        if (seconds := self._reply()) > self._quick_enough_seconds:
            log.info("calls get no second opinion: Whisper takes %.1f s a turn here", seconds)
            self.close()
            return None
        self._free.release()
        log.info("calls get a second opinion from Whisper, which takes %.1f s a turn", seconds)
        return 0

    def _serve(self) -> float:
        assert self._child
        try:
            request, opinion = self._requests.get(timeout=0.5)
        except queue.Empty:
            if self._child[0].poll() is not None:
                self._reply()
            return 0
        frames = None
        try:
            self._child[1].sendall(request)
            frames = self._reply()
            self._free.release()
        finally:
            opinion.set_result(frames)
        return 0

    def _reply(self) -> Any:
        assert self._child
        with self._child[1].makefile("rb") as file:
            line = file.readline()
        if not line.endswith(b"\n"):
            raise EarmarkError("its process ended; if memory is short, turn second_opinion off")
        result, problem = json.loads(line)
        if problem:
            raise EarmarkError(problem)
        return result


def _line(value: object) -> bytes:
    return json.dumps(value).encode() + b"\n"


def _answer_all(daemon: BufferedRWPair, model: str) -> None:
    from earmark.models.words.whisper import Whisper

    whisper, probe = Whisper(model), read_file(BULLETIN)[: _PROBE_SECONDS * SAMPLE_RATE]
    frames_of(whisper.hinted_text(probe, "en", ""), "en")
    # By the processor's time, so that a busy moment at the start doesn't count.
    began = time.process_time()
    whisper.hinted_text(probe, "en", "")
    result: object = time.process_time() - began
    while True:
        daemon.write(_line([result, None]))
        daemon.flush()
        if not (request := daemon.readline()):
            return
        size, language, hint = json.loads(request)
        samples = np.frombuffer(daemon.read(size), "<f4")
        result = frames_of(whisper.hinted_text(samples, language, hint), language)


def main() -> None:
    """Answer requests on the socket that is standard input. The argument is the model."""
    end_with_parent()
    become_expendable(niceness=5)
    with socket.socket(fileno=0) as own, suppress(KeyboardInterrupt, ConnectionError):
        try:
            _answer_all(own.makefile("rwb"), sys.argv[1])
        except EarmarkError as error:
            own.sendall(_line([None, str(error)]))


if __name__ == "__main__":
    main()
