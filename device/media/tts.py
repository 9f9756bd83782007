"""Speaking, with espeak-ng."""

import io
import subprocess
import wave

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.errors import EarmarkError
from earmark.dsp.mixdown import resampled
from earmark.models.phones import BOUNDARY, ENGLISH_VOWELS, JAPANESE_VOWELS, Phones
from earmark.models.text.kana import spelt

_VOICES = {"en": "en-us", "ja": "ja"}
# espeak-ng's codes, where they are not the phone in lower case.
_CODES = {
    "AA": "A:", "AE": "a", "AH": "@", "AO": "O:", "AW": "aU", "AY": "aI", "EH": "E", "ER": "3:",
    "EY": "eI", "IH": "I", "IY": "i:", "OW": "oU", "OY": "OI", "UH": "U", "UW": "u:", "CH": "tS",
    "DH": "D", "HH": "h", "JH": "dZ", "NG": "N", "SH": "S", "TH": "T", "Y": "j", "ZH": "Z",
}  # fmt: skip


def synthesise(text: str, language: str) -> Floats:
    """Return 16 kHz audio. Japanese must be in kana, since espeak-ng reads no kanji."""
    # Double brackets would be read as phoneme codes.
    return _spoken(text.replace("[", " "), language)


def synthesise_phones(phones: Phones) -> Floats:
    """Say exactly these phones. They mark no stress, so an English word's first vowel gets it."""
    if not set(phones).isdisjoint(JAPANESE_VOWELS):
        return synthesise(spelt(phones), "ja")
    words = []
    for word in " ".join(phones).split(BOUNDARY):
        codes = [_CODES.get(phone, phone.lower()) for phone in word.split()]
        vowels = [n for n, phone in enumerate(word.split()) if phone in ENGLISH_VOWELS]
        if vowels:
            first = next((n for n in vowels if codes[n] != "@"), vowels[0])
            codes[first] = "'" + codes[first].replace("@", "V")
        words.append("|".join(codes))
    return _spoken(f"[[{' '.join(words)}]]", "en")


def _spoken(text: str, language: str) -> Floats:
    command = ["espeak-ng", "-v", _VOICES[language], "-s", "160", "-b", "1", "--stdin", "--stdout"]
    try:
        said = text.encode(errors="replace")
        data = subprocess.run(
            command, input=said, capture_output=True, check=True, timeout=20
        ).stdout
        with wave.open(io.BytesIO(data)) as file:
            samples = np.frombuffer(file.readframes(len(data)), np.int16)
            return resampled(samples / 32768, file.getframerate(), SAMPLE_RATE)
    except (OSError, EOFError, wave.Error, subprocess.SubprocessError):
        raise EarmarkError("needs_espeak") from None
