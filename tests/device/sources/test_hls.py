"""Live HLS from a real server, on a fake clock."""

import base64
import re
import subprocess
import threading
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest

from earmark.device.demo import BULLETIN
from earmark.device.net.urls import Trust
from earmark.device.sources.live import LiveStream
from earmark.device.sources.runs import Session
from earmark.device.sources.segments import parsed
from earmark.device.sources.variants import ranked
from earmark.dsp.decode import read_file
from earmark.dsp.streams import Choice
from earmark.search import AudioError
from tests.captions import lines_of, sub_rip
from tests.media import RATE, ffmpeg
from tests.rigs import delay_in, web_server
from tests.stations import NOON, FakeTime, HlsStation, segments_of

NEWS = ["-i", BULLETIN]
FMP4 = "-hls_segment_type fmp4"


def record(answer, time, path="live", choice=None):
    """Listen as the daemon does until the fake time is over, connecting again after each error."""
    blocks, errors = [], []
    with web_server(answer) as server:
        session = Session(choice or Choice(), Trust(), time.clock, time)
        stream = LiveStream(f"http://{server.address}/{path}", session)
        while not time.is_set():
            try:
                for block in stream.blocks():
                    assert block.start + len(block.samples) / RATE < time.now + 1.01
                    blocks.append(block)
            except AudioError as error:
                errors += [] if time.is_set() else [str(error)]
                time.wait(2)
    samples = np.concatenate([np.zeros(0), *(block.samples for block in blocks)])
    times = np.concatenate([[], *(b.start + np.arange(len(b.samples)) / RATE for b in blocks)])
    gaps = [block.gap_reason for block in blocks if block.gap_reason]
    return SimpleNamespace(samples=samples, times=times, errors=errors, gaps=gaps, blocks=blocks)


def aired(heard, speech, second):
    """Return when the sentence that starts at that second of the bulletin was taken to air."""
    part = speech[int(second * RATE) : int((second + 3) * RATE)]
    return heard.times[round(delay_in(heard.samples, part) * RATE)]


