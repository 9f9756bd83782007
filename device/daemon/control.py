"""The daemon's lock on its library, its health socket, and its messages to systemd."""

import fcntl
import hashlib
import json
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from earmark.dsp.errors import EarmarkError


def _address(folder: Path) -> bytes:
    """An abstract socket leaves no file behind, and writes nothing to the SD card."""
    return b"\0earmark-" + hashlib.sha256(os.fsencode(folder)).hexdigest()[:24].encode()


@contextmanager
def only_daemon(folder: Path) -> Iterator[None]:
    """Hold a library's lock, or raise `EarmarkError` if another daemon has it."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise EarmarkError(f"a daemon is already running on {folder}") from None
        yield
    finally:
        os.close(descriptor)


@contextmanager
def serving_health(folder: Path, health: Callable[[], dict[str, Any]]) -> Iterator[None]:
    """Answer `ask_health` for a library with what `health` returns."""

    def serve() -> None:
        with suppress(OSError):
            while True:
                with server.accept()[0] as client, suppress(OSError):
                    client.settimeout(1)
                    client.sendall(json.dumps(health()).encode())

    with socket.socket(socket.AF_UNIX) as server:
        server.bind(_address(folder))
        server.listen()
        threading.Thread(target=serve, name="health", daemon=True).start()
        try:
            yield
        finally:
            server.shutdown(socket.SHUT_RDWR)


def ask_health(folder: Path) -> dict[str, Any] | None:
    """Return None if no daemon runs on this library."""
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(3)
        try:
            client.connect(_address(folder))
        except OSError:
            return None
        try:
            return dict(json.loads(client.makefile("rb").read(1 << 20)))
        except (OSError, ValueError):
            return {"healthy": False, "sources": [], "problems": ["the daemon does not answer"]}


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
