"""Whisper as a labeller, with numbers spelt out."""

import re
from dataclasses import replace

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.dsp.mel import HOP_SAMPLES
from earmark.models.words.whisper import Whisper, whisper_features

MAX_TOKENS = 150
MIN_LOG_PROBABILITY = -0.6


class Teacher:
    """Whisper of one size. With a `tempo` over 1, it hears slow speech that much faster."""

    def __init__(self, size: str, tempo: float = 1.0) -> None:
        self.tempo, self._whisper = tempo, Whisper(size)
        choices, pieces = self._whisper.choices, self._whisper.vocabulary.pieces
        texts = (pieces([token])[0] for token in choices.tokens)
        unsaid = np.flatnonzero([bool(re.search(r"[0-9%$&\[(£♪]", text)) for text in texts])
        self._whisper.choices = replace(
            choices,
            barred=np.union1d(choices.barred, unsaid),
            barred_first=np.union1d(choices.barred_first, unsaid),
        )

    def transcribe(self, window: Floats) -> str:
        """Return a window's text, or "" where Whisper is unsure or never stops."""
        whisper, hop = self._whisper, round(HOP_SAMPLES * self.tempo)
        (best, *_), _ = whisper.decode(
            whisper_features(window, hop), whisper.prompt("en"), MAX_TOKENS
        )
        is_sure = best.score / len(best.tokens) > MIN_LOG_PROBABILITY
        has_ended = best.tokens[-1] == whisper.choices.end
        return "".join(whisper.vocabulary.pieces(best.tokens[:-1])) if is_sure and has_ended else ""
