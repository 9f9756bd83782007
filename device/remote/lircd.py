"""Remotes through lircd's socket."""

import re
import socket
from collections.abc import Iterator

from earmark.device.remote.keys import DOWN, REPEAT, UP, OnButton
from earmark.device.worker import Worker
from earmark.dsp.errors import EarmarkError

_PRESS = re.compile(r"[0-9a-fA-F]+ ([0-9a-fA-F]+) (\S+) \S+")
_MAX_LINE = 1024
# lircd reports no release, but a held key repeats about nine times a second.
_RELEASED_SECONDS = 0.4


class LircdParser:
    """Turns lircd's bytes, in any pieces, into buttons."""

    def __init__(self) -> None:
        self._rest, self._in_packet = b"", False

    def rest(self) -> None:
        """Drop any half-read line after a silence, since lircd writes each line all at once."""
        self._rest, self._in_packet = b"", False

    def feed(self, data: bytes) -> Iterator[tuple[str, int]]:
        """Yield each key's name and repeat count. Replies lie between BEGIN and END."""
        *lines, rest = (self._rest + data).split(b"\n")
        self._rest = rest[:_MAX_LINE]
        for line in (line.decode(errors="replace").strip() for line in lines):
            if line in ("BEGIN", "END"):
                self._in_packet = line == "BEGIN"
            elif not self._in_packet and (press := _PRESS.fullmatch(line)):
                yield press[2], int(press[1], 16)


def follow_lircd(path: str, on_button: OnButton, worker: Worker) -> float:
    """Pass the buttons from lircd's socket to `on_button`. Return the seconds to rest."""
    with socket.socket(socket.AF_UNIX) as lircd:
        lircd.settimeout(_RELEASED_SECONDS)
        try:
            lircd.connect(path)
        except OSError as error:
            raise EarmarkError("lircd_unreachable", path=path, reason=error) from None
        worker.recovered()
        parser, held, repeated = LircdParser(), None, False
        while not worker.stop.is_set():
            worker.beat()
            try:
                data = lircd.recv(4096)
            except TimeoutError:
                # A key that never repeated was tapped, and its release means nothing.
                if held and repeated:
                    on_button(held, UP)
                held = None
                parser.rest()
                continue
            if not data:
                raise EarmarkError("lircd_stopped")
            for held, count in parser.feed(data):
                repeated = count > 0
                if count == 0 or count > 3:
                    on_button(held, REPEAT if count else DOWN)
    return 0
