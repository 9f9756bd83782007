"""What a term's better matches say about a poorer one.

A name that is heard clearly is likely to be said again in the same story, so a doubtful match close
by gains. One far away loses, since the clear match shows how well the term can be heard. Only
better matches count, so a score doesn't depend on how many hits were asked for.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models import fitted
from earmark.search.types import Recording

# The columns that `features` returns.
FEATURES = ("short of the best", "better one within 45 s", "better one within 300 s")
WEIGHTS = fitted.in_order(fitted.read(fitted.CALIBRATION)["context"], FEATURES)
MAX_GAIN = 3.0  # in log-odds
REACH_SECONDS = 45, 300
_MAX_NEIGHBOURS = 24  # on each side

# A clock, and a time on it. Matches on different clocks are never near each other.
Moment = tuple[Hashable, float]


def moment_in(recording: Recording, seconds: float) -> Moment:
    """Return when a time of a recording was. A channel's pieces share one clock."""
    if recording.archived and recording.started_at is not None:
        return recording.channel, recording.started_at + seconds
    return recording.id, seconds


def _short_of(best: float, odds: Floats) -> Floats:
    return np.asarray(np.exp(-np.logaddexp(0, -best)) * np.clip((best - odds) / 6, 0, 1))


def lowest_alone(wanted: float, best: float) -> float:
    """Return the log-odds that a match with no better one near it needs to end up at `wanted`."""
    odds = wanted + np.linspace(0, -WEIGHTS[0], 64)
    return float(odds[np.argmax(odds + WEIGHTS[0] * _short_of(best, odds) >= wanted - 1e-9)])


def features(odds: Floats, moments: Sequence[Moment], best: float | None = None) -> Floats:
    """Return what is known from the log-odds of one term's matches: (matches, len(FEATURES)).

    `best` is the log-odds of the term's best match, for when these are only some of its matches.
    """
    known = np.zeros((len(odds), len(FEATURES)))
    if not len(odds):
        return known
    chances = np.exp(-np.logaddexp(0, -odds))
    known[:, 0] = _short_of(odds.max() if best is None else best, odds)
    numbers: dict[Hashable, int] = {}
    clocks = np.array([numbers.setdefault(clock, len(numbers)) for clock, _ in moments])
    times = np.array([time for _, time in moments])
    order = np.lexsort((times, clocks))
    for step in range(1, min(_MAX_NEIGHBOURS + 1, len(odds))):
        later, earlier = order[step:], order[:-step]
        is_close = times[later] - times[earlier] <= REACH_SECONDS[-1]
        if not (is_close & (clocks[later] == clocks[earlier])).any():
            break
        for this, other in (later, earlier), (earlier, later):
            # It fades as the two become equal, so that no match overtakes the one that lifts it.
            lead = np.clip((odds[other] - odds[this]) / MAX_GAIN, 0, 1)
            support = chances[other] * lead * (clocks[other] == clocks[this])
            for column, reach in enumerate(REACH_SECONDS, 1):
                is_near = np.abs(times[other] - times[this]) <= reach
                known[this, column] = np.maximum(known[this, column], support * is_near)
    return known


def in_context(odds: Floats, moments: Sequence[Moment], best: float | None = None) -> Floats:
    """Return the log-odds of one term's matches, each moved by what the better ones say."""
    return np.asarray(odds + features(odds, moments, best) @ WEIGHTS)
