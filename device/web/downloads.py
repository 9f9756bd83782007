"""Downloads, each made by a process of its own and passed on a block at a time."""

import os
import pickle
import selectors
import subprocess
import threading
from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import IO

from earmark.device.processes import kill_first, python_command
from earmark.dsp.errors import EarmarkError
from earmark.search.errors import LibraryError
from earmark.search.export.download import Order

MAX_DOWNLOADS = 2
MAX_STALL_SECONDS = 60
# The last download's process may still be ending when its client asks for the next.
_WAIT_SECONDS = 0.5
_BLOCK_BYTES = 1 << 16
_COMMAND = python_command("earmark.search.export.download")


def _read(pipe: IO[bytes]) -> Iterator[bytes]:
    with selectors.DefaultSelector() as selector:
        selector.register(pipe, selectors.EVENT_READ)
        while selector.select(MAX_STALL_SECONDS):
            if not (block := os.read(pipe.fileno(), _BLOCK_BYTES)):
                return
            yield block
    raise LibraryError(f"nothing could be read for {MAX_STALL_SECONDS} s; check the archive's disk")


def _made(order: Order) -> Iterator[bytes]:
    pipe, environment = subprocess.PIPE, os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    try:
        process = subprocess.Popen(_COMMAND, stdin=pipe, stdout=pipe, stderr=pipe, env=environment)
    except OSError as error:
        raise LibraryError(f"cannot start a download: {error.strerror}") from None
    with process:
        assert process.stdin and process.stdout and process.stderr
        try:
            kill_first(process.pid)
            with suppress(BrokenPipeError), process.stdin:
                pickle.dump(order, process.stdin)
            yield from _read(process.stdout)
            said = b"".join(_read(process.stderr)).decode(errors="replace").strip()
            if process.wait():
                raise EarmarkError(said.rpartition("\n")[2] or "the download's process was killed")
        finally:
            process.kill()


class Downloads:
    """Makes a few at once. A slow client slows its process, so nothing piles up."""

    def __init__(self) -> None:
        self._seats = threading.Semaphore(MAX_DOWNLOADS)

    def blocks(self, order: Order) -> Generator[bytes]:
        """Yield a file's bytes. Closing this ends the process. Raises `EarmarkError`."""
        if not self._seats.acquire(timeout=_WAIT_SECONDS):
            raise LibraryError(f"the limit is {MAX_DOWNLOADS} downloads at once")
        try:
            yield from _made(order)
        finally:
            self._seats.release()
