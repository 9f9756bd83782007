"""The first pass of a search: a rough DP over the best phones alone, in bytes."""

from difflib import SequenceMatcher

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.search.pattern import BREAK, Costs, Pattern, slot_probabilities
from earmark.search.track import CHOICES, MOST_STEPS

_STEPS_A_NAT = 2
_MOST_STEP_COST = 14
_CEILING = 255 - 2 * _MOST_STEP_COST
_SKIP_COST = 8
_MOST_PATTERNS = 3
_ALIKE_RATIO = 0.75


def distinct_patterns(patterns: list[Pattern]) -> list[Pattern]:
    """Return a few patterns that between them lead to the places of all."""
    chosen: list[Pattern] = []
    for pattern in patterns:
        sounds = pattern.rows.argmax(axis=1).tolist()
        others = (SequenceMatcher(None, sounds, p.rows.argmax(axis=1).tolist()) for p in chosen)
        if all(other.ratio() < _ALIKE_RATIO for other in others):
            chosen.append(pattern)
    return chosen[:_MOST_PATTERNS]


def byte_costs(pattern: Pattern, costs: Costs) -> tuple[Ints, Ints]:
    """Return each sound's cost against each best phone, (sounds, 256), and for having none."""
    phones = np.zeros((BREAK + 1, CHOICES), int)
    phones[:, 0] = np.arange(BREAK + 1)
    said = slot_probabilities(phones, np.array([0] + [MOST_STEPS] * CHOICES), costs)
    nats = -np.log(pattern.rows @ said.T)
    table = np.full((len(nats), 256), _MOST_STEP_COST, np.uint8)
    nats -= nats.min(axis=1, keepdims=True)
    table[:, : BREAK + 1] = np.minimum(np.round(nats * _STEPS_A_NAT * 0.8), _MOST_STEP_COST)
    missing = np.minimum(np.round(pattern.missing * _STEPS_A_NAT), _MOST_STEP_COST)
    return table, missing.astype(np.uint8)


def scan(best: bytes, table: Ints, missing: Ints) -> Ints:
    """Return the cost of the cheapest match that ends at each slot."""
    total = np.zeros(len(best) + 1, np.uint8)
    for distances, missing_cost in zip(table, missing, strict=True):
        matched = total[:-1] + np.frombuffer(best.translate(distances.tobytes()), np.uint8)
        total += missing_cost
        np.minimum(total[1:], matched, out=total[1:])
        np.minimum(total[1:], total[:-1] + np.uint8(_SKIP_COST), out=total[1:])
        np.minimum(total, _CEILING, out=total)
    return total[1:]


def cheapest_places(totals: Ints, count: int) -> Ints:
    """Return the `count` cheapest local minima, in no order."""
    sample = totals[:: max(len(totals) // (64 * count), 1)]
    rank = min(len(sample) * 6 * count // max(len(totals), 1) + 8, len(sample) - 1)
    places = np.flatnonzero(totals <= np.partition(sample, rank)[rank])
    padded = np.pad(totals, 2, constant_values=255)
    here, near = totals[places], [padded[places + offset] for offset in (0, 1, 3, 4)]
    places = places[(here < near[0]) & (here < near[1]) & (here <= near[2]) & (here <= near[3])]
    return np.asarray(places[np.argsort(totals[places], kind="stable")[:count]])
