"""A stretch of a recording as a hit, with the recording's labels."""

from earmark.search.detection import calibration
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
        day_only=recording.day_only,
        chapter=None
        if recording.archived
        else database.file_labels.chapter_at(recording.id, start),
    )
