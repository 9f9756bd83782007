"""A phone trigram model for each language: how common a run of phones is in ordinary speech."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models.phones import BOUNDARY, PHONE_IDS

TRIGRAMS_PATH = Path(__file__).with_name("trigrams.npz")
TRIGRAM_STEP = 1 / 16


@cache
def _trigram_costs(language: str) -> Ints:
    with np.load(TRIGRAMS_PATH) as file:
        return np.asarray(file[language])


def surprisal(phones: Sequence[int], language: str) -> float:
    """Return minus the log-probability that these phones come next in ordinary speech."""
    # Index 0 stands for an unknown phone. English words start after a boundary.
    ids = [0, PHONE_IDS[BOUNDARY] if language == "en" else 0, *phones]
    return float(sum(map(_trigram_costs(language).item, ids, ids[1:], ids[2:]))) * TRIGRAM_STEP


def surprisals(words: Ints, language: str, max_a_phone: float) -> Floats:
    """Return the `surprisal` of each row's phones alone, with a limit for each phone."""
    start = [0, PHONE_IDS[BOUNDARY] if language == "en" else 0]
    ids = np.hstack([np.tile(np.array(start, np.uint8), (len(words), 1)), words])
    costs = _trigram_costs(language)[ids[:, :-2], ids[:, 1:-1], ids[:, 2:]]
    return np.asarray(
        (np.minimum(costs * TRIGRAM_STEP, max_a_phone) * (words > PHONE_IDS[BOUNDARY])).sum(axis=1)
    )
