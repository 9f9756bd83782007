"""Transcribing beside the daemon, in a process that ends when there is nothing left to do.

So the daemon never loads the recogniser, and never waits for it.
"""

import os
import select
import subprocess
import threading
import time
from typing import NamedTuple

from earmark.device.processes import CHILD_ENVIRONMENT, STARTED_BY_DAEMON, python_command
from earmark.device.settings import Words
from earmark.device.worker import Worker, log
from earmark.models.words.whisper_files import require_words_extra
from earmark.search.handle import LibraryHandle

_REST_SECONDS, _MAX_REST_SECONDS = 5, 3600
_FIRST_WAIT_SECONDS, _DAY = 4, 86_400
_RECORDINGS_A_PROCESS = 256
_FAILED = "earmark: "


class _PutOff(NamedTuple):
    until: float
    seconds: float
    problem: str


class WhisperTurn:
    """There is memory for one Whisper. The transcriber gives way when an alert waits for it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.is_claimed = self._is_granted = False

    def claim(self) -> bool:
        """Ask the transcriber to stop, and say whether it has. Only one thread may claim."""
        self.is_claimed = True
        self._is_granted = self._is_granted or self.lock.acquire(blocking=False)
        return self._is_granted

    def give_back(self) -> None:
        """Withdraw the claim, if there is one."""
        if self._is_granted:
            self.lock.release()
        self.is_claimed = self._is_granted = False


class Transcription:
    """Starts and follows the transcribing process."""

    def __init__(
        self, library: LibraryHandle, settings: Words, turn: WhisperTurn | None = None
    ) -> None:
        self._library, self._settings, self._turn = library, settings, turn or WhisperTurn()
        self._process: subprocess.Popen[bytes] | None = None
        self.waiting = 0
        self._put_off: dict[int, _PutOff] = {}
        self._failures = 0  # in a row
        self._retry_failed_at = time.monotonic() + _DAY  # for those that could not be read

    def health(self) -> dict[str, object]:
        """Return the state, the model and the number of recordings that wait."""
        state = "transcribing" if self._process else "idle"
        return {"state": state, "model": self._settings.model, "waiting": self.waiting}

    def wanted(self) -> list[int]:
        """Return the ids of the recordings that lack words."""
        wanted = self._library.words.pending()
        self.waiting = len(wanted)
        return wanted

    def _start(self, ids: list[int]) -> "subprocess.Popen[bytes]":
        settings = self._settings
        command = python_command("earmark.device", "transcribe", "--idle")
        command += [f"--library={self._library.folder}", f"--settings={os.devnull}"]
        command += [
            f"--model={settings.model}",
            "--rescore" if settings.rescore else "--no-rescore",
            *["--over-captions"] * settings.over_captions,
            *map(str, ids),
        ]
        return subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env=os.environ | CHILD_ENVIRONMENT | {STARTED_BY_DAEMON: "1"},
        )

    def _follow(self, process: "subprocess.Popen[bytes]", worker: Worker) -> str:
        """Pass its lines to the log until it ends, and return its last complaint."""
        assert process.stderr
        complaint = ""
        while not (worker.stop.is_set() or self._turn.is_claimed):
            worker.beat()
            if select.select([process.stderr], [], [], 0.3)[0]:
                if not (line := process.stderr.readline().decode(errors="replace")):
                    process.wait()
                    break
                if line.startswith(_FAILED):
                    complaint = line.removeprefix(_FAILED).strip()
                log.info("words: %s", line.removeprefix(_FAILED).strip())
                self.wanted()
        return complaint

    def step(self, worker: Worker) -> float:
        """Run the process if any recording lacks words. Return the seconds to rest."""
        require_words_extra()
        now = time.monotonic()
        if self._library.archive.disk.absence():
            self._retry_failed_at = now
            return _REST_SECONDS
        if now >= self._retry_failed_at:
            self._library.words.retry_failed()
            self._retry_failed_at = now + _DAY
        wanted = self.wanted()
        self._put_off = {n: self._put_off[n] for n in wanted if n in self._put_off}
        due = [n for n in wanted if n not in self._put_off or now >= self._put_off[n].until]
        if due:
            if self._turn.is_claimed or not self._turn.lock.acquire(blocking=False):
                return _REST_SECONDS
            try:
                self._transcribe(due[:_RECORDINGS_A_PROCESS], worker)
            finally:
                self._turn.lock.release()
        worker.lasting_problem = next((each.problem for each in self._put_off.values()), None)
        is_going_well = len(due) > _RECORDINGS_A_PROCESS and not self._failures
        return (
            0
            if is_going_well
            else min(_REST_SECONDS * 2 ** max(self._failures - 2, 0), _MAX_REST_SECONDS)
        )

    def _transcribe(self, ids: list[int], worker: Worker) -> None:
        with self._start(ids) as process:
            self._process = process
            try:
                complaint = self._follow(process, worker)
                if process.returncode is None:
                    return  # It was told to stop, or to give way.
            finally:
                process.kill()  # It resumes from its last window.
                self._process = None
        # A recording that cannot be read is marked and leaves the list. Anything else is trouble,
        # and the recording at which it struck must not hold up the others.
        wanted = set(self.wanted())
        left = [number for number in ids if number in wanted] if process.returncode else []
        self._failures = min(self._failures + 1, 20) if left else 0
        if left and not worker.stop.is_set():
            earlier = self._put_off.get(left[0])
            seconds = min(4 * earlier.seconds, _DAY) if earlier else _FIRST_WAIT_SECONDS
            problem = complaint or (
                f"the transcriber ended with status {process.returncode} at recording {left[0]}; "
                "if memory is short, choose a smaller words.model"
            )
            self._put_off[left[0]] = _PutOff(time.monotonic() + seconds, seconds, problem)
