"""A recording's captions: those inside its file, those in files beside it, and a piece's."""

import json
import logging
import math
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from earmark.dsp.captions.cues import Cue, one_line
from earmark.dsp.errors import EarmarkError
from earmark.search.ingest.subtitle_paths import PICTURE_SUFFIXES, UNREAD_SUFFIXES
from earmark.search.storage.pieces import captions_path
from earmark.search.textfile import MAX_BYTES, decode_text

_VOBSUB = b"\0\0\1\xba"  # Other .sub files are text.
_MAX_PIECE_BYTES = 2_000_000
_log = logging.getLogger("earmark")


@dataclass
class Gathered:
    """Cues on a recording's timeline, and the kind of any subtitles that are only pictures."""

    cues: list[Cue] = field(default_factory=list)
    pictures: str | None = None


def add_files(gathered: Gathered, paths: list[Path]) -> None:
    """Put the files' cues first. One that can't be read is left out, with a warning."""
    for path in reversed(paths):
        from earmark.dsp.captions.subtitles import cues_in  # Most recordings have no such file.

        suffix = path.suffix.lower()
        try:
            if suffix in UNREAD_SUFFIXES:
                raise EarmarkError("Earmark doesn't read that format; convert it to SubRip")
            if not path.is_file():
                raise EarmarkError("not_regular_file")
            with path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
            if kind := PICTURE_SUFFIXES.get(".idx" if data.startswith(_VOBSUB) else suffix):
                gathered.pictures = kind
                continue
            text = decode_text(data, path.name, is_unicode=suffix == ".vtt")
            if not (cues := cues_in(text, os.fsencode(path.name).decode(errors="replace"))):
                raise EarmarkError("it holds no subtitles")
            gathered.cues[:0] = cues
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
            start, end, text, source, *rows = json.loads(line)
            if math.isfinite(start + end):
                text, source, *rows = (one_line([each]) for each in (text, source, *rows))
                cues.append(Cue(start, end, text, source, tuple(rows)))
    return cues


def append_cues(piece_path: Path, cues: list[Cue]) -> None:
    """Add to a piece's captions. A line that a crash cuts short spoils no other."""
    rows = ([round(c.start, 2), round(c.end, 2), c.text, c.source, *c.rows] for c in cues)
    with captions_path(piece_path).open("a", encoding="utf-8") as file:
        file.write("".join(f"\n{json.dumps(row, ensure_ascii=False)}" for row in rows))
