"""The piece writer and the indexer under a clock that the test moves, and their pieces."""

import shutil
import threading
import time

import numpy as np
import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

from earmark.device.daemon.alerting.alerts import Alerts
from earmark.device.demo import BULLETIN
from earmark.device.settings import Watch
from earmark.dsp.decode import read_file
from earmark.dsp.ogg import BITS_A_SECOND, OpusDecoder, OpusEncoder
from earmark.search import Filter
from earmark.search.archive.retention import Retention
from earmark.search.handle import LibraryHandle
from earmark.search.storage.database import Database
from tests.device.box import NOON, Box
from tests.media import RATE, ffmpeg
from tests.rigs import delay_in, web_server
from tests.support.running import until

GUIDE = """<?xml version="1.0" encoding="UTF-8"?><tv>
<channel id="c1.example"><display-name>TV</display-name></channel>
<programme channel="c1.example" start="202603011200"><title>Harbour &amp; Sea</title></programme>
<programme channel="c1.example" start="20260301130020 +0100" stop="20260301220000 +0900">
<title>Animal Hour</title></programme></tv>"""
GB_A_SECOND = BITS_A_SECOND / 8e9


@pytest.mark.parametrize("seed", range(5))
def test_ogg_round_trip_from_any_start_in_any_blocks(speech, tmp_path, seed):
    random = np.random.default_rng(seed)
    samples, encoder = speech[: random.integers(4 * RATE, 6 * RATE)], OpusEncoder()
    blocks = filter(len, np.split(samples, np.sort(random.integers(len(samples), size=9))))
    data = encoder.header({}) + b"".join(map(encoder.encode, blocks)) + encoder.finish()
    (tmp_path / "a.opus").write_bytes(data)
    assert len(read_file(tmp_path / "a.opus")) == len(samples)
    start, step = random.integers(3 * RATE), random.integers(1, 3000)
    decoder = OpusDecoder(start)
    heard = np.hstack(
        [x for i in range(0, len(data), step) for x in decoder.feed(data[i : i + step])]
    )
    assert (len(heard), decoder.is_whole, decoder.lost_samples) == (len(samples) - start, True, 0)
    assert delay_in(samples, heard) * RATE == pytest.approx(start, abs=1)


def test_speech_is_searchable_within_15_seconds_of_audio(library, speech):
    box, behind = Box(library.folder), []
    for second in np.split(np.concatenate([speech[: 30 * RATE]]), 30):
        box.hear(second)
        behind.append(box.now - library.totals().audio_seconds)
    assert max(behind) < 12
    box.now += 3
    box.catch_up()
    assert library.totals().audio_seconds > 28.5


@pytest.mark.parametrize("jump", [86_400 * 400, -7200])
def test_a_clock_that_is_set_dates_the_run_again(library, speech, jump):
    box = Box(library.folder)
    box.hear(speech[: 20 * RATE])
    box.offset += jump
    box.hear(speech[20 * RATE :])
    dates = [piece.started_at for piece in library.recordings()]
    assert dates == pytest.approx(NOON + jump + np.array([0, 12, 24, 36]), abs=0.01)


def test_a_boot_in_the_past_keeps_the_order(archive, speech):
    box = Box(archive.folder, wall=NOON - 3000)
    box.hear(speech[: 3 * RATE])
    *_, before, after = archive.recordings()
    assert after.started_at >= before.started_at + before.seconds - 0.01
    box.offset = NOON + 600
    box.catch_up()
    assert archive.recordings()[-1].started_at == pytest.approx(NOON + 600, abs=0.01)


def test_a_slow_crystal_and_a_pause_keep_later_times_right(library):
    box = Box(library.folder)
    box.hear(np.zeros(60 * RATE, np.float32), pace=1.01)
    box.now += 100
    box.hear(np.zeros(2 * RATE, np.float32))
    assert library.recordings()[-2].started_at == pytest.approx(NOON + 48 * 1.01, abs=0.15)
    assert library.recordings()[-1].started_at == pytest.approx(NOON + 160.6, abs=0.01)


@pytest.mark.parametrize(
    ("limits", "days_later", "left"),
    [
        (Retention(least_free_gb=0), 999, [1, 2, 3, 4]),
        (Retention(keep_days=1, least_free_gb=0), 1 + 40 / 86_400, [2, 4]),
        (Retention(most_gb=36.6 * GB_A_SECOND, least_free_gb=0), 0, [2, 3, 4]),
        (Retention(least_free_gb=1e9), 0.5, [1, 2, 3, 4]),
        (Retention(least_free_gb=1e9), 2, [2]),
    ],
)
def test_retention(archive, limits, days_later, left):
    pieces = archive.recordings()
    archive.pin(2)
    mine = pieces[0].path.with_name("000000-20200101T000000Z.opus")
    archive.index(shutil.copy(BULLETIN, mine), started_at=0)
    list(limits.apply(Database(archive.folder), NOON + days_later * 86_400))
    assert [r.id for r in archive.recordings()] == [*left, 5]
    assert [piece.id for piece in pieces if piece.path.exists()] == left
    assert mine.exists()


