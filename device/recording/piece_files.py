"""Writing one channel's pieces to the archive, or failing that to the spool, or else to memory."""

import errno
import math
import os
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from io import FileIO
from pathlib import Path

from earmark.device.worker import Trouble
from earmark.dsp.errors import Message
from earmark.dsp.ogg import pages_in
from earmark.search.archive.disk import ArchiveDisk
from earmark.search.storage.pieces import Piece, last_name, piece_names, piece_number, read_piece
from earmark.search.storage.recordings import UNFINISHED_NAME
from earmark.search.watching.marks import AlertMarks

# With a page each second, a power cut loses four seconds at most. Shorter wears an SD card more.
SYNC_SECONDS = 3.0
_RETRY_SECONDS = 2.0
# The spool leaves this much of the library's disk to the database.
SPOOL_FLOOR_BYTES = 200e6
_NUMBER_NAME = "last-number"


@dataclass
class _Pending:
    piece: Piece
    header: bytes
    # These are whole Ogg pages. They are kept until they are synced, because a disk that drops out
    # loses what it has not written.
    unsynced: bytearray = field(default_factory=bytearray)
    written: int = 0
    file: FileIO | None = None
    finished: bool = False

    def close(self) -> None:
        if self.file:
            with suppress(OSError):
                self.file.close()
        self.file, self.written = None, 0


def _write_all(file: FileIO, data: bytes | bytearray) -> None:
    while data:
        data = data[file.write(data) :]


def _opened_for(path: Path, header: bytes, pages: bytes | bytearray) -> FileIO:
    """Open a piece's file, new or cut back, at the place where `pages` belong."""
    ticks = next((page.ticks for page, _ in pages_in(bytes(pages[:66_000]))), math.inf)
    file = FileIO(os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666), "r+")
    try:
        data = file.readall()
        ends = [end for page, end in pages_in(data) if page.ticks < ticks]
        kept = max(ends) if ends and max(ends) >= len(header) else 0
        file.seek(file.truncate(kept))
        if not kept:
            _write_all(file, header)
            with suppress(OSError):  # Not every file system syncs a folder.
                folder = os.open(path.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)
    except OSError:
        file.close()
        raise
    return file


