"""The table of alerts. An alert outlives its recording, and then carries its own labels."""

import json
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from earmark.search.storage.connection import Connection
from earmark.search.storage.guide import Programmes
from earmark.search.storage.recordings import Recordings
from earmark.search.storage.words.transcripts import Transcripts, encode_hypotheses
from earmark.search.types import Hit, Hypothesis, WordSource

WORDS_SECONDS = 4.0  # on each side of a mention
_SAME_MENTION_SECONDS = 1.0
_CLOCK_SLACK_SECONDS = 86_400  # by which an alert may seem to come before its mention


class AlertState(IntEnum):
    """The values of the column `sent`. Only the first two are ever shown or acted on."""

    UNSENT = 0
    SENT = 1
    DOUBTFUL = 2  # It waits for Whisper.
    REJECTED = 3  # It stays, so that the same mention isn't spotted again.


class Alert(NamedTuple):
    """A stored hit on a watched term. The fields from `path` on count once `recording` is None."""

    id: int
    recording: int | None
    term: str
    start: float
    end: float
    score: float
    sent: int
    late: int
    raised_at: float  # gives the order, and so never runs back
    origin: str | None  # its recording's
    path: bytes | None
    channel: str | None
    programme: str | None
    said_at: float | None
    words: bytes | None  # those around it, stored as an utterance's candidates are
    words_from: WordSource | None


_COLUMNS = ", ".join(Alert._fields)
_SNAPSHOT = Alert._fields[Alert._fields.index("path") :]
_IS_SHOWN = f"sent <= {AlertState.SENT:d}"
_IS_DOUBTFUL = f"sent = {AlertState.DOUBTFUL:d}"


