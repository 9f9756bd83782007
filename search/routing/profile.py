"""Where a name lies around a pitch peak, and learning that from examples.

The method and the default offsets are those of Japanese patent publication 1994-242792.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

SIGMAS = 2.6


@dataclass(frozen=True)
class NameProfile:
    """The pitch peak that a name lies at, and how far from it."""

    peak: Literal["first", "last"] = "last"
    before_seconds: float = 1.0
    after_seconds: float = 0.5

    def peak_of(self, peaks: Sequence[float]) -> float:
        """Return the time of that peak, from the times of all in a turn."""
        return peaks[0 if self.peak == "first" else -1]

    def seconds_outside(self, peaks: Sequence[float], start: float, end: float) -> float:
        """Return how far the middle of a name lies outside the window."""
        if not peaks:
            return 0.0
        offset = (start + end) / 2 - self.peak_of(peaks)
        return max(-self.before_seconds - offset, offset - self.after_seconds, 0.0)

    @classmethod
    def learnt(cls, examples: Sequence[tuple[Sequence[float], float, float]]) -> Self:
        """From each call's peaks and its name's start and end: the peak with the tighter window."""
        options = []
        for profile in (cls("last"), cls("first")):
            offsets = np.array(
                [np.subtract(edges, profile.peak_of(peaks)) for peaks, *edges in examples]
            )
            (start, end), spread = offsets.mean(axis=0), SIGMAS * offsets.std(axis=0, ddof=1)
            before, after = (
                round(max(float(x), 0), 2) for x in (spread[0] - start, end + spread[1])
            )
            options.append(cls(profile.peak, before, after))
        return min(options, key=lambda option: option.before_seconds + option.after_seconds)


CALLEE = NameProfile("last", 1.0, 0.5)
CALLER = NameProfile("first", 0.5, 1.5)
