"""Whether two hits are one mention aired twice, judged by the timing of the phones around them.

The same audio gives the same phones at one constant lag, to within a frame, through any codec.
Another reading gives the same phones too, but its lag wanders within a word or two.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from earmark.dsp.arrays import Bools, Floats, Ints
from earmark.models import fitted
from earmark.search.storage.track import BREAK
from earmark.search.trends.surroundings import SIDE_FRAMES, SIDE_SLOTS, Surroundings

# A slot's timing error is how many frames from the lag the other track has its phone.
# The last value means that it has none nearby.
ERRORS = 6
MAX_LAG_FRAMES = 20
_RUN_PHONES = 4
_OWN_VOTES = 20
_MAX_DRIFT_FRAMES = 40
_MIN_OVERLAP = 0.5
_MARGIN_FRAMES = SIDE_FRAMES + MAX_LAG_FRAMES + ERRORS + 1
_PHONE_MASKS = np.array([1 << phone for phone in range(BREAK + 1)], np.uint64)


class Agreement(NamedTuple):
    """How well each of some pairs of hits agree. Every array is (pairs,)."""

    locked: Floats  # the log-odds of the best stretch at one lag that holds the hit
    own: Floats  # the mean log-odds of the hit's own slots
    drifted: Floats  # runs of phones that both have, but at another lag
    wandering: Floats  # those of them that are off the commonest such lag on their side
    overlap: Floats  # the share of the shorter hit that lies within the other, at that lag


@cache
def _weights() -> dict[str, Any]:
    return fitted.read(fitted.REPEATS)


def _votes(rows: Ints, lags: Ints, count: int, max_lag: int) -> Ints:
    """Return each of `count` rows' votes for each lag from -`max_lag` on, and the one after it."""
    width = 2 * max_lag + 1
    cells = (rows * width + lags + max_lag)[abs(lags) <= max_lag]
    votes = np.bincount(cells, minlength=count * width).reshape(count, width)
    return votes[:, :-1] + votes[:, 1:]


def lags_of(a: Surroundings, b: Surroundings) -> tuple[Ints, Ints, Ints]:
    """Return each pair's lag, with its `drifted` and its `wandering` runs.

    Two airings are seldom a whole number of frames apart, so a lag of n means from n to n + 1.
    """
    ours, theirs = a.runs(_RUN_PHONES), b.runs(_RUN_PHONES)
    theirs[theirs == 0] = -1
    shape = (*ours.shape, theirs.shape[1])
    pair, i, j = np.unravel_index(np.flatnonzero(ours[:, :, None] == theirs[:, None]), shape)
    lags = np.stack([b.frames[pair, j + k] - a.frames[pair, i + k] for k in range(_RUN_PHONES)])
    # The hit's own runs count most, since a longer clip beside it may have a lag of its own.
    inner = a.frames[pair, i + 1], a.frames[pair, i + _RUN_PHONES - 2]
    is_own = np.maximum(-inner[0], inner[1]) <= a.half_frames[pair]
    votes = _votes(pair, lags, len(a), MAX_LAG_FRAMES)
    votes += _OWN_VOTES * _votes(pair[is_own], lags[:, is_own], len(a), MAX_LAG_FRAMES)
    best = votes.argmax(axis=1) - MAX_LAG_FRAMES
    off = abs(lags - best[pair] - 0.5).min(axis=0)
    is_locked = np.zeros(ours.shape, bool)
    is_locked[pair[off < 1], i[off < 1]] = True
    is_drifted = (off < _MAX_DRIFT_FRAMES) & ~is_locked[pair, i]
    sides, lags = 2 * pair[is_drifted] + (i[is_drifted] >= SIDE_SLOTS), lags[:, is_drifted]
    drifted = np.bincount(sides, minlength=2 * len(a))
    steady = _votes(sides, lags, 2 * len(a), MAX_LAG_FRAMES + _MAX_DRIFT_FRAMES).max(axis=1)
    wandering = drifted - steady // _RUN_PHONES
    return best, drifted.reshape(-1, 2).sum(axis=1), wandering.reshape(-1, 2).sum(axis=1)


