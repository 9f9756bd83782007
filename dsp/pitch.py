"""F0 from the autocorrelation of the LPC residual.

This is the pitch analysis of Japanese patent publication 1994-242792, on word spotting.
"""

from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats

HOP_SECONDS = 0.02
HOP_SAMPLES = 320
LOWEST_HERTZ, HIGHEST_HERTZ = 60, 500
LPC_ORDER = 12

_RATE = SAMPLE_RATE // 2
_FRAME = 288  # 36 ms: two periods of the lowest voice.
_FFT = 512
_HAMMING = np.hamming(_FRAME).astype(np.float32)
_HALF_BAND = np.sinc(np.arange(-15, 16) / 2) * np.hamming(31) / 2
REACH_SAMPLES = _FRAME + len(_HALF_BAND) // 2

_HERTZ = np.fft.rfftfreq(_FFT, 1 / _RATE)
_LOW_BINS = int(np.searchsorted(_HERTZ, 1800))
_ANGLES = 2 * np.pi * np.outer(_HERTZ, np.arange(LPC_ORDER + 1)) / _RATE
_COSINES, _SINES = np.cos(_ANGLES), np.sin(_ANGLES)
_LAGS = np.arange(_RATE / HIGHEST_HERTZ - 0.5, _RATE / LOWEST_HERTZ + 1, 0.5)
_BAND_EDGES = np.searchsorted(_HERTZ, [80, 400, 1000, 2200])
# Tuned against Praat with `python -m bench.pitch`.
_WHITENING = 0.95
_OCTAVE_COST = 0.05
_LAG_COSTS = (_OCTAVE_COST * np.log2(_LAGS[1:-1])).astype(np.float32)
_VOICED_CLARITY = 0.4
_VOICED_RANGE_DECADES = 2.6
LOUDEST_REACH_FRAMES = 40


def _residual_to_correlation() -> Floats:
    """Return the matrix that low-passes a residual's spectrum and correlates it, at lag 0 first."""
    hertz, lags = _HERTZ[:_LOW_BINS, None], np.append(0, _LAGS)
    passed = (hertz > 55) / (1 + (hertz / 1000) ** 4)
    taper = np.correlate(_HAMMING, _HAMMING, "full")[_FRAME - 1 :]
    taper = np.interp(lags, np.arange(_FRAME), taper / taper[0]) ** 0.7
    return np.asarray(passed * np.cos(2 * np.pi * hertz * lags / _RATE) / taper, np.float32)


_CORRELATE = _residual_to_correlation()


class PitchFrames(NamedTuple):
    """What the pitch analysis finds in each frame."""

    hertz: Floats  # the strongest period's frequency, whether voiced or not
    clarity: Floats  # the height of the autocorrelation peak
    levels: Floats  # (frames, 4): log10 power in four bands
    harmonics: Floats  # (frames, bins): the residual's spectrum, at unit length and zero mean


def levinson(correlation: Floats) -> Floats:
    """Return prediction-error filters for rows of autocorrelations, both (frames, order + 1)."""
    filters = np.zeros_like(correlation)
    filters[:, 0] = 1
    error = correlation[:, 0].copy()
    for order in range(1, correlation.shape[1]):
        reflection = -(filters[:, :order] * correlation[:, order:0:-1]).sum(axis=1) / error
        filters[:, 1 : order + 1] += reflection[:, None] * filters[:, order - 1 :: -1]
        error *= 1 - reflection**2
    return filters


def _strongest_period(residual: Floats) -> tuple[Floats, Floats]:
    """Return F0 and clarity for rows of residual power spectra."""
    correlation = residual @ _CORRELATE
    curve = correlation[:, 1:] / (correlation[:, :1] + 1e-30)
    before, here, after = curve[:, :-2], curve[:, 1:-1], curve[:, 2:]
    # A period's multiples correlate as well as it does, so the shorter lag gets a head start.
    merit = np.where((here > before) & (here >= after), here, np.float32(-1)) - _LAG_COSTS
    at = np.arange(len(curve)), merit.argmax(axis=1)
    bend = np.minimum(before[at] - 2 * here[at] + after[at], -1e-9)
    shift = np.clip((before[at] - after[at]) / (2 * bend), -1, 1)
    return _RATE / (_LAGS[1:-1][at[1]] + shift / 2), here[at]


def _halved(samples: Floats) -> Floats:
    """Low-pass and drop every other sample. Half of the taps are zero, and the rest are pairs."""
    middle, count = len(_HALF_BAND) // 2, (len(samples) - len(_HALF_BAND)) // 2 + 1
    even, taps = samples[::2].astype(np.float32), _HALF_BAND.astype(np.float32)
    narrow = samples[middle::2][:count].astype(np.float32) * taps[middle]
    for i in range(middle // 2 + 1):
        narrow += (even[i : i + count] + even[middle - i : middle - i + count]) * taps[2 * i]
    return np.asarray(narrow)


def pitch_frames(samples: Floats) -> PitchFrames:
    """Analyse the frames centred at REACH_SAMPLES + i × HOP_SAMPLES that fit in `samples`."""
    frames = np.lib.stride_tricks.sliding_window_view(_halved(samples), _FRAME)[:: HOP_SAMPLES // 2]
    padded = np.zeros((len(frames), _FFT), np.float32)
    padded[:, :_FRAME] = (frames - frames.mean(axis=1, keepdims=True)) * (_HAMMING * _FFT)
    spectrum = np.fft.rfft(padded, norm="forward")  # as in mel.py, to keep single precision
    power = (spectrum.real**2 + spectrum.imag**2).astype(float) + 1e-24
    levels = np.log10(np.add.reduceat(power, _BAND_EDGES, axis=1))
    power /= power.sum(axis=1, keepdims=True)
    correlation = power @ _COSINES
    correlation[:, 0] *= 1.0001
    # Filtering is a product in the spectrum. Widened resonances leave a high voice its harmonics.
    filters = levinson(correlation) * _WHITENING ** np.arange(LPC_ORDER + 1)
    real, imaginary = (filters @ waves[:_LOW_BINS].T for waves in (_COSINES, _SINES))
    residual = (power[:, :_LOW_BINS] * (real**2 + imaginary**2)).astype(np.float32)
    hertz, clarity = _strongest_period(residual)
    harmonics = np.sqrt(residual[:, 4:])
    harmonics -= harmonics.mean(axis=1, keepdims=True)
    harmonics /= np.linalg.norm(harmonics, axis=1, keepdims=True) + 1e-20
    return PitchFrames(hertz, clarity, levels, harmonics)


def loudest_nearby(levels: Floats) -> Floats:
    """Return the highest level within LOUDEST_REACH_FRAMES of each frame."""
    padded = np.pad(levels, LOUDEST_REACH_FRAMES, "edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * LOUDEST_REACH_FRAMES + 1)
    return np.asarray(windows.max(axis=1))


def voiced_f0(frames: PitchFrames) -> Floats:
    """Return F0 in Hz, and 0 for frames that are unclear, faint, or unlike both neighbours."""
    level = frames.levels[:, :2].max(axis=1)
    clear = frames.clarity > _VOICED_CLARITY
    clear &= level > loudest_nearby(level) - _VOICED_RANGE_DECADES
    follows = clear[1:] & clear[:-1] & (np.abs(np.diff(np.log(frames.hertz))) < 0.15)
    return np.where(np.append(follows, False) | np.append(False, follows), frames.hertz, 0)
