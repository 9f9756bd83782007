"""Acoustic distances between phones, and how common each run of phones is."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models.phones import BOUNDARY, PHONE_IDS

CONFUSIONS_PATH = Path(__file__).with_name("confusions.npy")
TRIGRAMS_PATH = Path(__file__).with_name("trigrams.npz")
TRIGRAM_STEP = 1 / 16


@cache
def confusions() -> Floats:
    """Return P(said | heard), (heard, said). Row 0 is a missed phone, column 0 an added one."""
    return np.asarray(np.load(CONFUSIONS_PATH))


@cache
def _trigram_costs(language: str) -> Ints:
    with np.load(TRIGRAMS_PATH) as file:
        return np.asarray(file[language])


def surprisal(phones: Sequence[int], language: str) -> float:
    """Return minus the log-probability that these phones come next in ordinary speech."""
    # Index 0 stands for an unknown phone. English words start after a boundary.
    ids = np.array([0, PHONE_IDS[BOUNDARY] if language == "en" else 0, *phones])
    return float(_trigram_costs(language)[ids[:-2], ids[1:-1], ids[2:]].sum()) * TRIGRAM_STEP
