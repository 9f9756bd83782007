"""The tables of what happened lately: the watch list's alerts, and searches from a remote."""

from enum import IntEnum
from typing import NamedTuple

from earmark.search.storage.connection import Connection
from earmark.search.types import Hit

MAX_SEARCHES = 25
_SAME_SAYING_SECONDS = 1.0


class AlertState(IntEnum):
    """The values of the column `sent`. Only the first two are ever shown or acted on."""

    UNSENT = 0
    SENT = 1
    DOUBTFUL = 2  # It waits for Whisper.
    REJECTED = 3  # It stays, so that the same saying isn't spotted again.


class Alert(NamedTuple):
    """A stored hit on a watched term."""

    id: int
    recording: int
    term: str
    start: float
    end: float
    score: float


_ALERTS = f"SELECT {', '.join(Alert._fields)} FROM alerts"
IS_SHOWN = f"sent <= {AlertState.SENT:d}"


class AlertLog:
    """Operations on alerts."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def add(self, hit: Hit, state: AlertState = AlertState.UNSENT) -> None:
        """Store a hit as an alert, unless that saying of its query is stored already."""
        self._sql.rows(
            "INSERT INTO alerts (recording, term, start, end, score, sent)"
            " SELECT ?1, ?2, ?3, ?4, ?5, ?7 WHERE NOT EXISTS (SELECT 1 FROM alerts"
            " WHERE recording = ?1 AND term = ?2 AND abs(start - ?3) < ?6)",
            *(hit.recording_id, hit.query, hit.start, hit.end, hit.score, _SAME_SAYING_SECONDS),
            state.value,
        )

    def newest(self, limit: int) -> list[Alert]:
        """Return up to `limit` alerts, newest first."""
        rows = self._sql.rows(f"{_ALERTS} WHERE {IS_SHOWN} ORDER BY id DESC LIMIT ?", limit)
        return [Alert(*row) for row in rows]

    def last_id(self) -> int:
        """Return the id of the newest row, or 0."""
        return int(self._sql.value("SELECT max(id) FROM alerts") or 0)

    def doubtful(self, after_id: int) -> list[Alert]:
        """Return those after an id that wait for Whisper, oldest first. No index holds them."""
        sql = f"{_ALERTS} WHERE id > ? AND sent = {AlertState.DOUBTFUL:d} ORDER BY id"
        return [Alert(*row) for row in self._sql.rows(sql, after_id)]

    def settle(self, alert_id: int, score: float, state: AlertState) -> None:
        """Give a doubtful alert its final score, and its next state."""
        sql = (
            f"UPDATE alerts SET score = ?, sent = ? WHERE id = ? AND sent = {AlertState.DOUBTFUL:d}"
        )
        self._sql.rows(sql, score, state.value, alert_id)

    def oldest_unsent(self) -> Alert | None:
        """Return the next alert to send, if there is one."""
        rows = self._sql.rows(f"{_ALERTS} WHERE NOT sent ORDER BY id LIMIT 1")
        return Alert(*rows[0]) if rows else None

    def mark_sent(self, alert_id: int) -> None:
        """Keep an alert from being sent again."""
        self._sql.rows("UPDATE alerts SET sent = 1 WHERE id = ?", alert_id)


class SearchLog:
    """Operations on the list of recent searches."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def add(self, term: str) -> None:
        """Put a term at the top of the list, and drop those that no longer fit."""
        with self._sql.writing():
            self._sql.insert("searches", [{"term": term}], replace=True)
            newest = "SELECT id FROM searches ORDER BY id DESC LIMIT ?"
            self._sql.rows(f"DELETE FROM searches WHERE id NOT IN ({newest})", MAX_SEARCHES)

    def newest(self) -> list[str]:
        """Return the terms, newest first."""
        return self._sql.column("SELECT term FROM searches ORDER BY id DESC")
