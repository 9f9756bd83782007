"""From a match's cost to the chance that it is right.

A cost alone says little. A common run of phones matches cheaply by chance, and a rare one does not;
and in muddy speech even the right words cost something. None of this depends on what else is in
the library, so a library of one minute is judged like one of an hour.
"""

from dataclasses import dataclass

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.search.matching import Alignments
from earmark.search.pattern import Pattern

# Tuned with `python -m bench.tune`, in the order of `evidence`.
WEIGHTS = (-11.49, -1.02, -2.59, 3.7, 3.68, 3.6, 4.41, -3.8, -1.51, -0.92)
CONFIDENT = 0.4
# Chance matches grow with the library, so past an hour each tenfold growth makes a cost count this
# much more. A perfect match stays confident at any size.
SIZE_WEIGHT = 0.25
_SLOTS_AN_HOUR = 55_000
_USUAL_FRAMES_A_SOUND = 3.6
_LONGEST_STEP_FRAMES = 40


@dataclass(frozen=True)
class Windows:
    """The slots around places: each array is (windows, slots, ...)."""

    frames: Ints
    said: Floats
    doubt: Floats  # how unsure the model was of each slot, in nats


def evidence(pattern: Pattern, found: Alignments, windows: Windows, library_slots: int) -> Floats:
    """Return what is known about each match: (windows, len(WEIGHTS))."""
    rows = np.arange(len(found.costs))

    def inside(values: Floats) -> Floats:
        sums = np.cumsum(values, axis=1)
        return np.asarray(sums[rows, found.last] - sums[rows, found.first])

    steps = np.diff(windows.frames, axis=1, prepend=windows.frames[:, :1]).astype(float)
    pause_seconds = inside(np.maximum(steps - _LONGEST_STEP_FRAMES, 0)) / 50
    sounds = len(pattern.rows) - 2 * pattern.bounded
    pace = np.log((inside(np.minimum(steps, 15)) + 4) / (sounds * _USUAL_FRAMES_A_SOUND))
    growth = np.log10(max(library_slots / _SLOTS_AN_HOUR, 1))
    cost = (
        found.costs * (1 + SIZE_WEIGHT * growth) + pattern.cost + np.minimum(pause_seconds, 30) * 3
    )
    length = pattern.phone_count
    columns = (
        1,
        cost / np.sqrt(length),
        np.log1p(cost),
        np.log(pattern.surprisal),
        np.log(length),
        np.sqrt(windows.doubt.mean(axis=1)),
        inside(windows.doubt) / length,
        np.minimum(pace, 0) ** 2,
        not pattern.bounded,
        pattern.guessed,
    )
    return np.column_stack(np.broadcast_arrays(*columns))


def log_odds(known: Floats) -> Floats:
    return np.asarray(known @ np.array(WEIGHTS))


def probability(odds: float) -> float:
    return float(np.exp(-np.logaddexp(0, -odds)))
