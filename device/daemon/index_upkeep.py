"""When the daemon builds the inverted index, and when it checks a part of it."""

import math

from earmark.device.clock import Clock
from earmark.device.worker import log
from earmark.search.handle import LibraryHandle

_LOOK_SECONDS, _FIRST_CHECK_SECONDS, _DAY = 60, 3600, 86_400


class IndexUpkeep:
    """Looks for work once a minute, and checks one segment a day."""

    def __init__(self, library: LibraryHandle, clock: Clock) -> None:
        self._builder, self._clock = library.index, clock
        self._look_at, self._check_at = -math.inf, clock.monotonic() + _FIRST_CHECK_SECONDS

    def step(self) -> bool:
        """Do a little, and say whether there was anything to do."""
        if (now := self._clock.monotonic()) < self._look_at:
            return False
        self._look_at = now + _LOOK_SECONDS
        if now >= self._check_at:
            self._check_at = now + _DAY
            if self._builder.drop_damaged(turn=int(self._clock.wall() // _DAY)):
                log.warning("a part of the search index was damaged, and is being built again")
        if has_worked := self._builder.step():
            self._look_at = now
        return has_worked
