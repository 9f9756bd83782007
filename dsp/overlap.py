"""Finding the audio that a server sends again after a reconnection."""

import zlib
from collections import deque

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats

_TAIL_SAMPLES = 8 * SAMPLE_RATE
_SILENCE = 1e-3
_DECIMATION = 4
_MIN_OVERLAP_SECONDS = 0.3
# The tail may have been through the archive's codec. A short match must be close to count.
_MIN_CORRELATION, _MIN_SHORT_CORRELATION, _SHORT_SECONDS = 0.6, 0.9, 1.5
_MAX_CHECKSUMS = 4 * 3600


def _decimated(samples: Floats) -> Floats:
    whole = samples[: len(samples) // _DECIMATION * _DECIMATION]
    means = whole.reshape(-1, _DECIMATION).mean(axis=1)
    return np.asarray(means - means.mean())


def _end_of(tail: Floats, head: Floats, expected: int) -> int:
    """Return where in `head` the tail ends, or 0, by normalised cross-correlation."""
    if min(len(head), len(tail)) < _MIN_OVERLAP_SECONDS * SAMPLE_RATE:
        return 0
    old, new = _decimated(tail[::-1]), _decimated(head)
    size = 1 << (len(old) + len(new)).bit_length()
    products = np.fft.irfft(np.fft.rfft(new, size) * np.fft.rfft(old, size))[: len(new)]
    new_energy = np.cumsum(new**2, dtype=np.float64)
    new_energy[len(old) :] -= new_energy[: -len(old)].copy()
    old_energy = np.cumsum(old**2)[np.minimum(np.arange(len(new)), len(old) - 1)]
    floor = 1e-4 * new_energy.max() + 1e-9
    scores = products / np.sqrt((np.abs(new_energy) + floor) * (old_energy + 1e-9))
    rate = SAMPLE_RATE / _DECIMATION
    short = scores[: round(_SHORT_SECONDS * rate)] if len(old) > _SHORT_SECONDS * rate else scores
    short[short < _MIN_SHORT_CORRELATION] = scores[: round(_MIN_OVERLAP_SECONDS * rate)] = 0
    if scores.max() < _MIN_CORRELATION:
        return 0
    ends = (np.flatnonzero(scores > scores.max() - 0.02) + 1) * _DECIMATION
    near = int(ends[np.abs(ends - expected).argmin()])
    last = tail[-min(near - 2 * _DECIMATION, 2 * SAMPLE_RATE) :]
    exact = range(near - 2 * _DECIMATION, min(near + 2 * _DECIMATION, len(head)) + 1)
    return max(exact, key=lambda end: float(head[end - len(last) : end] @ last))


class Tail:
    """The last seconds that were not silent, and how much silence has followed them."""

    def __init__(self) -> None:
        self._blocks: deque[Floats] = deque()
        self._silent_samples = 0

    def add(self, samples: Floats) -> None:
        """Take the next 16 kHz samples."""
        loud = np.flatnonzero(np.abs(samples) > _SILENCE)
        if not len(loud):
            self._silent_samples += len(samples)
            return
        pause = np.zeros(min(self._silent_samples, _TAIL_SAMPLES), np.float32)
        self._blocks.append(
            np.concatenate([pause, samples[: loud[-1] + 1]])[-_TAIL_SAMPLES:].copy()
        )
        self._silent_samples = len(samples) - int(loud[-1]) - 1
        while sum(map(len, self._blocks)) - len(self._blocks[0]) >= _TAIL_SAMPLES:
            self._blocks.popleft()

    def overlap(self, head: Floats, expected_seconds: float, slack_seconds: float) -> int:
        """Return how many of the first samples of `head` were heard already, or 0.

        Music may repeat exactly, so the clock's estimate bounds the answer and breaks ties.
        """
        expected = round(expected_seconds * SAMPLE_RATE) - self._silent_samples
        searched = head[: max(expected + round(slack_seconds * SAMPLE_RATE), 0)]
        tail = np.concatenate([np.zeros(0, np.float32), *self._blocks])[-_TAIL_SAMPLES:]
        # An advert at the start of the connection may leave only a little of the tail to match.
        last = tail[-round(_SHORT_SECONDS * SAMPLE_RATE) :]
        if end := _end_of(tail, searched, expected) or _end_of(last, searched, expected):
            after = np.abs(head[end : end + self._silent_samples]) > 10 * _SILENCE
            return end + int(np.append(after, True).argmax())
        # Silence can't be matched, and nothing is lost by going by the clock.
        quiet = head[: max(round(expected_seconds * SAMPLE_RATE), 0)]
        is_silent = len(quiet) <= self._silent_samples and not (np.abs(quiet) > _SILENCE).any()
        return len(quiet) if is_silent else 0


class Checksums:
    """One for each second of a connection's audio. They show when it is played from the start."""

    def __init__(self) -> None:
        self._sums: list[int] = []
        self._running = self._samples = 0

    def add(self, samples: Floats) -> None:
        """Take the next 16 kHz samples."""
        while len(samples) and len(self._sums) < _MAX_CHECKSUMS:
            part, samples = np.split(samples, [SAMPLE_RATE - self._samples % SAMPLE_RATE])
            self._running = zlib.crc32(np.round(part * 4096).astype(np.int32).data, self._running)
            self._samples += len(part)
            if self._samples % SAMPLE_RATE == 0:
                self._sums.append(self._running)

    @property
    def seconds(self) -> int:
        """The number of whole seconds that have a checksum."""
        return len(self._sums)

    def shared_seconds(self, other: "Checksums") -> int:
        """Return how many seconds are the same in both, at the same place."""
        return sum(ours == theirs for ours, theirs in zip(self._sums, other._sums, strict=False))
