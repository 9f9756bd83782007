"""Changing files while other programs read them, and taking turns with those programs."""

import fcntl
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from earmark.search.errors import LibraryError

_LOCK_NAME = "edit.lock"


@contextmanager
def locked(path: Path, if_taken: Callable[[], object] = bool) -> Iterator[None]:
    """Hold the lock of a folder or a file. Before any wait it calls `if_taken`, which may raise."""
    descriptor = os.open(path, os.O_RDONLY | os.O_CREAT * (not path.is_dir()), 0o666)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if_taken()
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError:  # A network disk may have no locks.
            pass
        yield
    finally:
        os.close(descriptor)


@contextmanager
def editing(path: Path) -> Iterator[None]:
    """Lock a list for reading, changing and saving it. Raises `LibraryError`."""
    try:
        with locked(path.with_name(_LOCK_NAME)):
            yield
    except OSError as error:
        raise LibraryError("cannot_change", path=path, reason=error) from None


def sync(path: Path) -> None:
    """Have a file, or the list of a folder's files, written to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        # Not every file system syncs a folder.
        with suppress(*([OSError] if path.is_dir() else [])):
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def drafted(path: Path, mode: int = 0o666) -> Iterator[Path]:
    """Yield an empty file that then replaces `path`, so no reader or power cut finds half of it."""
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.unlink(missing_ok=True)  # Another user may have left it.
        draft.touch(mode)
        yield draft
        sync(draft)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def save_lines(path: Path, lines: Iterable[str], mode: int | None = None) -> None:
    """Replace a file in one step, as UTF-8. A `mode` holds whatever the umask."""
    with drafted(path) as draft:
        draft.write_text("".join(f"{line}\n" for line in lines), "utf-8", "replace")
        if mode:
            with suppress(OSError):
                draft.chmod(mode)


def file_state(path: Path) -> tuple[int, int, int] | None:
    """Return a value that changes when a file does, or None if the file can't be read."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_ctime_ns
