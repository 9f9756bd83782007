"""The archive's folder, which may lie on a disk that comes and goes."""

# Path's tests raise on a failing disk, where those of os.path say no.
# ruff: noqa: PTH110, PTH112, PTH114

import os
import shutil
from contextlib import suppress
from pathlib import Path

from earmark.dsp.errors import Message
from earmark.search.naming import channel_name, folder_name
from earmark.search.storage.connection import FILE_NAME
from earmark.search.storage.recordings import ARCHIVE_NAME, UNFINISHED_NAME

SPOOL_NAME = "spool"
# In a backup, this file holds the path of its library.
BACKUP_MARK_NAME = ".earmark-backup"
# The folders of a library that may hold pieces, each under its channel's folder.
PLACES = ARCHIVE_NAME, SPOOL_NAME, UNFINISHED_NAME
# Below this much free space, the database should stop growing and reuse its own empty pages.
LIBRARY_FLOOR_BYTES = 100e6
_IN_USE_NAME = ".archive-in-use"


def folders_in(folder: Path) -> list[str]:
    """Return the names of the channels' folders in one of the `PLACES`."""
    with suppress(OSError), os.scandir(folder) as entries:
        names = [entry.name for entry in entries if entry.is_dir() or entry.is_symlink()]
        return [name for name in names if not name.startswith(".") and name != "lost+found"]
    return []


def _all_folders(library_folder: Path) -> list[str]:
    return [name for place in PLACES for name in folders_in(library_folder / place)]


def archived_channels(library_folder: Path) -> list[str]:
    """Return the name of each channel that has a folder, in any of the `PLACES`."""
    return sorted(set(map(channel_name, _all_folders(library_folder))))


class ArchiveDisk:
    """`folder` holds a folder of pieces for each channel.

    `spool` exists if that is on another disk than the library, and takes pieces while it can't.
    """

    def __init__(self, library_folder: Path) -> None:
        self.library_folder = library_folder
        self.folder, self.spool = library_folder / ARCHIVE_NAME, library_folder / SPOOL_NAME
        self._library_device = library_folder.stat().st_dev

    def channels(self) -> list[str]:
        """Return this library's `archived_channels`."""
        return archived_channels(self.library_folder)

    def folder_of(self, channel: str) -> Path:
        """Return the folder for a channel's pieces. An existing one with its exact name is used."""
        name = folder_name(channel)
        if name != channel == channel_name(channel) and channel in _all_folders(
            self.library_folder
        ):
            name = channel
        return self.folder / name

    @property
    def is_separate(self) -> bool:
        """Whether the archive is on another disk than the library, or is linked as if it were."""
        with suppress(OSError):
            return self.folder.is_symlink() or self.folder.stat().st_dev != self._library_device
        return False

    def note_use(self) -> None:
        """Make the spool if it is called for, and remember that the archive's disk isn't blank."""
        with suppress(OSError):
            if self.is_separate:
                self.spool.mkdir(exist_ok=True)
                if folders_in(self.folder) and not (self.spool / _IN_USE_NAME).exists():
                    (self.spool / _IN_USE_NAME).touch()

    def library_absence(self) -> str | None:
        """Say why the library's own disk seems to be away, or return None."""
        with suppress(OSError):
            is_same = self.library_folder.stat().st_dev == self._library_device
            if is_same or (self.library_folder / FILE_NAME).exists():
                return None
        return f"the disk of {self.library_folder} is away"

    def absence(self) -> str | None:
        """Say why the archive's disk seems to be away, or return None.

        An unmounted disk leaves an empty folder, and what is written there is hidden later.
        """
        if folders_in(self.folder):
            return None
        if os.path.islink(self.folder) and not os.path.isdir(self.folder):
            return Message("archive_link_broken", folder=self.folder)
        if os.path.exists(self.spool / _IN_USE_NAME):
            return Message("archive_empty", folder=self.folder)
        return self.library_absence()

    def is_gone(self, piece_path: Path) -> bool:
        """Say whether a piece's file is missing for certain, and not merely out of reach."""
        try:
            piece_path.lstat()
        except FileNotFoundError:
            is_spooled = os.path.exists(self.spool / piece_path.parent.name / piece_path.name)
            return os.path.isdir(piece_path.parent) and not is_spooled
        except OSError:
            pass
        return False

    def lacks_folder_of(self, piece_path: Path) -> bool:
        """Say whether a piece's folder has been deleted or moved, with no link left to it."""
        try:
            piece_path.parent.lstat()
        except OSError as error:
            return isinstance(error, FileNotFoundError)
        return False

    def free_bytes(self) -> int:
        """Return the free space on the archive's disk, or while that is away the library's."""
        return shutil.disk_usage(self.folder if self.folder.exists() else self.library_folder).free

    def library_free_bytes(self) -> int:
        """Return the free space on the library's own disk."""
        return shutil.disk_usage(self.library_folder).free
