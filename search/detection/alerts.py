"""The watch list: terms that are spotted as the slots are stored, each saying once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.second_pass import SecondPass
from earmark.search.detection.two_pass import find
from earmark.search.query.filters import hit_at, hit_of
from earmark.search.query.pattern import Pattern
from earmark.search.storage.chunks import Chunks
from earmark.search.storage.database import Store
from earmark.search.types import Hit, Recording

_LOOK_BACK_SECONDS = 12
# A match that touches the newest slot may be the start of a longer word, so it waits a turn.
_SETTLE_SECONDS = 0.3
_SAME_SECONDS = 1.0
_MAX_A_TURN = 200
_MIN_LOG_ODDS = -2.5  # below any score that the settings allow


@dataclass(frozen=True)
class Watched:
    term: str
    patterns: list[Pattern]
    least_score: float
    channels: Sequence[str] = ()


def spot(
    chunks: Chunks, watched: Sequence[Watched], recording: Recording, since: float, more: bool
) -> None:
    """Store an alert for each new hit after second `since`. Call it inside a write transaction."""
    store, start = chunks.store, since - _LOOK_BACK_SECONDS
    spans = {recording.id: [(max(start, 0), math.inf)]}
    if start < 0 and (before := store.recording("id = ?", recording.follows)):
        spans[before.id] = [(max(before.seconds + start, 0), math.inf)]
    second_pass = SecondPass(SearchSpace(chunks, spans))
    for entry in watched:
        if entry.channels and recording.channel not in entry.channels:
            continue
        for match in find(second_pass, entry.patterns, _MAX_A_TURN, min_log_odds=_MIN_LOG_ODDS):
            hit = hit_of(store, entry.term, match)
            if hit.score < entry.least_score:
                break
            at_the_edge = (
                hit.recording_id == recording.id and hit.end > recording.seconds - _SETTLE_SECONDS
            )
            if not (more and at_the_edge):
                _store_once(store, hit)


def _store_once(store: Store, hit: Hit) -> None:
    store.rows(
        "INSERT INTO alerts (recording, term, start, end, score) SELECT ?1, ?2, ?3, ?4, ?5"
        " WHERE NOT EXISTS (SELECT 1 FROM alerts"
        " WHERE recording = ?1 AND term = ?2 AND abs(start - ?3) < ?6)",
        *(hit.recording_id, hit.query, hit.start, hit.end, hit.score, _SAME_SECONDS),
    )


def _alerts(store: Store, where: str, *values: object) -> list[tuple[int, Hit]]:
    with store.reading():
        rows = store.rows(
            f"SELECT id, recording, term, start, end, score FROM alerts WHERE {where}", *values
        )
        return [
            (number, hit_at(store, term, recording, *rest))
            for number, recording_id, term, *rest in rows
            for recording in store.recordings("id = ?", recording_id)
        ]


def recent_alerts(store: Store, limit: int) -> list[Hit]:
    return [hit for _, hit in _alerts(store, "1 ORDER BY id DESC LIMIT ?", limit)]


def take_unsent(store: Store) -> Hit | None:
    """Mark the oldest unsent alert as sent, before it is: a crash must not send it twice."""
    for number, hit in _alerts(store, "NOT sent ORDER BY id LIMIT 1"):
        with store.writing():
            store.rows("UPDATE alerts SET sent = 1 WHERE id = ?", number)
        return hit
    return None
