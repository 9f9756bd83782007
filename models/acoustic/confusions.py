"""The phone model's confusion matrix, which prices a wrong, missing or extra phone."""

from functools import cache
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import Floats

CONFUSIONS_PATH = Path(__file__).with_name("confusions.npy")


@cache
def confusions() -> Floats:
    """Return P(said | heard), (heard, said). Row 0 is a missed phone, column 0 an added one."""
    return np.asarray(np.load(CONFUSIONS_PATH))
