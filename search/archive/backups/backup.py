"""Copying a library while it is in use."""

import filecmp
import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import chain
from pathlib import Path

from earmark.dsp.errors import EarmarkError
from earmark.search.archive.backups.target import (
    DISKS_NAME,
    PREVIOUS_NAME,
    DiskRules,
    check_disk,
    claim_folder,
    generation_of,
    remember_disk,
)
from earmark.search.archive.copies import (
    Content,
    Rights,
    add_to,
    copy_file,
    copy_new,
    is_current,
    pieces_in,
)
from earmark.search.archive.disk import BACKUP_MARK_NAME, PLACES, ArchiveDisk
from earmark.search.files import drafted, locked, sync
from earmark.search.storage.connection import FILE_NAME
from earmark.search.storage.database import Database
from earmark.search.storage.episodes import EPISODES_NAME
from earmark.search.storage.pieces import captions_path, is_finished, last_name, mark_pin, pin_path
from earmark.search.storage.recordings import ARCHIVE_NAME, UNFINISHED_NAME
from earmark.search.types import Progress
from earmark.search.watching.marks import MARKS_NAME

# In a backup: the databases and the lists that newer ones have replaced.
EARLIER_NAME = "earlier"
# These say which alerts have been sent, or belong to this very folder. Old copies would do harm.
_NOT_COPIED = {*PLACES, EARLIER_NAME, BACKUP_MARK_NAME, DISKS_NAME, MARKS_NAME, "quiet-times.json"}
_SIDE_FILES = "-wal", "-shm", "-journal"
_RETENTION_SECONDS = 5


@dataclass
class Copied:
    """What a backup holds, and how many files this run had to write."""

    recordings: int = 0
    new_files: int = 0
    problems: list[str] = field(default_factory=list)  # what it lacks
    warnings: list[str] = field(default_factory=list)


def own_files(folder: Path) -> Iterator[Path]:
    """Yield what a library or a backup holds beside the database and the pieces."""
    for entry in sorted(folder.iterdir()):
        is_passing = entry.name.startswith((FILE_NAME, ".")) or entry.suffix in (".lock", ".part")
        if entry.name not in _NOT_COPIED and not is_passing:
            # An episode that is still being downloaded has a hidden name.
            pattern = "[!.]*" if entry.name == EPISODES_NAME else "*"
            yield from filter(Path.is_file, [entry, *entry.rglob(pattern)])


def _put_aside(path: Path, place: Path, rights: Rights) -> None:
    """Keep an old version of a file. A hard link is used if possible, so the file stays too."""
    if not path.exists():
        return
    rights.make_folder(place.parent)
    for ending in ("", *_SIDE_FILES):
        Path(f"{place}{ending}").unlink(missing_ok=True)
    try:
        place.hardlink_to(path)
    except OSError:
        path.replace(place)
    rights.give_to(place)
    for ending in _SIDE_FILES:
        with suppress(FileNotFoundError):
            Path(f"{path}{ending}").replace(f"{place}{ending}")


@contextmanager
def _snapshot(database: Database, target: Path, keep_old: Callable[[], None]) -> Iterator[Database]:
    """Yield a new copy of the database, which then takes the target's place in one step."""
    with drafted(target, 0o600) as draft:
        Rights.of(database.connection.path).give_to(draft)
        for ending in _SIDE_FILES:
            Path(f"{draft}{ending}").unlink(missing_ok=True)
        database.copy_to(draft)
        with Database(draft.parent, create=False, name=draft.name) as copy:
            copy.alerts.drop_pending_work()
            yield copy
        sync(draft)
        keep_old()
    sync(target.parent)


def _check_place(database: Database, target: Path, new_bytes: int, rules: DiskRules) -> Copied:
    disk, copied = ArchiveDisk(database.folder), Copied()
    if check_disk(disk, target, new_bytes + database.connection.path.stat().st_size, rules):
        copied.warnings.append(f"{target} is on the library's own disk, and would be lost with it")
    return copied


