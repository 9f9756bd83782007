"""The first pass of a search: a rough DP over the best phones alone, in bytes."""

from collections.abc import Callable, Sequence
from difflib import SequenceMatcher
from functools import cache
from importlib import import_module

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.search.pattern import BREAK, Costs, Pattern, slot_probabilities
from earmark.search.shelf import Shelf
from earmark.search.track import CHOICES, FAINT, MOST_STEPS

try:
    kernel: Callable[..., None] | None = import_module("earmark.search._scan").scan
except ImportError:
    kernel = None

STEPS_A_NAT = 2
SKIP_COST = 8
_MOST_STEP_COST = 14
CEILING = 255 - 2 * _MOST_STEP_COST
_MOST_PATTERNS = 3
_ALIKE_RATIO = 0.75
_POSITION_BITS = 40


def distinct_patterns(patterns: list[Pattern]) -> list[Pattern]:
    """Return a few patterns that between them lead to the places of all."""
    chosen: list[Pattern] = []
    for pattern in patterns:
        sounds = pattern.rows.argmax(axis=1).tolist()
        others = (SequenceMatcher(None, sounds, p.rows.argmax(axis=1).tolist()) for p in chosen)
        if all(other.ratio() < _ALIKE_RATIO for other in others):
            chosen.append(pattern)
    return chosen[:_MOST_PATTERNS]


@cache
def _said_if_certain(costs: Costs) -> Floats:
    phones = np.zeros((BREAK + 1, CHOICES), int)
    phones[:, 0] = np.arange(BREAK + 1)
    return slot_probabilities(phones, np.array([0] + [MOST_STEPS] * CHOICES), costs)


def byte_costs(pattern: Pattern, costs: Costs) -> tuple[Ints, Ints]:
    """Return each sound's cost against each best phone, (sounds, 256), and for having none."""
    nats = -np.log(pattern.rows @ _said_if_certain(costs).T)
    nats -= nats.min(axis=1, keepdims=True)
    table = np.full((len(nats), 256), _MOST_STEP_COST, np.uint8)
    # The runners-up that the scan can't see make a mismatch cheaper than it looks here.
    table[:, : BREAK + 1] = np.minimum(np.round(nats * STEPS_A_NAT * 0.8), _MOST_STEP_COST)
    missing = np.minimum(np.round(pattern.missing * STEPS_A_NAT), _MOST_STEP_COST)
    return table, missing.astype(np.uint8)


def scan_in_numpy(best: bytes, table: Ints, missing: Ints) -> Ints:
    total = np.zeros(len(best) + 1, np.uint8)
    for distances, missing_cost in zip(table, missing, strict=True):
        matched = total[:-1] + np.frombuffer(best.translate(distances.tobytes()), np.uint8)
        total += missing_cost
        np.minimum(total[1:], matched, out=total[1:])
        np.minimum(total[1:], total[:-1] + np.uint8(SKIP_COST), out=total[1:])
        np.minimum(total, CEILING, out=total)
    return total[1:]


def scan(best: bytes, table: Ints, missing: Ints, room: Ints | None = None) -> Ints:
    """Return the cost of the cheapest match that ends at each slot, in `room` if that helps."""
    if kernel is None:
        return scan_in_numpy(best, table, missing)
    totals = np.empty(len(best), np.uint8) if room is None else room
    kernel(best, table, missing, SKIP_COST, CEILING, totals)
    return totals


def _low_points(totals: Ints, count: int, most: int | None) -> Ints:
    """Return the local minima up to `most`, or up to a cost that gives well over `count`."""
    if most is None:
        sample = totals[:: max(len(totals) // (64 * count), 1)]
        rank = min(len(sample) * 6 * count // len(totals) + 8, len(sample) - 1)
        most = int(np.searchsorted(np.bincount(sample).cumsum(), rank, "right"))
    places = np.flatnonzero(totals <= most)
    near = totals.take(places + np.array([[-2], [-1], [1], [2]]), mode="clip")
    here = totals[places]
    return np.asarray(places[((here < near[:2]) | (places < 2)).all(0) & (here <= near[2:]).all(0)])


def cheapest_places(
    shelf: Shelf, patterns: Sequence[Pattern], count: int, costs: Costs
) -> list[tuple[Ints, Ints]]:
    """For each pattern, return where its `count` cheapest matches end, and their costs."""
    tables = [byte_costs(pattern, costs) for pattern in patterns]
    # A key is a place's cost above its position. Ties go to the end of the shelf: the newest.
    keys: list[Ints] = [np.zeros(0, np.int64) for _ in tables]
    last = (1 << _POSITION_BITS) - 1
    for first, best in shelf.batches(2 * max(len(missing) for _, missing in tables)):
        # A faint slot stood before the firm one with this number.
        faint = np.flatnonzero(np.frombuffer(best, np.uint8) >= FAINT)
        faint -= np.arange(len(faint))
        phones = best.translate(None, bytes(range(FAINT, 256)))
        room = np.empty(len(phones), np.uint8)
        for index, (table, missing) in enumerate(tables if phones else []):
            totals, so_far = scan(phones, table, missing, room), keys[index]
            most = int(so_far[-1] >> _POSITION_BITS) if len(so_far) == count else None
            places = _low_points(totals, count, most)
            positions = first + places + np.searchsorted(faint, places, "right")
            fresh = totals[places].astype(np.int64) << _POSITION_BITS | last - positions
            keys[index] = np.sort(np.append(so_far, fresh))[:count]
    return [(last - (key & last), key >> _POSITION_BITS) for key in keys]
