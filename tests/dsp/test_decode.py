"""Each way of saving the same speech must give the same hits, at a player's times."""

import struct

import numpy as np
import pytest

from earmark.device.demo import BULLETIN
from earmark.dsp.decode import open_file, read_file
from earmark.search import AudioError, Library
from earmark.search.ingest.folders import media_files
from tests.media import RATE, ffmpeg
from tests.support.media import write_wav

TERMS = ("icebreaker", "this morning")
VIDEO = "-f lavfi -i color=size=64x48:rate=5:duration=11"


@pytest.fixture(scope="module")
def clean(tmp_path_factory, speech):
    return write_wav(tmp_path_factory.mktemp("clean") / "clean.wav", speech[: int(10.6 * RATE)])


def starts(library, path, **options):
    library.index(path, **options)
    return sorted(hit.start for term in TERMS for hit in library.search(term))


@pytest.fixture(scope="module")
def expected(clean):
    with Library(clean.parent) as library:
        found = starts(library, clean)
    assert len(found) == 2
    return np.array(found)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("8k-8bit.wav", "-ar 8000 -c:a pcm_u8"),
        ("mulaw.wav", "-ar 8000 -c:a pcm_mulaw"),
        ("96k-24bit.wav", "-ar 96000 -ac 2 -c:a pcm_s24le"),
        ("quiet.wav", "-af volume=-80dB -c:a pcm_f32le"),
        ("past-full-scale.wav", "-af volume=60dB -c:a pcm_f64le"),
        ("offset.wav", "-af volume=0.2,dcshift=0.4"),
        ("opposite.wav", "-af pan=stereo|c0=c0|c1=-1*c0"),
        ("right-only.wav", "-af pan=stereo|c1=c0"),
        ("last-of-eight.wav", "-af pan=7.1|c7=c0"),
        ("sixteen.wav", "-af pan=hexadecagonal|c9=c0"),
        ("a.aiff", "-ar 22050"),
        ("a.flac", "-ar 44100 -ac 2"),
        ("a.mp3", "-ar 44100"),
        ("a.aac", "-ar 48000"),
        ("a.opus", ""),
        ("centre.ac3", "-ar 48000 -af pan=5.1|FC=c0"),
        ("a.mp4", f"{VIDEO} -c:v mpeg4"),
        ("a.mkv", f"{VIDEO} -c:v mpeg4 -c:a libvorbis"),
        ("a.ts", f"{VIDEO} -c:v mpeg4 -c:a mp2 -ar 48000"),
        ("wraps.ts", "-c:a mp2 -ar 48000 -output_ts_offset 95438"),
        ("flac: odd 'name'.wav", "-f flac"),
    ],
)
def test_formats(library, tmp_path, clean, expected, name, options):
    ffmpeg("-i", clean, *options.split(), tmp_path / name)
    assert starts(library, tmp_path / name) == pytest.approx(expected, abs=0.12)
    assert library.recordings()[0].damage is None


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF])
def test_piped_wav(library, tmp_path, clean, expected, size):
    data = bytearray(clean.read_bytes())
    data[4:8] = data[40:44] = struct.pack("<I", size)
    (tmp_path / "piped.wav").write_bytes(data)
    assert starts(library, tmp_path / "piped.wav") == pytest.approx(expected, abs=0.02)
    assert library.recordings()[0].damage is None


@pytest.mark.parametrize("codec", ["ac3", "aac"])
@pytest.mark.parametrize("jump_seconds", [1004, 5000, 0])
def test_broadcast_changes_layout_rate_and_clock(
    library, tmp_path, clean, expected, codec, jump_seconds
):
    common = ["-c:a", codec, "-f", "mpegts", "-output_ts_offset"]
    advert = ffmpeg("-i", clean, "-t", 4.5, "-ar", 48000, "-ac", 6, *common, 999.5, "-")
    rest = ffmpeg("-ss", 4.5, "-i", clean, "-ar", 32000, "-ac", 2, *common, jump_seconds, "-")
    (tmp_path / "a.ts").write_bytes(advert + rest)
    assert starts(library, tmp_path / "a.ts") == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("suffix", ["mkv", "ts", "mp4"])
def test_audio_that_starts_after_the_picture(library, tmp_path, clean, expected, suffix):
    path = tmp_path / f"late.{suffix}"
    ffmpeg(*VIDEO.split(), "-itsoffset", 3, "-i", clean, "-c:v", "mpeg4", "-c:a", "aac", path)
    assert starts(library, path) == pytest.approx(expected + 3, abs=0.12)


def test_lost_packets_keep_later_times_right(library, tmp_path, clean, expected):
    data = ffmpeg("-i", clean, "-c:a", "mp2", "-ar", 48000, "-f", "mpegts", "-")
    tenth = len(data) // 1880 * 188
    (tmp_path / "a.ts").write_bytes(data[:tenth] + data[3 * tenth :])
    assert starts(library, tmp_path / "a.ts") == pytest.approx(expected, abs=0.12)
    assert "missing inside" in library.recordings()[0].damage


