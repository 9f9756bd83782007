"""The phone model's confusion matrix, which gives the cost of a wrong, missing or extra phone."""

from functools import cache

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models import fitted


@cache
def confusions() -> Floats:
    """Return P(said | heard), (heard, said). Row 0 is a missed phone, column 0 an added one."""
    return np.asarray(fitted.read(fitted.CONFUSIONS)["said_given_heard"])
