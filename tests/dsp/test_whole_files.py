"""A whole file gets no warning, and surround sound gives its dialogue."""

import struct

import numpy as np
import pytest

from earmark.device.demo import BULLETIN
from earmark.dsp.decode import open_file, read_file
from earmark.search import AudioError
from tests.media import RATE, ffmpeg
from tests.support import broadcast

NEWS = "-i", BULLETIN, "-t", 12


def damage_of(path):
    with open_file(path) as decoder:
        return round(sum(map(len, decoder)) / RATE), decoder.damage


def ape_tag(*, has_header):
    item = struct.pack("<II", 60_000, 2) + b"Cover\0" + np.random.default_rng(0).bytes(60_000)
    mark = b"APETAGEX" + struct.pack("<IIII8x", 2000, len(item) + 32, 1, 0)
    return mark * has_header + item + mark


@pytest.mark.parametrize("tag", [b"", ape_tag(has_header=True), ape_tag(has_header=False)], ids=len)
@pytest.mark.parametrize("copies", [1, 2])
def test_mp3_with_long_tags_and_joined(tmp_path, tag, copies):
    ffmpeg(*NEWS, "-q:a", 4, "-metadata", f"comment={'x' * 90_000}", path := tmp_path / "a.mp3")
    whole = path.read_bytes()
    path.write_bytes((whole + tag) * copies)
    assert damage_of(path) == (12 * copies, None)
    path.write_bytes(whole[:-40_000])
    assert "it ends after" in damage_of(path)[1]


def test_matroska_whose_clock_starts_late(tmp_path):
    ffmpeg(*NEWS, "-output_ts_offset", 20, tmp_path / "a.mka")
    assert damage_of(tmp_path / "a.mka") == (12, None)


def likeness(path, speech):
    heard = read_file(path)[: 11 * RATE]
    return np.corrcoef(heard, speech[: len(heard)])[0, 1]


@pytest.mark.parametrize(
    ("layout", "least"),
    [
        ("FC=c0|FL=c1|FR=c1|BL=c1", 0.98),
        ("FL=c0|FR=c0", 0.99),
        ("FL=c0|FR=c0|FC=0.02*c1", 0.98),
        ("BL=c0|FC=0.01*c1", 0.95),
    ],
)
def test_speech_in_surround_sound(tmp_path, speech, layout, least):
    noise = "-f lavfi -i anoisesrc=d=12:c=pink:a=0.5:r=48000:seed=1".split()
    ffmpeg(
        "-i", BULLETIN, *noise, "-filter_complex", f"amerge,pan=5.1|{layout}", tmp_path / "a.wav"
    )
    assert likeness(tmp_path / "a.wav", speech) > least


@pytest.mark.parametrize("descriptor", [b"\x05\x04AC-4", b"\x7f\x02\x15\x00", None])
def test_ac4_is_named(tmp_path, descriptor):
    if descriptor:
        picture = ffmpeg("-f", "lavfi", "-i", "color=size=64x48:d=3", "-f", "mpegts", "-")
        frames = [(n / 10, b"\xac\x40\x00\x10" + bytes(16)) for n in range(20)]
        data = broadcast.with_stream(picture, descriptor, frames)
    else:
        ffmpeg(*NEWS, "-c:a", "ac3", tmp_path / "a.mp4")
        data = (tmp_path / "a.mp4").read_bytes().replace(b"ac-3", b"ac-4").replace(b"dac3", b"dac4")
    (tmp_path / "news").write_bytes(data)
    with pytest.raises(AudioError, match=r"AC-4.*convert it"):
        read_file(tmp_path / "news")
