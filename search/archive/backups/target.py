"""Whether a backup may be written at a path: whose backup is there, and which disk it is on."""

import os
import re
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from earmark.dsp.errors import EarmarkError
from earmark.search.archive.disk import BACKUP_MARK_NAME, ArchiveDisk
from earmark.search.errors import LibraryError
from earmark.search.files import save_lines
from earmark.search.storage.connection import FILE_NAME, RuinedError
from earmark.search.storage.database import Database

PREVIOUS_NAME = "previous"
# In the library: the mount points of the disks that it has been backed up to.
DISKS_NAME = "backup-disks"
_FOLDERS_FOR_MOUNTS = "/mnt", "/media", "/run/media"
_FSTAB = Path("/etc/fstab")


class DiskRules(NamedTuple):
    """What a backup must respect on the library's own disk."""

    least_free_gb: float = 1.0  # below which retention deletes pieces
    is_meant: bool = False  # The user has said that no other disk is missing there.


def _device_of(path: Path) -> int:
    return next(each for each in (path, *path.parents) if each.exists()).stat().st_dev


def _mount_point(path: Path) -> Path:
    return next(each for each in (path, *path.parents) if os.path.ismount(each))


def _lines_of(path: Path) -> list[str]:
    with suppress(OSError):
        return os.fsdecode(path.read_bytes()).splitlines()
    return []


def _empty_mount_point(library_folder: Path, target: Path) -> Path | None:
    """Return the folder above a target at which a disk belongs, if none is mounted there."""
    entries = (line.split() for line in _lines_of(_FSTAB) if not line.lstrip().startswith("#"))
    listed = [re.sub(r"\\040", " ", each[1]) for each in entries if len(each) > 1]
    mounted = _mount_point(target)
    for name in *_lines_of(library_folder / DISKS_NAME), *listed, *_FOLDERS_FOR_MOUNTS:
        point = Path(name)
        is_between = target.is_relative_to(point) and not mounted.is_relative_to(point)
        if point.is_absolute() and is_between and not library_folder.is_relative_to(point):
            return point
    return None


def check_disk(disk: ArchiveDisk, target: Path, new_bytes: int, rules: DiskRules) -> bool:
    """Refuse a backup that would make retention delete audio. Say whether it shares a disk."""
    if not rules.is_meant and (point := _empty_mount_point(disk.library_folder, target)):
        raise EarmarkError(
            f"no disk is mounted for {target}, so the backup would fill the disk that {point} is "
            "on; mount it, or give --force if that is meant"
        )
    own = [folder for folder in (disk.library_folder, disk.folder) if folder.is_dir()]
    shared = [folder for folder in own if _device_of(folder) == _device_of(target)]
    if shared and shutil.disk_usage(shared[0]).free - new_bytes < rules.least_free_gb * 1e9:
        raise EarmarkError(
            f"{target} is on the library's own disk, and the backup would leave less than "
            f"{rules.least_free_gb:g} GB free there, so that retention deleted the archive to make "
            "room; is the backup's disk mounted?"
        )
    return bool(shared)


def remember_disk(library_folder: Path, target: Path) -> None:
    """Note where a backup's disk is mounted, to notice later if it is not."""
    known, point = _lines_of(library_folder / DISKS_NAME), str(_mount_point(target))
    if point not in known and not library_folder.is_relative_to(point):
        with suppress(OSError):
            save_lines(library_folder / DISKS_NAME, [*known, point])


def generation_of(database: Database, copies: Iterable[Path], backup: Path) -> str:
    """Return the name under which to keep the database that a backup is about to replace.

    `copies` are that database and the one before it. Raises `EarmarkError` if they are another
    library's. One that is damaged, or from before a rebuild or a restore, is kept for good.
    """
    dated, is_damaged = time.strftime("until-%Y%m%dT%H%M%SZ", time.gmtime()), False
    for path in (each for each in copies if each.exists() and each.stat().st_size):
        try:
            with Database(path.parent, create=False, name=path.name, read_only=True) as earlier:
                if not database.identity.continues(earlier.identity):
                    raise EarmarkError(
                        f"{backup} is the backup of another library, and stays as it is; "
                        f"`earmark restore {backup}` adds what it holds to this one, "
                        "which can then be backed up there"
                    )
                is_same = earlier.identity.own == database.identity.own
        except RuinedError:
            is_damaged = True
        else:
            return PREVIOUS_NAME if is_same and not is_damaged else dated
    return dated if is_damaged else PREVIOUS_NAME


def claim_folder(database: Database, target: Path) -> None:
    """Refuse a folder that holds other things, or the backup of a library that is still there."""
    names = {path.name for path in target.iterdir()} - {"lost+found"} if target.exists() else set()
    if names and BACKUP_MARK_NAME not in names:
        raise EarmarkError(f"{target} holds other things; name an empty folder, or a new one")
    owner = Path(os.fsdecode((target / BACKUP_MARK_NAME).read_bytes())) if names else Path()
    if not owner.is_absolute() or owner == database.folder:
        return
    # A library may be moved. A copy of one has its identity, but is another library from then on.
    with suppress(LibraryError):
        with Database(owner, create=False, read_only=True) as rival:
            has_database = (target / FILE_NAME).exists()
            with Database(target if has_database else owner, create=False, read_only=True) as its:
                is_rival = rival.identity.continues(its.identity)
        if is_rival:
            raise EarmarkError(f"{target} is the backup of {owner}; name another folder")
