"""Wall time on a box with no clock battery."""

import ctypes
import math
import time
from collections.abc import Callable
from pathlib import Path

_SYNCHRONISED = Path("/run/systemd/timesync/synchronized")
_LIBC = ctypes.CDLL(None)
_JUMP_SECONDS = 2.0
_MAX_LEAD_SECONDS = 7 * 86_400
_TIME_ERROR = 5  # adjtimex's answer while no time server has set the clock


def is_synchronised() -> bool:
    """Say whether a time server keeps the clock. If the kernel can't tell, systemd is asked."""
    state = _LIBC.adjtimex(ctypes.create_string_buffer(256))  # All zeros only reads.
    return _SYNCHRONISED.exists() if state < 0 else state != _TIME_ERROR


class Clock:
    """Audio is timed by the monotonic clock. `wall` turns such a moment into a date."""

    def __init__(
        self,
        wall: Callable[[], float] = time.time,
        monotonic: Callable[[], float] = time.monotonic,
        synchronised: Callable[[], bool] = is_synchronised,
    ) -> None:
        self._wall, self.monotonic = wall, monotonic
        self._offset = wall() - monotonic()
        self._lead = 0.0
        self._synchronised = synchronised
        self._synchronised_at = monotonic() if synchronised() else math.inf

    @property
    def is_synchronised(self) -> bool:
        """Whether a time server kept the clock when `was_set` last looked."""
        return self._synchronised_at < math.inf

    @property
    def synchronised_seconds(self) -> float:
        """How long a time server has kept the clock without a jump."""
        return max(self.monotonic() - self._synchronised_at, 0.0)

    def not_before(self, moment: float) -> None:
        """Give no date before this one until the clock is set. A box may boot with an old date."""
        behind = moment - self.wall()
        if 0 < behind < _MAX_LEAD_SECONDS and not self.is_synchronised:
            self._lead += behind

    def wall(self, monotonic: float | None = None) -> float:
        """Return the seconds since 1970 at a monotonic time, by default now."""
        return (self.monotonic() if monotonic is None else monotonic) + self._offset + self._lead

    def was_set(self) -> bool:
        """Say whether the clock has jumped. The new time then also applies to this run's past."""
        synchronised, now = self._synchronised(), self.monotonic()
        offset = self._wall() - now
        jumped = abs(offset - self._offset) > _JUMP_SECONDS or bool(self._lead and synchronised)
        if jumped:
            self._offset, self._lead = offset, 0.0
        since = now if jumped else min(self._synchronised_at, now)
        self._synchronised_at = since if synchronised else math.inf
        return jumped