class AlertLog:
    """Operations on alerts."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def _where(self, condition: str, *values: object) -> list[Alert]:
        rows = self._sql.rows(f"SELECT {_COLUMNS} FROM alerts WHERE {condition}", *values)
        return list(map(Alert._make, rows))

    def _has(self, origin: str | None, term: str, start: float) -> bool:
        sql = "SELECT 1 FROM alerts WHERE origin = ? AND term = ? AND abs(start - ?) < ?"
        return bool(self._sql.value(sql, origin, term, start, _SAME_MENTION_SECONDS))

    def add(self, hit: Hit, state: AlertState = AlertState.UNSENT, *, late: bool = False) -> None:
        """Store a hit as an alert, unless that mention of its query is stored already."""
        origin = Recordings(self._sql).origin_of(hit.recording_id)
        if not self._has(origin, hit.query, hit.start):
            self._sql.rows(
                "INSERT INTO alerts"
                " (recording, term, start, end, score, sent, late, origin, raised_at)"
                " SELECT ?, ?, ?, ?, ?, ?, ?, ?, max(?, coalesce(max(raised_at), 0)) FROM alerts",
                *(hit.recording_id, hit.query, hit.start, hit.end, hit.score, state.value),
                *(late, origin, time.time()),
            )

    def add_copy(self, alert: Alert) -> None:
        """Store another database's alert, as `detached` returns it, unless it is here already."""
        if not self._has(alert.origin, alert.term, alert.start):
            self._sql.rows(
                f"INSERT INTO alerts ({_COLUMNS}) VALUES"
                f" (NULL, (SELECT id FROM recordings WHERE origin = ?){', ?' * len(alert[2:])})",
                *(alert.origin, *alert[2:]),
            )

    def detached(self, alert: Alert) -> Alert:
        """Return an alert with the labels and the words that it needs without its recording."""
        if (recording := Recordings(self._sql).get(alert.recording)) is None:
            return alert
        start, end = alert.start - WORDS_SECONDS, alert.end + WORDS_SECONDS
        near = Transcripts(self._sql).readable_utterances(recording.id, start, end)
        near = [each for each in near if each.source == "captions"] or near
        words = [w for each in near for w in each.words if w.end >= start and w.start <= end]
        started_at = recording.started_at
        return alert._replace(
            recording=None,
            path=os.fsencode(recording.path),
            channel=recording.channel,
            programme=Programmes(self._sql).title_at(recording, alert.start),
            said_at=None if started_at is None else round(started_at + alert.start, 2),
            words=encode_hypotheses([Hypothesis(0.0, words)]) if words else alert.words,
            words_from=near[0].source if words else alert.words_from,
        )

    def detach_from(self, recording_id: int) -> None:
        """Make a recording's alerts ready to stand alone, because it is about to be deleted."""
        rejected = f"recording = ? AND sent = {AlertState.REJECTED:d}"
        self._sql.rows(f"DELETE FROM alerts WHERE {rejected}", recording_id)
        changes = ", ".join(f"{name} = ?" for name in _SNAPSHOT)
        for alert in map(self.detached, self._where("recording = ?", recording_id)):
            sql = f"UPDATE alerts SET {changes} WHERE id = ?"
            self._sql.rows(sql, *alert[-len(_SNAPSHOT) :], alert.id)

    def between(self, first_id: int, last_id: int) -> list[Alert]:
        """Return the rows with ids from one to another, in any state."""
        return self._where("id BETWEEN ? AND ? ORDER BY id", first_id, last_id)

    def terms(self) -> list[str]:
        """Return each term that has an alert, in steps along their index."""
        return self._sql.column(
            "WITH RECURSIVE found (term) AS (SELECT min(term) FROM alerts UNION ALL"
            " SELECT (SELECT min(term) FROM alerts WHERE term > found.term) FROM found"
            " WHERE term NOT NULL) SELECT term FROM found WHERE term NOT NULL"
        )

    def newest(
        self,
        terms: Sequence[str] | None = None,
        since: float | None = None,
        until: float | None = None,
    ) -> Iterator[tuple[Alert, str | None]]:
        """Yield the alerts that were said between two dates, newest first, with their channels."""
        conditions, values = [_IS_SHOWN], list[object]()
        said_at = "coalesce(r.started_at + start, said_at, raised_at)"
        for condition, value in (
            (
                "term IN (SELECT value FROM json_each(?))",
                None if terms is None else json.dumps(terms),
            ),
            ("raised_at >= ?", None if since is None else since - _CLOCK_SLACK_SECONDS),
            (f"{said_at} >= ?", since),
            (f"{said_at} < ?", until),
        ):
            if value is not None:
                conditions, values = [*conditions, condition], [*values, value]
        columns = ", ".join(f"a.{name}" for name in Alert._fields)
        for *row, channel in self._sql.each(
            f"SELECT {columns}, iif(r.id, r.channel, a.channel)"
            " FROM alerts a LEFT JOIN recordings r ON r.id = a.recording"
            f" WHERE {' AND '.join(conditions)} ORDER BY raised_at DESC, a.id DESC",
            *values,
        ):
            yield Alert._make(row), channel

    def last_id(self) -> int:
        """Return the id of the newest row, or 0."""
        return int(self._sql.value("SELECT max(id) FROM alerts") or 0)

    def doubtful(self, after_id: int) -> list[Alert]:
        """Return those after an id that wait for Whisper, oldest first. No index holds them."""
        return self._where(f"id > ? AND {_IS_DOUBTFUL} ORDER BY id", after_id)

    def settle(self, alert_id: int, score: float, state: AlertState) -> None:
        """Give a doubtful alert its final score, and its next state."""
        sql = f"UPDATE alerts SET score = ?, sent = ? WHERE id = ? AND {_IS_DOUBTFUL}"
        self._sql.rows(sql, score, state.value, alert_id)

    def oldest_unsent(self) -> Alert | None:
        """Return the next alert to send, if there is one."""
        return next(iter(self._where("NOT sent ORDER BY id LIMIT 1")), None)

    def mark_sent(self, alert_id: int, *, late: bool) -> None:
        """Keep an alert from being sent again."""
        self._sql.rows("UPDATE alerts SET sent = 1, late = ? WHERE id = ?", late, alert_id)

    def drop_pending_work(self) -> None:
        """Delete all that could set off an action. This is for a copy, since the original acts."""
        with self._sql.writing():
            self._sql.rows("UPDATE alerts SET sent = 1 WHERE NOT sent")
            self._sql.rows(f"DELETE FROM alerts WHERE {_IS_DOUBTFUL}")
            self._sql.rows("DELETE FROM actions")
            self._sql.rows("DELETE FROM unwatched")

    def add_unwatched(self, origins: Iterable[str]) -> None:
        """Note pieces, by their origins, that the watch list has yet to be applied to."""
        with self._sql.writing():
            self._sql.for_each("INSERT OR IGNORE INTO unwatched VALUES (?)", zip(origins))

    def oldest_unwatched(self) -> int | None:
        """Return the id of the first of those pieces that has its row."""
        found: int | None = self._sql.value(
            "SELECT id FROM unwatched CROSS JOIN recordings USING (origin)"
            " WHERE archived AND NOT growing ORDER BY number LIMIT 1"
        )
        return found

    def mark_watched(self, recording_id: int) -> None:
        """Take a piece off the unwatched ones."""
        sql = "DELETE FROM unwatched WHERE origin = (SELECT origin FROM recordings WHERE id = ?)"
        self._sql.rows(sql, recording_id)
