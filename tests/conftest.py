import gc
import hashlib
import json
import os
import tempfile
from pathlib import Path
from types import SimpleNamespace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest

from earmark.device.cli import main
from earmark.device.demo import BULLETIN
from earmark.dsp.decode import read_file
from earmark.models.acoustic.phone_model import PhoneModel, shared_model
from earmark.models.words import whisper
from earmark.search import Library
from tests.media import JAPANESE, ROOT
from tests.support.running import needs


@pytest.fixture(autouse=True)
def private_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("EARMARK_LIBRARY", str(tmp_path / "library"))
    monkeypatch.setenv("EARMARK_SETTINGS", str(ROOT / "tests/data/no-words.toml"))


@pytest.fixture(scope="session", autouse=True)
def each_window_is_heard_once(tmp_path_factory):
    """Many tests index the same audio. The real model's answer is kept until `make test` runs."""
    model, base = shared_model(), tmp_path_factory.getbasetemp()
    own = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "windows"
    folder = Path(os.environ.get("TEST_CACHE", own), model.name)
    folder.mkdir(parents=True, exist_ok=True)
    real = model.probabilities

    def probabilities(audio):
        path = folder / f"{hashlib.sha256(audio.tobytes()).hexdigest()}.npy"
        if not path.exists():
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as draft:
                np.save(draft, real(audio))
            Path(draft.name).replace(path)
        return np.load(path)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(model, "probabilities", probabilities)
        yield


@pytest.fixture(scope="session", autouse=True)
def the_runner_stays_frozen():
    """A daemon's thorough collection would walk through pytest too, which is slow."""
    gc.collect()
    gc.freeze()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gc, "unfreeze", lambda: None)
        yield


@pytest.fixture(scope="session", autouse=True)
def whisper_is_not_quick():
    """This covers the Whisper of this process. A test that loads it in a child says so itself."""
    if not os.environ.get("TEST_QUICK"):
        yield
        return
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(whisper, "prepared", lambda _: needs("Whisper"))
        yield


@pytest.fixture(scope="session")
def speech():
    return read_file(BULLETIN)


@pytest.fixture(scope="session")
def model():
    return PhoneModel()


@pytest.fixture(scope="session")
def news(tmp_path_factory):
    """A library of both bulletins, for tests that only read."""
    with Library(tmp_path_factory.mktemp("news")) as library:
        library.index(BULLETIN)
        library.index(JAPANESE, language="ja")
        yield library


@pytest.fixture
def library():
    with Library() as library:
        yield library


@pytest.fixture
def earmark(capsys):
    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        rows = [json.loads(line) for line in out.splitlines()] if "--json" in arguments else None
        return SimpleNamespace(status=status, out=out, err=err, rows=rows)

    return run
