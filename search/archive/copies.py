"""Copying a library's files: in one step, never shorter than before, and with their permissions."""

import os
import shutil
import stat
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

from earmark.dsp.ogg import united
from earmark.search.archive.disk import PLACES, folders_in
from earmark.search.files import drafted
from earmark.search.storage.pieces import captions_path, numbered_names, piece_number

# FAT keeps a file's time to two seconds.
_TIME_STEP_SECONDS = 2


class Rights(NamedTuple):
    """Who may use a file or a folder."""

    mode: int
    user: int
    group: int

    @classmethod
    def of(cls, path: Path) -> Self:
        """Return a path's permissions, less any that a folder above it denies."""
        own = (real := path.resolve()).stat()
        mode = stat.S_IMODE(own.st_mode)
        for above in (folder.stat() for folder in real.parents):
            if not above.st_mode & stat.S_IXOTH:
                lets_group_in = above.st_gid == own.st_gid and above.st_mode & stat.S_IXGRP
                mode &= ~stat.S_IRWXO if lets_group_in else ~(stat.S_IRWXG | stat.S_IRWXO)
        return cls(mode, own.st_uid, own.st_gid)

    def give_to(self, path: Path) -> bool:
        """Set them as far as possible. Say whether the file is now at least as private."""
        status = path.stat()
        if (status.st_uid, status.st_gid) != (self.user, self.group):
            with suppress(OSError):
                os.chown(path, self.user if os.geteuid() == 0 else -1, self.group)
        is_folder = stat.S_ISDIR(status.st_mode)
        mode = self.mode | 0o700 if is_folder else self.mode & 0o666 | 0o600
        if path.stat().st_gid != self.group:  # Another group gets what everybody has.
            mode = mode & ~(stat.S_IRWXG | stat.S_ISGID) | (mode & stat.S_IRWXO) << 3
        if stat.S_IMODE(status.st_mode) != mode:
            with suppress(OSError):
                path.chmod(mode)
        return not path.stat().st_mode & ~mode & 0o066

    def make_folder(self, path: Path) -> None:
        """Make a folder that is missing, and any above it, with these rights."""
        if not path.is_dir():
            self.make_folder(path.parent)
            path.mkdir(0o700)
            self.give_to(path)


def is_current(source: Path, target: Path) -> bool:
    """Say whether a copy has its original's size and time."""
    with suppress(OSError):
        new, old = source.stat(), target.stat()
        return old.st_size == new.st_size and abs(old.st_mtime - new.st_mtime) <= _TIME_STEP_SECONDS
    return False


def copy_file(
    source: Path, target: Path, rights: Rights, first: Callable[[], object] = bool
) -> None:
    """Copy a file with its time. `first` is called just before the target is replaced."""
    status = source.stat()
    with drafted(target, 0o600) as draft:
        shutil.copyfile(source, draft)
        os.utime(draft, ns=(status.st_atime_ns, status.st_mtime_ns))
        rights.give_to(draft)
        first()


class Content(NamedTuple):
    """What a piece or its captions held when they were read, and the file's time."""

    data: bytes
    changed_ns: int

    @classmethod
    def of(cls, path: Path) -> Self:
        """Read a file. One that isn't there is empty. Raises `OSError`."""
        try:
            with path.open("rb") as file:
                return cls(changed_ns=os.fstat(file.fileno()).st_mtime_ns, data=file.read())
        except FileNotFoundError:
            return cls(b"", 0)


def _united_lines(first: bytes, second: bytes) -> bytes:
    if first.startswith(second) or second.startswith(first):
        return max(first, second, key=len)
    known = set(first.split(b"\n"))
    return b"\n".join([first, *(line for line in second.split(b"\n") if line not in known)])


def add_to(target: Path, contents: Iterable[Content], rights: Rights) -> bool:
    """Add to a piece or its captions what other copies have and it lacks. Say whether any had."""
    unite = united if piece_number(target.name) else _united_lines
    data, changed_ns = before = Content.of(target)
    for content in contents:
        data, changed_ns = unite(data, content.data), max(changed_ns, content.changed_ns)
    if data != before.data:
        rights.make_folder(target.parent)
        with drafted(target, 0o600) as draft:
            draft.write_bytes(data)
            rights.give_to(draft)
            os.utime(draft, ns=(changed_ns, changed_ns))
    return data != before.data


def copy_new(sources: list[Path], target: Path, rights: Rights) -> bool:
    """Have the kernel copy a piece's only file, if there is nothing to unite. Say whether it did.

    After an error, `add_to` shows whether the cause lay in the source or in the target.
    """
    with suppress(OSError):
        if len(sources) == 1 and sources[0].stat().st_size and not target.exists():
            copy_file(sources[0], target, rights)
            return True
    return False


def add_piece(target: Path, sources: list[Path], rights: Rights) -> bool:
    """Like `add_to`, from files, for a piece and its captions. Say whether the piece gained."""
    has_gained = copy_new(sources, target, rights)
    has_gained = has_gained or add_to(target, map(Content.of, sources), rights)
    add_to(captions_path(target), (Content.of(captions_path(path)) for path in sources), rights)
    return has_gained


def pieces_in(folder: Path, places: Iterable[str] = PLACES) -> dict[tuple[str, str], list[Path]]:
    """Return the files of each piece of a library or a backup, by its channel's folder and name.

    The archive is listed last, since pieces move there while the daemon runs.
    """
    found: dict[tuple[str, str], list[Path]] = {}
    for place in reversed(list(places)):
        for channel in folders_in(folder / place):
            for _, name in numbered_names(folder / place / channel):
                found.setdefault((channel, name), []).append(folder / place / channel / name)
    return found
