"""Speaking, with espeak-ng."""

import io
import subprocess
import wave

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.errors import EarmarkError
from earmark.dsp.mixdown import resampled

_VOICES = {"en": "en-us", "ja": "ja"}


def synthesise(text: str, language: str) -> Floats:
    """Return 16 kHz audio. Japanese must be in kana, since espeak-ng reads no kanji."""
    command = ["espeak-ng", "-v", _VOICES[language], "-s", "160", "-b", "1", "--stdin", "--stdout"]
    try:
        # Double brackets would be read as phoneme codes.
        said = text.replace("[", " ").encode(errors="replace")
        data = subprocess.run(
            command, input=said, capture_output=True, check=True, timeout=20
        ).stdout
        with wave.open(io.BytesIO(data)) as file:
            samples = np.frombuffer(file.readframes(len(data)), np.int16)
            return resampled(samples / 32768, file.getframerate(), SAMPLE_RATE)
    except (OSError, EOFError, wave.Error, subprocess.SubprocessError):
        raise EarmarkError("needs_espeak") from None
