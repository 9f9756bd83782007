"""Whether two hits are one saying aired twice, judged by the timing of the phones around them.

The same audio gives the same phones at one constant lag, to within a frame, through any codec.
Another reading gives the same phones too, but its lag wanders within a word or two.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from earmark.dsp.arrays import Bools, Floats, Ints
from earmark.models import fitted
from earmark.search.explore.surroundings import SIDE_FRAMES, SIDE_SLOTS, Surroundings
from earmark.search.storage.track import BREAK

WEIGHTS_PATH = fitted.MATCHING.with_name("repeats.json")
# A slot's timing error is how many frames from the lag the other track has its phone.
# The last value means that it has none nearby.
ERRORS = 6
MAX_LAG_FRAMES = 20
_RUN_PHONES = 3
_DRIFT_FRAMES = 4, 60
_MARGIN_FRAMES = SIDE_FRAMES + MAX_LAG_FRAMES + ERRORS + 1
_PHONE_BITS = np.array([1 << phone for phone in range(BREAK + 1)], np.uint64)


class Agreement(NamedTuple):
    """How well each of some pairs of hits agree. Every array is (pairs,)."""

    locked: Floats  # the log-odds of the best stretch at one lag that holds the hit
    own: Floats  # the mean log-odds of the hit's own slots
    drifted: Floats  # runs of phones that both have, but at another lag
    overlap: Floats  # the share of the shorter hit that lies within the other, at that lag


@cache
def fitted_weights() -> dict[str, Any]:
    """Return the values that `bench.repeats --tune` wrote."""
    return fitted.read(WEIGHTS_PATH)


def lags_of(a: Surroundings, b: Surroundings) -> tuple[Ints, Ints]:
    """Return each pair's lag, and the number of shared runs of phones that lie off it.

    Two airings are seldom a whole number of frames apart, so a lag of n means from n to n + 1.
    """
    ours, theirs = a.runs(_RUN_PHONES), b.runs(_RUN_PHONES)
    theirs[theirs == 0] = -1
    shape = (len(a), ours.shape[1], theirs.shape[1])
    pair, i, j = np.unravel_index(np.flatnonzero(ours[:, :, None] == theirs[:, None]), shape)
    lags = np.stack([b.frames[pair, j + k] - a.frames[pair, i + k] for k in range(_RUN_PHONES)])
    width, is_near = 2 * MAX_LAG_FRAMES + 1, abs(lags) <= MAX_LAG_FRAMES
    cells = (pair * width + lags + MAX_LAG_FRAMES)[is_near]
    votes = np.bincount(cells, minlength=len(a) * width).reshape(len(a), width)
    best = (votes[:, :-1] + votes[:, 1:]).argmax(axis=1) - MAX_LAG_FRAMES
    off = abs(lags - best[pair] - 0.5).min(axis=0)
    is_drifted = (off > _DRIFT_FRAMES[0] - 1) & (off < _DRIFT_FRAMES[1])
    return best, np.bincount(pair[is_drifted], minlength=len(a))


def timing_errors(a: Surroundings, b: Surroundings, lags: Ints) -> Ints:
    """Return the error of each slot of `a`, (pairs, slots), against any choice of `b`'s slots."""
    width = 2 * _MARGIN_FRAMES
    origins = np.arange(len(a))[:, None] * width + _MARGIN_FRAMES
    # A bit for each phone that `b` may have at each frame.
    heard, is_slot = np.zeros(len(a) * width, np.uint64), b.phones[:, :, 0] > 0
    bits = _PHONE_BITS[b.phones]
    heard[(origins + b.frames)[is_slot]] = (bits[..., 0] | bits[..., 1] | bits[..., 2])[is_slot]
    wanted, places = _PHONE_BITS[a.phones[:, :, 0]], origins + a.frames + lags[:, None]
    errors = np.full(a.frames.shape, ERRORS - 1)
    for error in reversed(range(ERRORS - 1)):
        errors[((heard[places - error] | heard[places + 1 + error]) & wanted) > 0] = error
    return errors


def _one_way(a: Surroundings, b: Surroundings, lags: Ints, log_odds: Floats) -> Floats:
    """Return `locked` and `own` by the slots of `a`. `log_odds` is (pairs, ERRORS)."""
    is_slot = a.phones[:, :, 0] > 0
    gains = np.take_along_axis(log_odds, timing_errors(a, b, lags), axis=1) * is_slot
    is_own = is_slot & (abs(a.frames) <= a.half_frames[:, None])
    own, beside = (gains * is_own).sum(axis=1), gains * ~is_own
    sides = beside[:, SIDE_SLOTS - 1 :: -1], beside[:, SIDE_SLOTS:]
    locked = own + sum(side.cumsum(axis=1).max(axis=1, initial=0) for side in sides)
    return np.stack([locked, own / np.maximum(is_own.sum(axis=1), 1)])


def agreement_of(a: Surroundings, b: Surroundings, weights: Mapping[str, Any]) -> Agreement:
    """Compare each row of `a` with the same row of `b`."""
    lags, drifted = lags_of(a, b)
    is_one_model = (a.models == b.models)[:, None]
    log_odds = np.where(is_one_model, weights["one_model"], weights["two_models"])
    locked, own = (_one_way(a, b, lags, log_odds) + _one_way(b, a, -lags - 1, log_odds)) / 2
    shared = a.half_frames + b.half_frames - abs(lags + 0.5)
    overlap = shared / np.maximum(2 * np.minimum(a.half_frames, b.half_frames), 1)
    return Agreement(locked, own, drifted.astype(float), np.minimum(overlap, 1))


def is_same_clip(agreement: Agreement, weights: Mapping[str, Any]) -> Bools:
    """Say for each pair whether it is a repeat."""
    locked, own, drifted, overlap = agreement
    is_locked = locked - weights["drift_cost"] * drifted >= weights["min_locked"]
    return np.asarray(is_locked & (own >= weights["min_own"]) & (overlap > 0.5))
