"""The programme guide's table: which title was on which channel, and when."""

from collections.abc import Iterable, Iterator

from earmark.search.naming import spelt_as
from earmark.search.storage.connection import Connection
from earmark.search.types import Programme, Recording

# This leaps from one channel to the next in the index, where DISTINCT may read every row.
_CHANNELS = """WITH RECURSIVE names (name) AS (
    SELECT min(channel) FROM programmes UNION ALL
    SELECT (SELECT min(channel) FROM programmes WHERE channel > name) FROM names WHERE name NOTNULL
) SELECT name FROM names"""


class Programmes:
    """Operations on the guide."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def _spelt(self, channel: str | None) -> str | None:
        """Return the name under which a channel's programmes are stored, in whatever form."""
        sql = "SELECT 1 FROM programmes WHERE channel = ? LIMIT 1"
        if not channel or self._sql.value(sql, channel):
            return channel
        return spelt_as(channel, filter(None, self._sql.column(_CHANNELS)))

    def save(self, programmes: list[Programme]) -> None:
        """Store programmes. Each replaces only those that start during it."""
        with self._sql.writing():
            sql = "DELETE FROM programmes WHERE channel = ? AND start >= ? AND start < ?"
            self._sql.for_each(sql, (each[:3] for each in programmes))
            rows = map(Programme._asdict, programmes)
            self._sql.table("programmes").insert_all(rows, replace=True)

    def add_missing(self, programmes: Iterable[Programme]) -> None:
        """Store those programmes for whose time the guide has none."""
        with self._sql.writing():
            for programme in programmes:
                before, after = self.around(programme.channel, programme.start)
                is_free = not (before and before.stop > programme.start)
                if is_free and not (after and after.start < programme.stop):
                    self._sql.rows("INSERT INTO programmes VALUES (?, ?, ?, ?)", *programme)

    def all(self) -> Iterator[Programme]:
        """Yield every programme."""
        return map(Programme._make, self._sql.each("SELECT * FROM programmes"))

    def forget_before(self, deleted: Recording) -> None:
        """Delete the titles up to a piece that has gone, but for those that a recording needs."""
        self._sql.rows(
            "DELETE FROM programmes WHERE channel = ?1 AND start < ?2 AND stop <= ?2 AND stop <"
            " (SELECT started_at FROM recordings INDEXED BY recordings_by_date"
            " WHERE started_at NOT NULL AND +channel = ?1 ORDER BY started_at LIMIT 1)",
            *(deleted.channel, (deleted.started_at or 0) + deleted.seconds),
        )

    def starting(self, channel: str, since: float, until: float) -> Iterator[Programme]:
        """Yield a channel's programmes that start between two dates, in order."""
        sql = "SELECT * FROM programmes WHERE channel = ? AND start BETWEEN ? AND ? ORDER BY start"
        return map(Programme._make, self._sql.each(sql, self._spelt(channel), since, until))

    def titles(self) -> list[str]:
        """Return each title that the guide has."""
        return self._sql.column("SELECT DISTINCT title FROM programmes")

    def around(self, channel: str, moment: float) -> tuple[Programme | None, Programme | None]:
        """Return a channel's last programme that starts by a date, and the first after it."""
        name = self._spelt(channel)
        before, after = (
            self._sql.rows(f"SELECT * FROM programmes WHERE channel = ? AND {rest}", name, moment)
            for rest in (
                "start <= ? ORDER BY start DESC LIMIT 1",
                "start > ? ORDER BY start LIMIT 1",
            )
        )
        return Programme(*before[0]) if before else None, Programme(*after[0]) if after else None

    def title_at(self, recording: Recording, seconds: float) -> str | None:
        """Return a recording's own title, or else that of what aired `seconds` into it."""
        if recording.title or recording.day_only or recording.started_at is None:
            return recording.title
        sql = (
            "SELECT CASE WHEN stop > ?2 THEN title END FROM programmes"
            " WHERE channel = ?1 AND start <= ?2 ORDER BY start DESC LIMIT 1"
        )
        channel = self._spelt(recording.channel)
        return self._sql.value(sql, channel, recording.started_at + seconds) or None
