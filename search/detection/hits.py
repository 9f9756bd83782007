"""From matches to hits, with their recording's labels."""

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
