"""What the user has kept of the archive: stretches of a channel's time, single pieces, and series.

It lies in a file, so that it outlives the database. The file changes only inside a write
transaction, so programs take turns at it. Each piece's own pin is derived from it.
"""

import json
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from earmark.search.files import save_lines
from earmark.search.naming import folded
from earmark.search.storage.connection import UnavailableError
from earmark.search.types import Recording

PINS_NAME = "pinned-times"
MIN_SECONDS = 1.0


class KeptTime(NamedTuple):
    """A channel's time that is to be kept. Dates are seconds since 1970."""

    channel: str
    start: float
    stop: float
    # Format 5 noted no exceptions. The pieces that start by this date count only if still pinned.
    reached: float = 0.0

    def reaches(self, piece: Recording) -> bool:
        """Say whether a piece holds any of this time."""
        start = piece.started_at or 0
        end = start + max(piece.seconds, 1e-3)
        return self.channel == piece.channel and start < self.stop and self.start < end


@dataclass
class Series:
    """Every programme with some words in its title, on one channel or on any."""

    title: str
    channel: str | None = None
    # By channel: the start of its last programme that has been added to the kept times.
    reached: dict[str, float] = field(default_factory=dict)

    def holds(self, channel: str | None, title: str | None) -> bool:
        """Say whether a programme is one of the series."""
        is_here = not self.channel or folded(self.channel) == folded(channel)
        return is_here and folded(self.title) in folded(title)

    def is_same(self, other: "Series") -> bool:
        """Say whether another has this title and this channel."""
        return all(
            folded(a) == folded(b)
            for a, b in ((self.title, other.title), (self.channel, other.channel))
        )


def _series_of(entry: dict[str, Any]) -> Series:
    reached = {name: float(at) for name, at in dict(entry["reached"]).items()}
    return Series(str(entry["title"]), entry["channel"] and str(entry["channel"]), reached)


def _without(times: Iterable[KeptTime], gone: KeptTime) -> list[KeptTime]:
    left = []
    for time in times:
        if time.channel != gone.channel or time.stop <= gone.start or gone.stop <= time.start:
            left.append(time)
        else:
            sides = time._replace(stop=gone.start), time._replace(start=gone.stop)
            left += [side for side in sides if side.stop - side.start >= MIN_SECONDS]
    return left


def key_of(path: Path) -> str:
    """Return the name of a piece in `Kept.pieces`."""
    return f"{path.parent.name}/{path.name}"


class Kept:
    """The file of a library's folder, as read now. Raises `OSError`.

    `pieces` says True of those pinned by themselves, and False of those unpinned inside a time.
    A damaged line is passed over, and its pieces keep their own pins.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / PINS_NAME
        self.times: list[KeptTime] = []
        self.pieces: dict[str, bool] = {}
        self.series: list[Series] = []
        with suppress(FileNotFoundError):
            for line in self._path.read_bytes().splitlines():
                with suppress(ValueError, TypeError, OverflowError, KeyError):
                    if isinstance(entry := json.loads(line), dict):
                        self.series.append(_series_of(entry))
                        continue
                    name, *values = entry
                    if values in ([True], [False]):
                        self.pieces[str(name)] = bool(values[0])
                    elif math.isfinite(sum(values)):
                        self.times.append(KeptTime(str(name), *map(float, values)))

    def save(self) -> None:
        """Write the file anew. Raises `UnavailableError`."""
        entries = [*self.times, *self.pieces.items(), *map(asdict, self.series)]
        try:
            # The daemon may be another user; the folder says who may look.
            save_lines(self._path, map(json.dumps, entries), 0o644)
        except OSError as error:
            raise UnavailableError("cannot_write", path=self._path, reason=error) from None

    def remove_time(self, time: KeptTime) -> None:
        """Take a stretch out of the kept times."""
        self.times = _without(self.times, time)

    def add_time(self, time: KeptTime) -> None:
        """Keep a stretch."""
        self.times = [*_without(self.times, time), time]

    def covers(self, time: KeptTime) -> bool:
        """Say whether all of a stretch is kept."""
        rest = [time]
        for each in self.times:
            rest = _without(rest, each)
        return not rest

    def has_time_in(self, piece: Recording) -> bool:
        """Say whether a kept time needs a piece."""
        return any(
            time.reaches(piece) and (piece.pinned or (piece.started_at or 0) > time.reached)
            for time in self.times
        )

    def is_own_pin(self, piece: Recording) -> bool:
        """Say whether a piece is pinned for its own sake, as is one whose pin no time explains."""
        return self.pieces.get(key_of(piece.path), piece.pinned and not self.has_time_in(piece))

    def wants(self, piece: Recording) -> bool:
        """Say whether a piece is to be kept."""
        return self.pieces.get(key_of(piece.path), self.has_time_in(piece))
