"""Writing audio to a file, in the format that its name's ending asks for."""

from collections.abc import Iterable
from pathlib import Path

import av

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.errors import EarmarkError
from earmark.dsp.mixdown import mono_frame

_CODECS = {
    ".wav": "pcm_s16le",
    ".flac": "flac",
    ".mp3": "libmp3lame",
    ".opus": "libopus",
    ".m4a": "aac",
}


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
