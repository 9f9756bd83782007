"""From matches to hits, with their recording's labels, and hits of two terms that lie close."""

import math
from collections import defaultdict
from dataclasses import replace

from earmark.search.detection import calibration
from earmark.search.detection.second_pass import Match
from earmark.search.storage.database import Database
from earmark.search.types import Hit, Recording


def hit_at(
    database: Database, text: str, recording: Recording, start: float, end: float, score: float
) -> Hit:
    """Return a hit for `text` at two times of a recording, with its channel, programme and date."""
    return Hit(
        query=text,
        recording=recording.path,
        start=start,
        end=end,
        score=score,
        confident=score >= calibration.CONFIDENT,
        recording_id=recording.id,
        channel=recording.channel,
        programme=database.programmes.title_at(recording, start),
        said_at=None if recording.started_at is None else round(recording.started_at + start, 2),
    )


def hit_of(database: Database, text: str, match: Match) -> Hit:
    """Return a match as a hit for `text`."""
    recording = database.recordings.get(match.recording_id)
    assert recording
    score = calibration.probability(match.log_odds)
    return hit_at(database, text, recording, match.start_seconds, match.end_seconds, score)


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
