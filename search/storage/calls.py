"""The table of calls to the attendant."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple, get_args

from earmark.search.storage.connection import Connection

CallResult = Literal["person", "operator", "failed"]
COLUMNS = "digest, at, age_from, result, unlisted, record"


class StoredCall(NamedTuple):
    """A call, from a line of the log."""

    digest: int  # of that line
    at: float
    age_from: float
    result: CallResult
    unlisted: str | None  # the first name or number that it asked for in vain
    record: str  # the line itself


class Dates(NamedTuple):
    """From one time up to another, in seconds since 1970."""

    since: float
    until: float

    @classmethod
    def of(cls, since: float | None, until: float | None) -> "Dates":
        """None is no limit."""
        return cls(-math.inf if since is None else since, math.inf if until is None else until)


class CallTable:
    """Operations on calls. A record is returned as the log has it, with its `id` and `result`."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def add(self, calls: Iterable[StoredCall]) -> None:
        """Store those that are not here yet."""
        with self._sql.writing():
            sql = f"INSERT OR IGNORE INTO calls ({COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)"
            self._sql.for_each(sql, calls)

    def known(self, digests: Iterable[int]) -> set[int]:
        """Return those of the digests that a stored call has."""
        sql = "SELECT digest FROM json_each(?) CROSS JOIN calls ON digest = value"
        return set(self._sql.column(sql, json.dumps(list(digests))))

    def _where(self, condition: str, *values: object) -> Iterator[dict[str, Any]]:
        sql = f"SELECT id, result, record FROM calls WHERE {condition}"
        for number, result, record in self._sql.each(sql, *values):
            yield {"id": number, "result": result, "turns": []} | json.loads(record)

    def get(self, number: int) -> dict[str, Any] | None:
        """Return the record with an id, if there is one."""
        return next(self._where("id = ?", number), None)

    def newest(
        self, dates: Dates, *, failed: bool = False, limit: int = -1, offset: int = 0
    ) -> Iterator[dict[str, Any]]:
        """Yield records, newest first. A limit of -1 is none."""
        chosen = "at >= ? AND at < ?" + " AND result = 'failed'" * failed
        order = "ORDER BY at DESC, id DESC LIMIT ? OFFSET ?"
        return self._where(f"{chosen} {order}", *dates, limit, offset)

    def counts(self, dates: Dates) -> dict[CallResult, int]:
        """Return how many calls had each result."""
        sql = "SELECT result, count(*) FROM calls WHERE at >= ? AND at < ? GROUP BY 1"
        return dict.fromkeys(get_args(CallResult), 0) | dict(self._sql.rows(sql, *dates))

    def most_unlisted(self, dates: Dates, limit: int) -> list[tuple[str, int]]:
        """Return the unlisted names that were asked for most, each with its number of calls."""
        return self._sql.rows(
            "SELECT unlisted, count(*) FROM calls WHERE at >= ? AND at < ? AND unlisted NOT NULL"
            " GROUP BY 1 ORDER BY 2 DESC, max(at) DESC LIMIT ?",
            *dates,
            limit,
        )

    def older_than(self, moment: float) -> dict[int, str | None]:
        """Return the digests of the calls whose age counts from before a time, with their audio."""
        audio = "json_extract(record, '$.audio')"
        sql = f"SELECT digest, {audio} FROM calls WHERE at < ? AND age_from < ?"
        return dict(self._sql.rows(sql, moment, moment))

    def delete(self, digests: Iterable[int]) -> None:
        """Delete the calls with these digests."""
        with self._sql.writing():
            self._sql.for_each("DELETE FROM calls WHERE digest = ?", zip(digests))
