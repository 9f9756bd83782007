"""Setting a box up with no file opened: by command, by the API and on the page."""

import json
import os
import re
import subprocess
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from types import SimpleNamespace
from urllib.parse import urlsplit

import jsonschema
import numpy as np
import pytest
from playwright.sync_api import expect

from earmark.device.demo import BULLETIN
from earmark.device.settings import load_settings
from earmark.search import Filter
from tests.browsers import ask, chromium, page_in, serious_findings
from tests.device.web.described import SETTINGS_ROUTES, closed
from tests.media import RATE, ffmpeg
from tests.podcasts import podcast
from tests.rigs import overheard, sound_server, web_server
from tests.stations import free_port, icecast, on_air
from tests.support.running import EARMARK, daemon, until

PHONE = {"viewport": (390, 844), "touch": True}
SETTINGS = "[archive]\nleast_free_gb = 0\npiece_minutes = 0.2\n"


def guide_from(now):
    def date(seconds):
        return f"{datetime.fromtimestamp(now + seconds, UTC):%Y%m%d%H%M%S} +0000"

    slots = [(-600, 3000, "Harbour News"), (3000, 6000, "The Final"), (6000, 9000, "Quiz")]
    entries = "".join(
        f'<programme start="{date(a)}" stop="{date(b)}" channel="h.example"><title>{title}</title>'
        "</programme>"
        for a, b, title in slots
    )
    return f'<tv><channel id="h.example"/>{entries}</tv>'.encode()


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """An Icecast station, a podcast, and a line-up with its guide."""
    work = tmp_path_factory.mktemp("sources")
    ffmpeg("-stream_loop", 9, "-i", BULLETIN, sound := work / "long.mp3")
    with ExitStack() as stack:
        address = stack.enter_context(icecast(0))
        stack.enter_context(on_air(address, "live", sound, "-c", "copy", "-f", "mp3"))
        station, guide = f"http://{address}/live", guide_from(time.time())

        def answer(handler):
            lineup = f'#EXTM3U url-tvg="http://{handler.headers["Host"]}/guide"\n'
            lineup += f'#EXTINF:-1 tvg-id="h.example",Harbour TV\n{station}\n'
            handler.reply(guide if handler.path == "/guide" else lineup.encode())

        tuner = stack.enter_context(web_server(answer))
        feed = stack.enter_context(podcast(work, "Pangolins")).url
        time.sleep(1)
        yield SimpleNamespace(station=station, feed=feed, lineup=f"http://{tuner.address}/all.m3u")


@pytest.fixture(scope="module")
def started():
    with chromium() as started:
        yield started


@pytest.fixture
def running(tmp_path, monkeypatch):
    monkeypatch.delenv("EARMARK_SETTINGS")  # A command finds the daemon's file by itself.
    with daemon(tmp_path, "--port", free_port(), settings=SETTINGS) as running:
        yield running


def states(running):
    return {source["channel"]: source["state"] for source in running.health["sources"]}


def position(page):
    return page.evaluate("document.querySelector('audio')?.currentTime ?? 0")


def test_commands_take_effect_with_no_gap(earmark, running, sources, library, tmp_path):
    assert "sound peaks at" in earmark("channel", "add", "radio", sources.station).err
    until(lambda: states(running) == {"radio": "recording"})
    assert 'it is the podcast "Harbour"' in earmark("channel", "add", "pod", sources.feed).err
    tomorrow = time.strftime("%a", time.localtime(time.time() + 2 * 86_400))
    assert earmark("channel", "import", sources.lineup, "--hours", tomorrow).status == 0
    assert "the daemon has taken it up" in earmark("settings", "set", "archive.keep_days", 9).err
    assert earmark("channel", "change", "radio", "--keep-days", 3).status == 0
    wanted = {"radio": "recording", "pod": "watching", "Harbour TV": "resting"}
    until(
        lambda: states(running) == wanted and library.search("hospital", only=Filter(channel="pod"))
    )
    assert running.health["healthy"]
    assert earmark("channel", "pause", "pod").status == 0
    until(lambda: states(running)["pod"] == "paused")
    assert earmark("channel", "change", "harbour tv", "--unset", "hours").status == 0
    until(lambda: states(running)["Harbour TV"] == "recording")
    assert earmark("channel", "remove", "Harbour TV").status == 0
    assert [row["state"] for row in earmark("channel", "list", "--json").rows] == [
        "recording",
        "paused",
    ]
    assert earmark("status", "--json").rows[0]["gaps"] == []
    assert running.log.count("radio: recording") == 1

    with sound_server(tmp_path / "pulse") as env, overheard(env, heard := tmp_path / "heard"):
        command = [*EARMARK, "play", "--channel", "radio", "--since", "5s"]
        with subprocess.Popen(command, env=os.environ | env, stderr=subprocess.PIPE) as player:
            until(lambda: np.count_nonzero(np.fromfile(heard, np.float32)) > 9 * RATE)
            earmark("channel", "pause", "radio")
            assert player.wait(30) == 0
            assert b"the recording ends here" in player.stderr.read()


