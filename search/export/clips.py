"""Writing sound or picture, with its tags, to a file or to a stream."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import av
from av.container import OutputContainer

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.errors import AudioError, EarmarkError, Message, about, joined
from earmark.dsp.mixdown import mono_frame
from earmark.dsp.video.footage import Footage
from earmark.dsp.video.remux import copy_stretches
from earmark.search.export.excerpts import excerpt_of, tags_of
from earmark.search.export.footage import MAX_PLAYED_SECONDS, footage_of
from earmark.search.export.formats import FORMATS, PICTURE_ENDINGS, SOUND_ENDINGS, ClipFormat
from earmark.search.programmes.airing import AiredPart, Airing
from earmark.search.storage.audio import audio_from, stretch_around
from earmark.search.storage.database import Database
from earmark.search.storage.video_files import marks_path
from earmark.search.types import Hit

_MAX_PICTURELESS_SECONDS = 10
# A stream's first key frame may be shown a little after its sound begins, and would be passed over.
_FIRST_PICTURE_SECONDS = 0.15
# By container. MP4 has its index first in a file, and in a stream an index for each fragment.
_FILE_OPTIONS = {"mp4": {"movflags": "faststart"}, "ipod": {"movflags": "faststart"}}
_FRAGMENTS = "empty_moov+delay_moov+default_base_moof"
_STREAM_OPTIONS = {
    "mp4": {"movflags": f"{_FRAGMENTS}+frag_keyframe"},
    "ipod": {"movflags": _FRAGMENTS, "frag_duration": "10000000"},
}


def _format_of(path: Path) -> ClipFormat:
    if path.suffix.lower() not in FORMATS:
        endings = f"{SOUND_ENDINGS}, or with the picture {PICTURE_ENDINGS}"
        raise EarmarkError("unknown_clip_ending", path=path, endings=endings)
    return FORMATS[path.suffix.lower()]


@contextmanager
def _drafted(path: Path, kind: ClipFormat) -> Iterator[OutputContainer]:
    """A failure leaves `path` as it was."""
    draft, options = path.with_name(f".part-{path.name}"), _FILE_OPTIONS.get(kind.container, {})
    try:
        with av.open(f"file:{draft}", "w", kind.container, container_options=options) as file:
            yield file
        draft.replace(path)
    except av.FFmpegError as error:
        raise EarmarkError("cannot_write", path=path, reason=error) from None
    finally:
        draft.unlink(missing_ok=True)


def _encode(blocks: Iterable[Floats], file: OutputContainer, kind: ClipFormat) -> float:
    stream = file.add_stream(kind.codec or "", SAMPLE_RATE, {**kind.options}, layout="mono")
    samples = 0
    assert isinstance(stream, av.AudioStream)
    if kind.bits_a_second:
        stream.bit_rate = kind.bits_a_second
    for block in filter(len, blocks):
        frame = mono_frame(block, position=samples)
        samples += len(block)
        file.mux(stream.encode(frame))
    if not samples:
        raise EarmarkError("no_audio_then")
    file.mux(stream.encode(None))
    return samples / SAMPLE_RATE


def _runs(parts: Iterable[AiredPart]) -> list[AiredPart]:
    """Return the parts, with each run of parts that share one continuous picture joined."""
    runs, last = list[AiredPart](), None
    for part in parts:
        has_marks = marks_path(part.recording.path).exists()
        if has_marks and last and part.recording.follows == last.id:
            runs[-1] = runs[-1]._replace(end=runs[-1].end + part.end - part.start)
        else:
            runs.append(part)
        last = part.recording if has_marks else None
    return runs


def _stretches(database: Database, excerpt: Airing) -> list[tuple[Footage, float]]:
    """Return each run's footage and seconds. Raises `AudioError` if much of it has no picture."""
    stretches, lacking = [], 0.0
    for recording, start, end, _ in _runs(excerpt.parts):
        if len(excerpt.parts) > 1 and end - start > MAX_PLAYED_SECONDS:
            raise AudioError("picture_too_long", hours=MAX_PLAYED_SECONDS // 3600)
        is_within = recording.growing or start < recording.seconds
        moment = max(start, min(_FIRST_PICTURE_SECONDS, end / 2))
        if is_within and (footage := footage_of(database, recording, moment, end - moment)):
            stretches.append((footage, end - moment))
        else:
            lacking += end - start
    if stretches and lacking > _MAX_PICTURELESS_SECONDS:
        raise AudioError("picture_lacking", seconds=lacking)
    return stretches


def _copy_picture(database: Database, excerpt: Airing, file: OutputContainer) -> float:
    try:
        stretches = _stretches(database, excerpt)
        if not (length := copy_stretches(stretches, file)):
            raise AudioError("no_picture_then")
        # Footage ends without an error where a file is missing.
        paths = (each.path for found, _ in stretches if found.cut for each in found.cut.ranges)
        is_short = length < excerpt.recorded_seconds - _MAX_PICTURELESS_SECONDS
        if is_short and not all(path.exists() for path in paths):
            raise AudioError("picture_deleted")
    except AudioError as error:
        advice = Message("sound_alone", endings=SOUND_ENDINGS)
        raise EarmarkError(
            joined([about(excerpt.parts[0].recording.path, error), advice])
        ) from None
    return length


def _fill(database: Database, excerpt: Airing, file: OutputContainer, kind: ClipFormat) -> float:
    file.metadata.update(tags_of(excerpt, kind.container))
    if not kind.codec:
        return _copy_picture(database, excerpt, file)
    blocks = (
        block
        for recording, start, end, _ in excerpt.parts
        for block in audio_from(database, recording, start, end - start)
    )
    return _encode(blocks, file, kind)


def write_sound(blocks: Iterable[Floats], path: Path) -> float:
    """Encode by the name's ending, and return the length."""
    with _drafted(path, kind := _format_of(path)) as file:
        return _encode(blocks, file, kind)


def write_excerpt(database: Database, excerpt: Airing, path: Path) -> float:
    """Write the parts end to end, and return their length. A picture starts at a key frame."""
    with _drafted(path, kind := _format_of(path)) as file:
        return _fill(database, excerpt, file, kind)


def stream_excerpt(database: Database, excerpt: Airing, kind: ClipFormat, output: BinaryIO) -> None:
    """Like `write_excerpt`, to a pipe or to memory."""
    options = {} if output.seekable() else _STREAM_OPTIONS.get(kind.container, {})
    try:
        with av.open(output, "w", kind.container, container_options=options) as file:
            _fill(database, excerpt, file, kind)
    except av.FFmpegError as error:
        raise EarmarkError("cannot_make_clip", reason=error) from None


def write_clip(
    database: Database, hit: Hit, path: Path, before_seconds: float, after_seconds: float
) -> float:
    """Write what lies around a hit, as `write_excerpt` does."""
    stretch = stretch_around(database, hit, before_seconds, after_seconds)
    return write_excerpt(database, excerpt_of(*stretch, hit.programme), path)