def test_a_file_put_in_a_piece_s_place_is_never_deleted(archive):
    path = shutil.copy(BULLETIN, archive.recording(1).path)
    archive.remove(1)
    assert path.exists()


def test_list_remove_pin_and_reindex(archive, earmark):
    assert earmark("remove", 3, 99).status == 2
    assert earmark("pin", 1).status == earmark("remove", archive.recording(3).path).status == 0
    assert "0 recordings to index" in earmark("reindex").err
    before = earmark("list", "--json").rows
    assert [(row["id"], row["pinned"]) for row in before] == [(1, True), (2, False), (4, False)]
    assert "3 recordings to index" in earmark("reindex", "--gate", "off").err
    for old, new in zip(before, earmark("list", "--json").rows, strict=True):
        assert new == old | {"gate": "off", "kept_seconds": new["seconds"]}
    assert len(archive.search("Branzovsky")) == 2
    assert "(pinned)" in earmark("list").out


def test_guide_and_filters(archive, earmark, monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    time.tzset()
    with web_server(lambda request: request.reply(GUIDE.encode())) as server:
        assert earmark("guide", f"http://{server.address}/").out == "2 programmes\n"
    archive.index(BULLETIN, channel="radio", title="Sea shanties", started_at=NOON + 86_400)

    def titles(*options):
        return sorted(
            row["programme"] for row in earmark("search", "--json", "Branzovsky", *options).rows
        )

    both = ["Animal Hour", "Harbour & Sea"]
    assert titles("--channel", "TV") == titles("--date", "2026-03-01") == both
    assert titles("--programme", "SEA") == ["Harbour & Sea", "Sea shanties", "Sea shanties"]
    assert titles("--until", "2026-03-01 12:00:20") == ["Harbour & Sea"]
    assert titles("--channel", "tv", "--near", "hospital", "--within", 15) == ["Animal Hour"]
    assert titles("--near", "hospital", "--near", "submarine") == []
    assert "Sun 2026-03-01 12:00:05  tv  Harbour & Sea" in earmark("search", "Branzovsky").out
    assert "did you mean radio?" in earmark("search", "x", "--channel", "radoi").err
    assert archive.search("Branzovsky", only=Filter(since=NOON + 2e5)) == []


@pytest.mark.parametrize("suffix", ["wav", "mp3", "opus", "m4a"])
def test_clip_command(archive, earmark, tmp_path, speech, suffix):
    path = tmp_path / f"a.{suffix}"
    assert earmark("clip", "--at", 3, "0:01", "-o", path).status == 0
    assert delay_in(speech, read_file(path)) == pytest.approx(22, abs=0.07)
    assert "--force" in earmark("clip", "hospital", "-o", path).err
    assert earmark("clip", "submarine", "-o", path, "--force").status == 1


@pytest.mark.parametrize("suffix", ["mkv", "ts", "mp3", "mp4"])
def test_clips_from_files(library, tmp_path, speech, suffix):
    ffmpeg("-i", BULLETIN, "-ar", 48000, tmp_path / f"a.{suffix}")
    library.index(tmp_path / f"a.{suffix}")
    (hit,) = library.search("hospital")
    library.clip(hit, tmp_path / "clip.wav")
    assert delay_in(speech, read_file(tmp_path / "clip.wav")) == pytest.approx(
        hit.start - 3, abs=0.05
    )


def test_a_video_opens_in_kodi_or_mpv(library, earmark, tmp_path, monkeypatch):
    film = tmp_path / "-film.mkv"
    ffmpeg("-i", BULLETIN, "-f", "lavfi", "-i", "color=size=64x48:rate=1:duration=40", film)
    library.index(film)
    (hit,) = library.search("hospital")
    with web_server(lambda request: request.reply(b'{"result": "OK"}')) as kodi:
        (tmp_path / "s").write_text(f'player.kodi = "http://{kodi.address}"')
        assert earmark("play", "hospital", "--settings", tmp_path / "s").status == 0
    (call,) = kodi.posts
    assert (call["method"], call["params"]["item"]) == ("Player.Open", {"file": str(film)})
    assert call["params"]["options"]["resume"]["seconds"] == int(hit.start - 3)
    (tmp_path / "mpv").write_text(f'#!/bin/sh\necho "$@" > {tmp_path}/arguments')
    (tmp_path / "mpv").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert earmark("play", "hospital").status == 0
    assert (
        tmp_path / "arguments"
    ).read_text() == f"--start={hit.start - 3:.2f} --aid=1 -- {film}\n"


def test_led(archive, monkeypatch):
    monkeypatch.setattr(Device, "pin_factory", MockFactory())
    database = Database(archive.folder)
    database.connection.rows(
        "INSERT INTO alerts (recording, term, start, end, score) VALUES (1, 'x', 1, 2, 0.9)"
    )
    watches = [Watch("x", led=26, led_seconds=0.1)]
    alerts = Alerts(lambda: watches, LibraryHandle(archive.folder), threading.Event())
    alerts.send_next(alerts.worker)
    alerts.send_next(alerts.worker)
    until(lambda: [state.state for state in Device.pin_factory.pin(26).states] == [0, 1, 0])