def timing_errors(a: Surroundings, b: Surroundings, lags: Ints) -> Ints:
    """Return the error of each slot of `a`, (pairs, slots), against any choice of `b`'s slots."""
    width = 2 * _MARGIN_FRAMES
    origins = np.arange(len(a))[:, None] * width + _MARGIN_FRAMES
    # A bit for each phone that `b` may have at each frame.
    heard, is_slot = np.zeros(len(a) * width, np.uint64), b.phones[:, :, 0] > 0
    bits = _PHONE_MASKS[b.phones]
    heard[(origins + b.frames)[is_slot]] = (bits[..., 0] | bits[..., 1] | bits[..., 2])[is_slot]
    wanted, places = _PHONE_MASKS[a.phones[:, :, 0]], origins + a.frames + lags[:, None]
    errors = np.full(a.frames.shape, ERRORS - 1)
    for error in reversed(range(ERRORS - 1)):
        errors[((heard[places - error] | heard[places + 1 + error]) & wanted) > 0] = error
    return errors


def _one_way(a: Surroundings, b: Surroundings, lags: Ints, log_odds: Floats) -> Floats:
    """Return `locked` and `own` by the slots of `a`."""
    is_slot = a.phones[:, :, 0] > 0
    gains = log_odds[timing_errors(a, b, lags)] * is_slot
    is_own = is_slot & (abs(a.frames) <= a.half_frames[:, None])
    own, beside = (gains * is_own).sum(axis=1), gains * ~is_own
    sides = beside[:, SIDE_SLOTS - 1 :: -1], beside[:, SIDE_SLOTS:]
    locked = own + sum(side.cumsum(axis=1).max(axis=1, initial=0) for side in sides)
    return np.stack([locked, own / np.maximum(is_own.sum(axis=1), 1)])


def agreement_of(a: Surroundings, b: Surroundings, log_odds: Floats) -> Agreement:
    """Compare each row of `a` with the same row of `b`, given what each timing error is worth."""
    lags, drifted, wandering = lags_of(a, b)
    locked, own = (_one_way(a, b, lags, log_odds) + _one_way(b, a, -lags - 1, log_odds)) / 2
    shared = a.half_frames + b.half_frames - abs(lags + 0.5)
    overlap = shared / np.maximum(2 * np.minimum(a.half_frames, b.half_frames), 1)
    return Agreement(
        locked, own, drifted.astype(float), wandering.astype(float), np.minimum(overlap, 1)
    )


def is_enough(agreement: Agreement, limits: Mapping[str, Any]) -> Bools:
    """Say for each pair whether it agrees as a repeat does."""
    locked, own, drifted, wandering, overlap = agreement
    is_locked = locked - limits["drift_cost"] * drifted >= limits["min_locked"]
    # Beside a long stretch, one other lag on a side is an edit, or another clip that aired again.
    is_locked |= locked - wandering >= limits["long_locked"]
    return np.asarray(is_locked & (own >= limits["min_own"]) & (overlap > _MIN_OVERLAP))


def are_repeats(a: Surroundings, b: Surroundings) -> Bools:
    """Say for each row of `a` whether the same row of `b` is that mention, aired again."""
    verdicts, is_one_model = np.zeros(len(a), bool), a.models == b.models
    # Two models put a phone's spike in slightly different places.
    for name, is_chosen in ("one_model", is_one_model), ("two_models", ~is_one_model):
        if len(rows := is_chosen.nonzero()[0]):
            weights = _weights()[name]
            agreement = agreement_of(a[rows], b[rows], np.array(weights["log_odds"]))
            verdicts[rows] = is_enough(agreement, weights)
    return verdicts
