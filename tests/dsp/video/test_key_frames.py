import io
import random
from itertools import pairwise

import av
import pytest

from earmark.dsp.decode import open_file
from earmark.dsp.errors import AudioError
from earmark.dsp.video.footage import ByteRange, Footage, JoinedFile
from earmark.dsp.video.key_frames import cut_at
from earmark.dsp.video.remux import copy_stretches
from earmark.dsp.video.still import still_of
from tests.films import KEY_SECONDS, film, times_shown

NEAR_THE_WRAP = ["-output_ts_offset", 2**33 / 90_000 - 21]


def unflagged(data):
    packets = [bytearray(data[at : at + 188]) for at in range(0, len(data), 188)]
    for packet in packets:
        packet[5] &= 0xBF if packet[3] & 0x20 and packet[4] else 0xFF
    return b"".join(packets)


def points_of(path):
    with open_file(path) as decoder:
        list(decoder)
        return decoder.seek_points


@pytest.mark.parametrize(
    ("codec", "options"),
    [("libx264", []), ("mpeg2video", NEAR_THE_WRAP), ("libx265", ["-x265-params", "log-level=0"])],
)
def test_a_cut_starts_at_the_key_frame_before_any_moment(tmp_path, codec, options):
    path, chance = film(tmp_path / "a.ts", codec, "mp2", *options), random.Random(1)
    path.write_bytes(unflagged(path.read_bytes()))
    points, size = points_of(path), path.stat().st_size
    for _ in range(8):
        edges = [0, *sorted(chance.sample(range(size), 3)), size]
        ranges = [ByteRange(path, a, b) for a, b in pairwise(edges)]
        point, moment = chance.choice(points), chance.uniform(1, 38)
        moment = min(max(moment, point.seconds - 14), point.seconds + 14)
        cut = cut_at(ranges, point.byte, moment - point.seconds)
        assert moment - KEY_SECONDS - 0.3 < times_shown(cut.open())[0] < moment + 0.3
        (shown,) = times_shown(io.BytesIO(still_of(Footage(None, 0, 1, 1, None, cut))))
        assert shown == pytest.approx(moment, abs=KEY_SECONDS / 2 + 0.4)


def test_a_joined_file_reads_like_its_parts(tmp_path):
    chance, path = random.Random(2), tmp_path / "bytes"
    path.write_bytes(data := chance.randbytes(500))
    for _ in range(50):
        pairs = [sorted(chance.choices(range(500), k=2)) for _ in range(chance.randrange(4))]
        file = JoinedFile(b"head", [ByteRange(path, *pair) for pair in pairs])
        whole = b"head" + b"".join(data[a:b] for a, b in pairs)
        start = file.seek(chance.randrange(len(whole) + 3))
        assert b"".join(iter(lambda f=file: f.read(chance.randint(1, 99)), b"")) == whole[start:]


def test_damage_gives_a_picture_or_a_reason(tmp_path):
    path, chance = film(tmp_path / "a.ts"), random.Random(3)
    data, point, made = path.read_bytes(), points_of(path)[0], 0
    for _ in range(40):
        spoilt = bytearray(data[: chance.choice([len(data), chance.randrange(len(data))])])
        for _ in range(chance.choice([5, 200, 5000])):
            spoilt[chance.randrange(len(spoilt))] = chance.randrange(256)
        path.write_bytes(spoilt)
        if cut := cut_at([ByteRange(path, 0, len(spoilt))], point.byte, chance.uniform(-9, 9)):
            footage = Footage(None, 0, 1, 1, None, cut)
            try:
                made += still_of(footage).startswith(b"\xff\xd8")
                with av.open(str(tmp_path / "clip.mkv"), "w") as clip:
                    assert copy_stretches([(footage, 5)], clip) < 60
            except (AudioError, av.FFmpegError):
                continue
    assert made > 15
