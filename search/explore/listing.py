"""A term's hits by date, within one period, or with repeats shown once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, get_args

from earmark.dsp.errors import QueryError
from earmark.search.explore.repeats import clip_groups
from earmark.search.explore.sweep import Times
from earmark.search.explore.wordings import Occurrence, Sayings, rank, spot_of
from earmark.search.storage.database import Database
from earmark.search.types import Hit, Sort

SORTS: tuple[Sort, ...] = get_args(Sort)
MAX_COMPARED = 10_000
# Enough that a quick list compares its hits without decoding their chunks again: 6 MB.
CACHED_CHUNKS = 128


class Effort(NamedTuple):
    """Bounds on the work for a very common term."""

    places: int  # judged in the second pass
    compared: int  # hits among which repeats are looked for, at a time
    a_hit: int  # the most places or airings that a list goes through for each hit asked for


THOROUGH = Effort(places=200_000, compared=MAX_COMPARED, a_hit=200_000)
# For someone who is waiting. They follow `python -m bench.explore`.
QUICK = Effort(places=3000, compared=80, a_hit=15)
QUICK_DISTINCT_TREND = QUICK._replace(places=2000)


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


def _bare_hit(saying: Occurrence) -> Hit:
    match, recording = saying.match, saying.recording
    return Hit(
        query="",
        recording=recording.path,
        recording_id=recording.id,
        start=match.start_seconds,
        end=match.end_seconds,
        score=1,
        confident=True,
    )


def by_clip(
    database: Database, sayings: Sequence[Occurrence], known: Sequence[list[Occurrence]] = ()
) -> list[list[Occurrence]]:
    """Return sayings in groups that are each one clip, joined to some such groups from before."""
    groups = [*known, *([saying] for saying in sayings)]
    found = clip_groups(database, [_bare_hit(group[0]) for group in groups])
    return [[saying for index in indices for saying in groups[index]] for indices in found]


def _is_by_cost(sayings: Sayings, how: Arrangement) -> bool:
    """The best sayings of all lie at the cheapest places, so the rest need no sweep."""
    return how.sort == "best" and not (how.during or sayings.is_narrowed)


def _candidates(sayings: Sayings, how: Arrangement, limit: int) -> Iterator[Occurrence]:
    """Yield sayings in the order wanted, or for the best of all, roughly so."""
    effort, is_common = how.effort, not all(sweep.are_all_kept for sweep in sayings.wordings)
    is_hurried = is_common and not (how.during or sayings.is_narrowed)
    places = min(effort.places, effort.a_hit * limit) if is_hurried else effort.places
    if _is_by_cost(sayings, how):
        return sayings.cheapest_first(max(effort.compared, limit), places)
    found = sayings.in_order(places, how.during, newest=how.sort != "oldest")
    return iter(sorted(found, key=rank)) if how.sort == "best" else found


def listed(
    sayings: Sayings, how: Arrangement, limit: int
) -> tuple[Sequence[tuple[Occurrence, int | None]], Listing]:
    """Return up to `limit` sayings, each with its airings, and a listing for their hits."""
    found = _candidates(sayings, how, limit)
    if not how.distinct:
        return [(saying, None) for saying in islice(found, limit)], Listing([], sayings.is_complete)
    step, clips = max(how.effort.compared, limit), list[list[Occurrence]]()
    with sayings.database.chunks.caching(CACHED_CHUNKS):
        # A much repeated clip may fill all of one step, and must not hide what lies behind it.
        for _ in range(0, min(how.effort.a_hit * limit, MAX_COMPARED), step):
            if some := list(islice(found, step)):
                clips = by_clip(sayings.database, some, clips)
            if (is_all := len(some) < step) or len(clips) >= limit:
                break
    if how.sort == "best":
        clips = sorted((sorted(clip, key=rank) for clip in clips), key=lambda c: rank(c[0]))
    is_full = len(clips) >= limit and (sayings.is_complete or _is_by_cost(sayings, how))
    is_all &= sayings.is_complete
    return [(clip[0], len(clip)) for clip in clips[:limit]], Listing([], is_all or is_full, is_all)


def with_doubtful(
    database: Database, hits: list[Hit], best: Sequence[Hit], how: Arrangement, limit: int
) -> list[Hit]:
    """Return confident hits with the best doubtful ones among them, up to `limit` in all."""

    def is_wanted(hit: Hit) -> bool:
        if hit.confident or any(map(spot_of(hit).overlaps, taken[hit.recording_id])):
            return False
        return not how.during or (
            hit.said_at is not None and how.during[0] <= hit.said_at < how.during[1]
        )

    def key(hit: Hit) -> float:
        return spot_of(hit).position(newest=how.sort == "newest")

    taken = defaultdict(list)
    for hit in hits:
        taken[hit.recording_id].append(spot_of(hit))
    more = list(filter(is_wanted, best))
    if how.distinct:
        every = [*hits, *more]
        groups = (group for group in clip_groups(database, every) if group[0] >= len(hits))
        more = [replace(every[group[0]], airings=len(group)) for group in groups]
    hits = [*hits, *more][:limit]
    return hits if how.sort == "best" else sorted(hits, key=key)