def test_pairing_opens_the_page_to_a_token_and_revoking_closes_it(earmark, running, started):
    (token,) = re.findall(r"/browse\?token=([\w-]{32})\n", (paired := earmark("pair")).out)
    assert "█" in paired.out
    port = urlsplit(
        until(lambda: "0.0.0.0" in (url := running.health["screen"] or "") and url)
    ).port
    here = SimpleNamespace(health={"screen": f"http://127.0.0.1:{port}/"})
    assert ask(here, "/api/channels")[0] == 200
    for headers in {"Host": "box.local"}, {"X-Forwarded-For": "192.168.1.9"}:
        assert ask(here, "/api/channels", **headers)[0] == 401
    assert token in earmark("pair").out

    proxied = {"extra_http_headers": {"X-Forwarded-For": "192.168.1.9"}, "locale": "ja"}
    with page_in(started, here, 'browse?q="><b>harbour', **proxied, **PHONE) as page:
        expect(page.locator("h2")).to_have_text("この端末はまだ登録されていません")
        assert serious_findings(page) == []
        for typed in "wrong", f" {token} ":
            page.get_by_label("トークン").fill(typed)
            page.get_by_role("button").tap()
        expect(page.get_by_role("searchbox")).to_have_value('"><b>harbour')
        assert token not in page.url
    assert earmark("pair", "--revoke").status == 0
    assert "0.0.0.0" not in str(running.health["screen"])
    until(lambda: running.health["screen"] == here.health["screen"])
    assert ask(here, "/api/channels", Host="box.local", Authorization=f"Bearer {token}")[0] == 403


def test_the_routes_keep_to_their_description_and_their_limits(running, sources, tmp_path):
    paths, called = ask(running, "/api/openapi.json")[1]["paths"], set()

    def call(name, status=200, /, **body):
        called.add(path := f"/api/{name}")
        answered, reply = ask(running, path, body or None)
        assert (answered, "secret" in json.dumps(reply)) == (status, False), reply
        (operation,) = paths[path].values()
        content = operation["responses"]["2XX" if status == 200 else "default"]["content"]
        jsonschema.validate(reply, closed(content["application/json"]["schema"]))
        return reply

    before = (file := tmp_path / "settings.toml").read_text()
    for source in (
        f"folder:{tmp_path}",
        f"file:{BULLETIN}",
        f"file://{BULLETIN}",
        "-",
        "file:/a://b",
    ):
        call("channel/add", 400, name="x", source=source, force=True)
        call("lineup", 400, source=source)
        call("settings/set", 400, guide=source)
    call("channel/add", 400, name="x", source=sources.station, ca_file=str(file))
    call("settings/set", 400, model=str(tmp_path))
    call("settings/set", 400, command=["true"])
    assert "refused" in call("channel/add", 400, name="x", source="http://127.0.0.1:1/")["error"]
    assert file.read_text() == before

    private = "http://me:secret@127.0.0.1:1/secret?secret|Referer=secret"
    call("channel/add", name="x", source=private, force=True, paused=True)
    call("channel/change", name="x", paused=False, hours="6-9", keep_days=0)
    assert call("settings")["channels"][0]["keep_days"] == 0
    always = call("channel/remove", name="x")["days_held"]
    assert call("lineup", source=sources.lineup)["stations"][0]["name"] == "Harbour TV"
    assert call("channel/import", source=sources.lineup, take=["Harbour TV"])["guide"]
    final = until(lambda: call("upcoming")["programmes"])[0]
    call("upcoming/pin", channel="Harbour TV", at=final["started_at"])
    assert [each["pinned"] for each in call("upcoming")["programmes"]] == [True, False]
    call("channel/change", name="Harbour TV", hours="00:00-12:00")
    assert call("settings")["days_held"] == pytest.approx(2 * always, rel=0.05)
    assert call("settings/set", most_gb=1, no_guide=True)["days_held"] == pytest.approx(
        7.7, abs=0.3
    )
    assert (load_settings(file).guide.source, called >= SETTINGS_ROUTES) == (None, True)


