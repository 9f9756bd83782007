"""Streams whose format or clock changes on the way: nothing is lost, and the times stay right."""

import numpy as np
import pytest

from earmark.device.demo import BULLETIN
from earmark.dsp.decode import Decoder, open_file, read_file
from earmark.dsp.demux.links import links_in
from earmark.dsp.demux.parts import Findings
from earmark.search import AudioError
from earmark.search.storage.audio import open_recording
from earmark.search.storage.database import Database
from tests.media import RATE, assert_said, ffmpeg
from tests.rigs import delay_in

HALF = 21.4  # a pause between two sentences
TS = "-f mpegts -ar 48000 -c:a"
LATER = f"-output_ts_offset {HALF}"
PICTURE = "-f lavfi -i color=size=64x48:rate=5:duration=42 -c:v mpeg2video"
CHANGES = {
    "pid.ts": (f"{TS} mp2", f"{TS} mp2 {LATER} -mpegts_start_pid 0x200"),
    "codec.ts": (f"{TS} mp2", f"{TS} ac3 {LATER}"),
    "latm.ts": (f"{TS} aac", f"{TS} aac {LATER} -mpegts_flags latm"),
    "service.ts": (f"{TS} aac", f"{TS} mp2 -mpegts_service_id 9 -mpegts_pmt_start_pid 0x50"),
    "rate.ts": (f"{TS} aac -ar 24000", f"{TS} aac {LATER}"),
    "clock.ts": (f"{TS} mp2 -output_ts_offset 5000", f"{TS} mp2"),
    "pid.m2ts": (f"{TS} ac3 -mpegts_m2ts_mode 1", f"{TS} eac3 -mpegts_m2ts_mode 1"),
    "rate.aac": ("-f adts -ar 24000", "-f adts -ar 48000 -ac 6"),
    "rate.mp3": ("-f mp3 -ar 44100", "-f mp3 -ar 22050 -ac 2"),
    "joined.mp3": ("-f mp3 -write_id3v1 1 -metadata title=a", "-f mp3 -q:a 5"),
    "fallback.mp3": ("-f mp3", "-f adts"),
    "fallback.aac": ("-f adts", "-f mp2 -ar 48000"),
    "rate.ac3": ("-f ac3 -ar 32000", "-f ac3 -ar 48000 -ac 6"),
    "same.opus": ("-f opus -bitexact", "-f opus -bitexact"),
    "channels.opus": ("-f opus -ac 2", "-f opus"),
    "rate.ogg": ("-f ogg -c:a libvorbis -ar 44100 -ac 2", "-f ogg -c:a libvorbis -q:a 7"),
    "codec.ogg": ("-f ogg -c:a flac", "-f opus"),
}


def halves(first, second):
    return ffmpeg("-i", BULLETIN, "-t", HALF, *first.split(), "-") + ffmpeg(
        "-ss", HALF, "-i", BULLETIN, *second.split(), "-"
    )


