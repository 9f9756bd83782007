"""The gate's profiles, and the small network that says which peaks look like speech."""

from functools import cache
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import Bools, Floats
from earmark.dsp.errors import EarmarkError
from earmark.dsp.gate import Profile

WEIGHTS_PATH = Path(__file__).with_name("speechlike.npz")
# Tuned with `python -m bench.gate`. Skipping speech is worse than keeping music.
MIN_LOG_ODDS = -1.5
REACH_SECONDS = 1.4  # on each side of a peak


@cache
def _weights() -> dict[str, Floats]:
    with np.load(WEIGHTS_PATH) as file:
        return dict(file)


def speech_log_odds(cues: Floats) -> Floats:
    """Return each peak's log-odds of being speech, from its cues: (peaks, cues)."""
    w = _weights()
    hidden = np.tanh((cues - w["mean"]) / w["spread"] @ w["0.weight"].T + w["0.bias"])
    return np.asarray(hidden @ w["2.weight"][0] + w["2.bias"])


def looks_like_speech(cues: Floats) -> Bools:
    """Return which peaks the broadcast profile keeps, from their cues."""
    return speech_log_odds(cues) > MIN_LOG_ODDS


PROFILES: dict[str, Profile | None] = {
    "broadcast": Profile(REACH_SECONDS, REACH_SECONDS, looks_like_speech),
    "strict": Profile(1.0, 0.5),
    "off": None,
}


def profile_named(name: str) -> Profile | None:
    """Return a gate's profile, or None for `off`. Raises `EarmarkError` for other names."""
    if name not in PROFILES:
        raise EarmarkError(f"there is no gate {name!r}; choose from {', '.join(PROFILES)}")
    return PROFILES[name]
