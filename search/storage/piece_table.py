"""The recordings that are pieces, in the order of their numbers, whatever their dates say."""

import math
from typing import NamedTuple

from earmark.search.storage.connection import Connection
from earmark.search.storage.recordings import Recordings
from earmark.search.types import Recording

# The model of a piece that has no track yet.
NOT_INDEXED = ""
# How the `damage` starts of a piece that could not be read to its end. It is tried again.
UNREADABLE = "unreadable"
_IN_ORDER = "INDEXED BY pieces_in_order WHERE archived AND channel = ?1"
_UNREAD = f"INDEXED BY pieces_unread WHERE archived AND damage LIKE '{UNREADABLE}%'"
_AHEAD_SECONDS = 3600


class Deletable(NamedTuple):
    """A piece that retention may delete."""

    recording: Recording
    number: int
    ended_at: float  # infinity while its date is known to be wrong, and no time can be trusted
    is_misdated: bool


class PieceTable:
    """Operations on pieces. One whose date is wrong has `age_from`, from which its age counts."""

    def __init__(self, connection: Connection, recordings: Recordings) -> None:
        self._sql, self._recordings = connection, recordings

    def _first(self, rest: str, *values: object) -> Recording | None:
        sql = f"SELECT id FROM recordings {rest} LIMIT 1"
        return self._recordings.get(self._sql.value(sql, *values))

    def before(self, channel: str, number: float = math.inf) -> Recording | None:
        """Return a channel's last piece with a number below `number`."""
        return self._first(f"{_IN_ORDER} AND number < ?2 ORDER BY number DESC", channel, number)

    def after(self, channel: str, number: int) -> Recording | None:
        """Return a channel's first piece with a number above `number`."""
        return self._first(f"{_IN_ORDER} AND number > ?2 ORDER BY number", channel, number)

    def next_deletable(
        self, channel: str, after: int, misdated_before: float = math.inf
    ) -> Deletable | None:
        """Return a channel's first finished, unpinned piece with a number above `after`.

        A misdated one is passed over unless its age counts from `misdated_before` or earlier.
        """
        for recording_id, number, ended_at, is_misdated in self._sql.rows(
            "SELECT id, number, coalesce(age_from, started_at + seconds, 0), age_from NOT NULL"
            f" FROM recordings {_IN_ORDER} AND number > ?2 AND NOT pinned AND NOT growing"
            " AND coalesce(age_from <= ?3, 1) ORDER BY number LIMIT 1",
            *(channel, after, misdated_before),
        ):
            if recording := self._recordings.get(recording_id):
                return Deletable(recording, number, ended_at, bool(is_misdated))
        return None

    def mark_misdated(self, recording_id: int) -> None:
        """Give a piece no age until `start_ages` is called."""
        self._recordings.update(recording_id, age_from=math.inf)

    def start_ages(self, now: float) -> None:
        """Start counting the age of misdated pieces, and of those dated after a trusted `now`."""
        for ahead in "age_from > ?", "started_at > ? AND +archived AND +age_from IS NULL":
            sql = f"SELECT id FROM recordings WHERE {ahead}"
            if ids := self._sql.column(sql, now + _AHEAD_SECONDS):
                with self._sql.writing():
                    for recording_id in ids:
                        self._recordings.update(recording_id, age_from=now)

    def shift_dates(self, channel: str, first: int, last: int, seconds: float) -> None:
        """Correct the dates of a channel's pieces from one number to another, by an offset."""
        self._sql.rows(
            "UPDATE recordings SET started_at = started_at + ?, age_from = NULL"
            " WHERE archived AND channel = ? AND number BETWEEN ? AND ?",
            *(seconds, channel, first, last),
        )

    def pinned(self) -> list[Recording]:
        """Return the pinned pieces."""
        ids = self._sql.column("SELECT id FROM recordings WHERE pinned AND +archived")
        return list(filter(None, map(self._recordings.get, ids)))

    def other_models(self, model: str) -> list[str]:
        """Return the names of all models but one, `NOT_INDEXED` first if it is among them."""
        return self._sql.column("SELECT name FROM models WHERE name != ? ORDER BY name", model)

    def count_made_by(self, model: str) -> int:
        """Return the number of finished pieces whose tracks a model made."""
        sql = "SELECT count(*) FROM recordings WHERE archived AND model = ? AND NOT growing"
        return int(self._sql.value(sql, model))

    def newest_made_by(self, model: str, before: Recording | None) -> Recording | None:
        """Return the newest finished piece by a model, or the next older one than `before`."""
        return self._first(
            "WHERE archived AND model = ? AND (started_at, id) < (?, ?) AND NOT growing"
            " ORDER BY started_at DESC, id DESC",
            model,
            *((before.started_at, before.id) if before else (math.inf, 0)),
        )

    def last_unread(self, before: Recording | None) -> Recording | None:
        """Return the last piece that could not be read, or the next earlier one than `before`."""
        return self._first(
            f"{_UNREAD} AND id < ? ORDER BY id DESC", before.id if before else math.inf
        )
