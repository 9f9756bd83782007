"""The files of audio that the daemon keeps: their names, and the tags that label them."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from earmark.dsp.ogg import tags_in

_NAME = re.compile(r"([0-9]{6,})-[0-9]{8}T[0-9]{6}Z\.opus")


@dataclass(frozen=True)
class Piece:
    """All that the library needs is in the file's own tags, so recording needs no database."""

    path: Path
    started_at: float
    language: str
    gate: str
    gap_reason: str | None  # None when it continues the piece before it

    @property
    def channel(self) -> str:
        """The name of the channel, which is that of the piece's folder."""
        return self.path.parent.name

    @property
    def tags(self) -> dict[str, str]:
        """The comments that let a piece be indexed again from its file alone."""
        own = {"STARTED": f"{self.started_at:.3f}", "LANGUAGE": self.language, "GATE": self.gate}
        own |= {"GAP": self.gap_reason[:200]} if self.gap_reason else {}
        return {"ARTIST": self.channel} | {f"EARMARK_{key}": value for key, value in own.items()}


def piece_path(folder: Path, number: int, started_at: float) -> Path:
    """The number keeps pieces in order whatever the clock does. The time is for people."""
    return folder / f"{number:06}-{datetime.fromtimestamp(started_at, UTC):%Y%m%dT%H%M%SZ}.opus"


def piece_number(name: str) -> int | None:
    """Return the serial number in a piece's file name, or None for any other name."""
    match = _NAME.fullmatch(name)
    return int(match[1]) if match else None


def piece_names(folder: Path) -> list[str]:
    """Return the names of the pieces in a channel's folder, oldest first."""
    names = (path.name for path in folder.glob("*.opus"))
    return sorted((name for name in names if piece_number(name)), key=lambda n: (len(n), n))


def read_piece(path: Path) -> Piece | None:
    """Return None unless the file is one that Earmark wrote."""
    try:
        if path.is_symlink() or not path.is_file():
            return None
        with path.open("rb") as file:
            tags = tags_in(file.read(2048))
        started, language, gate = (tags[f"EARMARK_{k}"] for k in ("STARTED", "LANGUAGE", "GATE"))
        return Piece(path, float(started), language, gate, tags.get("EARMARK_GAP"))
    except (OSError, KeyError, ValueError):
        return None
