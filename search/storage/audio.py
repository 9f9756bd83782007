"""Reading a recording's audio back, on through the pieces that continue it."""

import math
from collections.abc import Iterator
from contextlib import suppress

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.decode import FileDecoder, open_file
from earmark.dsp.demux.frames import SeekPoint
from earmark.dsp.errors import AudioError, EarmarkError, about
from earmark.dsp.streams import Choice
from earmark.search.storage.database import Database
from earmark.search.types import Hit, Recording


def seek_points(database: Database, recording: Recording) -> list[SeekPoint]:
    """Return a recording's seek points, or none if its file has changed size since indexing."""
    with suppress(OSError):
        if recording.path.stat().st_size == database.recordings.file_bytes(recording.id):
            return list(map(SeekPoint._make, database.recordings.seek_points(recording.id)))
    return []


def open_recording(database: Database, recording: Recording) -> FileDecoder:
    """Return a decoder of the audio that a recording's track was made from."""
    choice = Choice(recording.audio_track, recording.language, side=recording.audio_side)
    return open_file(recording.path, choice, seek_points(database, recording))


def _blocks(database: Database, recording: Recording, start: float, end: float) -> Iterator[Floats]:
    try:
        with open_recording(database, recording) as decoder:
            yield from decoder.between(start, end)
    except AudioError as error:
        raise AudioError(about(recording.path, error)) from None


def audio_from(
    database: Database, recording: Recording, start: float, seconds: float = math.inf
) -> Iterator[Floats]:
    """Yield 16 kHz audio from second `start`, until `seconds` are over or there is a gap."""
    current: Recording | None = recording
    while current and seconds > 1 / SAMPLE_RATE:
        if current.growing or start < current.seconds:
            for block in _blocks(database, current, start, start + seconds):
                seconds -= len(block) / SAMPLE_RATE
                yield block
        start = 0.0 if current.growing else max(start - current.seconds, 0.0)
        current = database.recordings.following(current.id)


def stretch_around(
    database: Database, hit: Hit, before_seconds: float, after_seconds: float
) -> tuple[Recording, float, float]:
    """Return where a hit starts and how long it lasts, with some seconds on each side."""
    recording = database.recordings.get(hit.recording_id)
    if recording is None:
        raise EarmarkError("no_longer_in_library", path=hit.recording)
    first, start = database.recordings.rewind(recording, hit.start - before_seconds)
    lead = hit.start - start if first == recording else before_seconds
    return first, start, lead + hit.end - hit.start + after_seconds
