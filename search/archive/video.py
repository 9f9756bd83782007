"""Measuring and deleting the kept broadcast."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from earmark.search.archive.disk import LIBRARY_FLOOR_BYTES, ArchiveDisk
from earmark.search.storage.pieces import piece_number
from earmark.search.storage.video_files import (
    marked_names,
    marks_path,
    read_marks,
    video_files,
    video_folder,
)


def video_floor_bytes(least_free_gb: float) -> float:
    """Return the free space below which no more of a broadcast is written."""
    return max(least_free_gb * 1e9 / 2, 3 * LIBRARY_FLOOR_BYTES)


def video_bytes(disk: ArchiveDisk) -> int:
    """Return the size of every channel's kept broadcast."""
    size = 0
    for folder in (video_folder(disk.folder_of(channel)) for channel in disk.channels()):
        for file in video_files(folder):
            with suppress(OSError):
                size += (folder / file.name).stat().st_size
    return size


def freed_video_bytes(piece_paths: Collection[Path]) -> int:
    """Return the size of the files that these pieces' marks lead to, and no other's."""
    size = 0
    for channel in {path.parent for path in piece_paths}:
        folder, going = video_folder(channel), {p.name for p in piece_paths if p.parent == channel}
        files = {True: set[str](), False: set[str]()}
        with suppress(OSError):
            for name in marked_names(folder):
                files[name in going] |= {mark.file.name for mark in read_marks(channel / name)}
            size += sum((folder / name).stat().st_size for name in files[True] - files[False])
    return size


def _first_files(channel_folder: Path, names: Iterable[str]) -> list[int]:
    """Return the numbers of the files that the first of these pieces with any marks leads to."""
    marks = next(filter(None, (read_marks(channel_folder / name) for name in names)), [])
    return [mark.file.number for mark in marks]


def drop_video(piece_path: Path) -> None:
    """Delete a piece's picture, but for the files that it shares. Raises `OSError`.

    Files beside them that no mark leads to, as after a power cut, go too.
    """
    if not marks_path(piece_path).exists():
        return
    channel, number = piece_path.parent, piece_number(piece_path.name) or 0
    names = marked_names(folder := video_folder(channel))
    own = _first_files(channel, [piece_path.name])
    earlier = _first_files(channel, (n for n in names[::-1] if (piece_number(n) or 0) < number))
    later = _first_files(channel, (n for n in names if (piece_number(n) or 0) > number))
    after, before = max(earlier, default=0), min(later, default=max(own, default=0) + 1)
    for file in video_files(folder):
        if after < file.number < before:
            (folder / file.name).unlink(missing_ok=True)
    # Last, so that a crash leaves something to find the rest by.
    marks_path(piece_path).unlink(missing_ok=True)
