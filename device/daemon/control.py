"""The daemon's lock on its library, its health socket, and its messages to systemd."""

import hashlib
import json
import os
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

from earmark.device.worker import Worker, explained
from earmark.dsp.errors import EarmarkError
from earmark.search.files import locked


def _address(folder: Path) -> bytes:
    """An abstract socket leaves no file behind, and writes nothing to the SD card."""
    return b"\0earmark-" + hashlib.sha256(os.fsencode(folder)).hexdigest()[:24].encode()


def only_daemon(folder: Path) -> AbstractContextManager[None]:
    """Hold a library's lock, or raise `EarmarkError` if another daemon has it."""

    def refuse() -> None:
        raise EarmarkError(f"a daemon is already running on {folder}")

    return locked(folder, refuse)


@contextmanager
def health_socket(folder: Path) -> Iterator[socket.socket]:
    """Listen for `ask_health` about a library."""
    with socket.socket(socket.AF_UNIX) as server:
        server.bind(_address(folder))
        server.listen()
        server.settimeout(5)
        try:
            yield server
        finally:
            server.shutdown(socket.SHUT_RDWR)


def answer_health(
    server: socket.socket, health: Callable[[], dict[str, Any]], worker: Worker
) -> float:
    """Answer one client with what `health` returns. Return the seconds to rest."""
    with suppress(TimeoutError), server.accept()[0] as client:
        try:
            answer, worker.lasting_problem = json.dumps(health()), None
        except Exception as error:
            worker.log_if_unexpected(error, worker.lasting_problem)
            worker.lasting_problem = explained(error)
            answer = json.dumps(_unwell(f"health: {worker.lasting_problem}"))
        with suppress(OSError):
            client.settimeout(1)
            client.sendall(answer.encode())
    return 0


def _unwell(problem: str) -> dict[str, Any]:
    return {"healthy": False, "sources": [], "problems": [problem]}


def ask_health(folder: Path) -> dict[str, Any] | None:
    """Return None if no daemon runs on this library."""
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(3)
        try:
            client.connect(_address(folder))
        except (ConnectionError, FileNotFoundError):
            return None
        except OSError:  # Its queue is full.
            return _unwell("the daemon does not answer")
        try:
            return dict(json.loads(client.makefile("rb").read(1 << 20)))
        except (OSError, ValueError):
            return _unwell("the daemon does not answer")


def daemon_pid(folder: Path) -> int | None:
    """Return the id of a library's daemon, as the kernel tells it, or None if none runs."""
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(3)
        if client.connect_ex(_address(folder)):
            return None
        credentials = client.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    return int.from_bytes(credentials[:4], sys.byteorder) or None


def notify_systemd(message: str) -> None:
    """Send a message such as READY=1, if systemd started this process."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender, suppress(OSError):
            sender.settimeout(1)
            sender.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


def watchdog_seconds() -> float | None:
    """Return how often systemd wants a sign of life, or None if it wants none."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    return int(microseconds) / 1e6 if microseconds.isdecimal() and int(microseconds) else None
