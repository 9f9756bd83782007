"""Forced alignment: where the model's output puts each phone of a known transcript."""

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.dsp.pitch import HOP_SAMPLES
from earmark.models.acoustic.phone_model import WINDOW_FRAMES, shared_model


def probabilities_of(samples: Floats) -> Floats:
    audio = samples[: len(samples) // HOP_SAMPLES * HOP_SAMPLES].reshape(-1, HOP_SAMPLES)
    windows = np.array_split(audio, -(-len(audio) // WINDOW_FRAMES))
    return np.vstack([shared_model().probabilities(window) for window in windows])


def spike_frames(probabilities: Floats, phones: list[int]) -> Ints:
    """Return the first frame of each phone on the likeliest CTC path."""
    states = np.zeros(2 * len(phones) + 1, int)
    states[1::2] = phones
    no_jump = np.where((states > 0) & (states != np.roll(states, 2)), 0, -np.inf)
    total, steps = np.append([0, 0], np.full(len(states) - 2, -np.inf)), []
    for frame in np.log(probabilities + 1e-12):
        before = np.append([-np.inf] * 2, total)
        options = np.array([total, before[1:-1], before[:-2] + no_jump])
        steps.append(options.argmax(axis=0))
        total = options.max(axis=0) + frame[states]
    state, first_frames = len(states) - 2 + int(total[-1] > total[-2]), np.zeros(len(states), int)
    for index in reversed(range(len(steps))):
        first_frames[state] = index
        state -= steps[index][state]
    return first_frames[1::2]