def assert_whole(heard, speech, began, tolerance=1.1):
    assert len(heard.samples) == pytest.approx(len(speech), abs=RATE // 4)
    for second in (0.5, 22, 37):
        assert aired(heard, speech, second) == pytest.approx(began + second, abs=tolerance)
    assert heard.gaps == []


@pytest.mark.parametrize(
    ("seconds", "options", "began"),
    [
        (12, "", -36.1),
        (12, "", -41),
        (20, "", -31),
        (2, "", -6.5),
        (6, FMP4, -20),
        (6, "-f lavfi -i color=size=64x48:rate=5:duration=42 -c:v mpeg2video -g 5", -20),
    ],
)
def test_each_segment_once_and_at_its_time(tmp_path, speech, seconds, options, began):
    time, inputs = (
        FakeTime(end=began + 43 + seconds + 6),
        NEWS + options.split() * ("-i" in options),
    )
    segments = segments_of(tmp_path, inputs, seconds, options * ("-i" not in options))
    station = HlsStation(tmp_path, segments, lambda: time.now, began)
    station.header = '#EXT-X-MAP:URI="init.mp4"\n' * (options == FMP4)
    heard = record(station, time)
    assert_whole(heard, speech, began)
    assert heard.errors == []
    assert [r for r in station.requests if r[0] == "s"] == [name for name, _ in segments]
    # The decoder's state is carried over, so the joins can't be heard.
    names = ["init.mp4"] * (options == FMP4) + [name for name, _ in segments]
    (tmp_path / "joined").write_bytes(b"".join((tmp_path / name).read_bytes() for name in names))
    joined = read_file(tmp_path / "joined")[2 * RATE : 40 * RATE]
    start = round(delay_in(heard.samples, joined) * RATE)
    assert np.abs(heard.samples[start : start + len(joined)] - joined).max() < 1e-3


@pytest.mark.parametrize("late", [2, 15, 50])
def test_a_late_segment_makes_no_gap(tmp_path, speech, late):
    time, segments = (
        FakeTime(end=40 + late),
        segments_of(tmp_path, [*NEWS, "-af", "apad=whole_dur=120"], 6),
    )
    station = HlsStation(tmp_path, segments, lambda: time.now, -14, window=12)
    station.delays = {4: late}
    heard = record(station, time)
    assert [aired(heard, speech, s) for s in (0.5, 22, 37)] == pytest.approx(
        [-13.5, 8, 23], abs=1.1
    )
    assert np.abs(np.diff(heard.times)).max() < 0.1
    assert heard.gaps == []
    assert ["no new segment" in error for error in heard.errors] == [True] * (late == 50)


@pytest.mark.parametrize(
    ("lead", "believed"), [(-3600, True), (-20, True), (3600, False), (-1e9, False)]
)
def test_the_station_dates_its_audio(tmp_path, speech, lead, believed):
    time = FakeTime(end=30)
    station = HlsStation(tmp_path, segments_of(tmp_path, NEWS, 6), lambda: time.now, -20)
    station.dated_from = NOON - 20 + lead
    heard = record(station, time)
    assert_whole(heard, speech, -20 + lead * believed, tolerance=0.15 if believed else 1.1)
    assert {block.is_dated for block in heard.blocks} == {believed}


@pytest.mark.parametrize("is_marked", [True, False])
def test_an_advert_in_another_format(tmp_path, speech, is_marked):
    other = "-c:a ac3 -ar 48000 -ac 6 -hls_segment_options mpegts_start_pid=700"
    advert = segments_of(tmp_path, ["-f", "lavfi", "-i", "sine=duration=8"], 12, other, "advert")
    segments, time = segments_of(tmp_path, NEWS, 12), FakeTime(end=45)
    station = HlsStation(tmp_path, segments[:2] + advert + segments[2:], lambda: time.now, -15)
    station.tags = dict.fromkeys((2, 3), "#EXT-X-DISCONTINUITY\n" * is_marked)
    heard = record(station, time)
    assert len(heard.samples) == pytest.approx(len(speech) + 8 * RATE, abs=RATE // 4)
    assert [aired(heard, speech, s) for s in (5, 37)] == pytest.approx([-10, 30], abs=1.1)
    assert heard.errors == heard.gaps == []


def test_bare_aac_segments_with_their_id3_tags(tmp_path, speech):
    segments, time = segments_of(tmp_path, NEWS, 6), FakeTime(end=30)
    for name, _ in segments:
        bare = ffmpeg("-i", tmp_path / name, "-c", "copy", "-write_id3v2", 1, "-f", "adts", "-")
        (tmp_path / name).write_bytes(bare)
    assert_whole(record(HlsStation(tmp_path, segments, lambda: time.now, -20), time), speech, -20)


@pytest.mark.parametrize("has_vector", [True, False])
def test_encrypted_segments(tmp_path, speech, has_vector):
    segments, time = segments_of(tmp_path, NEWS, 6), FakeTime(end=30)
    station = HlsStation(tmp_path, segments, lambda: time.now, -20)
    for number, (name, _) in enumerate(segments):
        key, vector = bytes([number // 3]) * 16, f"{77 if has_vector else number:032x}"
        (tmp_path / f"key{number // 3}").write_bytes(key)
        command = ["openssl", "aes-128-cbc", "-K", key.hex(), "-iv", vector, "-in", tmp_path / name]
        (tmp_path / name).write_bytes(subprocess.check_output(command))
        line = f'#EXT-X-KEY:METHOD=AES-128,URI="key{number // 3}"' + f",IV=0x{vector}" * has_vector
        station.tags[number] = line + "\n"
    assert_whole(record(station, time), speech, -20)
    assert station.requests.count("key1") == 1


@pytest.mark.parametrize(("fault", "reason"), [("gone", "404"), ("garbage", "lacks audio")])
def test_a_bad_segment_is_a_gap_with_its_reason(tmp_path, speech, fault, reason):
    segments, time = segments_of(tmp_path, NEWS, 6), FakeTime(end=40)
    (tmp_path / "s4").unlink() if fault == "gone" else (tmp_path / "s4").write_bytes(bytes(9000))
    heard = record(HlsStation(tmp_path, segments, lambda: time.now, -14), time)
    assert len(heard.samples) == pytest.approx(len(speech) - 6 * RATE, abs=RATE // 4)
    assert [aired(heard, speech, s) for s in (5, 37)] == pytest.approx([-9, 23], abs=1.1)
    (gap,) = heard.gaps
    assert reason in gap


@pytest.mark.parametrize("renames", [False, True])
def test_an_outage_within_the_window_loses_nothing(tmp_path, speech, renames):
    time, segments = FakeTime(end=40), segments_of(tmp_path, NEWS, 4)
    station = HlsStation(tmp_path, segments, lambda: time.now, -13, window=6)

    def answer(request):
        if not 8 < time.now < 20:
            return station(request)
        for number, (name, seconds) in enumerate(segments):
            if renames and name[0] == "s":
                segments[number] = (tmp_path / name).rename(tmp_path / f"x{name}").name, seconds
        return request.reply(status=503)

    heard = record(answer, time)
    assert_whole(heard, speech, -13)
    assert "503" in heard.errors[0]
    assert sum(block.continues for block in heard.blocks) == 1


def test_byte_ranges_of_a_finished_programme_are_stored_once(tmp_path, speech):
    single = ["-hls_flags", "single_file", "-hls_list_size", 0, "-hls_time", 6]
    ffmpeg(*NEWS, "-c:a", "aac", *single, tmp_path / "all.m3u8")
    heard = record(HlsStation(tmp_path, [], None, 0), FakeTime(end=30), "all.m3u8")
    assert len(heard.samples) == pytest.approx(len(speech), abs=RATE // 4)
    assert len(heard.errors) > 3


VARIANTS = """#EXT-X-STREAM-INF:BANDWIDTH=3000000,RESOLUTION=1280x720,CODECS="avc1.4d401f,mp4a.40.2"
hd/live
#EXT-X-STREAM-INF:BANDWIDTH=60000,RESOLUTION=160x90,CODECS="avc1.4d401f"
mute/live
#EXT-X-STREAM-INF:BANDWIDTH=24000,CODECS="mp4a.40.5"
poor/live
#EXT-X-STREAM-INF:BANDWIDTH=400000,RESOLUTION=480x270,CODECS="avc1.4d401f,mp4a.40.2"
sd/live
"""
RADIO = '#EXT-X-STREAM-INF:BANDWIDTH={0}000,CODECS="mp4a.40.2"\n{0}k/live\n'
RENDITIONS = """#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="AD",LANGUAGE="en",\
CHARACTERISTICS="public.accessibility.describes-video",URI="described/live"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="J",LANGUAGE="ja",DEFAULT=YES,URI="ja/live"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="E",LANGUAGE="en-GB",URI="en/live"
#EXT-X-STREAM-INF:BANDWIDTH=900000,RESOLUTION=640x360,AUDIO="a"
picture/live
"""


@pytest.mark.parametrize(
    ("master", "choice", "fetched"),
    [
        (VARIANTS, Choice(), "sd"),
        (VARIANTS + RADIO.format(128) + RADIO.format(64), Choice(), "64k"),
        (RADIO.format(24) + RADIO.format(32), Choice(), "32k"),
        (RENDITIONS, Choice(), "en"),
        (RENDITIONS, Choice(language="ja"), "ja"),
        (RENDITIONS, Choice(stream_number=3, language="ja"), "en"),
    ],
)
def test_one_variant_is_fetched(tmp_path, master, choice, fetched):
    (folder := tmp_path / fetched).mkdir()
    time = FakeTime(end=5)
    station = HlsStation(tmp_path, segments_of(folder, [*NEWS, "-t", 8], 2), lambda: time.now, -5)
    (tmp_path / "master").write_text(f"#EXTM3U\n{master}")
    assert len(record(station, time, "master", choice).samples) > 7 * RATE
    assert {name.split("/")[0] for name in station.requests} == {"master", fetched}


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://x"\n#EXTINF:2,\ns0', "copy-protected"),
        ("#EXTINF:two,\ns0", "playlist is damaged"),
        ("#EXTINF:2,\nfile:///etc/hostname\n" * 3, "neither http nor https"),
        ("", "no new segment"),
        ("#EXTINF:2,\n{$name}", "the variable name, which has no value"),
        ('#EXT-X-STREAM-INF:BANDWIDTH=1,CODECS="ac-4.02.01.01"\nlive', "AC-4"),
    ],
)
def test_refusals(lines, cause):
    playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n{lines}\n".encode()
    assert cause in record(lambda request: request.reply(playlist), FakeTime(end=40)).errors[0]


def packed(folder, first_ticks):
    """Return segments of bare AAC, each with its timestamp in an ID3 tag."""
    segments, ticks = segments_of(folder, NEWS, 6), first_ticks
    for name, seconds in segments:
        body = b"com.apple.streaming.transportStreamTimestamp\0" + (ticks % 2**33).to_bytes(8)
        frame = b"PRIV" + len(body).to_bytes(4) + bytes(2) + body
        sound = ffmpeg("-i", folder / name, "-c", "copy", "-f", "adts", "-")
        (folder / name).write_bytes(b"ID3\4\0\0" + len(frame).to_bytes(4) + frame + sound)
        ticks += round(seconds * 90_000)
    return segments


@pytest.mark.parametrize("kind", ["transport", "broken", "packed", "late fMP4"])
def test_web_vtt_subtitles(tmp_path, speech, caplog, kind):
    time, lines, is_broken = FakeTime(end=36), lines_of(lag=1), kind == "broken"
    ticks = {"packed": 2**33 - 900_000, "late fMP4": 200_000 * 90_000}.get(kind, 126_000)
    options = f"{FMP4} -output_ts_offset 200000 -hls_segment_options movflags=+frag_discont" * (
        kind == "late fMP4"
    )
    segments = (
        packed(tmp_path, ticks) if kind == "packed" else segments_of(tmp_path, NEWS, 6, options)
    )
    sound = HlsStation(tmp_path, segments, lambda: time.now, -14)
    sound.header = '#EXT-X-MAP:URI="init.mp4"\n' * bool(options)
    parts = [(f"{number}.vtt", 6) for number in range(7)]
    for number, (name, _) in enumerate(parts):
        own = [(at + 100, text) for at, text in lines if number * 6 - 1.5 < at < number * 6 + 6]
        text = (
            f"WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:{ticks % 2**33},LOCAL:00:01:40.000\n\n{sub_rip(own)}"
        )
        (tmp_path / name).write_text("<html>" if is_broken else text)
    subtitles = HlsStation(tmp_path, parts, lambda: time.now, -14)
    (tmp_path / "master").write_text(
        '#EXTM3U\n#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="D",LANGUAGE="de",URI="de"\n'
        '#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="E",LANGUAGE="en",URI="en-live"\n'
        '#EXT-X-STREAM-INF:BANDWIDTH=90000,SUBTITLES="s"\nlive\n'
    )
    cues, seconds = [], 0
    with web_server(lambda r: (subtitles if "en-" in r.path else sound)(r)) as server:
        stream = LiveStream(
            f"http://{server.address}/master", Session(Choice(), Trust(), time.clock, time)
        )
        with suppress(AudioError):
            for block in stream.blocks():
                for thread in [each for each in threading.enumerate() if each.name == "subtitles"]:
                    thread.join()
                seconds += len(block.samples) / RATE
                cues += stream.decoder.new_cues()
    cues += stream.decoder.new_cues(is_last=True)
    assert seconds == pytest.approx(len(speech) / RATE, abs=0.25)
    assert caplog.text.count("can't be read") == is_broken
    wanted = [] if is_broken else [(pytest.approx(at, abs=0.2), t) for at, t in lines if at < 42]
    assert [(cue.start, cue.text) for cue in cues] == wanted


def test_a_kept_picture_is_the_cheapest_good_one_that_comes_with_its_sound():
    variants = {
        "sound": 'BANDWIDTH=64000,CODECS="mp4a.40.2"',
        "small": "BANDWIDTH=800000,RESOLUTION=640x360",
        "good": "BANDWIDTH=3000000,RESOLUTION=1280x720",
        "huge": "BANDWIDTH=9000000,RESOLUTION=1920x1080",
        "mute": 'BANDWIDTH=2000000,RESOLUTION=1280x720,CODECS="avc1.4d401f"',
    }
    lines = (f"#EXT-X-STREAM-INF:{info}\n{name}\n" for name, info in variants.items())
    master = parsed("#EXTM3U\n" + "".join(lines), "http://127.0.0.1/")
    firsts = [next(ranked(master, Choice(), with_picture=wanted))[0] for wanted in (False, True)]
    assert firsts == ["sound", "good"]


def test_variables_and_a_key_inside_the_playlist(tmp_path, speech):
    (tmp_path / "key").write_bytes(key := bytes(range(240, 256)))
    address = f"data:application/octet-stream;base64,{base64.b64encode(key).decode()}"
    (tmp_path / "about").write_text(f"{address}\n{tmp_path / 'key'}\n")
    segments_of(tmp_path, NEWS, 12, f"-hls_key_info_file {tmp_path / 'about'}")
    media = re.sub(r"(?m)^s(\d)", r"{$start}\1?t={$token}", (tmp_path / "s.m3u8").read_text())
    defined = '#EXT-X-DEFINE:IMPORT="start"\n#EXT-X-DEFINE:QUERYPARAM="token"\n#EXT-X-VERSION'
    files = {f"/{path.name}?t=7": path.read_bytes() for path in tmp_path.iterdir()}
    files["/s.m3u8?token=7"] = media.replace("#EXT-X-VERSION", defined).encode()
    files["/live"] = (
        b'#EXTM3U\n#EXT-X-DEFINE:NAME="start",VALUE="s"\n'
        b"#EXT-X-STREAM-INF:BANDWIDTH=90000\n{$start}.m3u8?token=7\n"
    )
    heard = record(lambda request: request.reply(files[request.path]), FakeTime(end=5))
    assert len(heard.samples) == pytest.approx(len(speech), abs=RATE // 4)
