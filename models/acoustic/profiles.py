"""The gate's profiles, and the small network that says which peaks look like speech."""

from functools import cache
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import Bools, Floats
from earmark.dsp.errors import EarmarkError
from earmark.dsp.gate import Profile

WEIGHTS_PATH = Path(__file__).with_name("speechlike.npz")
# Tuned with `python -m bench.gate`. Lost speech costs more than kept music.
MIN_LOG_ODDS = -1.5


@cache
def _weights() -> dict[str, Floats]:
    with np.load(WEIGHTS_PATH) as file:
        return dict(file)


def speech_log_odds(cues: Floats) -> Floats:
    w = _weights()
    hidden = np.tanh((cues - w["mean"]) / w["spread"] @ w["0.weight"].T + w["0.bias"])
    return np.asarray(hidden @ w["2.weight"][0] + w["2.bias"])


def looks_like_speech(cues: Floats) -> Bools:
    return speech_log_odds(cues) > MIN_LOG_ODDS


PROFILES: dict[str, Profile | None] = {
    "broadcast": Profile(1.4, 1.4, looks_like_speech),
    "strict": Profile(1.0, 0.5),
    "off": None,
}


def profile_named(name: str) -> Profile | None:
    if name not in PROFILES:
        raise EarmarkError(f"there is no gate {name!r}; choose from {', '.join(PROFILES)}")
    return PROFILES[name]
