"""Asterisk's gateway interface: lines of commands and replies."""

import os
import re
import select
import time
from typing import NamedTuple

from earmark.device.calls.line import HungUpError
from earmark.dsp.errors import EarmarkError

VARIABLE = "EARMARK_EXTENSION"
REPLY_SECONDS = 15.0
_MAX_BYTES = 65_536


class AgiReply(NamedTuple):
    """A command's result code, and the whole line."""

    code: int
    text: str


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
        deadline = time.monotonic() + REPLY_SECONDS
        while line := self._line(deadline):
            name, _, value = line.partition(":")
            if not name.startswith("agi_") or len(found) > 200:
                raise EarmarkError("the other end does not speak AGI")
            found[name] = value.strip()
        return found

    def has_line(self, wait_seconds: float) -> bool:
        """Say whether a whole line is there to be read, or comes in time."""
        return b"\n" in self._unread or (self._fill(wait_seconds) and b"\n" in self._unread)

    def send(self, command: str) -> None:
        """Send a command, and don't wait for its reply."""
        try:
            os.write(self._writing, f"{command}\n".encode())
        except ConnectionError:
            raise HungUpError from None

    def reply_to(self, name: str) -> AgiReply:
        """Return the next reply. `name` is its command's, for errors."""
        text = self._line(time.monotonic() + REPLY_SECONDS)
        result = re.match(r"200 result=(-?[0-9]{1,9})", text)
        if text.startswith("511") or (result and result[1] == "-1"):
            raise HungUpError
        if not result:
            raise EarmarkError(f"Asterisk answered {name} with {text[:80]!r}")
        return AgiReply(int(result[1]), text)

    def command(self, text: str) -> None:
        """Send a command, and wait until it is done."""
        self.send(text)
        self.reply_to(text.split()[0])

    def set_extension(self, extension: str) -> None:
        """Hand the chosen extension to the dialplan."""
        self.command(f'SET VARIABLE {VARIABLE} "{extension}"')
