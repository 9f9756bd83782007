"""A term's hits by date, within one period, near other terms, or with repeats shown once."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, get_args

from earmark.dsp.errors import QueryError
from earmark.search.explore.repeats import clip_groups
from earmark.search.explore.sweep import Saying, Sweep, Times, position
from earmark.search.storage.database import Database
from earmark.search.storage.recordings import Labels
from earmark.search.types import Hit, Sort

SORTS: tuple[Sort, ...] = get_args(Sort)
MAX_COMPARED = 10_000


class Effort(NamedTuple):
    """Bounds on the work for a very common term."""

    places: int  # judged in the second pass
    compared: int  # hits among which repeats are looked for, unless too few are then left


THOROUGH = Effort(places=200_000, compared=MAX_COMPARED)
# For someone who is waiting. They follow `python -m bench.explore`.
QUICK = Effort(places=4000, compared=120)


@dataclass(frozen=True, kw_only=True)
class Arrangement:
    """Which of a search's hits to list, and in what order."""

    sort: Sort = "best"
    distinct: bool = False
    during: Times | None = None  # Unlike a filter's dates, these change no score.
    effort: Effort = THOROUGH

    def __post_init__(self) -> None:
        if self.sort not in SORTS:
            raise QueryError(f"there is no sort {self.sort!r}; choose from {', '.join(SORTS)}")

    @property
    def is_plain(self) -> bool:
        """Whether the best hits are all that it asks for."""
        return self.sort == "best" and not self.distinct and self.during is None


@dataclass(frozen=True)
class Listing:
    """Some hits, and how far they can be relied on."""

    hits: list[Hit]
    is_complete: bool = True  # False if a bound on work may have left out one that belongs here
    are_airings_complete: bool = True  # False if each clip may have aired more often than it says


def _seconds_apart(a: Saying, b: Saying) -> float:
    if a.recording.id == b.recording.id:
        return abs(a.match.start_seconds - b.match.start_seconds)
    if not a.recording.channel or a.recording.channel != b.recording.channel:
        return math.inf
    return math.inf if a.said_at is None or b.said_at is None else abs(a.said_at - b.said_at)


def near(
    sayings: Iterable[Saying], others: Iterator[Saying], seconds: float, *, newest: bool
) -> Iterator[Saying]:
    """Like `near_each_other`, for two runs of sayings that are in one order."""

    def at(saying: Saying) -> float:
        return position(saying.recording, saying.match.start_seconds, newest=newest)

    window = deque[Saying]()
    for saying in sayings:
        while (not window or at(window[-1]) <= at(saying) + seconds + 1) and (
            other := next(others, None)
        ):
            window.append(other)
        while window and at(window[0]) < at(saying) - seconds - 1:
            window.popleft()
        if odds := [o.match.log_odds for o in window if 0 < _seconds_apart(saying, o) <= seconds]:
            weaker = min(saying.match.log_odds, max(odds))
            yield saying._replace(match=replace(saying.match, log_odds=weaker))


@dataclass(frozen=True)
class Sayings:
    """A term's sayings: all of them, or those with each of some other terms close by."""

    sweep: Sweep
    others: Sequence[Sweep] = ()
    within_seconds: float = 0.0

    @property
    def database(self) -> Database:
        """The library that they are in."""
        return self.sweep.space.database

    @property
    def is_complete(self) -> bool:
        """Whether no bound on work has cut them short."""
        return all(sweep.is_complete for sweep in (self.sweep, *self.others))

    def in_order(self, max_places: int, during: Times | None, *, newest: bool) -> Iterator[Saying]:
        """Yield them by date, or only those between two dates. Undated ones come last."""
        found = self.sweep.in_order(newest=newest, during=during, max_places=max_places)
        wider = during and (during[0] - self.within_seconds, during[1] + self.within_seconds)
        for other in self.others:
            theirs = other.in_order(newest=newest, during=wider, max_places=max_places)
            found = near(found, theirs, self.within_seconds, newest=newest)
        return found


def clips_of(database: Database, sayings: Sequence[Saying]) -> list[tuple[Saying, int]]:
    """Return the first saying of each clip, with the number of its airings."""
    hits = [
        Hit(
            query="",
            recording=recording.path,
            recording_id=recording.id,
            start=match.start_seconds,
            end=match.end_seconds,
            score=1,
            confident=True,
        )
        for match, recording in sayings
    ]
    return [(sayings[group[0]], len(group)) for group in clip_groups(database, hits)]


def _best_first(sayings: Iterable[Saying]) -> list[Saying]:
    def key(each: Saying) -> tuple[float, float]:
        return -each.match.log_odds, position(each.recording, each.match.start_seconds, newest=True)

    return sorted(sayings, key=key)


class _Pool:
    """The first sayings in an arrangement's order, found as more are asked for."""

    def __init__(self, sayings: Sayings, how: Arrangement) -> None:
        self._sweep, self._taken, self._max_places = (
            sayings.sweep,
            list[Saying](),
            how.effort.places,
        )
        self._rest: Iterator[Saying] | None = None
        if how.sort != "best" or how.during or sayings.others:
            self._rest = sayings.in_order(
                how.effort.places, how.during, newest=how.sort != "oldest"
            )
            if how.sort == "best":
                self._rest = iter(_best_first(self._rest))

    def first(self, count: int) -> tuple[list[Saying], bool]:
        """Return up to `count`, and whether there may be more."""
        if self._rest is None:
            found, is_all = self._sweep.at_cheapest(min(2 * count, self._max_places))
            return _best_first(found)[:count], len(found) > count or not is_all
        self._taken += islice(self._rest, count + 1 - len(self._taken))
        return self._taken[:count], len(self._taken) > count


def listed(
    sayings: Sayings, how: Arrangement, limit: int
) -> tuple[Sequence[tuple[Saying, int | None]], Listing]:
    """Return up to `limit` sayings, each with its airings, and a listing for their hits."""
    pool = _Pool(sayings, how)
    if not how.distinct:
        found = pool.first(limit)[0]
        return [(saying, None) for saying in found], Listing([], sayings.is_complete)
    count, most = max(how.effort.compared, limit), min(MAX_COMPARED, how.effort.places)
    while True:
        found, has_more = pool.first(count)
        clips = clips_of(sayings.database, found)
        if len(clips) >= limit or not has_more or count >= most:
            is_all = sayings.is_complete and not has_more
            is_full = sayings.is_complete and len(clips) >= limit
            return clips[:limit], Listing([], is_all or is_full, is_all)
        count = min(4 * count, most)


def with_doubtful(
    database: Database, hits: list[Hit], best: Sequence[Hit], how: Arrangement, limit: int
) -> list[Hit]:
    """Return confident hits with the best doubtful ones among them, up to `limit` in all."""

    def is_wanted(hit: Hit) -> bool:
        if hit.confident or (hit.recording_id, hit.start) in taken:
            return False
        return not how.during or (
            hit.said_at is not None and how.during[0] <= hit.said_at < how.during[1]
        )

    def key(hit: Hit) -> float:
        labels = Labels(hit.recording_id, None, None, hit.said_at, 0)
        return position(labels, hit.start * (hit.said_at is None), newest=how.sort == "newest")

    taken = {(hit.recording_id, hit.start) for hit in hits}
    more = list(filter(is_wanted, best))
    if how.distinct:
        every = [*hits, *more]
        groups = (group for group in clip_groups(database, every) if group[0] >= len(hits))
        more = [replace(every[group[0]], airings=len(group)) for group in groups]
    hits = [*hits, *more][:limit]
    return hits if how.sort == "best" else sorted(hits, key=key)
