"""From CTC spikes to phone boundaries: place them, judge each, and redistribute the untrusted.

The judging and the sharing of time follow Japanese patent publication 2011-13594.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models import fitted
from earmark.models.acoustic.durations import Durations, durations_of
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.models.phones import PHONE_IDS
from earmark.search.query.pattern import BOUNDARY_ID
from earmark.search.storage.track import UNKNOWN, Track

PAUSE_SECONDS = 0.28  # between two spikes
MIN_PHONE_SECONDS = 0.01
_FITTED = fitted.read(fitted.BOUNDARIES)
# The spikes say something about an untrusted boundary too, so it moves only this share of the way
# to where the durations put it.
PULL: float = _FITTED["pull"]
LIKELIHOOD_THETA: float = _FITTED["theta"]
_LIKELIHOOD_WEIGHTS = [0.5**distance for distance in range(3)]  # of frames on each side
_UNVOICED = frozenset(PHONE_IDS[phone] for phone in "P T K CH F TH S SH HH q".split())
_FRICATIVES = frozenset(PHONE_IDS[phone] for phone in "F V TH DH S Z SH ZH CH JH HH".split())
_CONTEXT_SLOTS = 4


class Timed(NamedTuple):
    """A phone's number, with its start and end in seconds."""

    phone: int
    start: float
    end: float


def is_phone(track: Track) -> Ints:
    """Return the slots that hold a firm phone."""
    best = track.phones[:, 0]
    return np.flatnonzero((track.costs[:, 0] == 0) & (best != BOUNDARY_ID) & (best < UNKNOWN))


class Likelihoods:
    """Collects L from a `PhoneDecoder`: the log-probability of each frame's likeliest phone."""

    def __init__(self) -> None:
        self._parts: list[tuple[Floats, Ints]] = []

    def __call__(self, probabilities: Floats, frames: Ints) -> None:
        """Take a window's probabilities, (frames, phones), and each row's frame number."""
        self._parts.append((np.log(probabilities[:, BOUNDARY_ID + 1 :].max(axis=1) + 1e-9), frames))

    def by_frame(self) -> Floats:
        """Return the value for every frame of the recording, 0 where none was heard."""
        values = np.zeros(max((int(f[-1]) for _, f in self._parts if len(f)), default=0) + 1)
        for part, frames in self._parts:
            values[frames] = part
        return values


def trusted_by_rule(phones: Sequence[int]) -> list[bool]:
    """Trust a boundary where the voicing changes, or beside a fricative."""
    return [
        (a in _UNVOICED) != (b in _UNVOICED) or a in _FRICATIVES or b in _FRICATIVES
        for a, b in pairwise(phones)
    ]


def trusted_by_likelihood(
    likelihoods: Floats, frames: Ints, theta: float = LIKELIHOOD_THETA
) -> list[bool]:
    """Trust the boundary at frame t if Σ w_k (|L_t − L_{t−k}| + |L_t − L_{t+k}|) exceeds θ."""
    here = likelihoods.take(frames, mode="clip")
    change = sum(
        weight * np.abs(here - likelihoods.take(frames + sign * k, mode="clip"))
        for k, weight in enumerate(_LIKELIHOOD_WEIGHTS, 1)
        for sign in (-1, 1)
    )
    return list(np.greater(change, theta).tolist())


def shared_out(total: float, means: Sequence[float], variances: Sequence[float]) -> list[float]:
    """Return m_i + σ_i²/Σσ² · (T − Σm). A phone that would vanish keeps a least length."""
    min_seconds = min(MIN_PHONE_SECONDS, total / len(means) / 2)
    lengths, free = [min_seconds] * len(means), list(range(len(means)))
    while True:
        spare = total - min_seconds * (len(means) - len(free)) - sum(means[i] for i in free)
        spread = sum(variances[i] for i in free)
        shares = {i: means[i] + variances[i] / spread * spare for i in free}
        if min(shares.values()) >= min_seconds:
            return [shares.get(i, length) for i, length in enumerate(lengths)]
        free = [i for i in free if shares[i] >= min_seconds]


