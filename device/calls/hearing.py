"""Working out one call's turns. It starts at a pause, so that it is done when the turn ends."""

import threading
from collections.abc import Sequence

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.search.routing.people.names import Name
from earmark.search.routing.router import Router
from earmark.search.routing.turn import Turn

# Calls take turns, which bounds the memory and keeps each wait as short as one core allows.
_working = threading.Lock()


class Hearing:
    """Remembers the last turn that it heard."""

    def __init__(self, router: Router) -> None:
        self.router = router
        self._samples: Floats = np.zeros(0, np.float32)
        self._turn: Turn | None = None

    def _hear(self, samples: Floats, offered: Sequence[Name]) -> None:
        self._samples, self._turn = samples, self.router.listen(samples, offered)

    def begin(self, samples: Floats, offered: Sequence[Name]) -> None:
        """Hear a turn that may go on yet, unless another call is being heard."""
        if _working.acquire(blocking=False):
            try:
                self._hear(samples, offered)
            finally:
                _working.release()

    def turn(self, samples: Floats, offered: Sequence[Name]) -> Turn | None:
        """Return what a whole turn says. `offered` are those whom the caller was asked about."""
        if not np.array_equal(samples, self._samples):
            with _working:
                self._hear(samples, offered)
        return self._turn
