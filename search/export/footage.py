"""From a moment of a recording to its picture: in the file itself, or in the kept broadcast."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from earmark.dsp.errors import AudioError, about
from earmark.dsp.video.footage import ByteRange, Cut, Footage, JoinedFile, size_of
from earmark.dsp.video.key_frames import cut_at
from earmark.search.storage.audio import seek_points
from earmark.search.storage.database import Database
from earmark.search.storage.video_files import (
    MARK_SECONDS,
    Mark,
    VideoFile,
    read_marks,
    video_files,
    video_folder,
)
from earmark.search.types import Recording

MAX_PLAYED_SECONDS = 4 * 3600
# With less than this recorded after a moment, a player is to follow the recording as it grows.
_LIVE_SECONDS = 1800
_MAX_MARK_DISTANCE_SECONDS = 3 * MARK_SECONDS
_POLL_SECONDS, _STALL_SECONDS = 0.25, 40


def _run_around(folder: Path, files: Sequence[VideoFile], mark: Mark) -> list[ByteRange]:
    """Return a mark's file and those that continue it, after the one before it or an empty one."""
    present = {file.number: file for file in files if file.run == mark.file.run}
    ranges, number = [ByteRange(folder, 0, 0)], mark.file.number
    for each in range(number - 1, number + len(present)):
        with suppress(KeyError, OSError):
            path = folder / present[each].name
            ranges[each - number + 1 :] = [ByteRange(path, 0, path.stat().st_size)]
            continue
        if each >= number:
            break
    return ranges


def _up_to(ranges: list[ByteRange], mark: Mark) -> list[ByteRange]:
    names = [each.path.name for each in ranges]
    return ranges[: names.index(mark.file.name) + 1] if mark.file.name in names else ranges


def _later_marks(
    database: Database, piece: Recording, seconds: float, marks: list[Mark]
) -> Iterator[tuple[float, Mark]]:
    """Yield the marks from `marks` on through the following pieces, and how much later each is."""
    current: Recording | None = piece
    while current and marks:
        yield from ((mark.seconds - seconds, mark) for mark in marks)
        seconds -= current.seconds
        current = database.recordings.following(current.id)
        marks = read_marks(current.path) if current else []


def _kept(database: Database, piece: Recording, seconds: float, length: float) -> Footage | None:
    marks = read_marks(piece.path)
    index = max((i for i, mark in enumerate(marks) if mark.seconds <= seconds), default=0)
    if not marks or abs(seconds - (anchor := marks[index]).seconds) > _MAX_MARK_DISTANCE_SECONDS:
        return None
    files = video_files(folder := video_folder(piece.path.parent))
    ranges = _run_around(folder, files, anchor)
    if len(ranges) < 2 or anchor.byte >= ranges[1].end:
        return None
    run, is_spliced, reached = anchor.file.run, False, 0.0
    for reached, mark in _later_marks(database, piece, seconds, marks[index:]):
        if reached > length + MARK_SECONDS:
            ranges = _up_to(ranges, mark)
            break
        is_spliced |= mark.file.run != run or (mark.follows_break and mark is not anchor)
        if mark.file.run != run and (more := _run_around(folder, files, mark)[1:]):
            ranges += [more[0]._replace(start=min(mark.byte, more[0].end)), *more[1:]]
        run = mark.file.run
    if not (cut := cut_at(ranges, size_of(ranges[:1]) + anchor.byte, seconds - anchor.seconds)):
        return None
    is_live = reached < _LIVE_SECONDS and _is_fresh(ranges[-1].path)
    cut = replace(cut, is_spliced=is_spliced, is_live=is_live)
    return Footage(None, 0.0, cut.stream_number, cut.stream_count, anchor.side, cut)


def _is_fresh(path: Path) -> bool:
    return abs(time.time() - path.stat().st_mtime) < _STALL_SECONDS


def _cut_of_file(database: Database, recording: Recording, seconds: float) -> Cut | None:
    """Only a transport stream has one, and only if indexing left it seek points."""
    points = seek_points(database, recording)
    usable = [p for p in points if p.seconds <= seconds] or [
        point for point in points[:1] if not point.follows_break
    ]
    whole = [ByteRange(recording.path, 0, recording.path.stat().st_size)]
    if not (usable and (cut := cut_at(whole, usable[-1].byte, seconds - usable[-1].seconds))):
        return None
    return replace(cut, is_spliced=any(point.follows_break for point in points))


def footage_of(
    database: Database, recording: Recording, seconds: float, length: float = math.inf
) -> Footage | None:
    """Return the picture from a moment on, for about `length` seconds, or None if there is none.

    A file without a `cut` is not opened, and may turn out to have no picture. Raises `AudioError`.
    """
    try:
        if recording.archived:
            return _kept(database, recording, seconds, min(length, MAX_PLAYED_SECONDS))
        cut = _cut_of_file(database, recording, seconds)
    except OSError as error:
        raise AudioError(about(recording.path, error)) from None
    count = cut.stream_count if cut else None
    return Footage(recording.path, seconds, recording.audio_track, count, recording.audio_side, cut)


def growth_of(last: ByteRange, is_wanted: Callable[[], bool]) -> Iterator[bytes]:
    """Yield what is written after the end of a live cut, until that stops."""
    path, reached, grown_at = last.path, last.end, time.monotonic()
    while is_wanted() and time.monotonic() - grown_at < _STALL_SECONDS:
        # A file is complete once the next one exists, so that is looked for first.
        files = video_files(path.parent)
        own = next((file for file in files if file.name == path.name), None)
        later = [file for file in files if own and file[:2] == (own.number + 1, own.run)]
        rest = JoinedFile(b"", [ByteRange(path, reached, path.stat().st_size)])
        for block in iter(rest.read, b""):
            yield block
            reached, grown_at = reached + len(block), time.monotonic()
        if later:
            path, reached = path.with_name(later[0].name), 0
        else:
            time.sleep(_POLL_SECONDS)
