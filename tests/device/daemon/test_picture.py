"""A channel's kept broadcast, from the source to the page, the player and a clip."""

import io
import json
import os
import signal
import time
import urllib.request

import pytest
from playwright.sync_api import expect

from earmark.device.demo import BULLETIN
from tests.browsers import ask, browser
from tests.captions import captioned
from tests.films import (
    KEY_SECONDS,
    assert_clip,
    deaf_and_blind_mpv,
    film,
    heard_from,
    times_shown,
)
from tests.rigs import web_server
from tests.stations import HlsStation, segments_of
from tests.support.running import daemon, until


def channel(source, more=""):
    return (
        f'[[channel]]\nname = "tv"\nsource = "{source}"\nvideo_days = 2\n'
        f"[archive]\npiece_minutes = 0.1\nleast_free_gb = 0\n{more}"
    )


def kept(library):
    return b"".join(p.read_bytes() for p in sorted(library.folder.glob("archive/tv/video/*.ts")))


def moment_of(library, hit):
    return hit.start + sum(r.seconds for r in library.recordings() if r.id < hit.recording_id)


@pytest.fixture(scope="module")
def broadcast(tmp_path_factory):
    path = tmp_path_factory.mktemp("broadcast") / "a.ts"
    return film(path, "libx264", "aac", "-muxrate", 400_000, second_track=True).read_bytes()


