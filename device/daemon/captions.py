"""The thread that aligns the captions beside each piece with its track."""

import math

from earmark.device.clock import Clock
from earmark.device.daemon.upkeep import Upkeep
from earmark.device.worker import Worker, explained
from earmark.dsp.errors import about
from earmark.search.handle import LibraryHandle
from earmark.search.storage.connection import UnavailableError

_REST_SECONDS, _RETRY_SECONDS = 2.0, 300
_PIECES_A_STEP = 64


class LiveCaptions:
    """A piece whose captions fail is put off, and holds up no other."""

    def __init__(self, library: LibraryHandle, clock: Clock, upkeep: Upkeep) -> None:
        self._library, self._clock, self._upkeep = library, clock, upkeep
        self._captioner = library.words.captioner(
            lambda: self._worker.check_in() if self._worker else None
        )
        self._worker: Worker | None = None
        self._put_off: dict[int, str] = {}
        self._retry_at = self.idle_at = -math.inf

    def step(self, worker: Worker) -> float:
        """Add the captions whose audio has been indexed. Return the seconds to rest."""
        now, self._worker, has_worked = self._clock.monotonic(), worker, False
        if not self._upkeep.has_listed_all and not self._library.archive.disk.absence():
            return _REST_SECONDS / 4  # A piece's captions need the track of the one before.
        pieces = self._captioner.pending_pieces(_PIECES_A_STEP + len(self._put_off))
        is_retrying = now >= self._retry_at
        self._retry_at = now + _RETRY_SECONDS if is_retrying else self._retry_at
        failed = {} if is_retrying else self._put_off
        for piece in [] if self._library.archive.disk.absence() else reversed(pieces):
            try:
                has_worked |= piece.id not in failed and self._captioner.add(piece)
            except Exception as error:
                if worker.stop.is_set() or isinstance(error, UnavailableError):
                    raise
                worker.log_if_unexpected(
                    error, explained(error) if piece.id in self._put_off else None
                )
                failed[piece.id] = about(piece.path, explained(error))
        self._put_off = {piece.id: failed[piece.id] for piece in pieces if piece.id in failed}
        worker.lasting_problem = next(iter(self._put_off.values()), None)
        self.idle_at = self.idle_at if has_worked else now
        return 0 if has_worked else _REST_SECONDS
