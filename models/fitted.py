"""Reading the values that were fitted to a model's output.

Each file holds its values by name, and under `model` the name of the model that they suit.
`python -m training.refit` writes them all.
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from earmark.dsp.arrays import Floats

_FOLDER = Path(__file__).parent

BOUNDARIES = _FOLDER / "acoustic/boundaries.json"
CALIBRATION = _FOLDER / "acoustic/calibration.json"
CAPTIONS = _FOLDER / "acoustic/captions.json"
CONFUSIONS = _FOLDER / "acoustic/confusions.npz"
DURATIONS = _FOLDER / "acoustic/durations.json"
FUSION = _FOLDER / "acoustic/fusion.json"
LOOSE = _FOLDER / "acoustic/loose.json"
LOOKUP = _FOLDER / "acoustic/lookup.json"
MATCHING = _FOLDER / "acoustic/matching.json"
REPEATS = _FOLDER / "acoustic/repeats.json"
RESPELLING = _FOLDER / "words/respelling.json"
ROUTING = _FOLDER / "acoustic/routing.json"
STATES = _FOLDER / "acoustic/states.npz"
UNITS = _FOLDER / "acoustic/units.json"
WHISPER_COSTS = _FOLDER / "words/costs.json"
CHAPTERS = _FOLDER / "words/chapters.json"  # the one file that is fitted to Whisper alone


def read(path: Path) -> dict[str, Any]:
    """Return the values in one of the files above, by name."""
    if path.suffix == ".json":
        return dict(json.loads(path.read_bytes()))
    with np.load(path) as file:
        return dict(file)


def in_order(weights: Mapping[str, float], features: Sequence[str]) -> Floats:
    """Return the weights of the named features as a vector."""
    return np.array([weights[name] for name in features], float)
