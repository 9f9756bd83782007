"""What a search is asked, and what it answers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

from earmark.models.errors import QueryError
from earmark.search.query.filters import Filter, Spans
from earmark.search.query.method import SLOTS, Method
from earmark.search.query.tree import Tree
from earmark.search.types import Hit, PeriodLength, Sort, Trend

SORTS: tuple[Sort, ...] = get_args(Sort)
DEFAULT_LIMIT, MAX_HITS = 100, 10_000
Where = tuple[int, float]  # a recording's id, and seconds into it


class Effort(NamedTuple):
    """Bounds on the work for a very common term."""

    places: int  # judged in the second pass; an utterance that spells the term counts as one
    compared: int  # hits among which repeats are looked for, at a time
    a_hit: int  # the most places or airings that a list goes through for each hit asked for
    # A trend that is sure to exceed `places` estimates the rest once it has counted this many hits.
    sample: float = math.inf


THOROUGH = Effort(places=200_000, compared=MAX_HITS, a_hit=200_000)
# For someone who is waiting. `python -m bench.trends` shows how good the estimates are.
QUICK = Effort(places=3000, compared=80, a_hit=15, sample=300)
QUICK_DISTINCT_TREND = QUICK._replace(places=2000)


@dataclass(frozen=True)
class Request:
    """One search. With `by` it counts the confident hits in each period, and lists none."""

    query: Tree
    only: Filter = field(default_factory=Filter)
    limit: int = DEFAULT_LIMIT
    sort: Sort = "best"
    distinct: bool = False  # one hit for a clip that aired several times
    method: Method = SLOTS
    words: bool = True  # whether transcripts have a say in the scores
    verdicts: bool = True  # whether wrong hits are left out, and right ones are sure
    min_score: float | None = None  # None lists the confident hits, and 0 all doubtful ones too
    during: tuple[float, float] | None = None  # Unlike a filter's dates, these change no score.
    by: PeriodLength | None = None
    effort: Effort = THOROUGH
    spans: Spans | None = None  # If given, these are searched in place of what `only` leaves.
    # Given one query's best hits so far, in a large library. It may raise to end the search.
    so_far: Callable[[list[Hit]], None] | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.limit <= MAX_HITS:
            raise QueryError("limit_out_of_range", most=MAX_HITS)
        if self.sort not in SORTS:
            raise QueryError("no_such_sort", text=self.sort, choices=", ".join(SORTS))


@dataclass(frozen=True)
class Result:
    """A search's hits or its trend, and how far they can be relied on."""

    hits: list[Hit] = field(default_factory=list)
    is_complete: bool = True  # False if a bound on work may have left out a hit that belongs here
    are_airings_complete: bool = True  # False if each clip may have aired more often than it says
    trend: Trend = field(default_factory=lambda: Trend(periods=(), is_complete=True, undated=0))
    spellings: Sequence[str] = ()  # of keys: those that were said first, and then known words
    # In a search for distinct hits: where each one's clip aired.
    airings: Mapping[Where, Sequence[Where]] = field(default_factory=dict)

    @property
    def is_confident(self) -> bool:
        """Whether it has a confident hit."""
        return any(hit.confident for hit in self.hits)

    @property
    def warning(self) -> str | None:
        """What to tell someone who has only the hits, if those may be incomplete."""
        if not self.is_complete:
            return "the term is too common to follow to the end, so hits may be missing"
        if not self.are_airings_complete:
            return "the term is too common to compare all hits, so airings may be missing"
        return None
