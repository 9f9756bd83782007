"""A turn in the words that the router knows, for whoever reads the record of a call.

It is a rough transcript: the likeliest run of words, with no grammar. No decision rests on it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from earmark.search.routing.posteriors import TurnScores
from earmark.search.routing.spotting import Arcs

UNKNOWN = "…"
_UNKNOWN_PHONE = -1.0  # in nats


class Words(NamedTuple):
    """Arcs whose gains include their words' priors, and what gives the text of an arc's word."""

    arcs: Arcs
    text_of: Callable[[int], str]


def likeliest_words(scores: TurnScores, kinds: Sequence[Words], start: int, end: int) -> list[str]:
    """Return the words between two cuts, with `UNKNOWN` for sounds that fit none."""
    words, starts, ends, gains = map(np.concatenate, zip(*(e.arcs for e in kinds), strict=True))
    sources = np.repeat(np.arange(len(kinds)), [len(each.arcs.words) for each in kinds])
    order = np.argsort(ends, kind="stable")
    firsts = np.searchsorted(ends[order], np.arange(scores.cuts + 1))
    best, last_arc, onsets = np.full(scores.cuts, -np.inf), {}, set(scores.onsets.tolist())
    best[start] = 0
    for cut in range(start + 1, end + 1):
        best[cut] = best[cut - 1] + _UNKNOWN_PHONE * (cut - 1 in onsets)
        if len(ending := order[firsts[cut] : firsts[cut + 1]]):
            totals = best[starts[ending]] + gains[ending]
            if totals.max() > best[cut]:
                best[cut], last_arc[cut] = totals.max(), ending[totals.argmax()]
    found = list[str]()
    while end > start:
        if (arc := last_arc.get(end)) is not None:
            found.append(kinds[sources[arc]].text_of(int(words[arc])))
            end = int(starts[arc])
        elif (end := end - 1) in onsets and found[-1:] != [UNKNOWN]:
            found.append(UNKNOWN)
    return found[::-1]
