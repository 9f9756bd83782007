"""Wall time on a box with no clock battery."""

import time
from collections.abc import Callable
from pathlib import Path

_SYNCHRONISED = Path("/run/systemd/timesync/synchronized")
_JUMP_SECONDS = 2.0
_MAX_LEAD_SECONDS = 7 * 86_400


class Clock:
    """Audio is timed by the monotonic clock. `wall` turns such a moment into a date."""

    def __init__(
        self,
        wall: Callable[[], float] = time.time,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        self._wall, self.monotonic = wall, monotonic
        self._offset = wall() - monotonic()
        self._lead = 0.0

    def not_before(self, moment: float) -> None:
        """A box that boots offline wakes in the past. Run ahead until its clock is set."""
        behind = moment - self.wall()
        if 0 < behind < _MAX_LEAD_SECONDS and not _SYNCHRONISED.exists():
            self._lead += behind

    def wall(self, monotonic: float | None = None) -> float:
        """Return the seconds since 1970 at a monotonic time, by default now."""
        return (self.monotonic() if monotonic is None else monotonic) + self._offset + self._lead

    def was_set(self) -> bool:
        """Notice a jump. The new time is taken to be right, for this run's past as well."""
        offset = self._wall() - self.monotonic()
        jumped = abs(offset - self._offset) > _JUMP_SECONDS
        if jumped or (self._lead and _SYNCHRONISED.exists()):
            self._offset, self._lead = offset, 0.0
            return True
        return False
