import subprocess

import numpy as np
import pytest

from earmark.dsp.mel import log_mel, mel_power
from earmark.models.acoustic.phone_model import MODEL_PATH, model_name
from tests.media import RATE, ROOT

OLD_RUNTIME = """
import sys, numpy
from tflite_runtime.interpreter import Interpreter
model = Interpreter(sys.argv[1])
model.allocate_tensors()
model.set_tensor(model.get_input_details()[0]["index"], numpy.load(sys.argv[2]))
model.invoke()
print(*model.get_tensor(model.get_output_details()[0]["index"]).argmax(1))
"""


def test_size_and_card():
    assert MODEL_PATH.stat().st_size <= 24_000_000
    assert model_name() in (MODEL_PATH.parents[1] / "README.md").read_text()


def test_tflite_runtime_hears_the_same(model, speech, tmp_path):
    if not list(ROOT.glob(".venv-tflite/lib/*/site-packages/tflite_runtime")):
        pytest.skip("`make test` installs tflite-runtime 2.14 on Python 3.11")
    window = speech[: 6 * RATE]
    np.save(tmp_path / "mel.npy", log_mel(mel_power(window)))
    command = [
        ROOT / ".venv-tflite/bin/python",
        "-c",
        OLD_RUNTIME,
        MODEL_PATH,
        tmp_path / "mel.npy",
    ]
    theirs = np.array(subprocess.check_output(command).split(), int)
    ours = model.probabilities(window.reshape(300, -1)).argmax(axis=1)
    assert (ours > 0).sum() > 40
    assert np.mean(ours == theirs) > 0.96
