"""The files of a channel's kept broadcast, and the marks that lead into them from each piece.

The broadcast's bytes come before the sound that is decoded from them, so its files are cut
independently of the pieces.
"""

import os
import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, NamedTuple

from earmark.search.storage.pieces import piece_number

MARK_SECONDS = 5.0
_FOLDER_NAME, _MARKS_ENDING = "video", ".marks"
_NAME = re.compile(r"([0-9]{6,12})-([0-9]{6,12})-[0-9]{8}T[0-9]{6}Z\.ts")
_MARK = re.compile(
    rf"^(-?[0-9]{{1,6}}\.[0-9]{{3}})\t({_NAME.pattern})\t([0-9]{{1,15}})\t([01])\t(left|right|)$",
    re.MULTILINE,
)
_MAX_MARKS_BYTES = 1_000_000


class VideoFile(NamedTuple):
    """Files in a row with the same `run` are one unbroken stream."""

    number: int
    run: int  # the number of the first of them
    name: str


class Mark(NamedTuple):
    """A time in a piece, and the byte at which the packet of that sound starts."""

    seconds: float
    file: VideoFile
    byte: int
    follows_break: bool  # The timestamps or the format changed just before it.
    side: Literal["left", "right"] | None  # the one heard, of dual-mono sound


def video_folder(channel_folder: Path) -> Path:
    """Return where a channel's broadcast and its marks are kept."""
    return channel_folder / _FOLDER_NAME


def marks_path(piece_path: Path) -> Path:
    """Return the file of a piece's marks, which exists for as long as its picture does."""
    return video_folder(piece_path.parent) / f"{piece_path.name}{_MARKS_ENDING}"


def new_video_file(number: int, run: int, started_at: float) -> VideoFile:
    """Return the name for a file. Its time is for people."""
    time = f"{datetime.fromtimestamp(started_at, UTC):%Y%m%dT%H%M%SZ}"
    return VideoFile(number, run, f"{number:06}-{run:06}-{time}.ts")


def _names(folder: Path) -> list[str]:
    with suppress(OSError):
        return os.listdir(folder)  # noqa: PTH208
    return []


def video_files(folder: Path) -> list[VideoFile]:
    """Return the files in a `video_folder`, oldest first."""
    matches = filter(None, map(_NAME.fullmatch, _names(folder)))
    return sorted(VideoFile(int(match[1]), int(match[2]), match[0]) for match in matches)


def marked_names(folder: Path) -> list[str]:
    """Return the names of the pieces that have marks in a `video_folder`, oldest first."""
    names = (n.removesuffix(_MARKS_ENDING) for n in _names(folder) if n.endswith(_MARKS_ENDING))
    return [name for number, name in sorted((piece_number(n) or 0, n) for n in names) if number]


def read_marks(piece_path: Path) -> list[Mark]:
    """Return a piece's marks, without any line that a power cut spoilt. Raises `OSError`."""
    try:
        with marks_path(piece_path).open("rb") as file:
            text = file.read(_MAX_MARKS_BYTES).decode("ascii", "replace")
    except (FileNotFoundError, NotADirectoryError):
        return []
    return [
        Mark(
            float(seconds),
            VideoFile(int(number), int(run), name),
            int(byte),
            flag == "1",
            side or None,
        )
        for seconds, name, number, run, byte, flag, side in _MARK.findall(text)
    ]


def append_mark(piece_path: Path, mark: Mark) -> None:
    """Add a mark to a piece's, and sync it. Raises `OSError`."""
    fields = f"{mark.seconds:.3f}", mark.file.name, mark.byte, int(mark.follows_break)
    with marks_path(piece_path).open("a") as file:
        print(*fields, mark.side or "", sep="\t", file=file, flush=True)
        os.fdatasync(file)


def last_video_number(channel_folder: Path) -> int:
    """Return the highest number that a file or a mark has. Raises `OSError`."""
    folder = video_folder(channel_folder)
    marks = (read_marks(channel_folder / name) for name in reversed(marked_names(folder)))
    named = [mark.file for mark in next(filter(None, marks), [])]
    return max((file.number for file in named + video_files(folder)), default=0)
