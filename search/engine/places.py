"""Every place at which a term may be a confident hit, however many there are.

A search for the best hits keeps a fixed number of places. Counting, and listing by date, need all
that scan cheaply enough, so here the limit is on the cost.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.search.detection import calibration, first_pass
from earmark.search.detection.first_pass import Scanner
from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.two_pass import MIN_PLACES, TermScan
from earmark.search.storage.index.scan_index import NO_PLACES, places_in


class _ScanRule(NamedTuple):
    """Converts a limit on the second pass's cost into a limit on the first pass's."""

    steps_a_nat: float
    margin: int

    def cost_for(self, nats: float) -> int:
        return int(nats * self.steps_a_nat) + self.margin + 1


RECORDING, CHUNK, FIRM, COST = range(4)  # the columns of a table of places
# The scan sees only the best phones, so a confident match may scan far worse than it aligns. All
# places within the usual limit are judged. So are those within the deepest, unless they are too
# many.
_USUAL, _DEEPEST = _ScanRule(steps_a_nat=2.0, margin=3), _ScanRule(steps_a_nat=2.4, margin=6)
_MORE_PLACES_SHARE = 0.5
_FEW_BY_CHANCE = 60
# If more than this share of the last picked chunks hold a place, `_DEEPER` times as many chunks are
# picked.
_CROWDED_SHARE, _DEEPER = 0.03, 6
# In a small space, places share their chunks and cost little, so at least this many are judged.
_SMALL_SLOTS, _PLACES_IF_SMALL = 20 * calibration.SLOTS_AN_HOUR, 2 * MIN_PLACES


def _start_of_chance(costs: Ints, complete_below: int) -> int:
    """Estimate the cost below which only a few places are chance matches.

    The number of chance matches grows exponentially with the cost, so it is extrapolated from the
    costliest places that were kept. With too few places to tell, this returns 0.
    """
    counts = np.bincount(costs[costs < complete_below], minlength=1).cumsum()
    if counts[-1] < 4 * _FEW_BY_CHANCE:
        return 0
    half = np.interp(np.log(counts[-1] / 2), np.log(counts + 1), np.arange(len(counts)))
    return int(len(counts) - (len(counts) - 1 - half) * np.log2(counts[-1] / _FEW_BY_CHANCE))


def _limit_on_cost(nats: float, scanner: Scanner, slots: int) -> int:
    """Return the cost below which a scanner's places are worth judging."""
    costs = scanner.places()[1]

    def cost_at(rank: int) -> int:
        return int(costs[rank]) if rank < len(costs) else scanner.complete_below

    usual, deepest = _USUAL.cost_for(nats), _DEEPEST.cost_for(nats)
    deepest = max(deepest, _start_of_chance(costs, scanner.complete_below))
    count = int(costs.searchsorted(usual))
    affordable = cost_at(count + max(int(count * _MORE_PLACES_SHARE), MIN_PLACES))
    least = cost_at(_PLACES_IF_SMALL) if slots < _SMALL_SLOTS else 0
    return min(max(usual, min(affordable, deepest), least), first_pass.CEILING)


def _is_crowded(scan: TermScan, nats: Sequence[float]) -> bool:
    """Say whether the last of the picked chunks hold cheap places, so that others would too."""
    if not (scan.picked and scan.picked.is_cut_short):
        return False
    last, cheap = scan.picked.ids[-len(scan.picked.ids) // 4 :], [NO_PLACES]
    for each, scanner in zip(nats, scan.scanners, strict=True):
        orders, costs = scanner.places()
        below = _USUAL.cost_for(each)
        if scanner.complete_below < below:
            return True
        cheap.append(scan.scanned.places(orders[costs < below], costs[costs < below]))
    return bool(np.isin(last, np.concatenate(cheap)[:, CHUNK]).mean() > _CROWDED_SHARE)


class CheapPlaces:
    """The places of one term that scan cheaply enough to reach `log_odds` in the second pass.

    They are those that the scan kept, if it had room for all. If not, they are scanned for again.
    """

    def __init__(self, scan: TermScan, log_odds: float) -> None:
        growth = calibration.growth(scan.space.slots)
        highest = [calibration.highest_cost(each, growth, log_odds) for each in scan.patterns]
        self._is_crowded = _is_crowded(scan, highest)
        if self._is_crowded:
            scan = scan.deeper(_DEEPER)
            self._is_crowded = _is_crowded(scan, highest)
        self._scan, self._below = scan, list[int]()
        kept = [NO_PLACES]
        for nats, scanner in zip(highest, scan.scanners, strict=True):
            orders, costs = scanner.places()
            self._below.append(_limit_on_cost(nats, scanner, scan.space.slots))
            cheap = costs < self._below[-1]
            kept.append(scan.scanned.places(orders[cheap], costs[cheap]))
        self.kept = _distinct(np.concatenate(kept))

    @cached_property
    def are_all_kept(self) -> bool:
        """Whether `kept` holds all of them."""
        limits = zip(self._below, self._scan.scanners, strict=True)
        return not self._is_crowded and all(b <= scanner.complete_below for b, scanner in limits)

    def of(self, recordings: Sequence[int]) -> list[Ints]:
        """Return the places of each of the recordings with these ids: (places, 4)."""
        found, ids = self.kept, np.array(recordings)
        if not self.are_all_kept:
            parts = self._scanned(self._scan.space.part(recordings))
            found = _distinct(np.concatenate([NO_PLACES, *parts]))
        firsts, ends = found[:, RECORDING].searchsorted([ids, ids + 1]).tolist()
        return [found[first:end] for first, end in zip(firsts, ends, strict=True)]

    def all(self) -> Iterator[Ints]:
        """Yield all of the places, some at a time."""
        return iter([self.kept]) if self.are_all_kept else self._scanned(self._scan.space)

    def _scanned(self, space: SearchSpace) -> Iterator[Ints]:
        for bundle in space:
            found = []
            for below, scanner in zip(self._below, self._scan.scanners, strict=True):
                totals = first_pass.scan(bundle.phones, scanner.table, scanner.missing)
                offsets = first_pass.low_points(totals, below)
                found.append(places_in(bundle.layout, offsets, totals[offsets]))
            yield _distinct(np.concatenate(found))


def _distinct(places: Ints) -> Ints:
    """Return places in the order of their recordings, each once, at its lowest cost."""
    places = places[np.lexsort(places.T[::-1])]
    return np.asarray(places[np.diff(places[:, :COST], axis=0, prepend=-1).any(axis=1)])
