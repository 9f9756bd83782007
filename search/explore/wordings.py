"""Several terms in one search: other wordings, and terms that must or must not be said nearby.

The rules are the same for the best hits, which are lists, and for sweeps, which come in order of
time and are never held whole.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, tee
from typing import NamedTuple, TypeVar

from earmark.search.detection.second_pass import Match
from earmark.search.explore.sweep import Saying, Sweep, Times, position
from earmark.search.naming import folded
from earmark.search.storage.database import Database
from earmark.search.storage.recordings import Labels
from earmark.search.types import Hit, Recording

# No term takes longer to say, so two hits whose starts lie further apart can't overlap.
_LONGEST_SECONDS = 20.0

_T = TypeVar("_T")


class TermSpot(NamedTuple):
    """Where one of a search's terms was found, and how surely."""

    recording_id: int
    channel: str | None
    said_at: float | None
    start: float
    seconds: float
    strength: float  # a score or log-odds
    wording: int

    def position(self, *, newest: bool = False) -> float:
        """Return its place in the order of a sweep."""
        labels = Labels(self.recording_id, None, None, self.said_at, 0)
        return position(labels, self.start * (self.said_at is None), newest=newest)

    def seconds_to(self, other: "TermSpot") -> float:
        """Return how much later another starts: infinity, unless on one channel or recording."""
        if self.recording_id == other.recording_id:
            return other.start - self.start
        if not self.channel or folded(self.channel) != folded(other.channel):
            return math.inf
        is_undated = self.said_at is None or other.said_at is None
        return math.inf if is_undated else (other.said_at or 0) - (self.said_at or 0)

    def overlaps(self, other: "TermSpot") -> bool:
        """Say whether they are one moment. Neighbours may share a phone at their edges."""
        later = self.seconds_to(other)
        shared = min(self.seconds, later + other.seconds) - max(later, 0)
        return shared > min(self.seconds, other.seconds) / 2

    def is_near(self, other: "TermSpot", seconds: float) -> bool:
        """Say whether another starts within some seconds, and is not this very one."""
        return 0 < abs(self.seconds_to(other)) <= seconds

    def is_barred_by(self, other: "TermSpot", seconds: float) -> bool:
        """Say whether an unwanted term is close by, or takes in this one."""
        return abs(self.seconds_to(other)) <= seconds or self.overlaps(other)

    def is_twin_of(self, other: "TermSpot") -> bool:
        """Say whether another wording was found at this moment."""
        return self.wording != other.wording and self.overlaps(other)

    def gives_way_to(self, other: "TermSpot") -> bool:
        """Of the wordings found at one moment, the surest stands for it, and then the first."""
        is_weaker = (self.strength, other.wording) < (other.strength, self.wording)
        return is_weaker and self.is_twin_of(other)


def spot_of(hit: Hit, wording: int = 0) -> TermSpot:
    """Return where a hit lies."""
    length = hit.end - hit.start
    return TermSpot(
        hit.recording_id, hit.channel, hit.said_at, hit.start, length, hit.score, wording
    )


def _with_neighbours(
    items: Iterable[_T], others: Iterable[_T], seconds: float, at: Callable[[_T], float]
) -> Iterator[tuple[_T, list[_T]]]:
    """Yield each item with the others that may be within reach. Both are in the order of `at`."""
    reach, rest = max(seconds, _LONGEST_SECONDS) + 1, iter(others)
    window = deque[tuple[float, _T]]()
    for item in items:
        here = at(item)
        while window and window[0][0] < here - reach:
            window.popleft()
        while (not window or window[-1][0] <= here + reach) and (other := next(rest, None)):
            if (there := at(other)) >= here - reach:
                window.append((there, other))
        yield item, [other for _, other in window]


def _neighbours(
    spots: Sequence[TermSpot], others: Iterable[TermSpot], seconds: float
) -> list[list[TermSpot]]:
    """Like `_with_neighbours`, for spots in any order."""
    ordered = (sorted(each, key=TermSpot.position) for each in (spots, others))
    found = dict(_with_neighbours(next(ordered), next(ordered), seconds, TermSpot.position))
    return [found[spot] for spot in spots]


def _winners(spots: Sequence[TermSpot]) -> list[bool]:
    pairs = zip(spots, _neighbours(spots, spots, 0), strict=True)
    return [not any(map(spot.gives_way_to, close)) for spot, close in pairs]


def any_wording(found: Sequence[list[Hit]]) -> list[Hit]:
    """Return the hits of several wordings as one list, best first, with each moment once."""
    if len(found) == 1:
        return found[0]
    spots = [spot_of(hit, wording) for wording, own in enumerate(found) for hit in own]
    kept = (hit for hit, wins in zip(chain(*found), _winners(spots), strict=True) if wins)
    return sorted(kept, key=lambda hit: (-hit.score, spot_of(hit).position(newest=True)))


def hits_near(hits: list[Hit], others: list[Hit], seconds: float) -> list[Hit]:
    """Keep the hits that have one of `others` close by. A pair is as sure as its weaker half."""
    spots, theirs, kept = list(map(spot_of, hits)), {spot_of(o): o for o in others}, []
    for hit, spot, close in zip(hits, spots, _neighbours(spots, theirs, seconds), strict=True):
        if partners := [theirs[other] for other in close if spot.is_near(other, seconds)]:
            best = max(partners, key=lambda partner: partner.score)
            score, confident = min(hit.score, best.score), hit.confident and best.confident
            kept.append(replace(hit, score=score, confident=confident))
    return sorted(kept, key=lambda hit: -hit.score)


