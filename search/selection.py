"""Which parts of the library a search looks at, and which of its matches become hits."""

import math
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, replace

from earmark.search import confidence
from earmark.search.finder import Match
from earmark.search.guide import title_at
from earmark.search.recording import Hit, Recording
from earmark.search.shelf import Span
from earmark.search.store import Store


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
    for channel, start, stop, name in store.rows("SELECT * FROM programmes"):
        if _folded(title) in _folded(name):
            found[channel].append((start, stop))
    return dict(found)


def spans_for(store: Store, wanted: Filter) -> list[Span]:
    """Return the parts to search, with each channel's pieces next to each other."""
    since = -math.inf if wanted.since is None else wanted.since
    until = math.inf if wanted.until is None else wanted.until
    airings = _airings(store, wanted.programme) if wanted.programme else {}
    spans = []
    for recording in store.recordings("1 ORDER BY channel, id"):
        if wanted.channel and _folded(wanted.channel) != _folded(recording.channel):
            continue
        times = [(-math.inf, math.inf)]
        if wanted.programme and _folded(wanted.programme) not in _folded(recording.title):
            times = [] if recording.title else airings.get(recording.channel, [])
        for start, stop in ((max(a, since), min(b, until)) for a, b in times):
            if (start, stop) == (-math.inf, math.inf):
                spans.append(Span(recording))
            elif (origin := recording.started_at) is not None:
                span = Span(recording, max(start - origin, 0), stop - origin)
                if span.start_seconds < min(span.end_seconds, recording.seconds):
                    spans.append(span)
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
        confident=score >= confidence.CONFIDENT,
        recording_id=recording.id,
        channel=recording.channel,
        programme=title_at(store, recording, start),
        said_at=None if recording.started_at is None else round(recording.started_at + start, 2),
    )


def hit_of(store: Store, text: str, match: Match) -> Hit:
    score = confidence.probability(match.log_odds)
    return hit_at(store, text, match.recording, match.start_seconds, match.end_seconds, score)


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
