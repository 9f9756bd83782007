"""In surround sound, hearing the centre channel almost alone while the dialogue is there."""

from collections.abc import Sequence

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats

_FRAME_SAMPLES, _REMEMBERED_FRAMES = SAMPLE_RATE // 20, 60
_OTHERS_GAIN = 0.04
# Speech rises and falls by at least this much with its syllables.
_SPEECH_RANGE_DB, _MARGIN_DB = 12, 3
_UNUSED_BELOW_DB = 30  # Stereo that is sent as 5.1 leaves the centre this much lower, or silent.


class Dialogue:
    """Turns the other channels down while the centre has the dialogue, and otherwise mixes all."""

    def __init__(self, names: Sequence[str]) -> None:
        self._is_centre = np.array(names) == "FC"
        self._waiting = np.zeros((0, 2), np.float32)  # less than a frame, of centre and others
        self._levels_db = np.zeros((0, 2))
        self._gain: float | None = None

    def _is_in_centre(self, pair: Floats) -> bool:
        samples = np.vstack([self._waiting, pair])
        count = len(samples) // _FRAME_SAMPLES
        frames, self._waiting = np.split(samples, [count * _FRAME_SAMPLES])
        # Differences weigh down rumble, which masks no speech.
        power = (np.diff(frames.reshape(count, _FRAME_SAMPLES, 2), axis=1) ** 2).mean(axis=1)
        levels = np.vstack([self._levels_db, 10 * np.log10(power + 1e-10)])
        self._levels_db = levels = levels[-max(_REMEMBERED_FRAMES, count) :]
        if not len(levels):
            return False
        peak, others_peak = levels.max(axis=0)
        own_range, others_range = levels.max(axis=0) - np.percentile(levels, 20, axis=0)
        is_likelier = own_range > min(_SPEECH_RANGE_DB, others_range - _MARGIN_DB)
        return bool(is_likelier and peak > others_peak - _UNUSED_BELOW_DB)

    def mix(self, channels: Floats, weights: Floats) -> Floats:
        """Take (samples, channels) at 16 kHz, and return their weighted sum."""
        pair = channels @ (weights[:, None] * np.column_stack([self._is_centre, ~self._is_centre]))
        gain = _OTHERS_GAIN if self._is_in_centre(pair) else 1.0
        gains, steps = np.full(len(pair), gain, np.float32), min(len(pair), _FRAME_SAMPLES)
        gains[:steps], self._gain = np.linspace(self._gain or gain, gain, steps), gain
        return np.asarray(pair[:, 0] + gains * pair[:, 1], np.float32)
