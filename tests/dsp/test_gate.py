import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

from earmark.dsp.contour import ContourTracker, contour_of, envelope_of, peaks_of
from earmark.dsp.gate import Gate
from earmark.dsp.mel import log_mel, mel_power
from earmark.dsp.pitch import HOP_SAMPLES, levinson
from earmark.models.acoustic.profiles import PROFILES
from tests.media import RATE, tune, voice_like


def kept_frames(profile, blocks):
    tracker, gate, kept = ContourTracker(), Gate(PROFILES[profile]), {}
    for number, block in enumerate(blocks, 1):
        last = number == len(blocks)
        for passage in gate.feed(block, tracker.feed(block, last=last), last=last):
            kept |= dict(enumerate(passage.audio, passage.first_frame))
    return kept


def test_levinson_solves_the_normal_equations():
    x = np.random.default_rng(0).normal(size=400).cumsum()
    correlation = np.correlate(x, x, "full")[399:412]
    wanted = -solve_toeplitz(correlation[:-1], correlation[1:])
    assert levinson(correlation[None])[0, 1:] == pytest.approx(wanted)


@pytest.mark.parametrize("hertz", [70, 110, 220, 330, 450])
@pytest.mark.parametrize("level", [1, 1e-4])
def test_f0_of_a_steady_voice(hertz, level):
    f0 = contour_of(level * voice_like(np.full(RATE, float(hertz)))).f0
    assert len(f0) == 50
    assert f0[3:-3] == pytest.approx(hertz, rel=0.01)


def test_frame_i_is_centred_at_i_hops():
    glide = np.linspace(100, 300, RATE)
    assert contour_of(voice_like(glide)).f0[3:-3] == pytest.approx(glide[::320][3:-3], abs=1.2)


def test_noise_and_silence_are_unvoiced():
    noise = np.random.default_rng(0).normal(size=5 * RATE).astype(np.float32)
    assert np.mean(contour_of(noise).f0 > 0) < 0.02
    assert not contour_of(np.zeros(RATE, np.float32)).f0.any()


def test_peaks_stay_in_place_and_shrug_off_octave_errors():
    frames = np.arange(300)
    f0 = 120 + sum(70 * np.exp(-(((frames - at) / 20) ** 2)) for at in (80, 220))
    assert peaks_of(envelope_of(f0)).tolist() == [80, 220]
    f0[[70, 95]] *= 2
    f0[[210, 228]] /= 2
    assert peaks_of(envelope_of(f0)) == pytest.approx([80, 220], abs=3)


def test_strict_keeps_a_second_before_the_peak_and_half_after():
    f0 = np.zeros(6 * RATE)
    f0[int(2.7 * RATE) : int(3.3 * RATE)] = 150
    kept = sorted(kept_frames("strict", [voice_like(f0)]))
    assert (kept[0], len(kept)) == (pytest.approx(100, abs=1), 75)


def test_broadcast_keeps_speech_and_skips_music(speech):
    words = speech[: 10 * RATE]
    kept = np.array(list(kept_frames("broadcast", [words, tune(20), words + tune(10) / 4])))
    assert ((kept >= 25) & (kept < 450)).sum() == 425
    assert ((kept >= 500) & (kept < 1500)).sum() < 250
    assert (kept >= 1525).sum() == 475


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("seed", range(3))
def test_block_sizes_change_nothing(speech, profile, seed):
    audio = np.concatenate([speech[: 5 * RATE], tune(6), speech[5 * RATE : 8 * RATE + 77]])
    cuts = np.sort(np.random.default_rng(seed).integers(len(audio), size=30))
    pieces = kept_frames(profile, np.split(audio, [0, 1, *cuts]))
    assert list(pieces) == list(kept_frames(profile, [audio]))
    padded = np.pad(audio, (0, HOP_SAMPLES))
    for frame, samples in pieces.items():
        assert np.array_equal(samples, padded[frame * HOP_SAMPLES :][:HOP_SAMPLES])


def test_a_held_note_has_one_peak_whatever_the_rounding():
    f0 = np.pad(np.random.default_rng(0).normal(220, 1e-4, 200), 100)
    assert len(peaks_of(envelope_of(f0))) == 1


def test_features_do_not_depend_on_level(speech):
    window = speech[: 6 * RATE]
    assert np.allclose(log_mel(mel_power(window * 1e-4)), log_mel(mel_power(window)), atol=1e-3)
