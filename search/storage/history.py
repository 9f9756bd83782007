"""The tables of what happened lately: the watch list's alerts, and searches from a remote."""

from typing import NamedTuple

from earmark.search.storage.connection import Connection
from earmark.search.types import Hit

MAX_SEARCHES = 25
_SAME_SAYING_SECONDS = 1.0


class Alert(NamedTuple):
    """A stored hit on a watched term."""

    id: int
    recording: int
    term: str
    start: float
    end: float
    score: float


_ALERTS = f"SELECT {', '.join(Alert._fields)} FROM alerts"


class AlertLog:
    """Operations on alerts."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def add(self, hit: Hit) -> None:
        """Store a hit as an unsent alert, unless that saying of its query is stored already."""
        self._sql.rows(
            "INSERT INTO alerts (recording, term, start, end, score) SELECT ?1, ?2, ?3, ?4, ?5"
            " WHERE NOT EXISTS (SELECT 1 FROM alerts"
            " WHERE recording = ?1 AND term = ?2 AND abs(start - ?3) < ?6)",
            *(hit.recording_id, hit.query, hit.start, hit.end, hit.score, _SAME_SAYING_SECONDS),
        )

    def newest(self, limit: int) -> list[Alert]:
        """Return up to `limit` alerts, newest first."""
        return [Alert(*row) for row in self._sql.rows(f"{_ALERTS} ORDER BY id DESC LIMIT ?", limit)]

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
