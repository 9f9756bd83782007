"""The phone model: six seconds of audio in, phone probabilities out, 50 times a second."""

import hashlib
import threading
from functools import cache
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.dsp.errors import EarmarkError
from earmark.dsp.mel import log_mel, mel_power
from earmark.models.runtime import Network

MODEL_PATH = Path(__file__).with_name("phones.tflite")
FRAME_SECONDS = 0.02
WINDOW_FRAMES = 300


def model_name(path: Path = MODEL_PATH) -> str:
    """Return the start of the file's SHA-256, which tracks record as their maker."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:12]


class PhoneModel:
    """Threads may share one, and take turns a window at a time."""

    def __init__(self, path: Path = MODEL_PATH) -> None:
        try:
            self.name = model_name(path)
            self._network = Network(path)
        except (OSError, ValueError, RuntimeError) as error:
            raise EarmarkError(f"cannot load {path} ({error}); install Earmark again") from None
        self._lock = threading.Lock()

    def probabilities(self, audio: Floats) -> Floats:
        """At most a window of audio, (frames, samples a frame), to (frames, phones)."""
        window = np.pad(audio - audio.mean(axis=None), ((0, WINDOW_FRAMES - len(audio)), (0, 0)))
        with self._lock:
            logits = self._network(log_mel(mel_power(window.ravel())))[0][: len(audio)]
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))


@cache
def shared_model() -> PhoneModel:
    """A process needs only one, and each takes about 35 MB."""
    return PhoneModel()
