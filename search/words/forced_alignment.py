"""Where in a track each word of a text was said, if it was.

It is Smith-Waterman alignment, chained: runs of words that the slots explain better than chance
does, in the text's order, with any words and any slots left out between the runs. Scores are
log-likelihood ratios against a background of unrelated speech, in whole eighths of a nat.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.search.query.pattern import BOUNDARY_ID, COSTS, lattice_of
from earmark.search.storage.track import Track

ANY_PHONE = 0  # stands for a sound that isn't known
_UNIT = 8
_NEVER = -(1 << 24)
_MISHEARD_SHARE = 0.1
# In nats: starting a run; a word of a run that wasn't said; a sound with no slot; and a slot
# between two words of a run, where the text may have left a word out.
_RUN_COST, _UNSAID_COST, _MISSING_COST, _BETWEEN_COST = 10, 4, 2, 0.625


class Wanted(NamedTuple):
    """A word's phone numbers, and the slots among which it may start."""

    phones: Sequence[int]
    slots: slice
    # For the last word of a stretch that a run may pass over whole: its words, and the nats.
    passable: tuple[int, int] | None = None


class Placed(NamedTuple):
    """A word of a run."""

    run: int
    gain: float  # in nats
    slots: list[int]  # those of its sounds; none if it wasn't said
    lead: int  # how many of its sounds come before the first of those


class _Step(NamedTuple):
    """One word's scores. Entry s of each array is for having used up s slots."""

    outside: Ints  # the best with no run open, before the word
    joined: Ints  # the best in a run, before the word
    rows: Ints  # (phones + 1, slots + 1), less the cost of passing over all slots so far
    end: Ints


def _scores(track: Track) -> Ints:
    """Return the gain in taking a slot for a phone, or in row 0 for none: (phones, slots)."""
    lattice = lattice_of(track.phones, track.costs, COSTS)
    usual = lattice.sum(axis=0) + 4
    usual /= usual[1:].sum()
    usual[0] = 1 / 25
    background = lattice[:, 0] + lattice[:, 1:] @ usual[1:]
    ratios = ((1 - _MISHEARD_SHARE) * lattice + _MISHEARD_SHARE * usual) / background[:, None]
    return np.ascontiguousarray(np.round(np.log(ratios.T) * _UNIT), np.int32)


def _running_sum(values: Ints) -> Ints:
    return np.append(0, np.cumsum(values)).astype(np.int32)


class _Aligner:
    def __init__(self, track: Track) -> None:
        scores = _scores(track)
        passing = np.minimum(scores[0], 0)
        self._passed = _running_sum(passing)
        self._between = _running_sum(np.maximum(passing, -round(_BETWEEN_COST * _UNIT)))
        scores[ANY_PHONE] = 0
        self._gains = scores - passing
        self._missing = np.full(len(scores), -_MISSING_COST * _UNIT).tolist()
        self._missing[ANY_PHONE], self._missing[BOUNDARY_ID] = -1, -_UNIT

    def forward(self, words: Sequence[Wanted]) -> list[_Step]:
        outside, steps = np.zeros_like(self._passed), []
        end = np.full_like(outside, _NEVER)
        for phones, slots, passable in words:
            outside = np.maximum(outside, np.maximum.accumulate(end))
            joined = np.maximum.accumulate(end - self._between) + self._between
            rows = np.empty((len(phones) + 1, len(end)), np.int32)
            rows[0] = _NEVER
            rows[0, slots] = (np.maximum(joined, outside - _RUN_COST * _UNIT) - self._passed)[slots]
            for phone, before, row in zip(phones, rows, rows[1:], strict=False):
                np.add(before, self._missing[phone], row)
                np.maximum(row[1:], before[:-1] + self._gains[phone], out=row[1:])
                np.maximum.accumulate(row, out=row)
            end = np.maximum(rows[-1] + self._passed, joined - _UNSAID_COST * _UNIT)
            steps.append(_Step(outside, joined, rows, end))
            if passable:
                np.maximum(end, steps[-passable[0]].joined - passable[1] * _UNIT, out=end)
        return steps

    def _traced(self, phones: Sequence[int], rows: Ints, at: int) -> tuple[int, list[int], int]:
        """Return where a word that ends at `at` starts, its sounds' slots, and its lead."""
        slots, lead, score = list[int](), 0, rows.item
        for index, phone in reversed(list(enumerate(phones))):
            while score(index + 1, at) != score(index, at) + self._missing[phone]:
                at -= 1
                if score(index + 1, at + 1) == score(index, at) + self._gains.item(phone, at):
                    if phone != BOUNDARY_ID:
                        slots, lead = [at, *slots], index * (phone != ANY_PHONE)
                    break
        return at, slots, lead

    def backward(self, words: Sequence[Wanted], steps: Sequence[_Step]) -> list[Placed | None]:
        placed: list[Placed | None] = [None] * len(words)
        at, run, is_in_run = len(self._passed) - 1, 0, False
        passed_from = len(words)
        for index, (outside, joined, rows, end) in reversed(list(enumerate(steps))):
            if index >= passed_from:
                continue
            if is_in_run:
                at = int((end - self._between)[: at + 1].argmax())
            elif end[best := int(end[: at + 1].argmax())] > outside[at]:
                at, run = best, run + 1
            else:
                continue
            count, cost = words[index].passable or (0, 0)
            if count and end[at] == steps[index + 1 - count].joined[at] - cost * _UNIT:
                passed_from, is_in_run = index + 1 - count, True
                continue
            if end[at] != rows[-1, at] + self._passed[at]:
                placed[index], is_in_run = Placed(run, -_UNSAID_COST, [], 0), True
                continue
            start, slots, lead = self._traced(words[index].phones, rows, at)
            entered = rows[0, start] + self._passed[start]
            placed[index] = Placed(run, float(end[at] - entered) / _UNIT, slots, lead)
            at, is_in_run = start, bool(entered == joined[start])
        return placed


def place_words(track: Track, words: Sequence[Wanted]) -> list[Placed | None]:
    """Return each word's place, or None if it is in no run. The track has today's phone numbers."""
    if not len(track):
        return [None] * len(words)
    aligner = _Aligner(track)
    return aligner.backward(words, aligner.forward(words))