@pytest.mark.parametrize(
    ("suffix", "marks"),
    [
        ("ts", "-disposition:a:0 visual_impaired"),
        ("ts", "-metadata:s:a:0 language=nar"),
        ("ts", "-metadata:s:a:0 language=spa -metadata:s:a:1 language=eng"),
        ("mkv", "-disposition:a:0 default+visual_impaired"),
        ("mkv", "-metadata:s:a:0 title=Audio-Description"),
        ("mp4", "-disposition:a:0 0 -disposition:a:1 default"),
    ],
)
def test_main_track_is_chosen(library, tmp_path, clean, expected, suffix, marks):
    path = tmp_path / f"a.{suffix}"
    inputs = ["-ss", 22, "-t", 6, "-i", BULLETIN, "-i", clean, "-map", 0, "-map", 1]
    ffmpeg(*inputs, "-c:a", "aac", *marks.split(), path)
    assert starts(library, path) == pytest.approx(expected, abs=0.15)
    assert starts(library, path, track=1) == []
    assert len(library.search("wildlife hospital")) == 1
    with pytest.raises(AudioError, match="no audio track 3; it has 1"):
        library.index(path, track=3)


@pytest.mark.parametrize("suffix", ["wav", "aiff", "flac", "mp3", "mkv", "opus"])
def test_file_cut_short_is_indexed_with_a_warning(library, tmp_path, expected, suffix):
    path = tmp_path / f"a.{suffix}"
    ffmpeg("-i", BULLETIN, "-t", 24, path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10 + 1])
    assert starts(library, path) == pytest.approx(expected, abs=0.12)
    assert library.recordings()[0].damage


@pytest.mark.parametrize("suffix", ["mp3", "flac", "opus", "ts", "mkv", "m4a", "wav", "aac"])
def test_random_damage_never_raises_anything_else(tmp_path, clean, suffix):
    path, random, outcomes = tmp_path / f"a.{suffix}", np.random.default_rng(1), []
    ffmpeg("-i", clean, "-t", 4, path)
    whole = path.read_bytes()
    for _ in range(25):
        data = bytearray(whole)
        for at in (random.random(3) ** 3 * len(data)).astype(int):
            data[at : at + 40] = random.bytes(40)
        path.write_bytes(data)
        try:
            with open_file(path) as decoder:
                outcomes.append(all(np.isfinite(block).all() for block in decoder))
        except AudioError:
            continue
    assert outcomes
    assert all(outcomes)


def test_samples_that_are_not_numbers(tmp_path, clean):
    data = bytearray(ffmpeg("-i", clean, "-c:a", "pcm_f32le", "-f", "wav", "-"))
    at = data.index(b"data") + 8 + 4000
    data[at : at + 8] = struct.pack("<ff", np.nan, np.inf)
    (tmp_path / "a.wav").write_bytes(data)
    np.testing.assert_allclose(read_file(tmp_path / "a.wav"), read_file(clean), 0, 0.01)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"Dear diary,\n" * 50, "text"),
        (b"%PDF-1.7\n", "PDF"),
        (b"<!DOCTYPE html><p>404", "web page"),
        (b"#EXTM3U\nother.mp3\n", "playlist"),
        (b"\0\0\0\x18ftypmp42\0\0\0\0mp42isom\0\0\1\0mdat" + bytes(300), "not finished"),
        (bytes(4000), "no known audio"),
    ],
)
def test_not_audio(library, tmp_path, content, cause):
    (tmp_path / "x.mp3").write_bytes(content)
    with pytest.raises(AudioError, match=f"x.mp3: .*{cause}"):
        library.index(tmp_path / "x.mp3")
    assert library.recordings() == []


def test_silent_film(library, tmp_path):
    ffmpeg(*VIDEO.split(), "-c:v", "mpeg4", tmp_path / "film.mp4")
    with pytest.raises(AudioError, match="no audio track"):
        library.index(tmp_path / "film.mp4")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.ulaw", "-ar 8000 -f mulaw"),
        ("a.ALW", "-ar 8000 -f alaw"),
        ("a.sln", "-ar 8000 -f s16le"),
        ("a.sln48", "-ar 48000 -f s16le"),
        ("a.gsm", "-ar 8000 -c:a libgsm -f gsm"),
        ("a.g722", "-f g722"),
        ("a.WAV", "-ar 8000 -c:a libgsm_ms -f wav"),
        ("with-a-header.ulaw", "-c:a pcm_mulaw -f wav"),
    ],
)
def test_asterisks_recordings_are_known_by_their_endings(tmp_path, clean, name, options):
    (tmp_path / "box").mkdir()
    ffmpeg("-i", clean, *options.split(), path := tmp_path / "box" / name)
    assert list(media_files(tmp_path / "box")) == [path]
    with open_file(path) as decoder:
        part = np.concatenate(list(decoder.between(6, 8)))
    whole, original = read_file(path), read_file(clean)
    assert len(whole) == pytest.approx(len(original), abs=RATE / 20)
    levels = [each[: 10 * RATE].reshape(100, -1).std(axis=1) for each in (whole, original)]
    assert np.corrcoef(levels)[0, 1] > 0.95
    assert np.corrcoef(part, whole[6 * RATE : 8 * RATE])[0, 1] > 0.95
