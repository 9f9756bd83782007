"""The audio around a hit, which may run through several pieces of the archive."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import av

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.decode import FileDecoder, open_file
from earmark.dsp.demux.frames import SeekPoint
from earmark.dsp.errors import AudioError, EarmarkError
from earmark.dsp.mixdown import mono_frame
from earmark.dsp.streams import Choice
from earmark.search.storage.database import Store
from earmark.search.types import Hit, Recording

_CODECS = {
    ".wav": "pcm_s16le",
    ".flac": "flac",
    ".mp3": "libmp3lame",
    ".opus": "libopus",
    ".m4a": "aac",
}


def seek_points(store: Store, recording: Recording) -> list[SeekPoint]:
    """Return none if the file has changed its size since it was indexed."""
    with suppress(OSError):
        rows = store.rows(
            "SELECT point.seconds, byte, follows_break FROM seek_points AS point"
            " JOIN recordings ON id = recording"
            " WHERE id = ? AND CAST(stamp AS INTEGER) = ? ORDER BY point.seconds",
            recording.id,
            recording.path.stat().st_size,
        )
        return [SeekPoint(seconds, byte, bool(broken)) for seconds, byte, broken in rows]
    return []


def open_recording(store: Store, recording: Recording) -> FileDecoder:
    """Open the audio that a recording's track was made from."""
    choice = Choice(recording.audio_track, recording.language, side=recording.audio_side)
    return open_file(recording.path, choice, seek_points(store, recording))


def _blocks(store: Store, recording: Recording, start: float, end: float) -> Iterator[Floats]:
    try:
        with open_recording(store, recording) as decoder:
            yield from decoder.between(start, end)
    except AudioError as error:
        raise AudioError(f"{recording.path}: {error}") from None


def earliest(store: Store, recording: Recording, start: float) -> tuple[Recording, float]:
    """Follow a negative start back into the pieces before, as far as there are any."""
    while start < 0 and (before := store.recording("id = ?", recording.follows)):
        recording, start = before, start + before.seconds
    return recording, max(start, 0.0)


def excerpt(
    store: Store, recording: Recording, start: float, seconds: float = math.inf
) -> Iterator[Floats]:
    """Yield 16 kHz audio from second `start`, until `seconds` are over or there is a gap."""
    current: Recording | None = recording
    while current and seconds > 1 / SAMPLE_RATE:
        if current.growing or start < current.seconds:
            for block in _blocks(store, current, start, start + seconds):
                seconds -= len(block) / SAMPLE_RATE
                yield block
        start = 0.0 if current.growing else max(start - current.seconds, 0.0)
        current = store.recording("channel = ? AND follows = ?", current.channel, current.id)


def around(store: Store, hit: Hit, before_seconds: float, after_seconds: float) -> Iterator[Floats]:
    recording = store.recording("id = ?", hit.recording_id)
    if recording is None:
        raise EarmarkError(f"{hit.recording} is no longer in the library")
    first, start = earliest(store, recording, hit.start - before_seconds)
    lead = hit.start - start if first == recording else before_seconds
    return excerpt(store, first, start, lead + hit.end - hit.start + after_seconds)


def write_clip(blocks: Iterable[Floats], path: Path) -> float:
    """Encode by the name's ending, and return the length. A failure leaves `path` as it was."""
    if path.suffix.lower() not in _CODECS:
        raise EarmarkError(f"cannot write {path}; end its name in {', '.join(_CODECS)}")
    draft, samples = path.with_name(f".part-{path.name}"), 0
    try:
        with av.open(f"file:{draft}", "w") as file:
            stream = file.add_stream(_CODECS[path.suffix.lower()], SAMPLE_RATE, layout="mono")
            assert isinstance(stream, av.AudioStream)
            for block in filter(len, blocks):
                frame = mono_frame(block, position=samples)
                samples += len(block)
                file.mux(stream.encode(frame))
            if not samples:
                raise EarmarkError("the recording has no audio at that time")
            file.mux(stream.encode(None))
        draft.replace(path)
    except av.FFmpegError as error:
        raise EarmarkError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
    return samples / SAMPLE_RATE