def placed(phones: Sequence[int], spikes: Sequence[float], durations: Durations) -> list[Timed]:
    """Put a boundary between each two spikes, or a pause if they lie far apart."""
    timed, start = [], spikes[0] - durations.leads[phones[0]] if phones else 0.0
    for index, (phone, spike) in enumerate(zip(phones, spikes, strict=True)):
        end = following = spike + durations.tails[phone]
        if index + 1 < len(phones):
            after, its_spike = phones[index + 1], spikes[index + 1]
            following = its_spike - durations.leads[after]
            if its_spike - spike <= PAUSE_SECONDS or following <= end:
                shift = durations.end_shifts[phone] + durations.start_shifts[after]
                end = following = (spike + its_spike) / 2 + shift
        end = max(end, start + MIN_PHONE_SECONDS)
        timed.append(Timed(phone, start, end))
        start = max(following, end)
    return timed


def redistributed(
    timed: list[Timed],
    trusted: Sequence[bool],
    durations: Durations,
    pull: float = PULL,
    only: Sequence[int] | None = None,
) -> list[Timed]:
    """Let phones that untrusted boundaries join share their time. A pause is always trusted.

    With `only`, just the runs that hold those phones' indices are done.
    """
    cuts = [i for i, sure in enumerate(trusted, 1) if sure or timed[i - 1].end < timed[i].start]
    moved = list(timed)
    for first, end in pairwise([0, *cuts, len(timed)]):
        if end - first > 1 and (only is None or any(first <= index < end for index in only)):
            run, edge = timed[first:end], timed[first].start
            means = [durations.means[each.phone] for each in run]
            variances = [durations.variances[each.phone] for each in run]
            for index, length in enumerate(
                shared_out(run[-1].end - edge, means, variances)[:-1], first
            ):
                edge += length
                time = timed[index].end + pull * (edge - timed[index].end)
                moved[index] = moved[index]._replace(end=time)
                moved[index + 1] = moved[index + 1]._replace(start=time)
    return moved


def timed_phones(track: Track, language: str, likelihoods: Floats | None = None) -> list[Timed]:
    """Boundaries are judged by rule, or by `likelihoods`, which has one for each frame."""
    firm, durations = track[is_phone(track)], durations_of(language)
    phones = firm.phones[:, 0].tolist()
    timed = placed(phones, (firm.frames * FRAME_SECONDS).tolist(), durations)
    if likelihoods is None:
        return redistributed(timed, trusted_by_rule(phones), durations)
    frames = np.array([round(each.start / FRAME_SECONDS) for each in timed[1:]], int)
    return redistributed(timed, trusted_by_likelihood(likelihoods, frames), durations)


def match_edges(window: Track, first: int, last: int, language: str) -> tuple[float, float]:
    """Return the start of one slot's phone and the end of another's, faint or not."""
    # On lists, since this runs for every match and the arrays are too short to pay for NumPy.
    around = slice(max(first - _CONTEXT_SLOTS, 0), last + _CONTEXT_SLOTS + 1)
    columns = window.phones[around, 0], window.costs[around, 0], window.frames[around]
    slots, phones, spikes = list[int](), list[int](), list[float]()
    rows = zip(*(column.tolist() for column in columns), strict=True)
    for slot, (phone, cost, frame) in enumerate(rows, around.start):
        if (not cost or slot in (first, last)) and phone != BOUNDARY_ID and phone < UNKNOWN:
            slots.append(slot)
            phones.append(phone)
            spikes.append(frame * FRAME_SECONDS)
    start, end = bisect_left(slots, first), bisect_left(slots, last + 1)
    if start == end:
        first_frame, last_frame = window.frames[[first, last]].tolist()
        return first_frame * FRAME_SECONDS, (last_frame + 1) * FRAME_SECONDS
    durations, trusted = durations_of(language), trusted_by_rule(phones)
    timed = placed(phones, spikes, durations)
    timed = redistributed(timed, trusted, durations, only=(start, end - 1))
    return timed[start].start, timed[end - 1].end
