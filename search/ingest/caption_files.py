"""A recording's captions: those inside its file, those in files beside it, and a piece's."""

import json
import logging
import math
import os
import time
from bisect import bisect_left
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from earmark.dsp.captions.cues import Cue, one_line
from earmark.dsp.captions.subtitles import cues_in
from earmark.dsp.errors import EarmarkError
from earmark.dsp.streams import is_in_language
from earmark.search.storage.pieces import captions_path
from earmark.search.textfile import MAX_BYTES, decode_text

_PICTURE_SUFFIXES = {".idx": "DVD", ".sup": "Blu-ray"}
_SUFFIXES = ".srt", ".vtt", ".ass", ".ssa", *_PICTURE_SUFFIXES
_MAX_FILES = 8
_MAX_PIECE_BYTES = 2_000_000
_log = logging.getLogger("earmark")


@dataclass
class Gathered:
    """Cues on a recording's timeline, and the kind of any subtitles that are only pictures."""

    cues: list[Cue] = field(default_factory=list)
    pictures: str | None = None


@lru_cache(4)
def _subtitle_names(folder: Path, _version: float) -> list[str]:
    names = os.listdir(folder)  # noqa: PTH208
    return sorted(name for name in names if name.lower().endswith(_SUFFIXES))


def files_beside(path: Path, language: str) -> list[Path]:
    """Return the subtitle files of "film.mkv", such as "film.en.srt", the likeliest first."""
    try:
        changed_at, now = path.parent.stat().st_mtime, time.time()
        # A folder's time may be too coarse to tell two recent changes apart.
        names = _subtitle_names(path.parent, now if abs(now - changed_at) < 3 else changed_at)
    except OSError:
        return []
    found, start = [], f"{path.stem}."
    for name in names[bisect_left(names, start) : bisect_left(names, f"{path.stem}/")]:
        tags = name.removeprefix(start).split(".")[:-1]
        is_named = any(is_in_language(tag, language) for tag in tags)
        found.append((not is_named, len(name), name))
    return [path.with_name(name) for *_, name in sorted(found)[:_MAX_FILES]]


def stamp_of_all(paths: list[Path]) -> str:
    """Return the files' sizes and times, which change whenever one of them does."""
    stamps = []
    for path in paths:
        with suppress(OSError):
            stamps.append(f"{(status := path.stat()).st_size}:{status.st_mtime_ns}")
    return " ".join(stamps)


def add_files(gathered: Gathered, paths: list[Path]) -> None:
    """Put the files' cues first. One that can't be read is left out, with a warning."""
    for path in reversed(paths):
        if kind := _PICTURE_SUFFIXES.get(path.suffix.lower()):
            gathered.pictures = kind
            continue
        try:
            if not path.is_file():
                raise EarmarkError("not_regular_file")
            with path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
            text = decode_text(data, path.name, is_unicode=path.suffix.lower() == ".vtt")
            gathered.cues[:0] = cues_in(text, os.fsencode(path.name).decode(errors="replace"))
        except (OSError, EarmarkError) as error:
            _log.warning("%s is left out: %s", path, getattr(error, "strerror", error))


def cues_of_piece(piece_path: Path) -> list[Cue]:
    """Return what the daemon wrote beside a piece. Raises `OSError`."""
    try:
        with captions_path(piece_path).open("rb") as file:
            lines = file.read(_MAX_PIECE_BYTES).splitlines()
    except FileNotFoundError:
        return []
    cues = []
    for line in lines:
        with suppress(ValueError, TypeError, OverflowError, RecursionError):
            start, end, text, source = json.loads(line)
            if math.isfinite(start + end):
                cues.append(Cue(start, end, one_line([text]), one_line([source])))
    return cues


def append_cues(piece_path: Path, cues: list[Cue]) -> None:
    """Add to a piece's captions. A line that a crash cuts short spoils no other."""
    rows = ([round(cue.start, 2), round(cue.end, 2), cue.text, cue.source] for cue in cues)
    with captions_path(piece_path).open("a", encoding="utf-8") as file:
        file.write("".join(f"\n{json.dumps(row, ensure_ascii=False)}" for row in rows))
