"""Playing, through the real ALSA library, to a card that takes only IEC958 frames."""

import os
import subprocess
import sys

import numpy as np
import pytest

CARD = """
pcm.!sysdefault {{
    type plug
    slave.pcm {{
        type iec958
        slave.format IEC958_SUBFRAME_LE
        slave.pcm {{ type file; format raw; file "{path}"; slave.pcm null }}
    }}
    hint {{ show on; description "vc4-hdmi-1, MAI PCM i2s-hifi-0" }}
}}
"""
PLAY = """
import sys
import numpy as np
from earmark.device.media import cards
from earmark.search import EarmarkError
tone = 0.5 * np.sin(2 * np.pi * 440 * np.arange(16_000, dtype=np.float32) / 16_000)
try:
    cards.play([tone], sys.argv[1])
except EarmarkError as error:
    print(error)
"""


def play(tmp_path, card, path):
    (tmp_path / ".asoundrc").write_text(CARD.format(path=path))
    env = os.environ | {"HOME": str(tmp_path)}
    return subprocess.check_output([sys.executable, "-c", PLAY, card], env=env, text=True)


def test_a_tone_reaches_hdmi_as_iec958_frames(tmp_path):
    assert play(tmp_path, "VC4-hdmi", tmp_path / "frames") == ""
    # Bits 12 to 27 of a subframe hold a 16-bit sample.
    subframes = np.fromfile(tmp_path / "frames", "<u4").reshape(-1, 2)
    left, right = (subframes >> 12).astype(np.uint16).view(np.int16).T / 32_768
    assert np.array_equal(left, right)
    assert np.flatnonzero(left)[-1] == pytest.approx(48_000, abs=50)
    assert np.abs(np.fft.rfft(left[:48_000])).argmax() == 440
    assert left.max() == pytest.approx(0.5, abs=0.01)


def test_another_card_is_not_taken_in_its_place(tmp_path):
    assert "no output card is named 'vc4-hdmi-0'" in play(tmp_path, "vc4-hdmi-0", tmp_path / "f")


def test_a_card_that_fails_is_named(tmp_path):
    assert "cannot play on the card 'sysdefault'" in play(tmp_path, "vc4-hdmi", "/dev/full")
