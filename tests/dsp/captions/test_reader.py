"""Captions come out of whole streams, on the timeline of their audio."""

import random

import numpy as np
import pytest

from earmark.dsp.captions.transport import TransportCaptions
from earmark.dsp.decode import open_file, read_file
from tests.captions import captioned, lines_of, programme, sub_rip
from tests.media import ffmpeg
from tests.support.broadcast import with_stream


def cues_of(path):
    with open_file(path) as decoder:
        reader = decoder.read_captions()
        samples = np.concatenate(list(decoder))
        return decoder.new_cues(is_last=True), samples, reader.pictures


def assert_shown(cues, lines, tolerance=0.9):
    assert [cue.text for cue in cues] == [text for _, text in lines]
    assert [cue.start for cue in cues] == pytest.approx([at for at, _ in lines], abs=tolerance)


@pytest.fixture(scope="module")
def rolling(tmp_path_factory):
    return captioned(tmp_path_factory.mktemp("tv"), "h264 roll-up")


@pytest.mark.parametrize("kind", ["pop-on", "roll-up", "h264 pop-on", "teletext", "arib"])
def test_broadcasts(tmp_path, kind):
    path, lines = captioned(tmp_path, kind)
    cues, samples, _ = cues_of(path)
    assert_shown(cues, lines)
    assert np.array_equal(samples, read_file(path))


def test_ffmpeg_reads_the_same(rolling, tmp_path):
    (tmp_path / "a.ts").symlink_to(rolling[0])
    source = "-f", "lavfi", "-i", f"movie={tmp_path}/a.ts[out+subcc]"
    theirs = ffmpeg(*source, "-map", "0:s", "-f", "srt", "-").decode().replace("’", "'")
    texts = [cue.text for cue in cues_of(rolling[0])[0]]
    assert len(texts) > 20
    assert all(text in theirs for text in texts[:-1])  # It never gives the last row.


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
def test_cea608_in_other_containers(rolling, tmp_path, name):
    ffmpeg("-i", rolling[0], "-c", "copy", tmp_path / name)
    assert_shown(cues_of(tmp_path / name)[0], rolling[1])


def test_across_a_splice_and_a_wrap_of_the_clock(rolling, tmp_path):
    path, lines = rolling
    late = ffmpeg("-i", path, "-c", "copy", "-output_ts_offset", 95_420, "-f", "mpegts", "-")
    (tmp_path / "a.ts").write_bytes(path.read_bytes() + late)
    cues, samples, _ = cues_of(tmp_path / "a.ts")
    assert_shown(cues, lines + [(at + len(samples) / 32_000, text) for at, text in lines])


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mkv", "srt"), ("a.mkv", "ass"), ("a.mkv", "webvtt"), ("a.mp4", "mov_text")],
)
def test_text_tracks(rolling, tmp_path, name, codec):
    (tmp_path / "a.srt").write_text(sub_rip(lines := lines_of()))
    ffmpeg("-i", rolling[0], "-i", tmp_path / "a.srt", "-c", "copy", "-c:s", codec, tmp_path / name)
    cues = cues_of(tmp_path / name)[0]
    assert_shown([cue for cue in cues if cue.source == "subtitle track 1"], lines, 0.2)


def test_pictures_are_named(tmp_path):
    data = with_stream(programme(tmp_path / "a.ts").read_bytes(), b"\x59\x08eng\x10\0\1\0\1", [])
    (tmp_path / "a.ts").write_bytes(data)
    assert cues_of(tmp_path / "a.ts")[::2] == ([], "DVB")


@pytest.mark.parametrize("kind", ["h264 roll-up", "teletext", "arib"])
def test_damaged_captions_and_video_cost_no_audio(tmp_path, kind, caplog):
    path, chance = captioned(tmp_path, kind)[0], random.Random(0)
    whole, data = read_file(path), bytearray(path.read_bytes())
    for at in range(0, len(data), 188):
        if int.from_bytes(data[at + 1 : at + 3]) & 0x1FFF in (0x100, 0x130):
            data[at + chance.randrange(12, 188)] = chance.randrange(256)
    path.write_bytes(data)
    cues, samples, _ = cues_of(path)
    assert (len(cues) > 3, np.array_equal(samples, whole), caplog.text) == (True, True, "")


def test_a_fault_in_a_parser_costs_no_audio(rolling, monkeypatch, caplog):
    monkeypatch.setattr(TransportCaptions, "feed", lambda *_: 1 / 0)
    assert np.array_equal(cues_of(rolling[0])[1], read_file(rolling[0]))
    assert caplog.text.count("could not be read") == 1
