"""What was recorded of one programme."""

from dataclasses import dataclass
from typing import NamedTuple

from earmark.search.types import Recording


class AiredPart(NamedTuple):
    """The stretch of one recording that an airing holds, in seconds into that recording."""

    recording: Recording
    start: float
    end: float
    offset: float  # of `start`, in seconds into the airing


@dataclass(frozen=True)
class Airing:
    """What was recorded of one programme.

    A file with a title or no date is one airing. A channel's time is cut by its guide, and where
    that says nothing, pieces are cut on the hour and `title` is None.
    """

    channel: str | None
    title: str | None
    parts: tuple[AiredPart, ...]
    is_kept: bool = True  # False if its pieces are pinned for something else's sake

    @property
    def started_at(self) -> float | None:
        """When its first recorded second aired, in seconds since 1970."""
        recording, start, *_ = self.parts[0]
        return None if recording.started_at is None else recording.started_at + start

    @property
    def seconds(self) -> float:
        """Its length, with any gaps between its parts."""
        return max(part.offset + part.end - part.start for part in self.parts)

    @property
    def recorded_seconds(self) -> float:
        """Its length without the gaps."""
        return sum(part.end - part.start for part in self.parts)

    @property
    def is_pinned(self) -> bool:
        """Whether the user has kept all of it, to its end."""
        return self.is_kept and all(part.recording.pinned for part in self.parts)

    @property
    def is_growing(self) -> bool:
        """Whether it is still being recorded."""
        recording, _, end, _ = self.parts[-1]
        return recording.growing and end == recording.seconds