def test_an_unreachable_channel_is_not_taken_for_none(earmark, running, started):
    earmark("channel", "add", "tv", "http://127.0.0.1:1/", "--force")
    for path in "", "browse":
        with page_in(started, running, path, locale="en-GB") as page:
            expect(page.locator("main")).to_contain_text("No channel has given any sound")
            expect(page.locator("main")).not_to_contain_text("Add a channel")


def test_a_new_user_on_a_phone(running, sources, started, library, tmp_path):
    with page_in(started, running, "browse", locale="en-GB", **PHONE) as page:
        page.get_by_role("link", name="Open the settings").tap()
        adding = page.get_by_role("form", name="Add a channel")
        for name, source, said in (
            ("radio", sources.station + "x", "404"),
            ("radio", sources.station, "Sound peaks at"),
            ("pod", sources.feed, "It is the podcast"),
        ):
            adding.get_by_label("Name", exact=True).fill(name)
            adding.get_by_label("Source", exact=True).fill(source)
            adding.get_by_role("button", name="Add").tap()
            expect(page.locator("body")).to_contain_text(said)
        page.get_by_label("Address of the line-up").fill(sources.lineup)
        page.get_by_role("button", name="List its stations").tap()
        page.get_by_role("button", name="Record these").tap()
        expect(page.locator(".channel h3")).to_have_text(["radio", "pod", "Harbour TV"])
        page.locator(".channel summary").first.tap()
        changing = page.get_by_role("form", name="Change: radio")
        changing.get_by_label("Hours").fill("mon-sun")
        assert serious_findings(page) == []
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        changing.get_by_role("button", name="Save").tap()
        expect(page.locator(".channel").first).to_contain_text("· mon-sun")
        expect(page.locator("#retention")).to_contain_text(re.compile(r"about [\d,]+ days"))

        until(lambda: sum(r.seconds for r in library.recordings() if r.channel == "Harbour TV") > 5)
        page.get_by_role("button", name="Listen live: Harbour TV").tap()
        expect(page.locator("#programme-title")).to_have_text("Harbour News")
        first, source = until(lambda: position(page)), page.locator("audio").get_attribute("src")
        # That is beyond what had been recorded, and into another piece, in one unbroken sound.
        until(lambda: position(page) > first + 14, seconds=40)
        assert page.locator("audio").get_attribute("src") == source
        page.get_by_role("button", name="Keep the series").tap()
        expect(page.locator("#programme .badge").last).to_have_text("kept")

        page.get_by_role("link", name="Programmes").tap()
        page.get_by_role("link", name="Coming up").tap()
        expect(page.locator(".card").first).to_contain_text("Harbour News · Harbour TV")
        (keep := page.get_by_role("button", name="Keep: The Final")).tap()
        expect(keep).to_have_attribute("aria-pressed", "true")
        assert serious_findings(page) == []
    for channel in "radio", "pod", "Harbour TV":
        until(lambda: library.search("hospital OR icebreaker", only=Filter(channel=channel)))  # noqa: B023
    assert load_settings(tmp_path / "settings.toml").channel[0].hours == "mon-sun"
