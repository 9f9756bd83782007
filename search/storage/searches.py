"""The table of recent searches from a remote."""

from earmark.search.storage.connection import Connection

MAX_SEARCHES = 25


class SearchLog:
    """Operations on the list of recent searches."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def add(self, term: str) -> None:
        """Put a term at the top of the list, and drop those that no longer fit."""
        with self._sql.writing():
            self._sql.insert("searches", {"term": term}, on_conflict="REPLACE")
            newest = "SELECT id FROM searches ORDER BY id DESC LIMIT ?"
            self._sql.rows(f"DELETE FROM searches WHERE id NOT IN ({newest})", MAX_SEARCHES)

    def newest(self) -> list[str]:
        """Return the terms, newest first."""
        return self._sql.column("SELECT term FROM searches ORDER BY id DESC")
