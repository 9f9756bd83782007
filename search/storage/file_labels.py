"""The tables of what files say of themselves: which labels came from them, and their chapters."""

from collections.abc import Iterable
from typing import NamedTuple

from earmark.search.storage.connection import Connection


class OwnLabels(NamedTuple):
    """The labels that were taken from a file. A recording's label that differs was given."""

    title: str | None
    started_at: float | None


class FileLabels:
    """A file has a row once its tags have been read."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def get(self, recording_id: int) -> OwnLabels | None:
        """Return a file's row, if it has one."""
        sql = "SELECT title, started_at FROM file_labels WHERE recording = ?"
        return next(map(OwnLabels._make, self._sql.rows(sql, recording_id)), None)

    def save(
        self, recording_id: int, own: OwnLabels, chapters: Iterable[tuple[float, str]]
    ) -> None:
        """Store a file's row, and each of its chapters' start and title."""
        with self._sql.writing():
            self._sql.rows("REPLACE INTO file_labels VALUES (?, ?, ?)", recording_id, *own)
            self._sql.rows("DELETE FROM file_chapters WHERE recording = ?", recording_id)
            rows = ((recording_id, *chapter) for chapter in chapters)
            self._sql.for_each("INSERT INTO file_chapters VALUES (?, ?, ?)", rows)

    def chapter_at(self, recording_id: int, seconds: float) -> str | None:
        """Return the title of the file's own chapter at a time, if it has chapters."""
        sql = "SELECT title FROM file_chapters WHERE recording = ? AND start <= ?"
        return self._sql.value(f"{sql} ORDER BY start DESC LIMIT 1", recording_id, seconds) or None
