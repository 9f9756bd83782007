"""What happened lately: searches from the sofa, and new recordings."""

from earmark.search.query.filters import hit_at
from earmark.search.storage.database import Store
from earmark.search.types import Hit

_KEPT_SEARCHES = 25


def recent_searches(store: Store) -> list[str]:
    return [term for (term,) in store.rows("SELECT term FROM searches ORDER BY id DESC")]


def remember_search(store: Store, term: str) -> None:
    with store.writing():
        store.rows("REPLACE INTO searches (term) VALUES (?)", term)
        newest = "SELECT id FROM searches ORDER BY id DESC LIMIT ?"
        store.rows(f"DELETE FROM searches WHERE id NOT IN ({newest})", _KEPT_SEARCHES)


def recent_recordings(store: Store, limit: int) -> list[Hit]:
    """Return the newest first, each as a hit that spans it, so that it can be played like one."""
    newest = store.recordings("1 ORDER BY id DESC LIMIT ?", limit)
    return [hit_at(store, "", recording, 0.0, recording.seconds, 1.0) for recording in newest]
