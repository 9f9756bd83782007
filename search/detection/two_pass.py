"""A search for one term: the first pass over all tracks, then the second at its best places."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Self

import numpy as np

from earmark.search.detection import first_pass
from earmark.search.detection.search_space import ScannedBundles
from earmark.search.detection.second_pass import Candidate, SecondPass
from earmark.search.inverted.lookup import Depth
from earmark.search.inverted.picked import PickedChunks
from earmark.search.inverted.plan import SoundCosts
from earmark.search.query.pattern import Pattern
from earmark.search.storage.chunks import CACHED_CHUNKS, Place

MIN_PLACES = 200
# Below this, a match isn't worth showing even as a doubtful hit.
MIN_LOG_ODDS = -9.2
# Reading a chunk costs more than judging a place in it. So places are judged in rounds of this many
# chunks. That ends when a round's last places score too low to keep, or far below a sure match.
ROUND_CHUNKS = CACHED_CHUNKS
_SURE_LOG_ODDS, _PROMISING_LOG_ODDS = 0.5, -2.0
# A typed search for more than a few hits should find the unclear mentions too, which scan badly.
_FIRST_HITS, _PLACES_A_FURTHER_HIT = 20, 4
# However many confident hits are asked for, a search ends after this many places with no good one.
_MAX_PLACES_IN_VAIN = 1000
# The matches so far are reported after about 100 hours, then after 400, and so on.
FIRST_REPORT_SLOTS = 5_000_000
# The share of the index's lists that a query reads, and the chunks that it then scans.
READ_SHARE, PICKED_CHUNKS = 0.025, 510
_CHUNKS_A_HIT = 7, 2  # more, for each of the first hundred hits and for each further one

OnCandidates = Callable[[list[Candidate]], None]


def places_by_cost(
    scanned: ScannedBundles, scanners: Iterable[first_pass.Scanner], count: int | None = None
) -> Iterator[Place]:
    """Return the distinct places among each scanner's first `count`, cheapest and newest first."""
    orders, costs = np.hstack([np.array(scanner.places())[:, :count] for scanner in scanners])
    return filter(
        None, map(scanned.place, dict.fromkeys(orders[np.lexsort((orders, costs))].tolist()))
    )


def _rounds(places: Iterable[Place]) -> Iterator[list[Place]]:
    taken, chunks = list[Place](), set[int]()
    for place in places:
        if len(chunks) == ROUND_CHUNKS and place.chunk not in chunks:
            yield taken
            taken, chunks = [], set()
        taken.append(place)
        chunks.add(place.chunk)
    yield taken


def score_in_rounds(
    second_pass: SecondPass,
    patterns: Sequence[Pattern],
    places: Iterable[Place],
    limit: int,
    min_log_odds: float,
    min_places: int = 0,
) -> list[Candidate]:
    """Score places, cheapest first, until more are unlikely to change the best `limit`."""
    found, sure, in_vain = list[Candidate](), 0, 0
    for taken in _rounds(places):
        fresh, last = second_pass.candidates(patterns, taken), set(taken[len(taken) // 2 :])
        found += fresh
        sure += sum(candidate.log_odds > _SURE_LOG_ODDS for candidate in fresh)
        needed = _PROMISING_LOG_ODDS if sure else min_log_odds
        promising = any(c.log_odds > needed and c.place in last for c in fresh)
        in_vain = 0 if promising or min_log_odds <= MIN_LOG_ODDS else in_vain + len(taken)
        is_deep_enough = len(found) >= min_places or in_vain >= _MAX_PLACES_IN_VAIN
        if (not promising and is_deep_enough) or sure >= 1.5 * limit:
            break
    return found


class TermScan:
    """The first pass for a term's pronunciations. It scans a few, and keeps `count` places each."""

    def __init__(self, second_pass: SecondPass, patterns: Sequence[Pattern], count: int) -> None:
        self._second_pass, self._all_patterns, self._count = second_pass, patterns, count
        self.space, self.patterns = second_pass.space, first_pass.distinct_patterns(list(patterns))
        self.scanners = [
            first_pass.Scanner(*first_pass.byte_costs(pattern, second_pass.costs), count)
            for pattern in self.patterns
        ]
        self.scanned = ScannedBundles(self.space)
        self._depth: Depth | None = None
        self.picked: PickedChunks | None = None  # if the inverted index narrowed the scan

    @property
    def sounds(self) -> list[SoundCosts]:
        """The patterns, as the inverted index takes them."""
        return [
            first_pass.in_nats(scanner.table, scanner.missing, pattern.cost)
            for scanner, pattern in zip(self.scanners, self.patterns, strict=True)
        ]

    def run(self, depth: Depth, on_part: Callable[[], object] | None = None) -> Self:
        """Scan what the index picks at `depth`, or else all. A long scan calls `on_part` midway."""
        self._depth, self.picked = depth, self.space.picked(self.sounds, depth)
        report_at = FIRST_REPORT_SLOTS
        for bundle in self.space.shortlist(self.picked):
            self.scanned.scan(bundle, self.scanners)
            if on_part and report_at <= self.scanned.slots < self.space.slots / 2:
                on_part()
                report_at *= 4
        return self

    def deeper(self, factor: int) -> "TermScan":
        """Return a finished scan of so many times as many chunks as this one had picked."""
        assert self._depth
        depth = self._depth._replace(chunks=self._depth.chunks * factor)
        return TermScan(self._second_pass, self._all_patterns, self._count).run(depth)

    def candidates(self, count: int, limit: int, min_log_odds: float) -> list[Candidate]:
        """Judge the cheapest places so far, for `count` matches at most.

        It goes on only while places may give one of the best `limit`, from `min_log_odds` up.
        Poorer ones that turn up on the way are returned too.
        """
        patterns = self._all_patterns
        places = places_by_cost(self.scanned, self.scanners, places_for(count))
        deep = 0 if patterns[0].spoken else _PLACES_A_FURTHER_HIT * (limit - _FIRST_HITS)
        return score_in_rounds(self._second_pass, patterns, places, count, min_log_odds, deep)


def places_for(limit: int) -> int:
    """Return how many places of each scanner a search for `limit` matches may judge."""
    return max(MIN_PLACES, 2 * limit)


def depth_for(limit: int, pattern: Pattern, *, is_keyed: bool = False) -> Depth:
    """Return how much of the inverted index a search for `limit` matches of a pattern reads.

    It is twice as much where the trigrams say less: if the spelling is open, as a keypad's is, or
    if the language marks no words.
    """
    first, further = _CHUNKS_A_HIT
    chunks = PICKED_CHUNKS + min(limit, 100) * first + max(limit - 100, 0) * further
    factor = 2 if is_keyed or not pattern.bounded else 1
    return Depth(READ_SHARE * factor, chunks * factor)
