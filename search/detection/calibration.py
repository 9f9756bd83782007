"""Calibration: a logistic regression from a match's features to the chance that it is right.

A cost alone says little. A common run of phones matches cheaply by chance, and a rare one does not;
and in unclear speech even the right words cost something. A term's best match is judged by
itself alone, so a library of one minute is judged like one of an hour.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models import fitted
from earmark.models.text.phonotactics import surprisal
from earmark.models.text.word_frequency import commonness
from earmark.search.detection.alignment import Alignments
from earmark.search.detection.word_edges import longer_word
from earmark.search.query.pattern import BOUNDARY_ID, Pattern
from earmark.search.storage.track import BREAK, UNKNOWN, Track

# These tell a whole word from part of a longer one. They are 0 for Japanese and for spoken queries.
WHOLE_WORD_FEATURES = ("written English", "extra sounds heard", "inside a longer word")
# The columns that `features` returns.
FEATURES = (
    "constant",
    "cost over root length",
    "log cost",
    "log surprisal",
    "log length",
    "doubt around",
    "doubt inside",
    "too fast",
    "no word boundaries",
    "guessed pronunciation",
    "pronunciation's cost",
    "phrase",
    "commonness of the term",
    "commonness of the words heard",
    "oddness of the phones heard",
    *WHOLE_WORD_FEATURES,
)
_COMPETITION = [
    FEATURES.index(name)
    for name in (
        "commonness of the words heard",
        "oddness of the phones heard",
        "extra sounds heard",
    )
]
_LONGER_WORD, _OTHERS = FEATURES.index("inside a longer word"), -len(WHOLE_WORD_FEATURES)
_FITTED = fitted.read(fitted.CALIBRATION)
_WEIGHTS = fitted.in_order(_FITTED["weights"], FEATURES)
CONFIDENT: float = _FITTED["confident"]  # the lowest score that is shown without being asked for
CONFIDENT_LOG_ODDS = math.log(CONFIDENT / (1 - CONFIDENT))
# Chance matches grow with the library, so past an hour each tenfold growth makes a cost count this
# much more. A perfect match stays confident at any size.
SIZE_WEIGHT = 0.25
SLOTS_AN_HOUR = 55_000
_USUAL_FRAMES_A_SOUND = 3.6
_MAX_STEP_FRAMES = 40
_HOPELESS_LOG_ODDS = -7.0
# The penalty for being inside a longer word rises from nothing at the first of these log-odds to
# its full weight at the second. A lower match is doubtful anyway, so it needs no look-up.
_LONGER_WORD_LOG_ODDS = -2.0, 0.0
_UNCLEAR_NATS = 0.5  # the doubt of each slot, in speech that is hard to make out
_NO_PHONES, _BOUNDARY = bytes([0, UNKNOWN, BREAK]), bytes([BOUNDARY_ID])
# The places of one term hold the same few runs of phones again and again.
_surprisal, _commonness = lru_cache(256)(surprisal), lru_cache(256)(commonness)


def growth(library_slots: int) -> float:
    """Return how much more a cost counts in a library of this size."""
    return 1 + SIZE_WEIGHT * math.log10(max(library_slots / SLOTS_AN_HOUR, 1))


def features(
    patterns: Sequence[Pattern],
    found: Sequence[Alignments],
    windows: Track,
    lattice: Floats,
    growth: float,
) -> Floats:
    """Return what is known about each match: (patterns, windows, len(FEATURES))."""
    costs, first, last = (
        np.array([getattr(each, name) for each in found]) for name in ("costs", "first", "last")
    )
    rows = np.arange(len(windows))

    def inside(values: Floats) -> Floats:
        sums = np.cumsum(values, axis=1)
        return np.asarray(sums[rows, last] - sums[rows, first])

    def of_patterns(name: str) -> Floats:
        return np.array([[getattr(pattern, name)] for pattern in patterns], float)

    # NumPy is slow to reduce a short last axis, and quick to find its largest.
    likeliest = np.take_along_axis(lattice, lattice.argmax(axis=2)[..., None], 2)[..., 0]
    doubt = -np.log(likeliest) * (windows.phones[..., 0] != BREAK)
    steps = np.diff(windows.frames, axis=1, prepend=windows.frames[:, :1]).astype(float)
    pause_seconds = inside(np.maximum(steps - _MAX_STEP_FRAMES, 0)) / 50
    sounds = np.array([[len(pattern.rows) - 2 * pattern.bounded] for pattern in patterns])
    pace = np.log((inside(np.minimum(steps, 15)) + 4) / (sounds * _USUAL_FRAMES_A_SOUND))
    cost = costs * growth + of_patterns("cost") + np.minimum(pause_seconds, 30) * 3
    length = of_patterns("phone_count")
    columns = (
        1,
        cost / np.sqrt(length),
        np.log1p(cost),
        np.log(of_patterns("surprisal")),
        np.log(length),
        np.sqrt(doubt.mean(axis=1)),
        inside(doubt) / length,
        np.minimum(pace, 0) ** 2,
        1 - of_patterns("bounded"),
        of_patterns("guessed"),
        of_patterns("cost"),
        of_patterns("is_phrase"),
        of_patterns("commonness") / 10,
        0,
        0,
        of_patterns("is_written_english"),
        0,
        0,
    )
    known = np.empty((*costs.shape, len(FEATURES)))
    for index, column in enumerate(columns):
        known[..., index] = column
    # Those left at 0 take longer, and cannot rescue a poor match.
    odds = log_odds(known)
    firm = np.where(windows.costs[..., 0] == 0, windows.phones[..., 0], 0).astype(np.uint8)
    indices, places = np.nonzero((odds > _HOPELESS_LOG_ODDS) & (odds > odds.max(axis=0) - 2))
    hopeful = np.array([indices, places, first[indices, places], last[indices, places] + 1])
    competition = [
        _competition(patterns[index], firm[row].tobytes(), start, end)
        for index, row, start, end in hopeful.T.tolist()
    ]
    known[indices[:, None], places[:, None], _COMPETITION] = np.reshape(competition, (-1, 3))
    odds, (low, high) = known[..., :_OTHERS] @ _WEIGHTS[:_OTHERS], _LONGER_WORD_LOG_ODDS
    for row in np.flatnonzero(odds.max(axis=0) > low).tolist():
        index = int(odds[:, row].argmax())
        if patterns[index].is_written_english:
            slots = int(first[index, row]), int(last[index, row])
            share = min((odds[index, row] - low) / (high - low), 1)
            # It holds for every pronunciation, or a poorer one would take the best one's place.
            known[:, row, _LONGER_WORD] = share * longer_word(patterns[index], lattice[row], *slots)
    return known


def _competition(pattern: Pattern, firm: bytes, start: int, end: int) -> tuple[float, float, float]:
    """Return the heard words' commonness, the oddness of their sounds, and the extra sounds.

    `firm` has each slot's best phone, or 0 for a faint one.
    """
    inside = firm[start:end].translate(None, _NO_PHONES)
    if not inside or pattern.spoken:
        return 0.0, 0.0, 0.0
    oddness = _surprisal(inside, pattern.language) / len(inside) - pattern.surprisal / len(
        pattern.sounds
    )
    firm = firm.replace(bytes([BREAK]), _BOUNDARY)
    start, end = firm.rfind(_BOUNDARY, 0, start) + 1, firm.find(_BOUNDARY, end) % (len(firm) + 1)
    words = firm[start:end].translate(None, _NO_PHONES).strip(_BOUNDARY)
    is_whole = words.startswith(pattern.sounds) and words[len(pattern.sounds) :] in pattern.endings
    if not pattern.bounded or pattern.is_prefix or is_whole:
        return 0.0, oddness, 0.0
    ending = max(len(each) for each in pattern.endings if inside.endswith(each))
    extra = max(len(inside) - inside.count(_BOUNDARY) - pattern.phone_count - ending, 0)
    # A guess may lack a sound, and people put sounds between words. Neither makes a longer word.
    extra *= not (pattern.guessed or pattern.is_phrase)
    common = min(12, *map(_commonness, words.split(_BOUNDARY))) / 10
    return common, oddness, extra / math.sqrt(pattern.phone_count)


def log_odds(known: Floats) -> Floats:
    """Return the log-odds of matches, from their features: (..., len(FEATURES))."""
    return np.asarray(known @ _WEIGHTS)


def highest_cost(pattern: Pattern, growth: float, wanted: float) -> float:
    """Return the nats that a match in unclear speech may cost, and still have `wanted` log-odds."""
    costs = np.arange(0, 120, 0.25)
    cost = costs * growth + pattern.cost
    known: dict[str, float | Floats] = {
        "constant": 1,
        "cost over root length": cost / math.sqrt(pattern.phone_count),
        "log cost": np.log1p(cost),
        "log surprisal": math.log(pattern.surprisal),
        "log length": math.log(pattern.phone_count),
        "doubt around": math.sqrt(_UNCLEAR_NATS),
        "doubt inside": _UNCLEAR_NATS,
        "no word boundaries": 1 - pattern.bounded,
        "guessed pronunciation": pattern.guessed,
        "pronunciation's cost": pattern.cost,
        "phrase": pattern.is_phrase,
        "commonness of the term": pattern.commonness / 10,
        "written English": pattern.is_written_english,
    }
    odds = log_odds(np.stack(np.broadcast_arrays(*(known.get(f, 0) for f in FEATURES)), axis=-1))
    return float(costs[odds >= wanted].max(initial=0))


def probability(odds: float) -> float:
    """Return the chance, from 0 to 1, that these log-odds stand for."""
    return float(np.exp(-np.logaddexp(0, -odds)))


def logit(chance: float) -> float:
    """Return the log-odds of a chance: the reverse of `probability`."""
    return math.log(chance / max(1 - chance, 1e-9)) if chance else -math.inf
