"""Asterisk's gateway interface: lines of commands and replies, and under EAGI audio beside them."""

import os
import re
import select
import tempfile
import time
from pathlib import Path

from earmark.device.calls.dialogue import HungUpError
from earmark.device.calls.prompts import PHONE_RATE
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.endpointing import Endpointer
from earmark.dsp.errors import EarmarkError
from earmark.dsp.mixdown import PcmReader

VARIABLE = "EARMARK_EXTENSION"
_MAX_BYTES = 65_536
_REPLY_SECONDS = 15.0
_KEYS = "0123456789*#"
# Some phones send nothing while their user is silent.
_NO_AUDIO_SECONDS = 1.0


class Agi:
    """An AGI session with Asterisk, over two file descriptors."""

    def __init__(self, reading: int, writing: int) -> None:
        self._reading, self._writing, self._unread = reading, writing, b""

    def _fill(self, wait_seconds: float) -> bool:
        if not select.select([self._reading], [], [], max(wait_seconds, 0))[0]:
            return False
        try:
            data = os.read(self._reading, 4096)
        except ConnectionError:
            data = b""
        if not data:
            raise HungUpError
        self._unread += data
        if len(self._unread) > _MAX_BYTES:
            raise EarmarkError("the other end does not speak AGI")
        return True

    def _line(self, deadline: float) -> str:
        while b"\n" not in self._unread:
            if not self._fill(deadline - time.monotonic()):
                raise EarmarkError("Asterisk does not answer")
        line, _, self._unread = self._unread.partition(b"\n")
        if line.strip() == b"HANGUP":
            raise HungUpError
        return line.decode(errors="replace").strip()

    def variables(self) -> dict[str, str]:
        """Read and return the `agi_` variables that open the session."""
        found: dict[str, str] = {}
        deadline = time.monotonic() + _REPLY_SECONDS
        while line := self._line(deadline):
            name, _, value = line.partition(":")
            if not name.startswith("agi_") or len(found) > 200:
                raise EarmarkError("the other end does not speak AGI")
            found[name] = value.strip()
        return found

    def command(self, text: str, takes_seconds: float = 0.0) -> int:
        """Send a command that may last `takes_seconds`, and return its result code."""
        try:
            os.write(self._writing, f"{text}\n".encode())
        except ConnectionError:
            raise HungUpError from None
        reply = self._line(time.monotonic() + takes_seconds + _REPLY_SECONDS)
        result = re.match(r"200 result=(-?[0-9]{1,9})", reply)
        if reply.startswith("511") or (result and result[1] == "-1"):
            raise HungUpError
        if not result:
            raise EarmarkError(f"Asterisk answered {text.split()[0]} with {reply[:80]!r}")
        return int(result[1])

    def set_extension(self, extension: str) -> None:
        """Hand the chosen extension to the dialplan."""
        self.command(f'SET VARIABLE {VARIABLE} "{extension}"')

    def check_for_hang_up(self) -> None:
        """Raise `HungUpError` if Asterisk has reported that the caller left."""
        if self._fill(0) and b"HANGUP" in self._unread:
            raise HungUpError


class EagiLine:
    """Asterisk sends audio only between commands, and reports keys only during them."""

    def __init__(self, agi: Agi, audio: int) -> None:
        self._agi, self._audio = agi, audio
        self._reader, self._turns = PcmReader(), Endpointer()

    def _key_from(self, command: str, takes_seconds: float) -> str | None:
        code = self._agi.command(command, takes_seconds)
        return next((key for key in _KEYS if ord(key) == code), None)

    def say(self, audio: bytes, *, until_speech: bool = False) -> str | None:
        """Play 8 kHz PCM, and return the key that cut it short, if any."""
        with tempfile.TemporaryDirectory(prefix="earmark-") as folder:
            Path(folder, "prompt.sln").write_bytes(audio)
            command = f'STREAM FILE "{folder}/prompt" "{_KEYS}"'
            return self._key_from(command, len(audio) / 2 / PHONE_RATE)

    def key(self, wait_seconds: float) -> str | None:
        """Return the next key, or None if none comes in time."""
        return self._key_from(f"WAIT FOR DIGIT {round(wait_seconds * 1000)}", wait_seconds)

    def turn(self, wait_seconds: float) -> Floats | None:
        """Return the caller's next speech at 16 kHz, or None if none starts in time."""
        deadline, heard_seconds = time.monotonic() + wait_seconds, 0.0
        while self._turns.speaking or (
            heard_seconds < wait_seconds and time.monotonic() < deadline
        ):
            if select.select([self._audio], [], [], _NO_AUDIO_SECONDS)[0]:
                data = os.read(self._audio, 3200)
                if not data:
                    return self._turns.finish()
                samples = self._reader.read(data, PHONE_RATE)
                heard_seconds += len(samples) / SAMPLE_RATE
                if (turn := self._turns.feed(samples)) is not None:
                    return turn
            elif self._turns.speaking:
                return self._turns.finish()
            else:
                self._agi.check_for_hang_up()
        return None
