"""The pitch contour of a stream: F0, its slow envelope, and the envelope's peaks."""

import itertools
from dataclasses import dataclass

import numpy as np

from earmark.dsp import pitch
from earmark.dsp.arrays import Bools, Floats, Ints
from earmark.dsp.pitch import HOP_SAMPLES, REACH_SAMPLES, PitchFrames

# A symmetric filter shifts nothing in time. This one passes half the amplitude at 1 Hz.
_LOW_PASS = np.hanning(51)[1:-1] / np.hanning(51).sum()
_MIN_PEAK_HERTZ = 2.0
_MIN_VOICED_FRAMES = 4
# On a held note the envelope is flat but for rounding, which depends on the processor.
_MIN_RISE_HERTZ = 1e-3
_CUE_REACH_FRAMES = 70
_CUE_SPANS = ((-_CUE_REACH_FRAMES, 0), (-25, 25), (0, _CUE_REACH_FRAMES))
_MAX_LAG_FRAMES = 12
_HUSH_DECADES, _HUSH_MARGIN_FRAMES = 3.0, 7
# Nothing further from a frame than this has any effect on it.
CONTEXT_FRAMES = _CUE_REACH_FRAMES + _MAX_LAG_FRAMES + pitch.LOUDEST_REACH_FRAMES + 2


@dataclass(frozen=True)
class Contour:
    """A run of frames of the contour. F0 and its envelope are in hertz, (frames,)."""

    first_frame: int
    f0: Floats
    envelope: Floats
    peaks: Ints  # frames, counted from the start of the stream
    cues: Floats  # (peaks, cues): how the sound behaves before, at and after each peak
    hushed: Bools  # the frames deep inside a silent pause

    @property
    def end_frame(self) -> int:
        """The frame after the last."""
        return self.first_frame + len(self.f0)


def envelope_of(f0: Floats) -> Floats:
    """Return F0 low-passed, with no shift in time."""
    reach = len(_LOW_PASS) // 2
    return np.convolve(np.pad(f0, reach), _LOW_PASS, "valid")


def peaks_of(envelope: Floats) -> Ints:
    """Return the frames of the envelope's local maxima."""
    rises = np.diff(envelope) > _MIN_RISE_HERTZ
    return np.flatnonzero(rises[:-1] & ~rises[1:] & (envelope[1:-1] > _MIN_PEAK_HERTZ)) + 1


def _hushed(frames: PitchFrames) -> Bools:
    level, width = frames.levels.max(axis=1), 2 * _HUSH_MARGIN_FRAMES + 1
    quiet = level < pitch.loudest_nearby(level) - _HUSH_DECADES
    return np.asarray(np.convolve(quiet, np.ones(width, int), "same") == width)


def _frame_cues(frames: PitchFrames, f0: Floats) -> Floats:
    """Speech glides, stops and starts; music holds its notes. Returns (frames, cues)."""

    def change(values: Floats, lag: int) -> Floats:
        return np.abs(values - np.roll(values, lag, axis=0))

    voiced = f0 > 0
    step = np.where(voiced & np.roll(voiced, 1), change(np.log(frames.hertz), 1), np.nan)
    level = frames.levels.max(axis=1)
    loudest = pitch.loudest_nearby(level)
    bands = np.maximum(frames.levels, loudest[:, None] - 5)
    steps = (0, 0.004, 0.012, 0.035, 0.15)
    return np.column_stack(
        [
            voiced,
            voiced != np.roll(voiced, 1),
            *((low <= step) & (step < high) for low, high in itertools.pairwise(steps)),
            frames.clarity,
            np.minimum(loudest - level, 3),
            np.minimum(change(bands, 3), 2),
            np.minimum(change(np.diff(bands, axis=1), 4), 2),
            *(
                np.einsum("fb,fb->f", frames.harmonics, np.roll(frames.harmonics, lag, axis=0))
                for lag in (1, 4, _MAX_LAG_FRAMES)
            ),
        ]
    )


class ContourTracker:
    """Takes audio in blocks of any size, and gives the same contour whatever their size."""

    def __init__(self) -> None:
        self._samples: Floats = np.zeros(REACH_SAMPLES + CONTEXT_FRAMES * HOP_SAMPLES, np.float32)
        self._frames: PitchFrames | None = None
        self._next_frame = 0

    def feed(self, samples: Floats, *, last: bool = False) -> Contour:
        """Return the part of the contour that no later audio can change."""
        silence = np.zeros(last * (REACH_SAMPLES + CONTEXT_FRAMES * HOP_SAMPLES - 2), np.float32)
        self._samples = np.concatenate([self._samples, samples, silence])
        # The first call always has the leading silence, so there are frames from then on.
        if len(self._samples) >= 2 * REACH_SAMPLES:
            fresh = pitch.pitch_frames(self._samples)
            self._samples = self._samples[len(fresh.hertz) * HOP_SAMPLES :]
            kept = self._frames or (part[:0] for part in fresh)
            self._frames = PitchFrames(*map(np.concatenate, zip(kept, fresh, strict=True)))
        assert self._frames is not None
        frames, first = self._frames, self._next_frame
        count = max(len(frames.hertz) - 2 * CONTEXT_FRAMES, 0)
        settled = slice(CONTEXT_FRAMES, CONTEXT_FRAMES + count)
        f0 = pitch.voiced_f0(frames)
        envelope = envelope_of(f0)
        peaks = peaks_of(envelope)
        peaks = peaks[(settled.start <= peaks) & (peaks < settled.stop)]
        sums = np.cumsum(_frame_cues(frames, f0), axis=0)
        cues = np.hstack([(sums[peaks + b] - sums[peaks + a]) / (b - a) for a, b in _CUE_SPANS])
        self._frames = PitchFrames(*(part[count:] for part in frames))
        self._next_frame += count
        peaks += first - settled.start
        return Contour(first, f0[settled], envelope[settled], peaks, cues, _hushed(frames)[settled])


def contour_of(samples: Floats) -> Contour:
    """Return the contour of a whole clip of 16 kHz samples."""
    return ContourTracker().feed(samples, last=True)


def has_voice(contours: list[Contour]) -> bool:
    """Say whether enough of a clip is voiced for it to hold a word."""
    return sum(int(np.count_nonzero(each.f0)) for each in contours) >= _MIN_VOICED_FRAMES


def contour_in_blocks(samples: Floats) -> list[Contour]:
    """The same contour in pieces, which takes far less memory."""
    tracker, blocks = ContourTracker(), np.array_split(samples, len(samples) // 50_000 + 1)
    return [*map(tracker.feed, blocks), tracker.feed(samples[:0], last=True)]
