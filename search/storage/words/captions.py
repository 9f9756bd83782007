"""The table that says what became of each recording's captions."""

from dataclasses import astuple, fields, replace

from earmark.search.storage.connection import Connection
from earmark.search.types import Captions

COLUMNS = ", ".join(field.name for field in fields(Captions))


class CaptionTable:
    """What became of each recording's captions.

    A file has a row once its captions have been looked for. A piece has one until it is known to
    have no captions.
    """

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def get(self, recording_id: int) -> Captions | None:
        """Return a recording's row, if it has one."""
        rows = self._sql.rows(f"SELECT {COLUMNS} FROM captions WHERE recording = ?", recording_id)
        return replace(Captions(*rows[0]), finished=bool(rows[0][-1])) if rows else None

    def save(self, recording_id: int, captions: Captions | None) -> None:
        """Store a recording's row, unless the recording is gone. None deletes it."""
        with self._sql.writing():
            self._sql.rows("DELETE FROM captions WHERE recording = ?", recording_id)
            if captions:
                self._sql.rows(
                    f"INSERT INTO captions (recording, {COLUMNS})"
                    f" SELECT id{', ?' * len(fields(Captions))} FROM recordings WHERE id = ?",
                    *(*astuple(captions), recording_id),
                )

    def pending_pieces(self, limit: int) -> list[int]:
        """Return the ids of the newest indexed pieces whose captions aren't finished.

        Captions run late, so the pieces just before have to be indexed too.
        """
        return self._sql.column(
            "SELECT a.id FROM captions INDEXED BY captions_pending CROSS JOIN recordings a"
            " ON a.id = recording LEFT JOIN recordings b ON b.id = a.follows"
            " WHERE NOT finished AND a.archived AND a.model != '' AND b.model IS NOT ''"
            " AND NOT EXISTS (SELECT 1 FROM recordings INDEXED BY pieces_by_model WHERE archived"
            " AND model = '' AND started_at BETWEEN a.started_at - 60 AND a.started_at)"
            " ORDER BY recording DESC LIMIT ?",
            limit,
        )
