"""Bilingual sound that has a language on each side of a stereo pair: noticing it, and taking one.

Few streams are marked as such. What shows it is two voices that talk at the same time and for
long. The two parties of a call take turns, so those stay mixed.
"""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats

Side = Literal["left", "right"]
# How well up to a window of mono audio fits the wanted language, from 0 to 1. None: no speech.
LanguageFit = Callable[[Floats], float | None]

WINDOW_SAMPLES = 6 * SAMPLE_RATE
_COLUMNS: dict[Side | None, int] = {None: 0, "left": 1, "right": 2}
_FRAME_SAMPLES = SAMPLE_RATE // 25
_SAME_CORRELATION = 0.95
_MAX_BILINGUAL_CORRELATION = 0.8
_MIN_LEAD_CHANGES = 5  # in a window
_MIN_FIT_MARGIN = 0.2
_UNSURE_WINDOWS = 3
_RECHECK_WINDOWS = 5
_FORGET_WINDOWS = 150  # An advert break is shorter.


def _correlation(sound: Floats) -> float:
    """1 where the sides are the same but for their level, or are both silent."""
    pair = sound[:, 1:]
    (left, both), (_, right) = (pair.T @ pair).tolist()
    return abs(both) / (left * right) ** 0.5 if left * right else float(left == right)


def _talk_at_once(window: Floats) -> bool:
    """Say whether both sides have a voice: the louder side then changes about once a second."""
    frames = window[: len(window) // _FRAME_SAMPLES * _FRAME_SAMPLES, 1:]
    power = (frames.reshape(-1, _FRAME_SAMPLES, 2) ** 2).mean(axis=1) + 1e-12
    loud = np.quantile(power, 0.9, axis=0)
    if loud.max() > 30 * loud.min():
        return False
    power /= loud
    leads = np.log10(power[:, 0] / power[:, 1])[power.max(axis=1) > 0.1]
    leads = np.sign(leads[np.abs(leads) > 0.6])
    return int(np.count_nonzero(np.diff(leads))) >= _MIN_LEAD_CHANGES


class SideChooser:
    """Takes blocks of (samples, 3), which are the mix and its two sides, or of mono.

    With `side`, and without `fit`, that side is heard wherever the two differ. With both, it is
    heard once the sound is bilingual. With `fit` alone, the side in the language is.

    Output lags by up to two windows, so that a finding applies from where the sound changed. A live
    source waits only for its first window.
    """

    def __init__(self, side: Side | None, fit: LanguageFit | None, *, is_live: bool) -> None:
        self._wanted, self._fit, self._is_live = side, fit, is_live
        self._side = None if fit else side
        self._window: list[Floats] = []
        self._held: list[Floats] = []
        self._windows = self._unsure = self._turn_taking = 0
        self._confirmed_at = self._checked_at = -_RECHECK_WINDOWS
        self._samples: dict[Side, int] = {"left": 0, "right": 0}

    @property
    def heard(self) -> Side | None:
        """The side that was heard alone for longer, if either was."""
        side = max(self._samples, key=self._samples.__getitem__)
        return side if self._samples[side] else None

    def feed(self, block: Floats) -> Iterator[Floats]:
        """Take a mono or stereo block, and yield the mono audio that is settled."""
        if block.ndim == 1:
            yield from self.flush()
            yield block
            return
        self._held.append(block)
        if self._fit is None:
            yield from self._release(0)
            return
        self._window.append(block)
        if (size := sum(map(len, self._window))) >= WINDOW_SAMPLES:
            earlier, blocks = self._side, len(self._window)
            self._judge(self._fit)
            yield from self._release(0 if self._is_live or self._side != earlier else blocks)
        elif self._is_live and size:
            is_plain = block[:, 0].any() and _correlation(block) > _SAME_CORRELATION
            if self._windows or is_plain or len(self._held) < len(self._window):
                yield from self._release(0)

    def flush(self) -> Iterator[Floats]:
        """Yield the audio that is still held."""
        if self._fit and sum(map(len, self._window)) >= WINDOW_SAMPLES // 3:
            self._judge(self._fit)
        self._window.clear()
        yield from self._release(0)

    def _release(self, keep: int) -> Iterator[Floats]:
        while len(self._held) > keep:
            block = self._held.pop(0)
            side = self._side if self._side and _correlation(block) < _SAME_CORRELATION else None
            if side:
                self._samples[side] += len(block)
            yield np.ascontiguousarray(block[:, _COLUMNS[side]])

    def _judge(self, fit: LanguageFit) -> None:
        window = np.concatenate(self._window)[-WINDOW_SAMPLES:]
        self._window.clear()
        self._windows += 1
        if self._windows - self._confirmed_at > _FORGET_WINDOWS:
            self._side = None
        if _correlation(window) > _MAX_BILINGUAL_CORRELATION:
            return
        if not _talk_at_once(window):
            self._turn_taking, self._unsure = self._turn_taking + 1, 0
            if self._turn_taking >= _RECHECK_WINDOWS:
                self._side = None
            return
        self._turn_taking = 0
        is_settled = self._side is not None or self._checked_at > self._confirmed_at + 1
        if is_settled and not self._unsure and self._windows - self._checked_at < _RECHECK_WINDOWS:
            return
        self._checked_at = self._windows
        left, right = fit(window[:, 1]), fit(window[:, 2])
        if left is None or right is None:
            self._unsure = 0
            return
        # Two languages that the model doesn't know apart. The main one is sent on the left.
        self._unsure = self._unsure + 1 if abs(left - right) < _MIN_FIT_MARGIN else 0
        if not self._unsure:
            self._side = self._wanted or ("left" if left > right else "right")
        elif self._side or self._unsure >= _UNSURE_WINDOWS:
            self._side, self._unsure = self._side or self._wanted or "left", 0
        self._confirmed_at = self._windows
