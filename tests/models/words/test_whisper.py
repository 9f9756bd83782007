"""Whisper tiny on both runtimes, against Transformers' (`python -m bench.whisper_reference`)."""

import shutil
import subprocess

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from earmark.dsp.errors import EarmarkError
from earmark.models.text.tokenisation import plain_tokens
from earmark.models.words import whisper_files
from earmark.models.words.whisper import Whisper, whisper_features
from earmark.models.words.whisper_files import prepared
from tests.media import RATE, ROOT

REFERENCE = dict(np.load(ROOT / "tests/data/whisper-tiny-reference.npz"))
OLD_RUNTIME = """
import sys, numpy
from earmark.models.words.whisper import Whisper
assert "ai_edge_litert" not in sys.modules
print(Whisper("tiny").transcribe(numpy.load(sys.argv[1]), "en").texts[0])
"""


@pytest.fixture(scope="module")
def whisper():
    return Whisper("tiny")


@pytest.fixture
def samples(speech):
    return speech[: REFERENCE["seconds"] * RATE]


def assert_nearly_the_reference(text):
    """Of its 50 words, two are made-up names, whose spelling is a toss-up."""
    ours, theirs = (plain_tokens(each, "en") for each in (text, str(REFERENCE["text"])))
    assert Levenshtein.distance(ours, theirs) <= 2 < len(theirs) / 20


def test_the_encoder(whisper, samples):
    ours = whisper.encoder.encode(whisper_features(samples))[0][::25]
    theirs = REFERENCE["encoded"].astype(np.float32)
    assert np.linalg.norm(ours - theirs) / np.linalg.norm(theirs) < 0.1


def test_the_first_logits(whisper, samples):
    prompt = whisper.prompt("en")
    assert prompt == REFERENCE["prompt"].tolist()
    shares = whisper.listen(whisper_features(samples), prompt)[-1]
    is_offered = np.isin(REFERENCE["tokens"], whisper.choices.tokens)
    ours = np.log(shares[whisper.choices.tokens.searchsorted(REFERENCE["tokens"][is_offered])])
    assert is_offered.mean() > 0.9 and ours[0] == np.log(shares.max())
    assert np.std(ours - REFERENCE["logits"][is_offered]) < 0.25


def test_the_text(whisper, samples):
    found = whisper.transcribe(samples, "en")
    assert_nearly_the_reference(found.texts[0])
    assert len(found.characters) == len(found.texts[0]) and found.no_speech < 0.1
    assert len({tuple(plain_tokens(text, "en")) for text in found.texts}) > 3


def test_merged_frames_leave_the_words_and_their_times(samples):
    base = Whisper("base")
    encoded, rows = base.encoder.encode(whisper_features(samples))
    assert (len(encoded), len(rows), set(np.bincount(rows))) == (1000, 1500, {1, 2})
    merged, base.encoder.merged_share = base.transcribe(samples, "en"), 0
    exact = base.transcribe(samples, "en")
    assert Levenshtein.distance(*(plain_tokens(n.texts[0], "en") for n in (merged, exact))) <= 2
    for word in "evening", "lighthouse", "closed":
        ours, theirs = (n.characters[n.texts[0].index(word), 0] for n in (merged, exact))
        assert ours == pytest.approx(theirs, abs=0.1)


def test_tflite_runtime_hears_the_same(whisper, samples, tmp_path):
    if not list(ROOT.glob(".venv-tflite/lib/*/site-packages/tflite_runtime")):
        pytest.skip("`make test` installs tflite-runtime 2.14 on Python 3.11")
    np.save(tmp_path / "samples.npy", samples)
    (tmp_path / "earmark").mkdir()
    for layer in "dsp", "models":
        (tmp_path / "earmark" / layer).symlink_to(ROOT / layer)
    command = [ROOT / ".venv-tflite/bin/python", "-c", OLD_RUNTIME, "samples.npy"]
    assert_nearly_the_reference(subprocess.check_output(command, cwd=tmp_path, text=True))


@pytest.mark.parametrize("text", [" Siobhán O'Neill.", "鈴木一郎、", " <|endoftext|> 🎙"])
def test_any_hint_becomes_tokens_and_back(whisper, text):
    tokens = whisper.vocabulary.tokens_of(text)
    assert "".join(whisper.vocabulary.pieces(tokens)) == text
    assert max(tokens) < whisper.vocabulary.end


@pytest.mark.parametrize("count", [1, 700, 30 * RATE])
def test_a_window_of_any_length(whisper, count):
    found = whisper.transcribe(np.zeros(count, np.float32), "en", max_tokens=12)
    assert len(found.characters) == len(found.texts[0])
    assert (found.characters[:, :2] <= max(count / RATE, 0.02)).all()


@pytest.mark.parametrize("name", ["tables.npz", "decoder-3.tflite", "encoder-2.tflite"])
def test_a_converted_folder_that_is_damaged_is_named(whisper, samples, tmp_path, name):
    folder = shutil.copytree(prepared("tiny"), tmp_path / "copy")
    (folder / name).write_bytes((folder / name).read_bytes()[:999])
    with pytest.raises(EarmarkError, match=f"(?s)cannot load {folder}.*delete it"):
        Whisper(str(folder)).transcribe(samples, "en")


def test_a_folder_for_ctranslate2_gets_advice(tmp_path):
    for name in "model.bin", "vocabulary.json", "config.json":
        (tmp_path / name).touch()
    with pytest.raises(EarmarkError, match=r"converted for CTranslate2.*Give tiny, base"):
        prepared(str(tmp_path))


def test_the_service_s_model_is_not_fetched_again(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "own"))
    monkeypatch.setattr(whisper_files, "SERVICE_CACHE", tmp_path)
    own = whisper_files.converted_path("small")
    assert own.parent == tmp_path / "own/earmark"
    (tmp_path / own.name).mkdir()
    assert whisper_files.prepared("small") == tmp_path / own.name
