"""Films of the bulletin whose picture tells the time: it gets brighter by five levels a second."""

import av
import numpy as np
import pytest

from earmark.device.demo import BULLETIN
from earmark.dsp.decode import read_file
from tests.media import JAPANESE, RATE, ffmpeg
from tests.rigs import delay_in

CLOCK = ["-f", "lavfi", "-i", "color=size=64x48:rate=25,geq=lum=20+5*T:cb=128:cr=128"]
KEY_SECONDS = 2
SECOND_TRACK = ["-map", 2, "-map", 0, "-map", 1, "-metadata:s:a:0", "language=jpn"]


def film(path, codec="libx264", sound="aac", *options, second_track=False):
    inputs = ["-i", BULLETIN, *CLOCK]
    inputs += ["-stream_loop", 1, "-i", JAPANESE, *SECOND_TRACK] if second_track else []
    keys = ["-g", 25 * KEY_SECONDS, "-sc_threshold", 0 if "264" in codec else 10**9, "-bf", 2]
    coding = ["-c:v", codec, "-q:v", 2, "-pix_fmt", "yuv420p", "-c:a", sound, "-ar", 48000]
    ffmpeg(*inputs, *coding, *keys, *options, "-t", 41.5, path)
    return path


def times_shown(file):
    """Return the second of the film that each picture of a file or a JPEG comes from."""
    with av.open(file) as container:
        frames = container.decode(container.streams.video[0])
        return [(f.to_ndarray(format="rgb24").mean() * 219 / 255 - 4) / 5 for f in frames]


def heard_from(speech, path):
    """Return where in the speech a file's sound starts, and how long it is."""
    heard = read_file(path)
    start = delay_in(speech, heard[: 3 * RATE])
    assert np.corrcoef(heard[: RATE * 3], speech[round(start * RATE) :][: 3 * RATE])[0, 1] > 0.8
    return start, len(heard) / RATE


def assert_clip(speech, path, start, end):
    shown, (heard, seconds) = times_shown(path), heard_from(speech, path)
    assert start - KEY_SECONDS - 0.3 < shown[0] < start + 0.3
    assert shown[-1] == pytest.approx(end, abs=0.5)
    assert len(shown) == pytest.approx(25 * (shown[-1] - shown[0]), abs=12)
    assert (heard, heard + seconds) == pytest.approx((shown[0], end), abs=0.5)


def deaf_and_blind_mpv(folder, seconds=6):
    """Return the environment in which mpv writes what it plays to `heard.wav`."""
    settings = ["vo=null", "untimed", f"length={seconds}", "really-quiet", "ao=pcm"]
    (folder / "mpv.conf").write_text("\n".join([*settings, f"ao-pcm-file={folder}/heard.wav"]))
    return {"MPV_HOME": str(folder)}
