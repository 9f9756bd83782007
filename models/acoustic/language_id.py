"""Which language speech is in, by the vowels that the phone model hears."""

from functools import partial

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.dsp.pitch import HOP_SAMPLES
from earmark.dsp.streams import Choice
from earmark.models.acoustic.phone_model import WINDOW_FRAMES, shared_model
from earmark.models.phones import ENGLISH_VOWELS, JAPANESE_VOWELS, PHONE_IDS

VOWEL_IDS = {
    "en": [PHONE_IDS[vowel] for vowel in ENGLISH_VOWELS],
    "ja": [PHONE_IDS[vowel] for vowel in JAPANESE_VOWELS],
}
MIN_VOWELS = 5


def language_fit(language: str, samples: Floats) -> float | None:
    """Return how surely the vowels in up to 6 s are the language's, or None if there are few."""
    frames = min(len(samples) // HOP_SAMPLES, WINDOW_FRAMES)
    audio = samples[: frames * HOP_SAMPLES].reshape(frames, HOP_SAMPLES)
    probabilities = shared_model().probabilities(audio)
    best = probabilities.argmax(axis=1)
    is_vowel = np.isin(best, [*VOWEL_IDS["en"], *VOWEL_IDS["ja"]])
    if np.count_nonzero(is_vowel & (np.diff(best, prepend=0) != 0)) < MIN_VOWELS:
        return None
    return float(probabilities[is_vowel][:, VOWEL_IDS[language]].max(axis=1).mean())


def choice_for(
    stream_number: int | None, language: str, service: int | str | None = None
) -> Choice:
    """Return the choice of audio that hears dual-mono sound in the language."""
    return Choice(stream_number, language, partial(language_fit, language), service=service)
