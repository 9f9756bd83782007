"""Keeping the daemon's database usable: a lost one is opened again, and a ruined one replaced."""

import math
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress

from earmark.device.clock import Clock
from earmark.device.memory import collect_all
from earmark.device.worker import Worker, log
from earmark.dsp.errors import EarmarkError
from earmark.search.archive.disk import ArchiveDisk
from earmark.search.archive.ruin import first_page_fault, ruin_of, set_aside
from earmark.search.errors import LibraryError
from earmark.search.handle import LibraryHandle
from earmark.search.storage.connection import FILE_NAME, RuinedError

# A check or an upgrade reads the whole file.
_WHOLE_FILE_SECONDS = 3600
_REOPEN_SECONDS, _PROBE_SECONDS = 30, 15
# SQLite's check misses some damage. The database counts as ruined anyway after this many errors
# within this time.
_MAX_SUSPICIONS, _SUSPICION_SECONDS = 3, 3600
# The daemon's threads would rather try again than stall behind another program's lock.
_BUSY_SECONDS = 3


class LibraryGuard:
    """Hands out connections, and watches for the faults that any of them meets."""

    def __init__(self, disk: ArchiveDisk, clock: Clock) -> None:
        self._disk, self._folder, self._clock = disk, disk.library_folder, clock
        self._libraries = weakref.WeakSet[LibraryHandle]()
        self._lock = threading.Lock()
        self._identity: tuple[int, int] | None = None
        self._opened_at = self._probed_at = -math.inf
        self._suspected_at: list[float] = []
        self.is_open = False

    def open(self, *, is_patient: bool = False) -> LibraryHandle:
        """Return a connection for one thread. Unless patient, it waits only briefly for locks."""
        library = LibraryHandle(self._folder, busy_seconds=None if is_patient else _BUSY_SECONDS)
        with self._lock:
            self._libraries.add(library)
        return library

    def _faults(self, now: float) -> list[LibraryError]:
        """Return the errors so far. A new connection is tried too, as cached pages hide damage."""
        with self._lock:
            faults = [library.fault for library in self._libraries]
        if now - self._probed_at >= _PROBE_SECONDS:
            self._probed_at = now
            faults.append(first_page_fault(self._folder))
        return list(filter(None, faults))

    def _file(self) -> tuple[int, int] | None:
        with suppress(OSError):
            status = (self._folder / FILE_NAME).stat()
            return status.st_dev, status.st_ino
        return None

    def check(self, worker: Worker, close_all: Callable[[], None]) -> None:
        """Open the library and check it, or raise the reason. `close_all` ends all use of it."""
        now, ruin = self._clock.monotonic(), None
        if self.is_open:
            faults = self._faults(now)
            is_replaced = self._file() != self._identity
            ruined = None if is_replaced else next(filter(_is_ruin, faults), None)
            if not (is_replaced or ruined or (faults and now - self._opened_at > _REOPEN_SECONDS)):
                return
            self.is_open = False
            close_all()
            with self._lock:
                self._libraries.clear()
            collect_all()
            if isinstance(ruined, RuinedError):
                ruin = self._confirmed(ruined, worker)
        if absence := self._disk.library_absence():
            raise EarmarkError(absence)
        worker.beat(resting_seconds=_WHOLE_FILE_SECONDS)
        if not ruin:
            try:
                LibraryHandle(self._folder).close()
            except RuinedError as error:
                ruin = error.problem
        if ruin:
            log.error(
                "the database is damaged (%s); it is now %s, and is rebuilt from the archive",
                ruin,
                set_aside(self._folder),
            )
            self._suspected_at = []
            LibraryHandle(self._folder).close()
        self.is_open, self._identity, self._opened_at = True, self._file(), now

    def _confirmed(self, error: RuinedError, worker: Worker) -> str | None:
        """Check a fault again, since a disk that drops out can make a good file look ruined."""
        now = self._clock.monotonic()
        self._suspected_at = [at for at in self._suspected_at if now - at < _SUSPICION_SECONDS]
        self._suspected_at.append(now)
        worker.beat(resting_seconds=_WHOLE_FILE_SECONDS)
        is_habitual = len(self._suspected_at) >= _MAX_SUSPICIONS
        return ruin_of(self._folder) or (error.problem if is_habitual else None)


def _is_ruin(fault: Exception) -> bool:
    return isinstance(fault, RuinedError)
