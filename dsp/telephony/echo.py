"""How loud the echo of a prompt may be on a telephone line, and whether a sound is that echo.

This is a level detector like Geigel's. A caller must be louder than the prompt's loudest recent
moment, less the line's loss. Unlike an adaptive filter, that works through codecs and lost packets.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.dsp.pitch import HOP_SECONDS

MAX_DELAY_SECONDS = 0.8
_FRAME_SAMPLES = 160  # at the line's 8 kHz
_FIRST_GAIN_DB, _MARGIN_DB = -15.0, 5.0
_AUDIBLE_DB = -35.0
_MIN_RATIOS, _MAX_RATIOS = 50, 250
_ECHO_CORRELATION = 0.55


def level_db(frame: Floats) -> float:
    """Return a frame's power, relative to full scale."""
    return float(10 * np.log10(frame.var() + 1e-12))


class _PlayedFrame(NamedTuple):
    at_seconds: float
    level_db: float
    samples: Floats


class EchoGuard:
    """Follows what is played and what comes back. All times are on one clock, in seconds."""

    def __init__(self) -> None:
        self._played: deque[_PlayedFrame] = deque()
        self._ratios: deque[float] = deque(maxlen=_MAX_RATIOS)
        self._max_gain_db = _FIRST_GAIN_DB

    def play(self, samples: Floats, at_seconds: float) -> None:
        """Note 8 kHz audio that starts to play."""
        self._forget(at_seconds)
        for index in range(len(samples) // _FRAME_SAMPLES):
            frame = samples[index * _FRAME_SAMPLES : (index + 1) * _FRAME_SAMPLES]
            self._played.append(
                _PlayedFrame(at_seconds + index * HOP_SECONDS, level_db(frame), frame)
            )

    def stop(self, at_seconds: float) -> None:
        """Note that the rest of it won't be played."""
        while self._played and self._played[-1].at_seconds > at_seconds + 5 * HOP_SECONDS:
            self._played.pop()

    def _forget(self, now: float) -> None:
        while self._played and self._played[0].at_seconds < now - MAX_DELAY_SECONDS:
            self._played.popleft()

    def _recent(self, now: float) -> list[_PlayedFrame]:
        self._forget(now)
        return [frame for frame in self._played if frame.at_seconds <= now + HOP_SECONDS]

    def _loudest_db(self, now: float) -> float:
        return max((frame.level_db for frame in self._recent(now)), default=-np.inf)

    def ceiling_db(self, now: float) -> float:
        """Return the level up to which a frame that arrives now may be echo."""
        gain = self._max_gain_db
        if len(self._ratios) >= _MIN_RATIOS:
            gain = min(gain, sorted(self._ratios)[len(self._ratios) * 19 // 20] + _MARGIN_DB)
        return self._loudest_db(now) + gain

    def learn(self, samples: Floats, now: float) -> None:
        """Measure the line's loss from audio in which the caller is silent."""
        if (loudest := self._loudest_db(now)) > _AUDIBLE_DB:
            self._ratios.append(level_db(samples) - loudest)

    def is_echo(self, samples: Floats, now: float) -> bool:
        """Say whether 8 kHz audio has the prompt's own waveform. If so, the ceiling rises."""
        played = np.concatenate([np.zeros(len(samples)), *(f.samples for f in self._recent(now))])
        energies = np.cumsum(np.append(0, played**2))
        energies = energies[len(samples) :] - energies[: -len(samples)]
        products = np.abs(np.correlate(played, samples.astype(float), "valid"))
        correlations = products / np.sqrt((energies + 1e-4) * (samples @ samples + 1e-9))
        if correlations[best := correlations.argmax()] < _ECHO_CORRELATION:
            return False
        gain_db = 10 * np.log10(samples @ samples / energies[best])
        self._max_gain_db = max(self._max_gain_db, float(gain_db) + _MARGIN_DB)
        self._ratios.clear()
        return True
