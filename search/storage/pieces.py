"""The files of audio that the daemon keeps: their names, and the tags that label them."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from earmark.dsp.arrays import SAMPLE_RATE
from earmark.search.naming import channel_name

_NAME = re.compile(r"([0-9]{6,})-[0-9]{8}T[0-9]{6}Z\.opus")
# After a rest, a source may take this long to give sound before that counts as a gap.
MAX_TUNING_SECONDS = 60
_HEAD_BYTES, _TAIL_BYTES = 8_000, 16_000


@dataclass(frozen=True)
class Piece:
    """All that the library needs is in the file's own tags, so recording needs no database."""

    path: Path
    started_at: float
    language: str
    gate: str
    gap_reason: str | None  # None when it continues the piece before it
    is_misdated: bool = False  # by a clock that was far behind
    late_seconds: float | None = None  # after a rest: how long after it was due it began

    @property
    def number(self) -> int:
        """Its place among its channel's pieces."""
        return piece_number(self.path.name) or 0

    @property
    def channel(self) -> str:
        """The name of the channel, which that of the piece's folder gives."""
        return channel_name(self.path.parent.name)

    @property
    def tags(self) -> dict[str, str]:
        """The comments that let a piece be indexed again from its file alone."""
        own = {"STARTED": f"{self.started_at:.3f}", "LANGUAGE": self.language, "GATE": self.gate}
        own |= {"GAP": self.gap_reason[:400]} if self.gap_reason else {}
        own |= {} if self.late_seconds is None else {"LATE": f"{self.late_seconds:.1f}"}
        return {"ARTIST": self.channel} | {f"EARMARK_{key}": value for key, value in own.items()}


def piece_path(folder: Path, number: int, started_at: float) -> Path:
    """The number keeps pieces in order whatever the clock does. The time is for people."""
    return folder / f"{number:06}-{datetime.fromtimestamp(started_at, UTC):%Y%m%dT%H%M%SZ}.opus"


def renumbered(path: Path, number: int) -> Path:
    """Return the path that a piece would have with another number."""
    return path.with_name(f"{number:06}-{path.name.partition('-')[2]}")


def piece_number(name: str) -> int | None:
    """Return the serial number in a piece's file name, or None for any other name."""
    match = _NAME.fullmatch(name)
    return int(match[1]) if match else None


def piece_time(name: str) -> str:
    """Return the date in a piece's file name, which sorts as text."""
    return name.partition("-")[2].removesuffix(".opus")


def piece_origin(path: Path) -> str | None:
    """Return a piece's channel and date, which no copy or restore changes. None for other files."""
    if not piece_number(path.name):
        return None
    return f"{channel_name(path.parent.name)}/{piece_time(path.name)}"


def _head(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        return file.read(_HEAD_BYTES)
    return b""


def _tail(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
        return file.read()


def may_be_same_piece(first: Path, second: Path) -> bool:
    """Tell apart two pieces of one origin, as from two boxes, as far as they can be read."""
    from earmark.dsp.ogg import may_be_one_stream

    return (head := _head(first)) == (other := _head(second)) or may_be_one_stream(head, other)


def is_finished(path: Path) -> bool:
    """Say whether a piece was written to its end. Raises `OSError`."""
    from earmark.dsp.ogg import has_last_page

    return has_last_page(_tail(path))


def pin_path(path: Path) -> Path:
    """Return the empty file beside a piece that says it is pinned, should the database be lost."""
    return path.with_name(f"{path.name}.pin")


def captions_path(path: Path) -> Path:
    """Return the file beside a piece that holds its captions, if it has any."""
    return path.with_name(f"{path.name}.captions")


def mark_pin(path: Path, *, is_pinned: bool) -> None:
    """Make or remove a piece's `pin_path`, if its disk allows it."""
    with suppress(OSError):
        if not is_pinned:
            pin_path(path).unlink()
        elif path.exists() and not pin_path(path).exists():
            pin_path(path).touch()


def numbered_names(folder: Path) -> Iterator[tuple[int, str]]:
    """Yield the number and name of each piece in a channel's folder, without holding them all."""
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if (match := _NAME.fullmatch(entry.name)) and (number := int(match[1])):
                yield number, match[0]


def piece_names(folder: Path) -> list[str]:
    """Return the names of the pieces in a channel's folder, oldest first."""
    return [name for _, name in sorted(numbered_names(folder))]


def last_name(folder: Path) -> str:
    """Return the name of the newest piece in a channel's folder, or "" if there is none."""
    return max(numbered_names(folder), default=(0, ""))[1]


def piece_in(path: Path) -> Piece | None:
    """Return None unless the file is one that Earmark wrote. Raises `OSError`."""
    # Imported here because a search has no use for FFmpeg, which is slow to load.
    from earmark.dsp.ogg import tags_in

    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as file:
        tags = tags_in(file.read(2048))
    try:
        started, language, gate = (tags[f"EARMARK_{k}"] for k in ("STARTED", "LANGUAGE", "GATE"))
        late = float(tags["EARMARK_LATE"]) if "EARMARK_LATE" in tags else None
        return Piece(
            path, float(started), language, gate, tags.get("EARMARK_GAP"), late_seconds=late
        )
    except (KeyError, ValueError):
        return None


def read_piece(path: Path) -> Piece | None:
    """Like `piece_in`, with None for a file that can't be read too."""
    with suppress(OSError):
        return piece_in(path)
    return None


def piece_seconds(path: Path) -> float:
    """Return a piece's length by its last pages, or 0 if they are damaged. Raises `OSError`."""
    from earmark.dsp.ogg import pages_in

    ends = [page.end_sample for page, _ in pages_in(_tail(path))]
    return round(max(ends, default=0) / SAMPLE_RATE, 3)


def piece_end(path: Path) -> float | None:
    """Return when a piece ends by its own tags, or None if it can't be read."""
    with suppress(OSError):
        if piece := piece_in(path):
            return piece.started_at + piece_seconds(path)
    return None
