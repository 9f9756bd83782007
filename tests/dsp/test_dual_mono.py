"""A language on each side is heard one at a time. Everything else in stereo is mixed."""

import wave

import numpy as np
import pytest
from scipy.fft import next_fast_len

from earmark.dsp.decode import open_file, read_file
from earmark.dsp.dual_mono import SideChooser
from earmark.models.acoustic.language_id import choice_for
from earmark.search import AudioError
from tests.media import JAPANESE, RATE, assert_said, ffmpeg, tune


@pytest.fixture(scope="module")
def japanese(speech):
    return np.resize(read_file(JAPANESE), len(speech))


def stereo(path, left, right, *options):
    with wave.open(str(wav := path.with_name("sides.wav")), "wb") as file:
        file.setparams((2, 2, RATE, 0, "NONE", ""))
        file.writeframes(
            (np.column_stack([left, right]).clip(-1, 1) * 32767).astype("<i2").tobytes()
        )
    ffmpeg("-i", wav, "-c:a", "aac", "-ar", 48000, "-b:a", "160k", *options, path)
    return path


def likeness(first, second):
    """At their best alignment."""
    size = next_fast_len(len(first) + len(second), real=True)
    products = np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size).conj())
    return products.max() / np.linalg.norm(first) / np.linalg.norm(second)


@pytest.mark.parametrize("english_side", ["left", "right"])
@pytest.mark.parametrize("music", [0, 0.3])
def test_the_side_in_the_language_is_heard(
    library, tmp_path, speech, japanese, english_side, music
):
    bed = music * tune(43)[: len(speech)]
    sides = [speech + bed, japanese + bed][:: 1 if english_side == "left" else -1]
    path = stereo(tmp_path / "both.ts", *sides)
    assert library.index(path).recording.audio_side == english_side
    assert_said(hits := library.search("icebreaker"), "icebreaker")
    library.clip(hits[0], tmp_path / "clip.wav", before_seconds=2, after_seconds=2)
    around = slice(int((hits[0].start - 2) * RATE), int((hits[0].end + 2) * RATE))
    assert likeness(read_file(tmp_path / "clip.wav"), (speech + bed)[around]) > 0.95
    assert library.index(path, language="ja").recording.audio_side not in (None, english_side)
    assert library.search("icebreaker") == []


def test_the_track_option_chooses_a_side(library, earmark, tmp_path, speech, japanese):
    path = stereo(tmp_path / "both.mkv", japanese, speech)
    for track, side in ((1, "left"), (2, "right"), (1, "left"), (None, "right")):
        indexed = library.index(path, track=track)
        assert (indexed.outcome, indexed.recording.audio_side) == ("indexed", side)
        assert library.index(path, track=track).outcome == "unchanged"
        assert earmark("reindex", 1).status == 0
        assert len(library.search("icebreaker")) == (2 if side == "right" else 0)
    with pytest.raises(AudioError, match=r"no audio track 3; it has 1 .*, 2 \(the right side"):
        library.index(path, track=3)
    with pytest.raises(AudioError, match="no audio track 2; its two sides are the same"):
        library.index(stereo(tmp_path / "plain.mkv", speech, speech), track=2)


def test_two_language_tags_are_believed(tmp_path, speech):
    path = stereo(tmp_path / "a.ts", speech[::-1], speech, "-metadata:s:a:0", "language=deu,eng")
    with open_file(path) as decoder:
        assert likeness(np.concatenate(list(decoder)), speech) > 0.95


def test_a_bilingual_programme_between_others(tmp_path, speech, japanese):
    left, right = np.tile(japanese, 3), np.concatenate([japanese, speech, japanese])
    with open_file(stereo(tmp_path / "a.mkv", left, right), choice_for(None, "en")) as decoder:
        assert likeness(np.concatenate(list(decoder)), right) > 0.98


@pytest.mark.parametrize("kind", ["call", "call in two languages", "echo", "wide music"])
@pytest.mark.parametrize("track", [None, 1])
def test_other_stereo_is_mixed(tmp_path, speech, japanese, kind, track):
    turn = np.arange(len(speech)) // int(2.6 * RATE) % 2 == 0
    hiss = np.random.default_rng(0).normal(0, 0.003, (2, len(speech)))
    left, right = speech * turn, (japanese if "two" in kind else speech) * ~turn
    if kind == "echo":
        left, right = left + 0.1 * np.roll(right, 3000), right + 0.1 * np.roll(left, 3000)
    if kind == "wide music":
        left, right = (0.3 * speech + tune(43, seed)[: len(speech)] for seed in (1, 2))
    path = stereo(tmp_path / "a.mkv", left + hiss[0], right + hiss[1])
    with open_file(path, choice_for(track, "en")) as decoder:
        np.testing.assert_allclose(np.concatenate(list(decoder)), read_file(path), 1e-6, 1e-12)
        assert decoder.side is None


def test_a_live_source_waits_only_for_its_first_window(speech, japanese):
    chooser = SideChooser(None, choice_for(None, "en").fit, is_live=True)
    sound = np.column_stack([(japanese + speech) / 2, japanese, speech])
    heard, delays = [], []
    for end in range(RATE // 4, len(sound), RATE // 4):
        heard += chooser.feed(sound[end - RATE // 4 : end])
        delays.append(end - sum(map(len, heard)))
    assert max(delays[24:]) == 0
    assert likeness(np.concatenate(heard), speech) > 0.99
