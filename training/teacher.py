"""Whisper as a labeller: int8, greedy, many windows at once, and with numbers spelt out."""

import json
import re

import ctranslate2
import numpy as np

from earmark.dsp.arrays import Floats
from earmark.dsp.mel import HOP_SAMPLES
from earmark.models.words.whisper import whisper_features
from earmark.models.words.whisper_files import prepared

MAX_TOKENS = 150
MIN_LOG_PROBABILITY = -0.6
_PROMPT = ["<|startoftranscript|>", "<|en|>", "<|transcribe|>", "<|notimestamps|>"]
_SPACE = "Ġ"  # as Whisper's vocabulary writes it


class Teacher:
    """Whisper of one size. With a `tempo` over 1, it hears slow speech that much faster."""

    def __init__(self, size: str, tempo: float = 1.0) -> None:
        folder = prepared(size)
        self.tempo = tempo
        self._model = ctranslate2.models.Whisper(str(folder), compute_type="int8", intra_threads=1)
        vocabulary = json.loads((folder / "vocabulary.json").read_bytes())
        barred = re.compile(r"[0-9%$&\[(]|Â£|âĻ|<\|(?!endoftext)")
        self._barred = [index for index, token in enumerate(vocabulary) if barred.search(token)]

    def transcribe(self, windows: list[Floats]) -> list[str]:
        """Return each window's text, or "" where Whisper is unsure or never stops."""
        hop = round(HOP_SAMPLES * self.tempo)
        features = np.concatenate([whisper_features(window, hop) for window in windows])
        results = self._model.generate(
            ctranslate2.StorageView.from_array(features),
            [_PROMPT] * len(windows),
            beam_size=1,
            max_length=2 * MAX_TOKENS,
            return_scores=True,
            suppress_tokens=self._barred,
        )
        return [
            "".join(result.sequences[0]).replace(_SPACE, " ")
            if result.scores[0] > MIN_LOG_PROBABILITY and len(result.sequences[0]) < MAX_TOKENS - 1
            else ""
            for result in results
        ]
