"""Recognising a call's turns. Work starts at a pause, so that it is done when the turn ends."""

import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress

import numpy as np

from earmark.device.calls.second_opinion import SecondOpinion
from earmark.dsp.arrays import Floats
from earmark.dsp.errors import EarmarkError
from earmark.search.routing.opinion import Opinion
from earmark.search.routing.people.names import Name
from earmark.search.routing.router import Router
from earmark.search.routing.turn import Turn

_OPINION_WAIT_SECONDS = 0.3  # from the turn's end
# One call is processed at a time, which limits the memory and keeps each wait short on one core.
working = threading.Lock()


class Hearing:
    """Remembers the last turn that it heard."""

    def __init__(self, router: Router, whisper: SecondOpinion | None = None) -> None:
        self.router, self._whisper = router, whisper
        self._samples: Floats = np.zeros(0, np.float32)
        self._turn: Turn | None = None
        self._opinion: Future[Opinion] | None = None

    def _hear(self, samples: Floats, offered: Sequence[Name]) -> None:
        self._samples, self._turn = samples, self.router.listen(samples, offered)
        self._opinion = None

    def begin(self, samples: Floats, offered: Sequence[Name]) -> bool:
        """Hear a turn that may go on yet. Return False if another call is being heard."""
        if not working.acquire(blocking=False):
            return False
        try:
            self._hear(samples, offered)
        finally:
            working.release()
        if self._whisper and not offered and (hint := self.router.hint_for(self._turn)):
            self._opinion = self._whisper.ask(samples, self.router.language, hint)
        return True

    def turn(self, samples: Floats, offered: Sequence[Name]) -> Turn | None:
        """Return what a whole turn says. `offered` are those whom the caller was asked about."""
        deadline = time.monotonic() + _OPINION_WAIT_SECONDS
        if not np.array_equal(samples, self._samples):
            with working:
                self._hear(samples, offered)
        with suppress(TimeoutError, EarmarkError):
            second = self._opinion and self._opinion.result(max(deadline - time.monotonic(), 0))
            if self._turn and second:
                return self.router.with_opinion(self._turn, second)
        return self._turn
