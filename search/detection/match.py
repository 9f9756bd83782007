"""A match: one place where a term may have been said, and how two such places lie in time."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import tee

from earmark.dsp.arrays import Floats
from earmark.search.naming import folded
from earmark.search.storage.chunks import Place
from earmark.search.storage.recordings import Labels
from earmark.search.types import Recording, overlap

# No term takes longer to say, so two matches whose starts lie further apart can't overlap.
LONGEST_SECONDS = 20.0
# Recordings with no date are laid out by their ids, this far apart, past the end of the calendar.
_UNDATED_FROM, _UNDATED_STEP = 1e12, 1e6


def position(recording: Recording | Labels, seconds: float, *, newest: bool = False) -> float:
    """Return a key that sorts times by date, and then those with none by when they were added."""
    sign = -1 if newest else 1
    if recording.started_at is None:
        return _UNDATED_FROM + sign * (recording.id * _UNDATED_STEP + seconds)
    return sign * (recording.started_at + seconds)


@dataclass(frozen=True, slots=True)
class Match:
    """A scored place in a recording, before it becomes a hit. Times are seconds into it."""

    recording: Recording
    start: float
    end: float
    log_odds: float
    pattern: int  # which of the query's patterns matched
    features: Floats
    place: Place | None = None  # None if only the transcript has it
    query: int = 0  # which of a request's queries matched
    # For a trend's estimates: each query that matched here, and its cost in the first pass.
    scan_costs: tuple[tuple[int, int | None], ...] = ()
    is_worded: bool = False  # whether a transcript had a say in its score
    parts: tuple["Match", ...] = ()  # of a loose search's moment: its words, in order of time
    is_right: bool = False  # Someone has marked it so.

    @property
    def recording_id(self) -> int:
        """The id of its recording."""
        return self.recording.id

    @property
    def said_at(self) -> float | None:
        """Its date, in seconds since 1970."""
        origin = self.recording.started_at
        return None if origin is None else round(origin + self.start, 2)

    def position(self, *, newest: bool = False) -> float:
        """Return a key that sorts matches by date."""
        return position(self.recording, self.start, newest=newest)

    def rank(self) -> tuple[float, float]:
        """Return a key that sorts the best first, and of equals the newest."""
        return -self.log_odds, self.position(newest=True)

    def seconds_to(self, other: "Match") -> float:
        """Return how much later another starts: infinity, unless on one channel or recording."""
        ours, theirs = self.recording, other.recording
        if ours.id == theirs.id:
            return other.start - self.start
        if not ours.channel or any(r.started_at is None or r.day_only for r in (ours, theirs)):
            return math.inf
        is_one_channel = folded(ours.channel) == folded(theirs.channel)
        return other.position() - self.position() if is_one_channel else math.inf

    def overlaps(self, other: "Match") -> bool:
        """Say whether they are one moment. Neighbours may share a phone at their edges."""
        ours, theirs = self.recording, other.recording
        if theirs.id not in (ours.id, ours.follows) and theirs.follows != ours.id:
            return False
        start = self.start + self.seconds_to(other)
        return overlap(self, start, start + other.end - other.start) > 0.5


def with_neighbours(
    matches: Iterable[Match], others: Iterable[Match], seconds: float, *, newest: bool = False
) -> Iterator[tuple[Match, list[Match]]]:
    """Yield each match with the others that may be within `seconds`. Both are in order of date."""
    reach, rest = max(seconds, LONGEST_SECONDS) + 1, iter(others)
    window = deque[tuple[float, Match]]()
    for match in matches:
        here = match.position(newest=newest)
        while window and window[0][0] < here - reach:
            window.popleft()
        while (not window or window[-1][0] <= here + reach) and (other := next(rest, None)):
            if (there := other.position(newest=newest)) >= here - reach:
                window.append((there, other))
        yield match, [other for _, other in window]


def once_each(matches: Iterable[Match], *, newest: bool = False) -> Iterator[Match]:
    """Yield one match for each moment: the surest, and of equals the first query's.

    They are in order of date.
    """
    own, others = tee(matches)
    for match, close in with_neighbours(own, others, 0, newest=newest):
        twins = [other for other in close if other is match or match.overlaps(other)]
        if len(twins) == 1:
            yield match
        elif match is max(twins, key=lambda each: (each.log_odds, -each.query)):
            yield replace(match, scan_costs=sum((each.scan_costs for each in twins), ()))
