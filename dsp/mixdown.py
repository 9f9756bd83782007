"""Any rate, depth and channel layout to 16 kHz mono."""

from fractions import Fraction

import av
import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.dialogue import Dialogue

# Dialogue sits in the centre. No weight is zero: a multitrack file may have speech anywhere.
_WEIGHTS = {"FC": 1.0, "FL": 0.5, "FR": 0.5, "LFE": 0.05}
_OTHER_WEIGHT = 0.25
_OPPOSITE_CORRELATION = -0.3
_LOUDEST = 1e6


def frame_shape(frame: av.AudioFrame) -> tuple[str, str, int]:
    """Return a frame's sample format, channel layout and rate."""
    return frame.format.name, frame.layout.name, frame.sample_rate


class Mixdown:
    """Converts frames of one format, layout and rate. Frames are gathered, which is cheaper."""

    def __init__(self, first: av.AudioFrame) -> None:
        self.shape = frame_shape(first)
        self._time_base = Fraction(1, first.sample_rate)
        self._queue = av.AudioFifo()
        self._resampler = av.AudioResampler("flt", first.layout, SAMPLE_RATE)
        names = [channel.name for channel in first.layout.channels]
        weights = np.array([_WEIGHTS.get(name, _OTHER_WEIGHT) for name in names], np.float32)
        self._weights = weights / weights.sum()
        self._products = np.zeros((2, 2))
        self._dialogue = Dialogue(names) if "FC" in names and len(names) > 2 else None

    @property
    def queued_seconds(self) -> float:
        """How much audio has been written and not yet read."""
        return self._queue.samples / self.shape[2]

    def write(self, frame: av.AudioFrame) -> None:
        """Queue a frame, which must have this mixdown's `shape`."""
        frame.pts, frame.time_base = None, self._time_base  # The queue insists on one time base.
        self._queue.write(frame)

    def read(self, *, last: bool = False, with_sides: bool = False) -> Floats:
        """Return what was written so far. `last` also drains the resampler, for good.

        `with_sides` gives stereo as (samples, 3): the mix, the left side and the right.
        """
        gathered = self._queue.read()
        frames = self._resampler.resample(gathered) if gathered else []
        if last:
            frames += self._resampler.resample(None)
        if not frames:
            return np.zeros(0, np.float32)
        parts = [frame.to_ndarray().ravel() for frame in frames]
        channels: Floats = np.concatenate(parts, dtype=np.float32)
        if not np.abs(channels).max(initial=0) <= _LOUDEST:
            channels = np.nan_to_num(channels, posinf=0, neginf=0).clip(-_LOUDEST, _LOUDEST)
        count = len(self._weights)
        if count == 1:
            return channels
        mix = self._mix(channels := channels.reshape(-1, count))
        return np.column_stack([mix, channels]) if with_sides and count == 2 else mix

    def _mix(self, channels: Floats) -> Floats:
        weights = self._weights.copy()
        # A pair wired in opposite phase would cancel, so follow its correlation.
        self._products = self._products / 2 + channels[:, :2].T @ channels[:, :2]
        (left, both), (_, right) = self._products
        if both < _OPPOSITE_CORRELATION * np.sqrt(left * right):
            weights[1] *= -1
        return (
            self._dialogue.mix(channels, weights)
            if self._dialogue
            else np.asarray(channels @ weights)
        )


def mono_frame(
    samples: Floats, rate: int = SAMPLE_RATE, position: int | None = None
) -> av.AudioFrame:
    """Return samples as a PyAV frame. `position` is its first sample's number."""
    frame = av.AudioFrame.from_ndarray(samples.astype(np.float32)[None], "flt", "mono")
    frame.sample_rate, frame.pts = rate, position
    return frame


def resampled(samples: Floats, rate: int, new_rate: int) -> Floats:
    """Return a whole clip at another rate."""
    resampler = av.AudioResampler("flt", "mono", new_rate)
    frames = [*resampler.resample(mono_frame(samples, rate)), *resampler.resample(None)]
    return np.concatenate([np.zeros(0, np.float32), *(frame.to_ndarray()[0] for frame in frames)])


class PcmReader:
    """Takes 16-bit little-endian mono, cut anywhere, and returns it at 16 kHz."""

    def __init__(self) -> None:
        self._odd_byte = b""
        # One for each rate, since a peer that changed rate with every frame would heap them up.
        self._mixdowns: dict[int, Mixdown] = {}

    def read(self, data: bytes, rate: int) -> Floats:
        """Take the next bytes, at any rate, and return the 16 kHz samples that are ready."""
        data = self._odd_byte + data
        samples, self._odd_byte = (
            np.frombuffer(data, "<i2", len(data) // 2),
            data[len(data) // 2 * 2 :],
        )
        if not len(samples):
            return np.zeros(0, np.float32)
        frame = mono_frame(samples / 32768, rate)
        if rate not in self._mixdowns:
            self._mixdowns[rate] = Mixdown(frame)
        self._mixdowns[rate].write(frame)
        return self._mixdowns[rate].read()
