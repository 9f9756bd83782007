"""The part of the daemon that keeps the history of calls, and teaching from that history."""

import math
import time
from collections.abc import Callable

from earmark.device.part import Part
from earmark.device.shapes import iso_time
from earmark.device.worker import Worker
from earmark.dsp.errors import EarmarkError
from earmark.search.handle import LibraryHandle
from earmark.search.routing.learning import Lessons
from earmark.search.routing.people.names import Name

_EXPIRY_SECONDS = 600


def teach_turn(library: LibraryHandle, call: int, turn: int | None, name: Name) -> str:
    """Teach that what a caller asked for means a certain person. Return how it was heard.

    Turns count from 1, and None means the first that holds a name. Raises `EarmarkError`.
    """
    record = library.calls.table.get(call)
    if record is None or not (turn is None or 0 < turn <= len(record["turns"])):
        raise EarmarkError("no_such_turn")
    turns = record["turns"] if turn is None else [record["turns"][turn - 1]]
    if not (chosen := next((each for each in turns if each["name_sounds"]), None)):
        raise EarmarkError("no_name_in_turn")
    now = iso_time(time.time(), "seconds") or ""
    Lessons(library.calls.log.folder).teach(name, chosen["name_sounds"], now)
    return str(chosen["name"] or chosen["name_sounds"])


class CallKeeper(Part):
    """Copies each call into the database, and deletes old ones. `now` gives the trusted time."""

    def __init__(self, library: LibraryHandle, keep_days: float, now: Callable[[], float]) -> None:
        super().__init__()
        self._calls = self.cleanup.enter_context(library).calls
        self._keep_days, self._now = keep_days, now
        self._taken_in: object = None  # the log's state by then
        self._expired_at = -math.inf
        self.add("call history", self._step)

    def _step(self, _: Worker) -> float:
        if (state := self._calls.log.state) != self._taken_in:
            self._calls.take_in()
            self._taken_in = state
        if abs((now := self._now()) - self._expired_at) > _EXPIRY_SECONDS:
            self._calls.expire(self._keep_days, now)
            self._expired_at = now
        return 1
