"""Choosing among each utterance's N best by what is being talked about around it.

The method is that of Japanese patent application 2011-210274.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models.text.tokenisation import topic_word
from earmark.models.words.relevance import Table
from earmark.search.types import Utterance


@dataclass(frozen=True)
class Rescoring:
    """The published values. `python -m bench.rescoring` compares them with others."""

    alpha: float = 0.5  # the weight of the recogniser's own score
    boundary_below: float | None = 0.0  # δ; None switches the boundary rule off
    incoherent_up_to: float = 0.0  # θ
    context_utterances: int = 3
    passes: int = 2


RESCORING = Rescoring()


def _mean(scores: Floats) -> float:
    return float(scores.mean()) if scores.size else 0.0


def across(table: Table, past: Sequence[int], future: Sequence[int]) -> float:
    """Return the mean S over P×F, which is low where the topic changes."""
    return _mean(table.between(past, future))


def _within(table: Table, nouns: Sequence[int]) -> float:
    return _mean(table.between(nouns, nouns)[np.triu_indices(len(nouns), 1)])


def _choice(
    table: Table,
    candidates: list[tuple[float, list[int]]],
    sides: list[list[int]],
    settings: Rescoring,
) -> int | None:
    """Return None at a topic boundary, where the utterance is left alone."""
    if settings.boundary_below is not None and across(table, *sides) < settings.boundary_below:
        return None
    coherent = (side for side in sides if _within(table, side) > settings.incoherent_up_to)
    context = [noun for side in coherent for noun in side]
    scores = [
        settings.alpha * score + (1 - settings.alpha) * _mean(table.between(context, nouns))
        for score, nouns in candidates
    ]
    return int(np.argmax(scores))


def rescored(
    utterances: Sequence[Utterance], table: Table, language: str, settings: Rescoring = RESCORING
) -> list[int]:
    """Return which candidate comes first in each utterance."""
    candidates = [
        [
            (score, table.known(topic_word(word.text, language) for word in words))
            for score, words in utterance.candidates
        ]
        for utterance in utterances
    ]
    chosen = [int(np.argmax([score for score, _ in options])) for options in candidates]
    reach = settings.context_utterances

    def nouns(start: int, end: int) -> list[int]:
        indices = range(max(start, 0), min(end, len(chosen)))
        return [noun for index in indices for noun in candidates[index][chosen[index]][1]]

    for _ in range(settings.passes):
        for index, options in enumerate(candidates):
            if len(options) > 1:
                sides = [nouns(index - reach, index), nouns(index + 1, index + 1 + reach)]
                choice = _choice(table, options, sides, settings)
                chosen[index] = chosen[index] if choice is None else choice
    return chosen
