"""Writing sound or picture to a file, in the format that its name's ending asks for."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import av

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.errors import AudioError, EarmarkError
from earmark.dsp.mixdown import mono_frame
from earmark.dsp.video.remux import FORMATS, remux
from earmark.search.export.footage import footage_of
from earmark.search.storage.audio import audio_from, stretch_around
from earmark.search.storage.database import Database
from earmark.search.types import Hit

_CODECS = {
    ".wav": "pcm_s16le",
    ".flac": "flac",
    ".mp3": "libmp3lame",
    ".opus": "libopus",
    ".m4a": "aac",
}


@contextmanager
def _drafted(path: Path) -> Iterator[Path]:
    """A failure leaves `path` as it was."""
    draft = path.with_name(f".part-{path.name}")
    try:
        yield draft
        draft.replace(path)
    except av.FFmpegError as error:
        raise EarmarkError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_sound(blocks: Iterable[Floats], path: Path) -> float:
    """Encode by the name's ending, and return the length."""
    if path.suffix.lower() not in _CODECS:
        endings = f"{', '.join(_CODECS)}, or with the picture {', '.join(FORMATS)}"
        raise EarmarkError(f"cannot write {path}; end its name in {endings}")
    samples = 0
    with _drafted(path) as draft, av.open(f"file:{draft}", "w") as file:
        stream = file.add_stream(_CODECS[path.suffix.lower()], SAMPLE_RATE, layout="mono")
        assert isinstance(stream, av.AudioStream)
        for block in filter(len, blocks):
            frame = mono_frame(block, position=samples)
            samples += len(block)
            file.mux(stream.encode(frame))
        if not samples:
            raise EarmarkError("the recording has no audio at that time")
        file.mux(stream.encode(None))
    return samples / SAMPLE_RATE


def write_clip(
    database: Database, hit: Hit, path: Path, before_seconds: float, after_seconds: float
) -> float:
    """Write what lies around a hit, and return its length. A picture starts at a key frame."""
    recording, start, seconds = stretch_around(database, hit, before_seconds, after_seconds)
    if not (format_name := FORMATS.get(path.suffix.lower())):
        return write_sound(audio_from(database, recording, start, seconds), path)
    footage = footage_of(database, recording, start, seconds)
    try:
        with _drafted(path) as draft:
            is_within = recording.growing or start < recording.seconds
            if not (
                footage and is_within and (length := remux(footage, seconds, draft, format_name))
            ):
                raise AudioError("it has no picture at that time")
    except AudioError as error:
        advice = f"for the sound alone, end the name in {', '.join(_CODECS)}"
        raise EarmarkError(f"{recording.path}: {error}; {advice}") from None
    return length