@pytest.fixture
def recorded_tv(tmp_path, library, broadcast):
    with daemon(tmp_path, settings=channel("-")) as running:
        running.feed(broadcast[: len(broadcast) // 2])
        time.sleep(6.5)  # The next bytes go into another file.
        running.feed(broadcast[len(broadcast) // 2 :])
        assert running.end(None) == 0
    (hit,) = library.search("hospital")
    return moment_of(library, hit)


def test_it_is_kept_as_it_came_and_plays_across_pieces(
    tmp_path, library, earmark, monkeypatch, speech, broadcast, recorded_tv
):
    assert kept(library) == broadcast
    assert len(list(library.folder.glob("archive/tv/video/*.ts"))) > 1
    assert len(library.recordings()) == 7
    monkeypatch.setenv(*deaf_and_blind_mpv(tmp_path, seconds=25).popitem())
    monkeypatch.setenv("http_proxy", "http://127.0.0.1:1")
    for path in library.folder.glob("archive/tv/video/*.ts"):
        os.utime(path, (0, 0))  # The recording is long over.
    assert earmark("play", "hospital").status == 0
    start, seconds = heard_from(speech, tmp_path / "heard.wav")
    assert start == pytest.approx(recorded_tv - 3, abs=0.3)
    assert start + seconds == pytest.approx(min(start + 25, 41.5), abs=0.5)
    for piece in library.recordings()[:-2]:
        clip = tmp_path / f"{piece.id}.mp4"
        options = ["--at", piece.id, "0.5", "--before", 0, "--after", 11, "-o", clip]
        assert earmark("clip", *options).status == 0
        assert_clip(speech, clip, (piece.id - 1) * 6 + 0.5, (piece.id - 1) * 6 + 11.5)
    assert "picture 0.00 GB" in earmark("status").out
    earmark("remove", *(piece.id for piece in library.recordings()))
    assert list(library.folder.glob("archive/tv/video/*")) == []


def test_kodi_gets_a_stream_from_the_key_frame_and_the_right_sound(
    tmp_path, library, earmark, recorded_tv
):
    playing, shown = [], []

    def answer(request):
        call = kodi.posts[-1]
        if call["method"] == "Player.Open":
            playing.append(address := call["params"]["item"]["file"])
            with urllib.request.urlopen(address) as response:
                shown.extend(times_shown(io.BytesIO(response.read(400_000))))
            with pytest.raises(OSError, match="404"):
                urllib.request.urlopen(address.replace("/Earmark", "0/Earmark"))
        methods = [each["method"] for each in kodi.posts]
        # Like the real one, it forgets the first choice of a sound.
        result = {
            "item": {"file": playing[0] if methods.count("Player.GetItem") < 6 else ""},
            "audiostreams": [{}, {}],
            "currentaudiostream": {"index": int(methods.count("Player.SetAudioStream") > 1)},
            "time": {"seconds": len(methods)},
        }
        request.reply(json.dumps({"result": result}).encode())

    with web_server(answer) as kodi:
        (tmp_path / "s").write_text(f'player.kodi = "http://{kodi.address}"')
        assert earmark("play", "hospital", "--settings", tmp_path / "s").status == 0
    assert recorded_tv - 3.3 - KEY_SECONDS < shown[0] < recorded_tv - 2.7
    chosen = [each["params"] for each in kodi.posts if each["method"] == "Player.SetAudioStream"]
    assert [each["stream"] for each in chosen] == [1, 1]


def test_from_a_server_to_the_keypad_the_still_the_snippet_and_mpv(tmp_path, library, speech):
    data = captioned(tmp_path, "h264 roll-up")[0].read_bytes()
    with web_server(lambda request: request.reply(data)) as station:
        settings = channel(f"http://{station.address}/tv", '[player]\nmpv = ["mpv"]\n')
        with (
            daemon(tmp_path, settings=settings, env=deaf_and_blind_mpv(tmp_path)) as running,
            browser(running) as page,
        ):
            (hit,) = until(lambda: [h for h in library.search("hospital") if h.snippet])
            assert running.health["sources"][0]["video_gb_a_day"] == pytest.approx(
                len(data) / 52 * 86_400 / 1e9, rel=0.2
            )
            for key in "46774825":
                page.keyboard.press(key)
            expect(page.locator("#items li").first.locator("mark")).to_have_text("hospital")
            still = page.locator("#items li").first.locator(".still img")
            expect(still).to_have_js_property("naturalWidth", 320)
            page.keyboard.press("#")
            page.keyboard.press("1")
            until((tmp_path / "heard.wav").exists)
            # mpv has played its six seconds and quit, and the list is back.
            until(lambda: ask(running, "/api/state")[1]["screen"] == "hits")
            assert page.locator("#audio").get_attribute("src") is None
            for query in f"recording={hit.recording_id}&seconds=900", "recording=999":
                assert ask(running, f"/api/still?{query}")[0] == 404
    start, seconds = heard_from(speech, tmp_path / "heard.wav")
    assert (start, seconds) == pytest.approx((moment_of(library, hit) - 3, 6), abs=0.3)


def test_a_player_that_fails_leaves_the_sound_to_the_page(tmp_path, library):
    library.index(film(tmp_path / "a.mkv"))
    with daemon(tmp_path, settings='[player]\nmpv = ["false"]\n') as running:
        ask(running, "/api/text", {"text": "hospital"})
        until(lambda: ask(running, "/api/state")[1]["items"])
        assert ask(running, "/api/choose", {"index": 0})[1]["playing"]["in_player"]
        until(lambda: not ask(running, "/api/state")[1]["playing"]["in_player"])
        until(lambda: "mpv ended with status 1" in running.log)


def test_a_picture_that_cannot_be_written_costs_no_sound(tmp_path, library, speech, broadcast):
    (library.folder / "archive/tv").mkdir(parents=True)
    (library.folder / "archive/tv/video").write_text("in the way")
    with daemon(tmp_path, settings=channel("-")) as running:
        running.feed(broadcast)
        until(
            lambda: "picture: some is not kept" in (running.health["sources"][0]["problem"] or "")
        )
        assert running.end(None) == 0
    assert library.totals().audio_seconds == pytest.approx(41.5, abs=0.2)


def test_a_source_without_a_picture_says_so(tmp_path):
    with daemon(tmp_path, settings=channel("-")) as running:
        running.feed(BULLETIN.read_bytes())
        until(lambda: "not MPEG-TS" in (running.health["sources"][0]["problem"] or ""))


def test_a_kill_leaves_the_picture_of_what_was_heard(tmp_path, library, earmark, speech, broadcast):
    for part in broadcast[: len(broadcast) // 2], broadcast:
        with daemon(tmp_path, settings=channel("-")) as running:
            count = len(library.recordings())
            running.feed(part)
            until(lambda count=count: len(library.recordings()) >= count + 3)
            running.end(signal.SIGKILL)
    for first in 1, next(r.id for r in library.recordings()[1:] if not r.follows):
        options = ["--at", first, 3, "--before", 0, "--after", 7, "--force"]
        assert earmark("clip", *options, "-o", tmp_path / "a.mkv").status == 0
        assert_clip(speech, tmp_path / "a.mkv", 3, 10)


def test_the_picture_of_hls_is_kept_from_segment_to_segment(tmp_path, library, earmark, speech):
    source = ["-i", film(tmp_path / "a.ts"), "-c:v", "copy"]
    station = HlsStation(tmp_path, segments_of(tmp_path, source, 6), time.time, time.time() - 19)
    station.dated_from = time.time() - 19
    with (
        web_server(station) as server,
        daemon(tmp_path, settings=channel(f"http://{server.address}/live")),
    ):
        until(lambda: library.totals().audio_seconds > 17)
        first = library.recordings()[0]
        start, clip = first.started_at - station.dated_from, tmp_path / "a.mp4"
        options = ["--at", first.id, 3, "--before", 0, "--after", 11, "-o", clip]
        assert earmark("clip", *options).status == 0
    assert_clip(speech, clip, start + 3, start + 14)


def test_a_reload_starts_and_stops_the_keeping_without_a_gap(tmp_path, library, earmark, broadcast):
    third, off = len(broadcast) // 3, channel("-").replace("video_days = 2", "")
    with daemon(tmp_path, settings=off) as running:
        for part, settings in enumerate([channel("-"), off]):
            running.feed(broadcast[part * third :][:third])
            until(lambda part=part: len(library.recordings()) >= 3 + 2 * part)
            (tmp_path / "settings.toml").write_text(f"{settings}[words]\nenabled = false")
            assert earmark("reload").status == 0
        running.feed(broadcast[2 * third :])
        assert running.end(None) == 0
    assert kept(library) in broadcast
    assert len(kept(library)) == pytest.approx(third, rel=0.2)
    assert library.totals().audio_seconds == pytest.approx(41.5, abs=0.2)
    assert all(piece.follows for piece in library.recordings()[1:])


SHOWN = """() => {
  const audio = document.querySelector("audio");
  const video = document.querySelector("video:not([hidden])");
  if (!video || video.paused || video.seeking || video.readyState < 2) return null;
  const canvas = new OffscreenCanvas(1, 1).getContext("2d");
  canvas.drawImage(video, 0, 0, 1, 1);
  return [audio.currentTime, (canvas.getImageData(0, 0, 1, 1).data[1] * 219 / 255 - 4) / 5];
}"""


def test_the_page_plays_the_kept_picture_in_step_with_the_sound(recorded_tv, tmp_path):
    with (
        daemon(tmp_path, settings="[archive]\nleast_free_gb = 0") as running,
        browser(running, path="browse?recording=1&at=3") as page,
    ):
        expect(page.locator(".poster")).to_be_visible()
        page.evaluate("document.querySelector('audio').play()")
        # The second lies past the end of the first stretch of picture, and the third before it.
        for sought, reached in (3, 4), (20, 25), (1, 2):
            page.evaluate(f"document.querySelector('audio').currentTime = {sought}")
            heard, shown = until(lambda: (now := page.evaluate(SHOWN)) and now[0] > reached and now)  # noqa: B023
            assert shown == pytest.approx(heard, abs=0.8)
        expect(page.locator(".poster")).to_be_hidden()


def test_a_picture_that_the_browser_cannot_decode_stays_a_still(library, tmp_path):
    library.index(film(tmp_path / "old.ts", "mpeg2video", "mp2"))
    with daemon(tmp_path) as running, browser(running, path="browse?recording=1&at=3") as page:
        expect(page.locator(".poster")).to_be_visible()
        with page.expect_response("**/api/picture*"):
            page.evaluate("document.querySelector('audio').play()")
        until(lambda: page.evaluate("document.querySelector('audio').currentTime") > 5)
        expect(page.locator("video")).to_have_count(0)
        expect(page.locator(".poster")).to_be_visible()
