"""The table of the commands and webhook calls that alerts have set off, until each has worked."""

import json
from typing import Any, NamedTuple

from earmark.search.storage.connection import Connection

MIN_PAUSE_SECONDS, MAX_PAUSE_SECONDS = 10, 900
RETRY_HOURS = 12
_PAUSE = f"min(max(waited_seconds / 2, {MIN_PAUSE_SECONDS}), {MAX_PAUSE_SECONDS})"
_ALIKE = "watch = ?1 AND kind = ?2 AND due_at NOT NULL"


class PendingAction(NamedTuple):
    """A command or a webhook of one watch. Its address stays in the settings, with any password."""

    id: int
    watch: str
    kind: str
    fields: dict[str, Any]
    queued_at: float


class Outbox:
    """A row whose `due_at` is NULL is being tried. Dates are seconds since 1970."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def _where(self, condition: str, *values: object) -> list[PendingAction]:
        sql = f"SELECT {', '.join(PendingAction._fields)} FROM actions WHERE {condition}"
        found = map(PendingAction._make, self._sql.rows(sql, *values))
        return [each._replace(fields=json.loads(str(each.fields))) for each in found]

    def add(self, watch: str, kinds: list[str], fields: dict[str, Any], now: float) -> None:
        """Store a watch's actions for one message. They are due at once."""
        sql = "INSERT INTO actions (watch, kind, fields, queued_at, due_at) VALUES (?, ?, ?, ?, 0)"
        with self._sql.writing():
            self._sql.for_each(sql, ((watch, kind, json.dumps(fields), now) for kind in kinds))

    def next_due(self, now: float) -> PendingAction | None:
        """Return the oldest of those that have failed least, so that none holds up the others."""
        # A due date further ahead than the longest pause was stored before the clock was set back.
        due = "due_at <= ?1 OR due_at > ?1 + ?2 ORDER BY failures, id LIMIT 1"
        return next(iter(self._where(due, now, MAX_PAUSE_SECONDS)), None)

    def begin(self, action: PendingAction) -> None:
        """Note that an action is being tried, so that not even a power cut has it tried twice."""
        with self._sql.writing(durably=True):
            self._sql.rows("UPDATE actions SET due_at = NULL WHERE id = ?", action.id)

    def finish(self, action: PendingAction) -> None:
        """Delete an action that isn't to be tried again, and have those like it tried now."""
        with self._sql.writing():
            self._sql.rows("DELETE FROM actions WHERE id = ?", action.id)
            self._sql.rows(f"UPDATE actions SET due_at = 0 WHERE {_ALIKE}", *action[1:3])

    def postpone(self, action: PendingAction, now: float) -> int:
        """Have an action that failed tried later, with the other retries like it that are due.

        Returns the number of those that have waited for `RETRY_HOURS`, which are given up.
        """
        with self._sql.writing():
            sql = "UPDATE actions SET due_at = 0, failures = failures + 1 WHERE id = ?"
            self._sql.rows(sql, action.id)
            expired = self._sql.rows(
                f"DELETE FROM actions WHERE {_ALIKE} AND waited_seconds >= ?3 RETURNING id",
                *(action.watch, action.kind, RETRY_HOURS * 3600),
            )
            self._sql.rows(
                f"UPDATE actions SET due_at = ?3 + {_PAUSE},"
                f" waited_seconds = waited_seconds + {_PAUSE}"
                f" WHERE {_ALIKE} AND failures AND due_at <= ?3",
                *(action.watch, action.kind, now),
            )
        return len(expired)

    def retry_now(self) -> None:
        """End every pause."""
        if self._sql.value("SELECT 1 FROM actions WHERE due_at > 0"):
            self._sql.rows("UPDATE actions SET due_at = 0 WHERE due_at > 0")

    def cut_off(self) -> list[PendingAction]:
        """Return those that were begun and have no outcome."""
        return self._where("due_at IS NULL")
