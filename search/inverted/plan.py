"""Which lists of the inverted index a query reads, and what each is worth.

A trigram's gain is a log-likelihood ratio: how much likelier it is to be heard where the query is
said than anywhere else. The lists are those of the query's own trigrams and of their likeliest
mishearings. They are chosen by their chance of being heard, divided by their size in bytes.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models import fitted
from earmark.models.phones import BOUNDARY, PHONE_IDS
from earmark.search.inverted.postings import KEYS, KINDS, has_list

STEPS_A_NAT = 8
_TYPICAL_MISSING_NATS = 4.5
_CHOICES = 6  # phones for each sound
_MIN_CHANCE = 0.001  # of a trigram, beside the likeliest
_FULL_PATTERNS = 3  # The further ones are looked up without their mishearings.
# Finding a list costs as much as reading this share of all positions.
SEEK_SHARE = 2e-4
_MIN_LISTS = 2
_LOG_STEPS = 8
_BOUNDARY_ID = PHONE_IDS[BOUNDARY]


@dataclass(frozen=True)
class LookupCosts:
    """How a chain of trigrams is scored. The first three are in nats."""

    gap: float  # for each break in it
    shift: float  # for each phone too many or too few
    short: float  # for stopping short of the query's start or end
    lost: float  # the chance that a typical phone is not heard
    split: float  # the chance that a word boundary is heard in its place
    penalty_share: float  # how much of a pronunciation's own cost counts


COSTS = LookupCosts(**fitted.read(fitted.LOOKUP)["costs"])


class SoundCosts(NamedTuple):
    """A way to say the query. Costs are in nats."""

    costs: Floats  # (sounds, KINDS): of hearing each phone for each sound
    missing: Floats  # (sounds,): of hearing nothing for it
    penalty: float  # of this way, beside the likeliest


class Background:
    """How often each trigram, pair and phone is heard, from some segments' counts."""

    def __init__(self, counts: Iterable[Ints]) -> None:
        shares = np.full(KEYS, 0.3, np.float32)
        for each in counts:
            shares += each
        shares /= shares.sum()
        self.pairs = shares.reshape(-1, KINDS).sum(axis=1)
        self.firsts = self.pairs.reshape(-1, KINDS).sum(axis=1)
        self.phones = (self.firsts + 1e-3) / (1 + 1e-3 * KINDS)
        np.log(shares, out=shares)
        shares *= -_LOG_STEPS
        self._steps = np.rint(shares, out=shares).astype(np.uint8)

    def shares(self, keys: Ints) -> Floats:
        """Return the share of all positions that each key has."""
        return np.asarray(np.exp(self._steps[keys] / -_LOG_STEPS))


@dataclass(frozen=True)
class LookupPlan:
    """The keys to read, and the table of them that `postings.chunk_scores` takes."""

    keys: list[int]
    trigrams: Ints


def _windows(wanted: Sequence[SoundCosts], with_losses: bool) -> tuple[Ints, Floats]:
    """Return each three sounds that may be heard in a row, and the chance that they are.

    The columns are the three among all patterns' sounds, the last one's row less two, whether
    there are sounds before and after them, and the pattern's number.
    """
    sizes = np.array([len(each.missing) for each in wanted])
    owners = np.repeat(np.arange(len(sizes)), sizes)
    rows = np.arange(len(owners)) - (sizes.cumsum() - sizes)[owners]
    missing = np.concatenate([each.missing for each in wanted])
    lost = np.minimum(COSTS.lost * np.exp(_TYPICAL_MISSING_NATS - missing), 1)
    tables, chances = [], []
    for second, third in ((1, 2), (1, 3), (2, 3))[: 3 if with_losses else 1]:
        first = np.flatnonzero(rows + third < sizes[owners])
        row, owner = rows[first], owners[first]
        edges = row > 0, row + third + 1 < sizes[owner]
        sounds = first, first + second, first + third
        tables.append(np.column_stack([*sounds, row + third - 2, *edges, owner]))
        chances.append(lost[first + 3 - second] if third == 3 else np.ones(len(first)))
    return np.concatenate(tables), np.concatenate(chances)


def _candidates(wanted: Sequence[SoundCosts], background: Background, choices: int) -> Floats:
    """Return a row for each trigram: its key, row, four gains in nats, and chance."""
    costs = np.concatenate([each.costs for each in wanted])
    heard = np.exp(-costs) * background.phones
    heard /= heard.sum(axis=1, keepdims=True)
    if choices > 1 and costs[0].argmin() == _BOUNDARY_ID:
        heard[:, _BOUNDARY_ID] += COSTS.split
    phones = np.argsort(-heard)[:, :choices] if choices > 1 else heard.argmax(axis=1)[:, None]
    chances = np.take_along_axis(heard, phones, 1)
    windows, weights = _windows(wanted, choices > 1)
    a, b, c = chances[windows[:, :3].T]
    joint = (weights[:, None] * a)[:, :, None, None] * b[:, None, :, None] * c[:, None, None, :]
    index, *picks = np.nonzero(joint > _MIN_CHANCE * joint.max(initial=0))
    chance, windows = joint[index, *picks], windows[index]
    where = windows[:, :3].T, np.array(picks)
    a, b, c = phones[where]
    keys = (a * KINDS + b) * KINDS + c
    # The background is halfway between phones on their own and trigrams.
    logs = np.log(chances[where]) - np.log(background.phones[phones[where]]) / 2
    share = np.log(background.shares(keys)) / 2
    penalties = np.array([each.penalty for each in wanted])[windows[:, 6]]
    before = np.log(weights[index]) - COSTS.short * windows[:, 4] - COSTS.penalty_share * penalties
    gains = (
        logs[2] - share + np.log(background.pairs[keys // KINDS]) / 2,
        logs[1:].sum(axis=0) - share + np.log(background.firsts[a]) / 2,
        logs.sum(axis=0) - share + before,
        -COSTS.short * windows[:, 5],
    )
    table = np.column_stack([keys, windows[:, 3], *gains, chance * np.exp(-penalties)])
    return np.asarray(table[has_list(keys)])


def plan_for(
    wanted: Sequence[SoundCosts], background: Background, share: float
) -> LookupPlan | None:
    """Choose lists that cost about `share` of all positions to read, from the likeliest ways first.

    Returns None if the likeliest way is too short to have a trigram.
    """
    if len(wanted[0].missing) < 3:
        return None
    groups = (wanted[:_FULL_PATTERNS], _CHOICES), (wanted[_FULL_PATTERNS:], 1)
    table = np.concatenate([_candidates(some, background, n) for some, n in groups if some])
    if not len(table):
        return None
    keys, numbers = np.unique(table[:, 0].astype(np.int64), return_inverse=True)
    prices = background.shares(keys) + SEEK_SHARE
    order = np.argsort(-np.bincount(numbers, table[:, -1]) / prices, kind="stable")
    is_read = np.zeros(len(keys), bool)
    is_read[order[: max(int(prices[order].cumsum().searchsorted(share)), _MIN_LISTS)]] = True
    table[:, 0] = is_read.cumsum()[numbers] - 1
    table = table[is_read[numbers]]
    # Of several ways to hear one key at one row, the best stands for all.
    table = table[np.lexsort((-table[:, 4], table[:, 0], table[:, 1]))]
    table = table[np.diff(table[:, :2], axis=0, prepend=-1).any(axis=1), :-1]
    table[:, 2:] *= STEPS_A_NAT
    return LookupPlan(keys[is_read].tolist(), np.ascontiguousarray(np.rint(table), np.int16))