def hits_without(hits: list[Hit], others: list[Hit], seconds: float) -> list[Hit]:
    """Keep the hits that have no confident one of `others` close by."""
    spots, theirs = list(map(spot_of, hits)), (spot_of(o) for o in others if o.confident)
    return [
        hit
        for hit, spot, close in zip(hits, spots, _neighbours(spots, theirs, seconds), strict=True)
        if not any(spot.is_barred_by(other, seconds) for other in close)
    ]


# Each wording that was found at a moment, with the cost of its place in the first pass.
ScanCosts = tuple[tuple[int, int | None], ...]


class Occurrence(NamedTuple):
    """A moment at which one of the wordings was said, with the match of the surest."""

    match: Match
    recording: Recording
    spot: TermSpot
    scan_costs: ScanCosts


def _occurrences(sayings: Iterable[Saying], wording: int = 0) -> Iterator[Occurrence]:
    for saying in sayings:
        match, recording = saying
        where = recording.id, recording.channel, saying.said_at, match.start_seconds
        spot = TermSpot(*where, match.end_seconds - match.start_seconds, match.log_odds, wording)
        yield Occurrence(match, recording, spot, ((wording, match.scan_cost),))


def rank(said: Occurrence) -> tuple[float, float]:
    """Return a key that sorts the best first, and of equals the newest."""
    return -said.match.log_odds, said.spot.position(newest=True)


@dataclass
class Sayings:
    """The moments when any wording was said, with all of `near` and none of `without` close by."""

    wordings: Sequence[Sweep]
    near: Sequence[Sweep] = ()
    without: Sequence[Sweep] = ()
    within_seconds: float = 0.0
    # Those left out because a bound on work kept the search of another term from reaching them.
    undecided: list[Occurrence] = field(default_factory=list)
    tried: int = 0  # the moments so far, whether wanted or not

    @property
    def database(self) -> Database:
        """The library that they are in."""
        return self.wordings[0].space.database

    @property
    def is_narrowed(self) -> bool:
        """Whether other terms decide which sayings count."""
        return bool(self.near or self.without)

    @property
    def is_complete(self) -> bool:
        """Whether no bound on work has cut them short."""
        return all(sweep.is_complete for sweep in (*self.wordings, *self.near, *self.without))

    def _once(
        self, found: Iterable[Occurrence], at: Callable[[Occurrence], float]
    ) -> Iterator[Occurrence]:
        own, others = tee(found)
        for said, close in _with_neighbours(own, others, 0, at):
            if not any(said.spot.gives_way_to(other.spot) for other in close):
                twins = (other.scan_costs for other in close if said.spot.is_twin_of(other.spot))
                yield said._replace(scan_costs=sum(twins, said.scan_costs))

    def _counted(self, found: Iterable[Occurrence]) -> Iterator[Occurrence]:
        for said in found:
            self.tried += 1
            yield said

    def _narrowed(
        self, pairs: Iterable[tuple[Occurrence, list[Occurrence]]], other: Sweep, *, is_wanted: bool
    ) -> Iterator[Occurrence]:
        seconds = self.within_seconds
        for said, close in pairs:
            spot, match = said.spot, said.match
            if said.recording.id in other.unswept:
                self.undecided.append(said)
            elif not is_wanted:
                if not any(spot.is_barred_by(each.spot, seconds) for each in close):
                    yield said
            elif odds := [o.match.log_odds for o in close if spot.is_near(o.spot, seconds)]:
                weaker = min(match.log_odds, max(odds))
                yield said._replace(match=replace(match, log_odds=weaker))

    def in_order(
        self, max_places: int, during: Times | None, *, newest: bool
    ) -> Iterator[Occurrence]:
        """Yield them by date, or only those between two dates. Undated ones come last."""

        def at(said: Occurrence) -> float:
            return said.spot.position(newest=newest)

        def swept(sweep: Sweep, margin_seconds: float, wording: int = 0) -> Iterator[Occurrence]:
            wider = during and (during[0] - margin_seconds, during[1] + margin_seconds)
            sayings = sweep.in_order(newest=newest, during=wider, max_places=max_places)
            return _occurrences(sayings, wording)

        if len(self.wordings) == 1:
            found = swept(self.wordings[0], 0)
        else:
            # A moment belongs to the period in which its surest wording starts.
            runs = (swept(each, _LONGEST_SECONDS, n) for n, each in enumerate(self.wordings))
            found = self._once(heapq.merge(*runs, key=at), at)
            if during:
                found = (
                    each for each in found if during[0] <= (each.spot.said_at or 0) < during[1]
                )
        found = self._counted(found)
        for number, other in enumerate((*self.near, *self.without)):
            theirs = swept(other, max(self.within_seconds, _LONGEST_SECONDS))
            pairs = _with_neighbours(found, theirs, self.within_seconds, at)
            found = self._narrowed(pairs, other, is_wanted=number < len(self.near))
        return found

    def cheapest_first(self, step: int, max_places: int) -> Iterator[Occurrence]:
        """Yield the wordings' sayings, roughly the best first, whatever else is said near them."""
        runs = [
            _occurrences(sweep.cheapest_first(step, max_places), wording)
            for wording, sweep in enumerate(self.wordings)
        ]
        if len(runs) == 1:
            yield from runs[0]
        given = list[TermSpot]()
        while some := sorted(chain(*(islice(run, step) for run in runs)), key=rank):
            spots = [said.spot for said in some]
            before = _neighbours(spots, given, 0)
            for said, wins, close in zip(some, _winners(spots), before, strict=True):
                if wins and not any(map(said.spot.is_twin_of, close)):
                    given.append(said.spot)
                    yield said