def _note_rights(target: Path, rights: Rights, copied: Copied) -> None:
    if not rights.give_to(target):
        copied.warnings.append(f"the disk of {target} can't keep it as private as the library is")


def back_up_database(database: Database, target: Path, rules: DiskRules | None = None) -> Copied:
    """Write the database alone to a file. The one that was there stays beside it."""
    target, rights = target.resolve(), Rights.of(database.connection.path)
    if target.exists() and target.samefile(database.connection.path):
        raise EarmarkError(f"{target} is the library's own database; name another file")
    copied = _check_place(database, target, 0, rules or DiskRules())
    generation = generation_of(database, [target, Path(f"{target}.{PREVIOUS_NAME}")], target)
    target.parent.mkdir(parents=True, exist_ok=True)
    keep_old = partial(_put_aside, target, Path(f"{target}.{generation}"), rights)
    with _snapshot(database, target, keep_old) as copy:
        copied.recordings, copied.new_files = copy.tally.totals().recordings, 1
    _note_rights(target, rights, copied)
    remember_disk(database.folder, target)
    return copied


def _alone_in(folder: Path) -> AbstractContextManager[None]:
    def refuse() -> None:
        raise EarmarkError(f"another backup, or a daemon, is using {folder}")

    return locked(folder, refuse)


def _new_bytes(folder: Path, target: Path) -> int:
    size, found = 0, pieces_in(folder).items()
    pieces = ((path, target.joinpath(ARCHIVE_NAME, *key)) for key, paths in found for path in paths)
    others = ((path, target / path.relative_to(folder)) for path in own_files(folder))
    for source, copy in chain(pieces, others):
        with suppress(OSError):
            size += 0 if is_current(source, copy) else source.stat().st_size
    return size


class _FolderBackup:
    """One run. `copy` is the new database, which is not in its place yet."""

    def __init__(self, database: Database, copy: Database, earlier: Path, copied: Copied) -> None:
        self._database, self._copy, self._earlier, self._copied = database, copy, earlier, copied
        self._folder, self._target = database.folder, copy.folder
        self._newest = cache(last_name)
        self._made = cache(self._make)

    def _make(self, source: Path, folder: Path) -> None:
        if folder != self._target:
            self._made(source.parent, folder.parent)
            folder.mkdir(0o700, exist_ok=True)
            Rights.of(source).give_to(folder)

    def _read(self, path: Path) -> Content:
        try:
            return Content.of(path)
        except OSError as error:
            self._copied.problems.append(f"{path}: {error.strerror}; it was not copied")
        return Content(b"", 0)

    def _add(self, sources: list[Path], target: Path, earlier_part: Path | None) -> None:
        """Back up one piece from all of its copies, in order. The archive's copy comes last."""
        if len(sources) == 1 and is_current(sources[0], target):
            return
        is_plain = not (earlier_part and earlier_part.exists()) and os.access(sources[0], os.R_OK)
        with suppress(FileNotFoundError):
            if is_plain and copy_new(sources, target, Rights.of(sources[0])):
                self._copied.new_files += 1
                return
        contents = {path: content for path in sources if (content := self._read(path)).data}
        with suppress(FileNotFoundError):  # Retention may take it meanwhile.
            for source in list(contents)[:1]:
                self._made(source.parent, target.parent)
                parts = [*contents.values(), *map(Content.of, filter(None, [earlier_part]))]
                self._copied.new_files += add_to(target, parts, Rights.of(source))
                if earlier_part:
                    earlier_part.unlink(missing_ok=True)

    def _is_finished(self, path: Path) -> bool:
        """Only a channel's newest piece can still grow."""
        row = self._copy.recordings.at(self._target / path.relative_to(self._folder))
        if (row and not row.growing) or path.name != self._newest(path.parent):
            return True
        with suppress(OSError):
            return is_finished(path)
        return False

    def add_piece(self, channel: str, name: str, found: list[Path]) -> None:
        own = self._folder / ARCHIVE_NAME / channel / name
        whole, part = (
            self._target / place / channel / name for place in (ARCHIVE_NAME, UNFINISHED_NAME)
        )
        sources = list(dict.fromkeys([*found, own]))
        is_whole = whole.exists() or (sources == [own] and self._is_finished(own))
        target, earlier_part = (whole, part) if is_whole else (part, None)
        self._add(sources, target, earlier_part)
        self._add(
            list(map(captions_path, sources)),
            captions_path(target),
            earlier_part and captions_path(part),
        )
        row = self._copy.recordings.at(whole)
        if row and not is_whole and part.exists():
            self._copy.recordings.save(replace(row, path=part))
        if is_whole:
            mark_pin(whole, is_pinned=bool(row and row.pinned) or pin_path(own).exists())

    def drop_deleted_rows(self) -> int:
        """Leave out the pieces that retention took meanwhile. Return how many others lack files.

        Retention deletes a piece's file before its row, so the row is given a moment to follow.
        """
        copy, is_listed = self._copy, self._database.recordings.get
        rows = copy.recordings.by_date()
        missing = [row.id for row in rows if row.archived and not row.path.exists()]
        deadline = time.monotonic() + _RETENTION_SECONDS
        while any(map(is_listed, missing)) and time.monotonic() < deadline:
            time.sleep(0.05)
        for number in (deleted := [number for number in missing if not is_listed(number)]):
            copy.forget(number)
        copy.scan_index.update()
        return len(missing) - len(deleted)

    def add_own_file(self, source: Path) -> None:
        relative = source.relative_to(self._folder)
        target = self._target / relative
        if not os.access(source, os.R_OK):
            self._read(source)
            return
        with suppress(FileNotFoundError):
            # A list may change without a change in its size or in its time, which some disks store
            # coarsely.
            if not (target.exists() and filecmp.cmp(source, target)):
                self._made(source.parent, target.parent)
                keep_old = partial(
                    _put_aside, target, self._earlier / relative, Rights.of(self._folder)
                )
                copy_file(source, target, Rights.of(source), keep_old)
                self._copied.new_files += 1


