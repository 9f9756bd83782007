"""The two published DP recurrences for spotting a row of units, and the modes for its edges.

`d` is (query units, windows, track units). Each returns the cost of the cheapest match that ends
at each track unit, divided by the query's length, and the track unit where that match starts.

Continuous DP is from Iwata, Itoh, Kojima, Ishigame, Tanaka and Lee. The penalised recurrence
and the edge modes are from a Japanese patent on triphone search. docs/how-it-works.md lists both.
"""

from collections.abc import Callable

import numpy as np

from earmark.dsp.arrays import Floats, Ints

# The costs of an inserted and of a deleted unit, where an unrelated unit costs about 1.
ALPHA, BETA = 0.5, 0.25
AUTO_DROP_UNITS = 12

Ends = tuple[Floats, Ints]


def _back(values: Floats) -> Floats:
    moved = np.full_like(values, np.inf)
    moved[:, 1:] = values[:, :-1]
    return moved


def _cheapest(options: list[Ends]) -> Ends:
    total, starts = options[0]
    for other, other_starts in options[1:]:
        total, starts = np.minimum(total, other), np.where(other < total, other_starts, starts)
    return total, starts


def _spotted(d: Floats, weights: tuple[float, float], alpha: float, beta: float) -> Ends:
    columns = np.broadcast_to(np.arange(d.shape[2]), d.shape[1:])
    # The rows hold what a step into each column starts from: the cell one column back.
    two_up: Ends = np.zeros_like(d[0]), columns
    total: Floats = d[0]
    starts: Ints = columns
    for row in range(1, len(d)):
        up = _back(total), np.roll(starts, 1, axis=1)
        stretched = weights[0] * _back(d[row]) + weights[1] * d[row] + alpha
        total, starts = _cheapest(
            [
                (up[0] + d[row], up[1]),
                (two_up[0] + d[row - 1] + d[row] + beta, two_up[1]),
                (_back(up[0]) + stretched, np.roll(up[1], 1, axis=1)),
            ]
        )
        two_up = up
    return total / len(d), starts


def continuous(d: Floats) -> Ends:
    """G(τ,t)/3 = min(G(τ−1,t−1) + d, G(τ−2,t−1) + d(τ−1,t) + d, G(τ−1,t−2) + ⅔d(τ,t−1) + ⅓d)."""
    return _spotted(d, (2 / 3, 1 / 3), 0, 0)


def penalised(d: Floats) -> Ends:
    """X = min(X(i−1,j−1) + d, X(i−1,j−2) + (d(i,j−1) + d)/2 + α, X(i−2,j−1) + d(i−1,j) + d + β)."""
    return _spotted(d, (1 / 2, 1 / 2), ALPHA, BETA)


RECURRENCES: dict[str, Callable[[Floats], Ends]] = {
    "continuous": continuous,
    "penalised": penalised,
}


def edge_cuts(edges: str, units: int) -> list[tuple[int, int]]:
    """Return how many units to drop from the query's start and end, for each search to make."""
    cuts = {
        "drop": [(1, 1)],
        "drop-first": [(1, 0)],
        "drop-last": [(0, 1)],
        "auto": [(1, 1)] * (units >= AUTO_DROP_UNITS),
        "both": [(0, 0), (1, 1)],
    }.get(edges, [])
    return [cut for cut in cuts if sum(cut) < units] or [(0, 0)]


def spot_units(d: Floats, recurrence: str, edges: str) -> Ends:
    """Run a recurrence under an edge mode. Starts and ends are those of the whole query."""
    if edges == "half":
        d = d.copy()
        d[[0, -1]] /= 2
    found = []
    for first, last in edge_cuts(edges, len(d)):
        total, starts = RECURRENCES[recurrence](d[first : len(d) - last])
        if last:
            moved = _back(total), np.roll(starts, 1, axis=1)
            # A match that ends with the window has no unit after it to move to.
            at_end = np.where(np.arange(d.shape[2]) == d.shape[2] - 1, total, np.inf)
            total, starts = _cheapest([moved, (at_end, starts)])
        found.append((total, np.maximum(starts - first, 0)))
    return _cheapest(found)