def streamed(data, seed):
    cuts = np.sort(np.random.default_rng(seed).integers(len(data), size=300))
    blocks = (bytes(part) for part in np.split(np.frombuffer(data, np.uint8), cuts))
    findings = Findings()
    with Decoder(links_in(blocks, findings, is_live=True), findings=findings) as decoder:
        return np.concatenate(list(decoder))


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_is_followed(library, tmp_path, speech, name):
    (path := tmp_path / name).write_bytes(data := halves(*CHANGES[name]))
    recording = library.index(path).recording
    assert recording.damage is None
    whole, sentence = read_file(path), speech[37 * RATE : 40 * RATE]
    assert delay_in(whole, sentence) == pytest.approx(37, abs=0.25)
    assert_said(hits := library.search("icebreaker"), "icebreaker")
    for hit in hits:
        library.clip(hit, tmp_path / "clip.wav", before_seconds=1, after_seconds=1)
        clipped = read_file(tmp_path / "clip.wav")
        assert delay_in(whole, clipped) == pytest.approx(hit.start - 1, abs=0.03)
    live = streamed(data, seed=len(data))
    assert len(live) == pytest.approx(len(whole), abs=RATE // 20)


def with_picture():
    return ffmpeg("-i", BULLETIN, *PICTURE.split(), *TS.split(), "mp2", "-")


def audio_rows(data, start_share, end_share):
    packets = np.frombuffer(data, np.uint8).reshape(-1, 188).copy()
    rows = np.flatnonzero((packets[:, 1] & 0x1F == 1) & (packets[:, 2] == 1))
    return packets, rows[int(start_share * len(rows)) : int(end_share * len(rows))]


@pytest.mark.parametrize("fault", ["dropped", "scrambled"])
@pytest.mark.parametrize(
    ("lost", "warning", "hits"), [((0.3, 0.7), "missing inside", 2), ((0.5, 1), "last 2", 1)]
)
def test_sound_that_stops_while_the_picture_goes_on(library, tmp_path, fault, lost, warning, hits):
    packets, rows = audio_rows(with_picture(), *lost)
    packets[rows, 3] |= 0x80
    (tmp_path / "a.ts").write_bytes(np.delete(packets, rows if fault == "dropped" else [], axis=0))
    assert warning in library.index(tmp_path / "a.ts").recording.damage
    starts = sorted(hit.start for hit in library.search("icebreaker"))
    assert starts == pytest.approx([5.1, 37.6][:hits], abs=0.4)


def test_a_scrambled_recording_is_named(library, tmp_path):
    packets, rows = audio_rows(with_picture(), 0, 1)
    packets[rows, 3] |= 0x80
    (tmp_path / "a.ts").write_bytes(packets)
    with pytest.raises(AudioError, match="encrypted"):
        library.index(tmp_path / "a.ts")


@pytest.mark.parametrize("options", [f"{TS} mp2", f"{TS} aac", "-f adts", "-f mp3 -write_xing 0"])
def test_a_recording_that_starts_and_ends_anywhere_is_whole(tmp_path, options):
    data, random = ffmpeg("-i", BULLETIN, "-t", 12, *options.split(), "-"), np.random.default_rng(0)
    path = tmp_path / ("a.ts" if "mpegts" in options else "a.mp3" if "mp3" in options else "a.aac")
    for start, end in random.integers(500, 4000, (8, 2)):
        path.write_bytes(data[start:-end])
        with open_file(path) as decoder:
            assert sum(map(len, decoder)) > 9 * RATE
            assert decoder.damage is None


@pytest.mark.parametrize("name", ["rate.aac", "rate.mp3", "codec.ts"])
def test_damage_inside_is_reported(library, tmp_path, name):
    data = bytearray(halves(*CHANGES[name]))
    data[len(data) // 8 : len(data) // 8 + 9000] = bytes(9000)
    (tmp_path / name).write_bytes(data)
    assert library.index(tmp_path / name).recording.damage


@pytest.mark.parametrize(
    ("name", "codecs"),
    [("a.wav", ["pcm_s16le"] * 2), ("a.aiff", ["pcm_s16be"] * 2), ("a.vob", ["mp2", "ac3"])],
)
def test_joined_files_that_cannot_be_followed_are_reported(library, tmp_path, name, codecs):
    path, parts = tmp_path / name, []
    for codec in codecs:
        ffmpeg("-y", "-i", BULLETIN, "-t", HALF, "-ar", 48000, "-c:a", codec, path)
        parts.append(path.read_bytes())
        assert library.index(path).recording.damage is None
    path.write_bytes(b"".join(parts))
    assert "if files were joined" in library.index(path).recording.damage


@pytest.mark.parametrize("tag", [b"id3 ", b"LIST", b"ID3\x03"])
def test_a_large_tag_after_the_sound_is_no_damage(library, tmp_path, tag):
    ffmpeg("-i", BULLETIN, "-t", 5, "-ar", 8000, path := tmp_path / "a.wav")
    path.write_bytes(path.read_bytes() + tag + (200_000).to_bytes(4, "little") + bytes(200_000))
    assert library.index(path).recording.damage is None


def test_a_transport_stream_without_tables(tmp_path, speech):
    packets, rows = audio_rows(with_picture(), 0, 1)
    (tmp_path / "a.ts").write_bytes(packets[rows])
    assert len(read_file(tmp_path / "a.ts")) == pytest.approx(len(speech), abs=RATE // 10)


@pytest.mark.parametrize("name", ["clock.ts", "pid.ts", "rate.aac", "codec.ogg"])
def test_seeking_reads_as_little_at_the_end_as_at_the_start(library, tmp_path, name):
    (path := tmp_path / name).write_bytes(halves(*CHANGES[name]) * 4)
    recording, whole = library.index(path, gate="strict").recording, read_file(path)
    with Database(library.folder) as database:
        for start in np.random.default_rng(0).uniform(0, recording.seconds - 3, 12):
            with open_recording(database, recording) as decoder:
                blocks, first_read = decoder.between(start, start + 3), decoder.seconds
                part = np.concatenate(list(blocks))
            assert start - 25 < first_read <= start
            near = round(max(start - 1, 0) * RATE)
            found = near / RATE + delay_in(whole[near : near + 5 * RATE], part)
            assert found == pytest.approx(start, abs=0.03)


def test_seek_points_of_a_file_that_has_changed_are_not_used(library, tmp_path, speech):
    (path := tmp_path / "a.ts").write_bytes(halves(*CHANGES["codec.ts"]))
    library.index(path)
    path.write_bytes(halves(*CHANGES["rate.ts"]))
    hit = max(library.search("icebreaker"), key=lambda hit: hit.start)
    library.clip(hit, tmp_path / "clip.wav", before_seconds=1, after_seconds=1)
    assert delay_in(speech, read_file(tmp_path / "clip.wav")) == pytest.approx(
        hit.start - 1, abs=0.25
    )


@pytest.mark.parametrize("name", ["pid.ts", "fallback.mp3", "codec.ogg"])
def test_random_damage_to_a_stream_never_raises_anything_else(name):
    whole, random, lengths = halves(*CHANGES[name]), np.random.default_rng(0), []
    middle = len(halves(CHANGES[name][0], "-t 0.01 -f null"))
    for seed in range(25):
        data = bytearray(whole[:40_000] + whole[middle : middle + 40_000])
        for at in (random.random(8) ** 2 * len(data)).astype(int):
            data[at : at + random.integers(30)] = random.bytes(random.integers(30))
        try:
            lengths.append(len(streamed(bytes(data), seed)))
        except AudioError:
            continue
    assert len(lengths) > 10
    assert max(lengths) < 60 * RATE