def back_up(
    database: Database, target: Path, progress: Progress, rules: DiskRules | None = None
) -> Copied:
    """Make a folder a library like this one, or bring an earlier backup there up to date.

    The database is put in place last, so a backup that is cut short leaves the earlier one whole.
    """
    disk, target, rights = (
        ArchiveDisk(database.folder),
        target.resolve(),
        Rights.of(database.folder),
    )
    if any(target.is_relative_to(own.resolve()) for own in (disk.library_folder, disk.folder)):
        raise EarmarkError(f"{target} lies inside the library; name a folder elsewhere")
    claim_folder(database, target)
    copies = target / FILE_NAME, target / EARLIER_NAME / PREVIOUS_NAME / FILE_NAME
    earlier = target / EARLIER_NAME / generation_of(database, copies, target)
    copied = _check_place(
        database, target, _new_bytes(database.folder, target), rules or DiskRules()
    )
    target.mkdir(0o700, parents=True, exist_ok=True)
    keep_old = partial(_put_aside, target / FILE_NAME, earlier / FILE_NAME, rights)
    with _alone_in(target):
        _note_rights(target, rights, copied)
        (target / BACKUP_MARK_NAME).write_bytes(os.fsencode(database.folder))
        with _snapshot(database, target / FILE_NAME, keep_old) as copy:
            run, pieces = _FolderBackup(database, copy, earlier, copied), pieces_in(database.folder)
            for done, ((channel, name), found) in enumerate(sorted(pieces.items()), 1):
                run.add_piece(channel, name, found)
                progress(done, len(pieces))
            if absence := disk.absence():
                copied.problems.append(f"the archive was not copied, because {absence}")
            elif count := run.drop_deleted_rows():
                copied.problems.append(f"{count:,} of the library's pieces have no file to copy")
            for path in own_files(database.folder):
                run.add_own_file(path)
            copied.recordings = copy.tally.totals().recordings
    remember_disk(database.folder, target)
    return copied
