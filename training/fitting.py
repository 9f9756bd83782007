"""Writing the files that `earmark.models.fitted` reads."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models.acoustic.phone_model import model_name


def write(path: Path, values: Mapping[str, Any], model: str | None = None) -> None:
    """Store values with the name of the model that they suit: by default, the phone model."""
    stamped = {"model": model or model_name(), **values}
    if path.suffix == ".json":
        path.write_text(json.dumps(stamped, indent=1) + "\n")
    else:
        np.savez_compressed(path, **stamped)
    print(f"wrote {path}")


def by_name(weights: Floats, features: Sequence[str], decimals: int = 2) -> dict[str, float]:
    """Return a vector of weights, rounded, under its features' names."""
    return dict(zip(features, weights.round(decimals).tolist(), strict=True))