class PieceFiles:
    """`announced` receives each piece once its file is in the archive, perhaps more than once."""

    def __init__(self, disk: ArchiveDisk, channel: str, monotonic: Callable[[], float]) -> None:
        self._disk, self._monotonic = disk, monotonic
        self.library_folder, self.folder = disk.library_folder, disk.folder_of(channel)
        self._spool = disk.spool / self.folder.name
        self._spooled = deque(piece_names(self._spool))
        self.last_path = self.folder / last_name(self.folder)
        if self._spooled:
            self.last_path = self._spool / self._spooled[-1]
        unfinished = last_name(disk.library_folder / UNFINISHED_NAME / self.folder.name)
        # The newest pieces may have been deleted. A backup still has them, under their numbers.
        marked = AlertMarks(self.library_folder).name_in(self.folder)
        self._number = max(piece_number(n) or 0 for n in (self.last_path.name, unfinished, marked))
        with suppress(OSError, ValueError):
            self._number = max(self._number, int((self._spool / _NUMBER_NAME).read_text()))
        self._pending: deque[_Pending] = deque()
        self._synced_at, self._retry_at = monotonic(), -math.inf
        self._refusal: str | None = None
        self._is_spool_refusing = False
        self.lock = threading.RLock()
        self.announced: deque[Piece] = deque()
        self.trouble = Trouble(f"{channel}: archive")

    @property
    def waiting_bytes(self) -> int:
        """How much audio is only in memory."""
        return sum(len(pending.unsynced) for pending in self._pending.copy())

    @property
    def is_behind(self) -> bool:
        """Whether some audio has yet to reach the archive, for want of a disk."""
        return bool(self._refusal or self._spooled)

    @property
    def is_safe(self) -> bool:
        """Whether no audio waits in memory for a disk."""
        return not (self._refusal and self._is_spool_refusing and self._pending)

    def is_open(self, path: Path) -> bool:
        """Say whether the piece at `path` may still grow."""
        # The order of these checks matters: a piece is put into the spool before it is removed from
        # the pending ones.
        is_pending = any(pending.piece.path == path for pending in self._pending.copy())
        return is_pending or path.name in self._spooled.copy()

    def next_number(self) -> int:
        """Return a new piece's number. It is saved in the spool, in case the archive is away."""
        self._number += 1
        if self._disk.spool.is_dir():
            with suppress(OSError):
                self._spool.mkdir(exist_ok=True)
                (self._spool / _NUMBER_NAME).write_text(str(self._number))
        return self._number

    def begin(self, piece: Piece, header: bytes) -> None:
        """Start a new piece."""
        if piece.number == 1:  # All that follows is for the watch list, whenever it is indexed.
            AlertMarks(self.library_folder).advance(piece.path, 0)
        self._pending.append(_Pending(piece, header))
        self.last_path = piece.path

    def add(self, pages: bytes, *, is_last: bool = False) -> None:
        """Add whole Ogg pages to the newest piece."""
        self._pending[-1].unsynced += pages
        self._pending[-1].finished = is_last

    def drain(self) -> None:
        """Write what waits, to the first disk that takes it."""
        with self.lock:
            is_due = self._monotonic() >= self._retry_at
            if is_due and self._try_archive():
                self._refusal, self._is_spool_refusing = None, False
                self.trouble.note(None)
            elif is_due or not self._is_spool_refusing:
                self._is_spool_refusing = not self._try_spool()
                fate = f"audio waits in {self._spool}"
                if self._is_spool_refusing:
                    fate = "up to half an hour of audio waits in memory"
                if self._refusal:
                    self.trouble.note(f"{self._refusal}; {fate}")

    def _try_archive(self) -> bool:
        try:
            if self.is_behind and (absence := self._disk.absence()):
                raise OSError(errno.ENODEV, absence)
            if self._spooled:
                self._unspool()
            if not self._spooled:
                self._write_out(self.folder)
        except OSError as error:
            self._retry_at = self._monotonic() + _RETRY_SECONDS
            self._refusal = self._disk.absence() or Message(
                "cannot_write_to", folder=self.folder, reason=error
            )
            return False
        return not self._spooled

    def _try_spool(self) -> bool:
        with suppress(OSError):
            if self._disk.spool.is_dir() and self._disk.library_free_bytes() > SPOOL_FLOOR_BYTES:
                self._write_out(self._spool)
                return True
        return False

    def _make(self, folder: Path) -> None:
        if folder == self.folder and (absence := self._disk.absence()):
            raise OSError(errno.ENODEV, absence)
        folder.parent.mkdir(exist_ok=True)
        folder.mkdir(exist_ok=True)
        self._disk.note_use()

    def _unspool(self) -> None:
        """Move the oldest spooled piece. The archive may have its start already."""
        name = self._spooled[0]
        for pending in self._pending:
            if pending.piece.path.name == name:
                pending.close()
        try:
            data = (self._spool / name).read_bytes()
        except OSError:  # It stays where it is, until the next start.
            self._spooled.popleft()
            return
        start = max((end for page, end in pages_in(data[:4096]) if not page.ticks), default=0)
        if data[start:]:
            self._make(self.folder)
            with _opened_for(self.folder / name, data[:start], data[start:]) as file:
                _write_all(file, data[start:])
                os.fdatasync(file)
            self.announced += filter(None, [read_piece(self.folder / name)])
        (self._spool / name).unlink()
        self._spooled.popleft()

    def _write_out(self, folder: Path) -> None:
        while self._pending:
            pending = self._pending[0]
            try:
                self._write(pending, folder / pending.piece.path.name)
            except OSError:
                pending.close()
                raise
            if not pending.finished:
                return
            self._pending.popleft().close()

    def _write(self, pending: _Pending, path: Path) -> None:
        # Only a sync shows that a disk which failed works again.
        must_sync = pending.finished or (self.is_behind and pending.file is None)
        if pending.file is None:
            self._make(path.parent)
            pending.file = _opened_for(path, pending.header, pending.unsynced)
            if path.parent == self.folder:
                self.announced.append(pending.piece)
            elif path.name not in self._spooled:
                self._spooled.append(path.name)
        _write_all(pending.file, pending.unsynced[pending.written :])
        pending.written = len(pending.unsynced)
        if must_sync or self._monotonic() - self._synced_at >= SYNC_SECONDS:
            self._synced_at = self._monotonic()
            os.fdatasync(pending.file)
            if not os.path.samestat(os.fstat(pending.file.fileno()), path.stat()):
                raise OSError(errno.ESTALE, "the file has been replaced")
            pending.unsynced.clear()
            pending.written = 0
