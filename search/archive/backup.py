"""Copying a library while it is in use."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from earmark.dsp.errors import EarmarkError
from earmark.search.archive.disk import SPOOL_NAME, ArchiveDisk
from earmark.search.storage.connection import FILE_NAME
from earmark.search.storage.database import Database
from earmark.search.storage.pieces import captions_path, mark_pin
from earmark.search.storage.recordings import ARCHIVE_NAME
from earmark.search.types import Progress

MARK_NAME = ".earmark-backup"
_SIDE_FILES = "-wal", "-shm", "-journal"
# FAT keeps a file's time to two seconds.
_TIME_STEP_SECONDS = 2
_RETENTION_SECONDS = 5


class Copied(NamedTuple):
    """What a backup holds, and how many files this run had to write."""

    recordings: int
    new_files: int
    problems: list[str]


def _sync(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file)


@contextmanager
def _drafted(database: Database, target: Path) -> Iterator[Path]:
    """Yield a new copy of the database, which then takes the target's place in one step."""
    draft = target.with_name(f".{target.name}.part")
    leftovers = [Path(f"{draft}{ending}") for ending in ("", *_SIDE_FILES)]
    try:
        for path in leftovers:
            path.unlink(missing_ok=True)
        database.copy_to(draft)
        yield draft
        _sync(draft)
        for ending in _SIDE_FILES:
            Path(f"{target}{ending}").unlink(missing_ok=True)
        draft.replace(target)
    finally:
        for path in leftovers:
            with suppress(OSError):
                path.unlink()


def back_up_database(database: Database, target: Path) -> Copied:
    """Write the database alone to a file."""
    if target.exists() and target.samefile(database.folder / FILE_NAME):
        raise EarmarkError(f"{target} is the library's own database; name another file")
    target.parent.mkdir(parents=True, exist_ok=True)
    with (
        _drafted(database, target) as draft,
        Database(draft.parent, create=False, name=draft.name) as copy,
    ):
        return Copied(copy.tally.totals().recordings, 1, [])


def _copy(source: Path, target: Path) -> bool:
    """Copy a file unless the target has its size and time, and say whether it was."""
    status = source.stat()
    with suppress(FileNotFoundError):
        old = target.stat()
        is_as_old = abs(old.st_mtime - status.st_mtime) <= _TIME_STEP_SECONDS
        if old.st_size == status.st_size and is_as_old:
            return False
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.part")
    try:
        shutil.copyfile(source, draft)
        os.utime(draft, ns=(status.st_atime_ns, status.st_mtime_ns))
        _sync(draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return True


def _own_files(folder: Path) -> Iterator[Path]:
    """Yield what the folder holds beside the database and the pieces."""
    for entry in sorted(folder.iterdir()):
        if entry.name not in (ARCHIVE_NAME, SPOOL_NAME) and not entry.name.startswith(FILE_NAME):
            yield from filter(Path.is_file, [entry, *entry.rglob("*")])


def _claim(target: Path, disk: ArchiveDisk) -> None:
    if any(target.is_relative_to(own.resolve()) for own in (disk.library_folder, disk.folder)):
        raise EarmarkError(f"{target} lies inside the library; name a folder elsewhere")
    target.mkdir(parents=True, exist_ok=True)
    names, mark = {path.name for path in target.iterdir()} - {"lost+found"}, target / MARK_NAME
    owner = os.fsencode(disk.library_folder)
    if names and MARK_NAME not in names:
        raise EarmarkError(f"{target} holds other things; name an empty folder, or a new one")
    if names and mark.read_bytes() not in (owner, b""):
        raise EarmarkError(f"{target} is the backup of {os.fsdecode(mark.read_bytes())}")
    mark.write_bytes(owner)


def _taken_by_retention(database: Database, missing: list[int]) -> list[int]:
    """Retention deletes a piece's file before its row, so the row is given a moment to follow."""
    deadline = time.monotonic() + _RETENTION_SECONDS
    while any(map(database.recordings.get, missing)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return [number for number in missing if not database.recordings.get(number)]


def back_up(database: Database, target: Path, progress: Progress) -> Copied:
    """Make a folder a library like this one, or bring an earlier backup there up to date.

    The database is put in place last, so a backup that is cut short leaves the earlier one whole.
    """
    disk, target = ArchiveDisk(database.folder), target.resolve()
    if absence := disk.absence():
        raise EarmarkError(absence)
    _claim(target, disk)
    count, problems, done_seconds = 0, [], 0.0

    def copied(source: Path) -> bool:
        nonlocal count
        try:
            source.open("rb").close()
        except OSError as error:
            if not isinstance(error, FileNotFoundError):
                problems.append(f"{source}: {error.strerror}")
            return False
        try:
            count += _copy(source, target / source.relative_to(database.folder))
        except FileNotFoundError:
            if source.exists():
                raise
            return False
        return True

    with (
        _drafted(database, target / FILE_NAME) as draft,
        Database(target, create=False, name=draft.name) as copy,
    ):
        all_seconds, missing = copy.tally.totals().audio_seconds, []
        for recording in filter(None, map(copy.recordings.get, copy.recordings.ids_by_date())):
            if recording.archived:
                source = database.folder / recording.path.relative_to(target)
                if copied(source):
                    mark_pin(recording.path, is_pinned=recording.pinned)
                    copied(captions_path(source))
                elif not (recording.path.exists() or source.exists()):
                    missing.append(recording.id)
            done_seconds += recording.seconds
            progress(done_seconds, all_seconds)
        for number in _taken_by_retention(database, missing):
            copy.recordings.delete(number)
        copy.scan_index.update()
        for path in _own_files(database.folder):
            if path.name != MARK_NAME:
                copied(path)
        return Copied(copy.tally.totals().recordings, count, problems)
