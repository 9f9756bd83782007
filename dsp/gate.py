"""The pitch gate: only the audio around chosen pitch peaks goes on to the phone model.

The method is that of Japanese patent publication 1994-242792.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from earmark.dsp.arrays import Bools, Floats
from earmark.dsp.contour import Contour
from earmark.dsp.pitch import HOP_SAMPLES, HOP_SECONDS


@dataclass(frozen=True)
class Profile:
    """Which pitch peaks count, and how much audio is kept on each side of one."""

    before_seconds: float
    after_seconds: float
    # Given the peaks' cues, says which of them count. None counts them all.
    choose: Callable[[Floats], Bools] | None = None

    def windows(self, contour: Contour) -> list[tuple[int, int]]:
        """Return the first and the end frame of each chosen peak's window."""
        peaks = contour.peaks[self.choose(contour.cues)] if self.choose else contour.peaks
        return [(peak - self.before_frames, peak + self.after_frames) for peak in peaks.tolist()]

    @property
    def before_frames(self) -> int:
        """The frames that are kept before a peak."""
        return round(self.before_seconds / HOP_SECONDS)

    @property
    def after_frames(self) -> int:
        """The frames that are kept after a peak."""
        return round(self.after_seconds / HOP_SECONDS)


@dataclass(frozen=True)
class Passage:
    """Audio that the gate let through."""

    first_frame: int
    audio: Floats  # (frames, HOP_SAMPLES)
    hushed: Bools  # (frames,)

    @property
    def end_frame(self) -> int:
        """The frame after the last."""
        return self.first_frame + len(self.audio)


class Gate:
    """Delays audio until it is known whether a peak keeps it. With no profile, all of it passes."""

    def __init__(self, profile: Profile | None) -> None:
        self._profile = profile
        self._held: Floats = np.zeros(0, np.float32)
        self._hushed: Bools = np.zeros(0, bool)
        self._windows: list[tuple[int, int]] = []
        self.decided_frames = 0

    def feed(self, samples: Floats, contour: Contour | None, *, last: bool) -> list[Passage]:
        """`contour` is what a `ContourTracker` returned for the same samples."""
        held = np.concatenate([self._held, samples])
        if last:
            held = np.pad(held, (0, -len(held) % HOP_SAMPLES))
        first, count = self.decided_frames, len(held) // HOP_SAMPLES
        keep = np.full(count, self._profile is None)
        if self._profile and contour:
            self._windows += self._profile.windows(contour)
            self._hushed = np.append(self._hushed, contour.hushed)
            if not last:
                count = max(contour.end_frame - self._profile.before_frames - first, 0)
            for start, end in self._windows:
                keep[max(start - first, 0) : max(end - first, 0)] = True
            self._windows = [window for window in self._windows if window[1] > first + count]
        audio = held[: count * HOP_SAMPLES].reshape(count, HOP_SAMPLES)
        self._held = held[count * HOP_SAMPLES :]
        hushed, self._hushed = np.append(self._hushed, np.zeros(count, bool)), self._hushed[count:]
        self.decided_frames += count
        edges = np.flatnonzero(np.diff(keep[:count], prepend=False, append=False))
        return [
            Passage(first + a, audio[a:b], hushed[a:b]) for a, b in edges.reshape(-1, 2).tolist()
        ]
