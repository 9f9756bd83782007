"""A quick look at new audio, which spares most watched terms a search.

A term is searched for only if one of its cues turns up: its spelling or sound in the new words, or
a cheap match among the new slots. The matching is `alignment.align` for all terms at once, with
costs alone. The byte scan would be quicker, but it sees only each slot's best phone, and so loses
mentions in unclear speech.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models.phones import PHONES
from earmark.search.detection import calibration
from earmark.search.detection.first_pass import distinct_patterns
from earmark.search.query.pattern import COSTS, lattice_of, of_each_phone
from earmark.search.query.text import Query
from earmark.search.storage.track import Track
from earmark.search.storage.words.transcripts import ANY_ENDING, IndexColumn
from earmark.search.words.term import term_of

# This allows for plurals, the pronunciations that are not tried, and a lift from better mentions.
_MARGIN_NATS = 5
_SLOTS_AT_ONCE = 200
_MAX_NATS = 30  # for one slot, which keeps the sums exact enough
# Digits, small letters and all that is not ASCII. As a complement, it compiles much faster.
_TOKEN = re.compile("[^\0-/:-`{-\x7f]+")


def _as_indexed(text: str) -> str:
    """Return text with a space around each token, as the full-text index parts them."""
    return f" {' '.join(_TOKEN.findall(text.lower()))} "


class _Sounds(NamedTuple):
    ids: Ints  # of phones; those of a guessed pronunciation count on from `len(PHONES)`
    missing: Floats
    highest_cost: float


class Cues:
    """The signs that one of some terms may have been said, with at least `min_score`."""

    def __init__(self, queries: Iterable[Query], min_score: float) -> None:
        terms, wanted = list(map(term_of, queries)), calibration.logit(min_score)
        self.sounds = [
            _Sounds(
                pattern.rows.argmax(axis=1) + len(PHONES) * pattern.guessed,
                pattern.missing.astype(np.float32),
                calibration.highest_cost(pattern, 1, wanted) + _MARGIN_NATS,
            )
            for term in terms
            for pattern in distinct_patterns(list(term.patterns))
        ]
        self.tokens = [
            (column, _as_indexed(" ".join(tokens))[: -1 if tokens[-1] == ANY_ENDING else None])
            for term in terms
            for column, tokens in term.look_ups
            if tokens
        ]


def _lowest_costs(longest_first: Sequence[_Sounds], track: Track, lead: int) -> Floats:
    """Return the cost of each one's best match that ends after the first `lead` slots."""
    lattice = lattice_of(track.phones, track.costs, COSTS)
    rows = np.vstack([of_each_phone(COSTS, guessed=guessed)[0] for guessed in (False, True)])
    distances = np.minimum(-np.log(lattice @ rows.T), _MAX_NATS)
    skips = np.minimum(-np.log(lattice[:, 0]), _MAX_NATS)
    skipped = np.append(0, skips.cumsum()).astype(np.float32)[:, None]
    lengths = np.array([len(each.ids) for each in longest_first])
    ids, missing = (np.concatenate([each[n] for each in longest_first]) for n in (0, 1))
    starts = lengths.cumsum() - lengths
    # Each cost is stored minus the cost of skipping all slots so far, so a skip changes nothing.
    totals, distances = np.repeat(-skipped, len(lengths), axis=1), distances - skips[:, None]
    for row in range(lengths[0]):
        here = starts[lengths > row] + row
        total = totals[:, : len(here)]
        matched = total[:-1] + distances.take(ids[here], axis=1)
        total += missing[here]
        np.minimum(total[1:], matched, out=total[1:])
        np.minimum.accumulate(total, axis=0, out=total)
    return np.asarray((totals + skipped)[lead + 1 :].min(axis=0))


def cued(
    wanted: Sequence[Cues], track: Track, first_frame: int, said: list[tuple[str, str]]
) -> list[bool]:
    """Say which are worth a search, given a track that is new from a frame on, and new utterances.

    Each utterance is given as the words and the sounds that it is indexed under.
    """
    words, sounds = (_as_indexed(" ".join(each[column] for each in said)) for column in (0, 1))
    texts: dict[IndexColumn, str] = {"words": words, "sounds": sounds}
    found = [bool(said) and any(t in texts[column] for column, t in each.tokens) for each in wanted]
    owned = [(own, number) for number, each in enumerate(wanted) for own in each.sounds]
    owned.sort(key=lambda each: -len(each[0].ids))
    patterns = [own for own, _ in owned]
    highest = [own.highest_cost for own in patterns]
    for start in range(int(track.frames.searchsorted(first_frame)), len(track), _SLOTS_AT_ONCE):
        lead = min(start, 2 * len(patterns[0].ids))
        costs = _lowest_costs(patterns, track[start - lead : start + _SLOTS_AT_ONCE], lead)
        for index in np.flatnonzero(costs <= highest).tolist():
            found[owned[index][1]] = True
    return found
