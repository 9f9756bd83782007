"""Alternatives with costs: ranking, joining and pruning them."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from earmark.models.phones import Phones

T = TypeVar("T")
# A pronunciation with its cost: the log-probability that it lies below the likeliest one.
Variant = tuple[Phones, float]
# A way to read some text aloud, written out, with its cost.
Wording = tuple[str, float]
MAX_VARIANTS = 10
_RANK_COST = 0.05


def cheapest(options: Iterable[tuple[T, float]]) -> list[tuple[T, float]]:
    """Return up to `MAX_VARIANTS` distinct options, each at its lowest cost, cheapest first."""
    best: dict[T, float] = {}
    for option, cost in sorted(options, key=lambda pair: pair[1]):
        best.setdefault(option, cost)
    return list(best.items())[:MAX_VARIANTS]


def ranked(options: Iterable[T], step: float = _RANK_COST) -> list[tuple[T, float]]:
    """Give each distinct option a cost that is `step` more than that of the one before."""
    return [(option, step * rank) for rank, option in enumerate(dict.fromkeys(options))]


def best_combinations(
    choices: Iterable[Sequence[tuple[tuple[T, ...], float]]], between: tuple[T, ...] = ()
) -> list[tuple[tuple[T, ...], float]]:
    """Join one choice from each list, and keep the cheapest results."""
    found: list[tuple[tuple[T, ...], float]] = [((), 0.0)]
    for options in choices:
        joined = [
            (head + (between if head else ()) + tail, cost + more)
            for head, cost in found
            for tail, more in options
        ]
        found = cheapest(joined)
    return found


def joined_wordings(choices: Iterable[Sequence[Wording]], between: str = " ") -> list[Wording]:
    """Join one wording from each list, and keep the cheapest results."""
    wrapped = ([((text,), cost) for text, cost in options] for options in choices)
    return cheapest(
        (between.join(filter(None, texts)), cost) for texts, cost in best_combinations(wrapped)
    )
