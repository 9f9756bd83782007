"""The log of calls. A call is written here first, so that it never waits for the database."""

import json
import os
from collections.abc import Collection
from hashlib import blake2b
from pathlib import Path
from typing import Any

from earmark.search.files import drafted, editing, file_state

CALLS_NAME = "calls"
_MAX_BYTES, _LATEST_BYTES = 10_000_000, 100_000


def digest_of(line: bytes) -> int:
    """Return the number by which the database knows a line."""
    return int.from_bytes(blake2b(line, digest_size=8).digest(), signed=True)


class CallsLog:
    """A library's log, and the one before it. Processes may share them."""

    def __init__(self, library_folder: Path) -> None:
        self.folder = library_folder / CALLS_NAME
        self._paths = self.folder / "log.1.jsonl", self.folder / "log.jsonl"

    @property
    def state(self) -> object:
        """A value that changes when a call is added. It is None while there is no log."""
        return file_state(self._paths[1]) or file_state(self._paths[0])

    def lines(self, after: bytes | None = None) -> list[bytes]:
        """Return the calls, oldest first. Raises `OSError`.

        If the line `after` is among the latest, only the calls that follow it are read.
        """
        if after and self._paths[1].exists():
            with self._paths[1].open("rb") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - _LATEST_BYTES, 0))
                _, is_found, rest = file.read().partition(after + b"\n")
            if is_found:
                return [line for line in rest.splitlines() if line.strip()]
        found = (path.read_bytes().splitlines() for path in self._paths if path.exists())
        return [line for own in found for line in own if line.strip()]

    def add(self, entry: dict[str, Any]) -> None:
        """Raises `OSError` and `LibraryError`."""
        earlier, path = self._paths
        self.folder.mkdir(parents=True, exist_ok=True)
        with editing(path):
            if path.exists() and path.stat().st_size > _MAX_BYTES:
                path.replace(earlier)
            with path.open("a+b") as file:
                # A power cut may have left half a line.
                is_torn = file.tell() and os.pread(file.fileno(), 1, file.tell() - 1) != b"\n"
                line = json.dumps(entry, ensure_ascii=False).encode(errors="replace")
                file.write(b"\n" * bool(is_torn) + line + b"\n")

    def drop(self, digests: Collection[int]) -> None:
        """Take out the lines with these digests. Raises `LibraryError`."""
        for path in filter(Path.exists, self._paths):
            with editing(path):
                lines = path.read_bytes().splitlines()
                if len(kept := [e for e in lines if digest_of(e) not in digests]) < len(lines):
                    with drafted(path, path.stat().st_mode) as draft:
                        draft.write_bytes(b"".join(line + b"\n" for line in kept))
