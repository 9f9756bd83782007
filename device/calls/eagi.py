"""A call over EAGI: prompts and keys through AGI's commands, and audio on a pipe beside them."""

import os
import select
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from earmark.device.calls.agi import REPLY_SECONDS, Agi
from earmark.device.calls.line import POLL_SECONDS, Line
from earmark.device.calls.listener import KEYS
from earmark.device.calls.prompts import PHONE_RATE
from earmark.dsp.errors import EarmarkError

_KEY_SECONDS = 10


class EagiLine(Line):
    """Asterisk sends audio all the time, but reports keys only during a command.

    So a thread drains the pipe, and a command that waits for a key runs whenever no prompt does.
    """

    def __init__(self, agi: Agi, audio: int) -> None:
        super().__init__(time.monotonic)
        self._agi, self._audio, self._closed = agi, audio, threading.Event()
        self._running: str | None = None  # the first word of the command that has no reply yet
        self._due_at = 0.0
        self._folder = tempfile.TemporaryDirectory(prefix="earmark-")
        self._drain = threading.Thread(target=self._read_audio, name="call audio", daemon=True)

    def __enter__(self) -> Self:
        self._drain.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._drain.join()
        self._folder.cleanup()

    def _read_audio(self) -> None:
        with suppress(OSError):
            while not self._closed.is_set():
                if select.select([self._audio], [], [], 5 * POLL_SECONDS)[0]:
                    if not (data := os.read(self._audio, 65_536)):
                        return
                    self._listener.hear(data, PHONE_RATE)

    def _start(self, command: str, takes_seconds: float) -> None:
        self.end_command()
        self._agi.send(command)
        self._running = command.split()[0]
        self._due_at = self._now() + takes_seconds + REPLY_SECONDS

    def _take_result(self, code: int) -> None:
        self._running = None
        self._listener.stopped_playing()
        if 0 < code < 128:
            self._listener.press(chr(code))

    def end_command(self) -> None:
        """Leave Asterisk ready for another command. Any new one interrupts the one that runs."""
        if not (running := self._running):
            return
        self._running = None
        self._agi.send("NOOP")
        first = self._agi.reply_to(running)
        # A prompt that is interrupted gets no reply of its own. A wait for a key does.
        if running != "STREAM" or "endpos" in first.text:
            self._agi.reply_to("NOOP")
        self._take_result(first.code)

    def _play(self, audio: bytes) -> None:
        self.end_command()
        Path(self._folder.name, "prompt.sln").write_bytes(audio)
        command = f'STREAM FILE "{self._folder.name}/prompt" "{KEYS}"'
        self._start(command, len(audio) / 2 / PHONE_RATE)
        self._listener.playing(audio)

    def _is_playing(self) -> bool:
        return self._running == "STREAM"

    def _stop(self) -> None:
        if self._is_playing():
            self.end_command()

    def _wait(self) -> None:
        if not self._running:
            self._start(f"WAIT FOR DIGIT {1000 * _KEY_SECONDS}", _KEY_SECONDS)
        if self._agi.has_line(POLL_SECONDS):
            command, self._running = self._running, None
            self._take_result(self._agi.reply_to(command or "").code)
        elif self._now() > self._due_at:
            self._running = None
            raise EarmarkError("Asterisk does not answer")
