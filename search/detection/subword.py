"""Scoring windows in subword units, such as triphones, from their best phones alone."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models import fitted
from earmark.models.acoustic.units import EDGE, pushed_right, unit_distances, units_of
from earmark.search.detection.alignment import Alignments
from earmark.search.detection.recurrences import spot_units
from earmark.search.query.method import Method
from earmark.search.query.pattern import BOUNDARY_ID, Pattern
from earmark.search.storage.track import BREAK, UNKNOWN, Track

FEATURES = (
    "constant",
    "cost",
    "root cost",
    "log length",
    "pronunciation's cost a phone",
)
_PAUSE_FRAMES = 20
_FAR = 50.0


@cache
def _weights(unit: str, distance: str) -> Floats:
    return fitted.in_order(fitted.read(fitted.UNITS)[f"{unit} {distance}"], FEATURES)


def score_windows(
    method: Method, patterns: Sequence[Pattern], windows: Track, earliest_end: int, growth: float
) -> tuple[list[Alignments], Floats, Floats]:
    """Return each pattern's best match in each window, its features, and its log-odds."""
    best, rows = windows.phones[..., 0], np.arange(len(windows))[:, None]
    firm = (windows.costs[..., 0] == 0) & (best != BOUNDARY_ID) & (best != UNKNOWN)
    slots = pushed_right(firm)
    phones = np.where(firm & (best != BREAK), best, EDGE)[rows, slots]
    after_pause = np.diff(windows.frames[rows, slots], axis=1, prepend=0) > _PAUSE_FRAMES
    track = units_of(method.unit, phones, after_pause)
    unit_slots, rows = slots[rows, track.phone], rows[:, 0]
    found, known = [], []
    for pattern in patterns:
        sounds = pattern.rows.argmax(axis=1)
        query = units_of(method.unit, sounds[None, sounds != BOUNDARY_ID])
        d = np.where(track.real, unit_distances(method.distance, query, track), np.float32(_FAR))
        total, starts = spot_units(d, method.recurrence, method.edges)
        total = np.where(unit_slots >= earliest_end - 2, np.minimum(total, _FAR), 2 * _FAR)
        ends = total.argmin(axis=1)
        cost, length = total[rows, ends], pattern.phone_count
        first, last = unit_slots[rows, starts[rows, ends]], unit_slots[rows, ends]
        found.append(Alignments(cost, np.minimum(first, last), last))
        columns = (1, cost * growth, np.sqrt(cost), np.log(length), pattern.cost / length)
        known.append(np.column_stack(np.broadcast_arrays(*columns)))
    features = np.array(known)
    return found, features, features @ _weights(method.unit, method.distance)
