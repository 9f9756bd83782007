"""The history of calls: taking them in from the log, looking them up, and letting them expire."""

import json
import logging
import time
from datetime import datetime
from pathlib import Path
from typing import Any

from earmark.search.calls_log import CallsLog, digest_of
from earmark.search.storage.calls import CallResult, Dates, StoredCall
from earmark.search.storage.database import Database

_REACHED = ("sure", "confirmed", "chosen", "extension")
_OPERATOR_WANTED = ("asked for the operator", "pressed 0")
_UNLISTED_SHOWN = 10
_log = logging.getLogger("earmark")


def result_of(record: dict[str, Any]) -> CallResult:
    """Return a call's result. Reaching the operator is a success only as the first request."""
    if record["reason"] in _REACHED:
        return "person"
    prompts = {turn["prompt"] for turn in record.get("turns", ())}
    is_first_wish = prompts <= {"greeting", "operator", None}
    return "operator" if record["reason"] in _OPERATOR_WANTED and is_first_wish else "failed"


def _stored(line: bytes) -> StoredCall:
    record = json.loads(text := line.decode())
    at, turns = datetime.fromisoformat(record["at"]).timestamp(), record.get("turns")
    in_vain = (turn["name"] for turn in turns or () if turn["decision"] == "unlisted")
    # Calls without turns were logged when they had no retention, so their age counts from now.
    age_from = at if turns is not None else time.time()
    unlisted = next(filter(None, in_vain), None)
    return StoredCall(digest_of(line), at, age_from, result_of(record), unlisted, text)


class CallHistory:
    """The calls that a library's attendant has answered. `table` lists them."""

    def __init__(self, database: Database) -> None:
        self.table, self.log = database.calls, CallsLog(database.folder)
        self._unreadable = set[int]()
        self._last_stored: bytes | None = None  # the line of its own log that was taken in last

    def take_in(self, log: CallsLog | None = None) -> None:
        """Store the calls that only a log has, by default this library's. Raises `OSError`."""
        found = log.lines() if log else self.log.lines(after=self._last_stored)
        lines = {digest_of(line): line for line in found}
        known, new = self.table.known(lines) | self._unreadable, []
        for digest in (each for each in lines if each not in known):
            try:
                new.append(_stored(lines[digest]))
            except (ValueError, KeyError, TypeError, RecursionError):
                self._unreadable.add(digest)
                _log.warning(
                    "a damaged line of the log of calls is left out: %r", lines[digest][:60]
                )
        if new:
            self.table.add(new)
        if found and not log:
            self._last_stored = found[-1]

    def expire(self, keep_days: float, now: float) -> None:
        """Delete the calls that are older, from the log too, and their audio. 0 keeps all."""
        if keep_days and (old := self.table.older_than(now - keep_days * 86_400)):
            self.log.drop(old)
            for name in filter(None, old.values()):
                (self.log.folder / Path(name).name).unlink(missing_ok=True)
            self.table.delete(old)

    def summary(self, dates: Dates) -> dict[str, Any]:
        """Return the number of calls with each result, and the unlisted names most asked for."""
        unlisted = self.table.most_unlisted(dates, _UNLISTED_SHOWN)
        names = [{"name": name, "calls": count} for name, count in unlisted]
        return {"counts": self.table.counts(dates), "unlisted": names}
