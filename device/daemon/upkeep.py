"""The thread that indexes what the archive holds from earlier, and keeps the library sound."""

import gc
import math
import time
from collections.abc import Callable

from earmark.device.daemon.index_upkeep import IndexUpkeep
from earmark.device.daemon.indexer import Indexer
from earmark.device.recording.archive_writer import ArchiveWriter
from earmark.device.worker import Worker, log
from earmark.dsp.errors import Message
from earmark.search.archive.catch_up import CatchUp

_REST_SECONDS = 1.0
_CHECK_SECONDS, _TRACKS_A_CHECK = 60, 5
_RECHECK_SECONDS = 10  # so that a repair soon shows in the status
_RETRY_SECONDS = 300


class Upkeep:
    """Takes at most half of a core for outdated tracks and for the inverted index.

    `spot_late` raises the alerts of one piece of a backlog, and says whether there was one.
    """

    def __init__(
        self,
        catch_up: CatchUp,
        index: IndexUpkeep,
        indexer: Indexer,
        writer: ArchiveWriter,
        spot_late: Callable[[], bool],
    ) -> None:
        self._index, self._spot_late = index, spot_late
        self._catch_up, self._indexer, self._writer = catch_up, indexer, writer
        self._check_at = self._retry_at = -math.inf
        self._looks = 0
        self.waiting = 0
        self.idle_at = -math.inf  # when it last found every piece searchable
        self.worked_at = -math.inf

    @property
    def has_listed_all(self) -> bool:
        """Whether every piece in the archive has its row in the library."""
        is_current = 0 < self._looks == self._indexer.looks
        return is_current and not any(self._catch_up.unlisted.copy().values())

    def step(self, worker: Worker) -> float:
        """Do a little. Return the seconds to rest."""
        gc.collect()  # Short pieces would leave their resamplers faster than `Collector` comes.
        now, catch_up = self._writer.clock.monotonic(), self._catch_up
        if self._writer.disk.absence():
            self.idle_at = now
            return _REST_SECONDS
        if self._looks != self._indexer.looks:
            looks = self._indexer.looks
            catch_up.unlisted |= self._indexer.unlisted
            self._looks = looks
            catch_up.retry_all()
        if not self._looks:
            return 0.1
        if now >= self._retry_at:
            self._retry_at = now + _RETRY_SECONDS
            catch_up.retry_unread()
        if now >= self._check_at:
            self._check_at = now + _CHECK_SECONDS
            catch_up.check_some(_TRACKS_A_CHECK)
            advised = (Message("run_repair", problem=each) for each in catch_up.damaged.values())
            worker.lasting_problem = next(advised, None)
            if worker.lasting_problem:
                self._check_at = now + _RECHECK_SECONDS
        with_older = self._writer.limits.reindex
        waited, self.waiting = self.waiting, catch_up.waiting(with_older=with_older)
        if self.waiting > 1 and not waited:
            log.info("%d pieces of the archive are to be indexed, newest first", self.waiting)
        if self._spot_late() or catch_up.step(worker.check_in):
            self.worked_at = self._writer.clock.monotonic()
            return 0
        self.idle_at, began = now, time.monotonic()
        if self._index.step() or (with_older and catch_up.step(worker.check_in, with_older=True)):
            return time.monotonic() - began
        return _REST_SECONDS
