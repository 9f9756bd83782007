"""Transcribing beside the daemon, in a process that ends when there is nothing left to do.

So the daemon never loads the recogniser, and never waits for it.
"""

import os
import select
import subprocess
import sys

from earmark.device.processes import STARTED_BY_DAEMON
from earmark.device.settings import Words
from earmark.device.worker import Worker, log
from earmark.dsp.errors import EarmarkError
from earmark.models.words.whisper_files import require_words_extra
from earmark.search.internal import InternalLibrary

_REST_SECONDS = 5
_FAILED = "earmark: "


class Transcription:
    """Starts and follows the transcribing process."""

    def __init__(self, library: InternalLibrary, settings: Words) -> None:
        self._library, self._settings = library, settings
        self._process: subprocess.Popen[bytes] | None = None
        self.waiting = 0

    def health(self) -> dict[str, object]:
        """Return the state, the model and the number of recordings that wait."""
        state = "transcribing" if self._process else "idle"
        return {"state": state, "model": self._settings.model, "waiting": self.waiting}

    def wanted(self) -> list[int]:
        """Return the ids of the recordings that lack words."""
        wanted = self._library.untranscribed()
        self.waiting = len(wanted)
        return wanted

    def _start(self) -> "subprocess.Popen[bytes]":
        settings = self._settings
        command = [sys.executable, "-P", "-m", "earmark.device", "transcribe", "--idle"]
        command += [f"--library={self._library.folder}", f"--settings={os.devnull}"]
        command += [
            f"--model={settings.model}",
            "--rescore" if settings.rescore else "--no-rescore",
        ]
        return subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env=os.environ | {"HF_HUB_DISABLE_PROGRESS_BARS": "1", STARTED_BY_DAEMON: "1"},
        )

    def _follow(self, process: "subprocess.Popen[bytes]", worker: Worker) -> str:
        """Pass its lines to the log until it ends, and return its last complaint."""
        assert process.stderr
        complaint = ""
        while not worker.stop.is_set():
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
        wanted = self.wanted()
        if not wanted:
            return _REST_SECONDS
        with self._start() as process:
            self._process = process
            try:
                complaint = self._follow(process, worker)
            finally:
                process.kill()  # It resumes from its last window.
                self._process = None
        # A recording that cannot be read is marked and leaves the list. Anything else is trouble.
        if process.returncode and set(wanted) & set(self.wanted()):
            raise EarmarkError(
                complaint
                or f"the transcriber ended with status {process.returncode}; "
                "if memory is short, choose a smaller words.model"
            )
        return _REST_SECONDS
