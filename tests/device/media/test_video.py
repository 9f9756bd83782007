"""A hit in a video, opened in the real mpv."""

import numpy as np
import pytest

from earmark.device.demo import BULLETIN
from earmark.dsp.decode import read_file
from tests.media import JAPANESE, RATE, ffmpeg
from tests.rigs import delay_in

PICTURE = ["-f", "lavfi", "-i", "color=size=64x48:rate=25", "-c:v", "mpeg2video", "-shortest"]
TS = ["-ar", 48000, "-f", "mpegts"]


def plain():
    return ffmpeg("-i", BULLETIN, *PICTURE, *TS, "-")


def rare_key_frames():
    return ffmpeg("-i", BULLETIN, *PICTURE, "-g", 250, *TS, "-")


def second_track():
    maps = ["-map", 0, "-map", 1, "-map", 2, "-metadata:s:a:0", "language=jpn"]
    return ffmpeg("-stream_loop", 1, "-i", JAPANESE, "-i", BULLETIN, *PICTURE, *maps, *TS, "-")


def bilingual():
    sides = ["-filter_complex", "[0][1]amerge"]
    return ffmpeg("-stream_loop", 1, "-i", JAPANESE, "-i", BULLETIN, *PICTURE, *sides, *TS, "-")


def spliced():
    before = ffmpeg("-i", JAPANESE, *PICTURE, *TS, "-")
    other = ["-c:a", "ac3", "-mpegts_start_pid", 700]
    return before + ffmpeg("-i", BULLETIN, *PICTURE, *other, *TS, "-") + before


@pytest.mark.parametrize("film", [plain, rare_key_frames, second_track, bilingual, spliced])
def test_mpv_starts_just_before_the_word(library, earmark, tmp_path, monkeypatch, speech, film):
    (path := tmp_path / "-a film@1.ts").write_bytes(film())
    library.index(BULLETIN)
    (said,) = library.search("hospital")
    library.remove(BULLETIN)
    library.index(path)
    settings = ["vo=null", "untimed", "length=6", "ao=pcm", f"ao-pcm-file={tmp_path}/heard.wav"]
    (tmp_path / "mpv.conf").write_text("\n".join([*settings, "really-quiet"]))
    monkeypatch.setenv("MPV_HOME", str(tmp_path))
    assert earmark("play", "hospital").status == 0
    heard = read_file(tmp_path / "heard.wav")
    start = delay_in(speech, heard)
    assert start == pytest.approx(said.start - 3, abs=0.6)
    assert np.corrcoef(heard, speech[round(start * RATE) :][: len(heard)])[0, 1] > 0.9
