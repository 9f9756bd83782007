"""Which parts of the library a search looks at, and which of its matches become hits."""

import math
import unicodedata
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache

from earmark.search.detection import calibration
from earmark.search.detection.search_space import WHOLE, Spans, Times
from earmark.search.detection.second_pass import Match
from earmark.search.storage.database import Store
from earmark.search.storage.guide import title_at
from earmark.search.types import Hit, Recording

_MAX_PROGRAMME_SECONDS = 2 * 86_400


@lru_cache(256)
def _folded(text: str | None) -> str:
    return unicodedata.normalize("NFKC", text or "").casefold()


@dataclass(frozen=True, kw_only=True)
class Filter:
    """Limits a search. Times are seconds since 1970, and leave out recordings that have none."""

    channel: str | None = None
    programme: str | None = None  # any part of the title
    since: float | None = None
    until: float | None = None


def _airings(store: Store, title: str) -> dict[str | None, list[tuple[float, float]]]:
    found = defaultdict(list)
    for channel, start, stop, name in store.each(
        "SELECT * FROM programmes ORDER BY channel, start"
    ):
        if title in _folded(name):
            found[channel].append((start, stop))
    return dict(found)


def channels_in(store: Store) -> list[str]:
    rows = store.rows("SELECT DISTINCT channel FROM recordings WHERE channel NOT NULL")
    return [channel for (channel,) in rows]


def spans_for(store: Store, wanted: Filter) -> Spans | None:
    """Return the parts to search, or None for everything."""
    if not (wanted.channel or wanted.programme) and wanted.since is wanted.until is None:
        return None
    since = -math.inf if wanted.since is None else wanted.since
    until = math.inf if wanted.until is None else wanted.until
    programme, channel = _folded(wanted.programme), _folded(wanted.channel)
    airings = _airings(store, programme) if programme else {}
    spans: dict[int, Times] = {}
    for number, name, title, origin, seconds in store.each(
        "SELECT id, channel, title, started_at, seconds FROM recordings"
    ):
        if channel and channel != _folded(name):
            continue
        times = [(since, until)]
        if programme not in _folded(title):
            known = [] if title or origin is None else airings.get(name, [])
            limits = -_MAX_PROGRAMME_SECONDS, seconds
            near = known[slice(*(bisect_left(known, (origin or 0) + t, key=min) for t in limits))]
            times = [(max(start, since), min(stop, until)) for start, stop in near]
        if times == [(-math.inf, math.inf)]:
            spans[number] = WHOLE
        elif origin is not None:
            parts = [(max(start - origin, 0.0), stop - origin) for start, stop in times]
            if parts := [(start, end) for start, end in parts if start < min(end, seconds)]:
                spans[number] = WHOLE if parts[0][0] == 0 and parts[0][1] > seconds else parts
    return spans


def hit_at(
    store: Store, text: str, recording: Recording, start: float, end: float, score: float
) -> Hit:
    return Hit(
        query=text,
        recording=recording.path,
        start=start,
        end=end,
        score=score,
        confident=score >= calibration.CONFIDENT,
        recording_id=recording.id,
        channel=recording.channel,
        programme=title_at(store, recording, start),
        said_at=None if recording.started_at is None else round(recording.started_at + start, 2),
    )


def hit_of(store: Store, text: str, match: Match) -> Hit:
    (recording,) = store.recordings("id = ?", match.recording_id)
    score = calibration.probability(match.log_odds)
    return hit_at(store, text, recording, match.start_seconds, match.end_seconds, score)


def _seconds_apart(a: Hit, b: Hit) -> float:
    if a.recording_id == b.recording_id:
        return abs(a.start - b.start)
    if a.channel and a.channel == b.channel and a.said_at is not None and b.said_at is not None:
        return abs(a.said_at - b.said_at)
    return math.inf


def near_each_other(hits: list[Hit], others: list[Hit], seconds: float) -> list[Hit]:
    """Keep the hits that have one of `others` close by. A pair is as sure as its weaker half."""
    by_place = defaultdict(list)
    for other in others:
        by_place[other.channel or other.recording_id].append(other)
    kept = []
    for hit in hits:
        close = by_place[hit.channel or hit.recording_id]
        if best := next((o for o in close if 0 < _seconds_apart(hit, o) <= seconds), None):
            score, confident = min(hit.score, best.score), hit.confident and best.confident
            kept.append(replace(hit, score=score, confident=confident))
    return sorted(kept, key=lambda hit: -hit.score)
