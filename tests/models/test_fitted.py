from pathlib import Path

import numpy as np
import pytest

from earmark.models import fitted
from earmark.models.acoustic.phone_model import model_name
from earmark.search.detection import calibration, context, subword
from earmark.search.routing import features as routing
from earmark.search.words import fusion
from training import fitting, refit

FILES = [path for path in vars(fitted).values() if isinstance(path, Path) and path.is_file()]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_fitted_values_belong_to_the_shipped_model(path):
    wanted = "whisper-base" if path == fitted.CHAPTERS else model_name()
    assert fitted.read(path)["model"] == wanted, "run python -m training.refit"


def test_one_command_writes_every_fitted_file():
    assert sorted(path for _, paths in refit.STEPS.values() for path in paths) == sorted(FILES)


def test_weights_are_named_as_the_code_names_its_features():
    units, calls = fitted.read(fitted.UNITS), fitted.read(fitted.ROUTING)
    del units["model"], calls["model"]
    tables = [
        (fitted.read(fitted.CALIBRATION)["weights"], calibration.FEATURES),
        (fitted.read(fitted.CALIBRATION)["context"], context.FEATURES),
        (fitted.read(fitted.FUSION)["weights"], fusion.FEATURES),
        (fitted.read(fitted.CAPTIONS)["weights"], fusion.CAPTION_FEATURES),
        *((weights, subword.FEATURES) for weights in units.values()),
        *(
            (weights, routing.FEATURES)
            for each in calls.values()
            for weights in each["weights"].values()
        ),
    ]
    assert [tuple(weights) for weights, _ in tables] == [names for _, names in tables]


@pytest.mark.parametrize("name", ["values.json", "values.npz"])
def test_what_is_written_is_read_with_its_model(tmp_path, name):
    fitting.write(tmp_path / name, fitting.by_name(np.array([0.123, -4.0]), ["a", "b"]))
    values = fitted.read(tmp_path / name)
    assert values["model"] == model_name()
    assert fitted.in_order(values, ["b", "a"]).tolist() == [-4.0, 0.12]
