"""Changing the lists that a user keeps beside the database, while other programs read them."""

import fcntl
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from earmark.dsp.errors import Message
from earmark.search.errors import LibraryError

_LOCK_NAME = "edit.lock"


@contextmanager
def editing(path: Path) -> Iterator[None]:
    """Take turns with whoever else reads a list in order to save it. Raises `LibraryError`."""
    try:
        descriptor = os.open(path.with_name(_LOCK_NAME), os.O_RDONLY | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(descriptor)
    except OSError as error:
        raise LibraryError(Message("cannot_change", path=path, reason=error)) from None


def save_lines(path: Path, lines: Iterable[str]) -> None:
    """Replace a file in one step, as UTF-8, so that a reader or a power cut never finds half."""
    draft = path.with_suffix(".part")
    draft.unlink(missing_ok=True)  # Another user may have left it.
    with draft.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(f"{line}\n" for line in lines)
        file.flush()
        os.fsync(file)
    draft.replace(path)


def file_state(path: Path) -> tuple[int, int, int] | None:
    """Return what differs once a file has changed, or None if there is no file to see."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_ctime_ns
