"""When the clock is trusted: for deleting by age, and for the dates of this run's pieces."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from earmark.device.clock import Clock
from earmark.search.archive.keeper import ArchiveKeeper
from earmark.search.files import save_lines
from earmark.search.storage.pieces import Piece

TRUSTED_TIME_NAME = "trusted-time"
_DAY = 86_400
_SAVE_SECONDS = 600
# A time server is believed once it has kept to its word for this long.
CONFIRMED_SECONDS = 3600


class TrustedTime:
    """The last time that was known to be right, plus how long the daemon has run since.

    A clock that differs much from it is accepted only when a time server confirms it, or when it
    has differed for `keep_days`. By then, all earlier recordings are that old in any case.
    """

    def __init__(self, folder: Path, clock: Clock, archive_end: float | None) -> None:
        self._path, self._clock = folder / TRUSTED_TIME_NAME, clock
        self.time, self._doubted_seconds = min(clock.wall(), archive_end or math.inf), 0.0
        with suppress(OSError, ValueError):
            time, doubted_seconds = map(float, self._path.read_text().split())
            if math.isfinite(time + doubted_seconds):
                self.time, self._doubted_seconds = time, doubted_seconds
        self._updated_at, self._saved_at = clock.monotonic(), -math.inf
        self.is_in_doubt = True

    @property
    def lead_seconds(self) -> float:
        """How far the clock is ahead of the trusted time."""
        return self._clock.wall(self._updated_at) - self.time

    def update(self, keep_days: float) -> None:
        """Move on with the running time, and follow the clock if it can be believed."""
        now = self._clock.monotonic()
        elapsed, self._updated_at = now - self._updated_at, now
        self.time += elapsed
        self._doubted_seconds += elapsed
        tolerance = min(max(keep_days * _DAY / 10, 2 * _SAVE_SECONDS), _DAY) if keep_days else _DAY
        self.is_in_doubt = (
            abs(self.lead_seconds) > tolerance
            and self._doubted_seconds < (keep_days or 1) * _DAY + elapsed
            and self._clock.synchronised_seconds < CONFIRMED_SECONDS
        )
        if not self.is_in_doubt:
            self.time, self._doubted_seconds = self._clock.wall(now), 0.0
        if now - self._saved_at >= _SAVE_SECONDS:
            self._saved_at = now
            with suppress(OSError):
                save_lines(self._path, [f"{self.time:.0f} {self._doubted_seconds:.0f}"])


@dataclass
class _Run:
    """Consecutive pieces that were dated with the same offset from the monotonic clock."""

    first: int
    last: int
    written_offset: float
    stored_offset: float


class Redating:
    """Corrects the dates that an unconfirmed clock gave, when it is set."""

    def __init__(self, clock: Clock, trusted: TrustedTime) -> None:
        self._clock, self._trusted = clock, trusted
        self._runs: dict[str, list[_Run]] = {}

    def note(self, piece: Piece, began: float) -> None:
        """Take a new piece that our clock dated, and its start on the monotonic clock."""
        if self._clock.is_synchronised:
            return
        runs, offset = self._runs.setdefault(piece.channel, []), piece.started_at - began
        if runs and runs[-1].last == piece.number - 1 and abs(runs[-1].written_offset - offset) < 1:
            runs[-1].last = piece.number
        else:
            runs.append(_Run(piece.number, piece.number, offset, offset))

    def corrected(self, piece: Piece) -> Piece:
        """Return a piece with the date that it is to be stored with."""
        for run in self._runs.get(piece.channel, ()):
            if run.first <= piece.number <= run.last:
                started_at = piece.started_at + run.stored_offset - run.written_offset
                is_behind = self._trusted.lead_seconds < -_DAY
                return replace(piece, started_at=started_at, is_misdated=is_behind)
        return piece

    def apply(self, archive: ArchiveKeeper) -> int:
        """Move the stored dates to where the clock now puts them. Return the number of pieces."""
        offset, count = self._clock.wall(0), 0
        for channel, runs in self._runs.copy().items():
            for run in runs.copy():
                if abs(offset - run.stored_offset) >= 1:
                    archive.shift_dates(channel, run.first, run.last, offset - run.stored_offset)
                    run.stored_offset, count = offset, count + run.last - run.first + 1
        return count
