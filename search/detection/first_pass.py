"""The first pass of a search: a rough DP over the best phones alone, in bytes."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from functools import cache
from importlib import import_module
from itertools import accumulate, pairwise
from types import ModuleType

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.search.inverted.plan import SoundCosts
from earmark.search.query.pattern import Costs, Pattern, lattice_of
from earmark.search.storage.track import BREAK, CHOICES, MAX_COST_STEPS

try:
    kernel: ModuleType | None = import_module("earmark.search.detection._scan")
except ImportError:
    kernel = None

STEPS_A_NAT = 2
SKIP_COST = 8
# The scan sees only each slot's best phone. The other choices make a mismatch cheaper than it
# looks, by this factor.
_UNSEEN = 0.8
_MAX_STEP_COST = 14
CEILING = 255 - 2 * _MAX_STEP_COST
_MAX_PATTERNS = 6
_ALIKE_RATIO, _MAX_UNMATCHED = 0.75, 1
_ORDER_BITS = 40
_NO_PLACE = 255 << _ORDER_BITS


def _leads_to(scanned: Pattern, other: Pattern) -> bool:
    """Say whether a scan for one pattern also finds the places of another."""
    sounds = [each.rows.argmax(axis=1).tolist() for each in (other, scanned)]
    matcher = SequenceMatcher(None, *sounds)
    unmatched = len(sounds[0]) - sum(block.size for block in matcher.get_matching_blocks())
    # The guesses at one word are all rough. Other readings may be other words: "3m" is miles too.
    return matcher.ratio() >= _ALIKE_RATIO and (other.guessed or unmatched <= _MAX_UNMATCHED)


def distinct_patterns(patterns: list[Pattern]) -> list[Pattern]:
    """Return a few patterns that between them lead to the places of all."""
    chosen: list[Pattern] = []
    for pattern in patterns:
        if not any(_leads_to(each, pattern) for each in chosen):
            chosen.append(pattern)
    return chosen[:_MAX_PATTERNS]


@cache
def one_best_lattice(costs: Costs) -> Floats:
    """Return the lattice's row for each phone code, as if it were heard for certain."""
    phones = np.zeros((BREAK + 1, CHOICES), int)
    phones[:, 0] = np.arange(BREAK + 1)
    return lattice_of(phones, np.array([0] + [MAX_COST_STEPS] * CHOICES), costs)


def byte_costs(pattern: Pattern, costs: Costs) -> tuple[Ints, Ints]:
    """Return each sound's cost against each best phone, (sounds, 256), and for having none."""
    return byte_costs_of([pattern], costs)[0]


def byte_costs_of(patterns: Sequence[Pattern], costs: Costs) -> list[tuple[Ints, Ints]]:
    """Like `byte_costs`, for many patterns at once."""
    nats = -np.log(np.concatenate([each.rows for each in patterns]) @ one_best_lattice(costs).T)
    nats -= nats.min(axis=1, keepdims=True)
    table = np.full((len(nats), 256), _MAX_STEP_COST, np.uint8)
    table[:, : BREAK + 1] = np.minimum(np.round(nats * STEPS_A_NAT * _UNSEEN), _MAX_STEP_COST)
    nats = np.concatenate([each.missing for each in patterns])
    missing = np.minimum(np.round(nats * STEPS_A_NAT), _MAX_STEP_COST).astype(np.uint8)
    edges = pairwise(accumulate((len(each.rows) for each in patterns), initial=0))
    return [(table[first:end], missing[first:end]) for first, end in edges]


def in_nats(table: Ints, missing: Ints, penalty: float) -> SoundCosts:
    """Return what `byte_costs` returned as the inverted index takes it."""
    return SoundCosts(
        table[:, : BREAK + 1] / (STEPS_A_NAT * _UNSEEN), missing / STEPS_A_NAT, penalty
    )


def scan_in_numpy(best: bytes, table: Ints, missing: Ints) -> Ints:
    """Return the cost of the best match that ends at each phone, as the C kernel does."""
    total = np.zeros(len(best) + 1, np.uint8)
    for distances, missing_cost in zip(table, missing, strict=True):
        matched = total[:-1] + np.frombuffer(best.translate(distances.tobytes()), np.uint8)
        total += missing_cost
        np.minimum(total[1:], matched, out=total[1:])
        np.minimum(total[1:], total[:-1] + np.uint8(SKIP_COST), out=total[1:])
        np.minimum(total, CEILING, out=total)
    return total[1:]


def scan(best: bytes, table: Ints, missing: Ints) -> Ints:
    """Return the cost of the cheapest match that ends at each slot."""
    if kernel is None:
        return scan_in_numpy(best, table, missing)
    totals = np.empty(len(best), np.uint8)
    kernel.scan(best, table, missing, SKIP_COST, CEILING, totals)
    return totals


def low_points(totals: Ints, below: int) -> Ints:
    """Return the slots at which `totals` has a local minimum that is less than `below`."""
    places = np.flatnonzero(totals < below)
    if not len(places):
        return places
    near, here = np.pad(totals, 2, constant_values=255), totals[places]
    lower = (here < near[places]) & (here < near[places + 1])
    return np.asarray(places[lower & (here <= near[places + 3]) & (here <= near[places + 4])])


def keep_lowest_in_numpy(totals: Ints, order: int, keys: Ints) -> None:
    """Merge the local minima of `totals` into `keys`, as the C kernel does."""
    if len(places := low_points(totals, int(keys.max() >> _ORDER_BITS))):
        fresh = totals[places].astype(np.int64) << _ORDER_BITS | order + len(totals) - 1 - places
        keys[:] = np.partition(np.append(keys, fresh), len(keys) - 1)[: len(keys)]


class Scanner:
    """Keeps the cheapest places at which a pattern's matches end.

    Slots are known by their order: they are fed newest run first, and counted from each run's end.
    Ties go to the lower order, which is the newer.
    """

    def __init__(self, table: Ints, missing: Ints, count: int) -> None:
        self.table, self.missing = table, missing
        self._keys = np.full(count, _NO_PLACE, np.int64)

    @property
    def complete_below(self) -> int:
        """The cost below which no place has been dropped."""
        return int(self._keys.max() >> _ORDER_BITS)

    def feed(self, best: bytes, order: int) -> None:
        """Scan a run of best phones. `order` is the number of phones that were fed before."""
        keep = kernel.keep_lowest if kernel else keep_lowest_in_numpy
        keep(scan(best, self.table, self.missing), order, self._keys)

    def places(self) -> tuple[Ints, Ints]:
        """Return their orders and their costs, the cheapest first."""
        keys = np.sort(self._keys[self._keys < _NO_PLACE])
        return keys & (1 << _ORDER_BITS) - 1, keys >> _ORDER_BITS


def path_name() -> str:
    """Return the name of the code that scans on this machine, such as AVX2 or NumPy."""
    return str(kernel.path()) if kernel else "NumPy"
