"""Programme titles, as the library keeps them."""

from typing import NamedTuple

from earmark.search.storage.database import Store
from earmark.search.types import Recording


class Programme(NamedTuple):
    channel: str
    start: float
    stop: float
    title: str


def save_guide(store: Store, programmes: list[Programme]) -> None:
    """Replace the times that the guide covers, and keep the past for as long as it's recorded."""
    with store.writing():
        for channel in {programme.channel for programme in programmes}:
            own = [programme for programme in programmes if programme.channel == channel]
            store.rows(
                "DELETE FROM programmes WHERE channel = ?1 AND (start >= ?2 AND start < ?3"
                " OR stop < (SELECT min(started_at) FROM recordings WHERE channel = ?1))",
                channel,
                own[0].start,
                max(programme.stop for programme in own),
            )
        store.db.conn.executemany("REPLACE INTO programmes VALUES (?, ?, ?, ?)", programmes)


def title_at(store: Store, recording: Recording, seconds: float) -> str | None:
    if recording.title or recording.started_at is None:
        return recording.title
    sql = (
        "SELECT CASE WHEN stop > ?2 THEN title END FROM programmes"
        " WHERE channel = ?1 AND start <= ?2 ORDER BY start DESC LIMIT 1"
    )
    title: str | None = store.value(sql, recording.channel, recording.started_at + seconds)
    return title or None
