"""From presses on each kind of remote to sound at the right second."""

import json
import os
import shutil
import subprocess
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory, MockPin
from playwright.sync_api import expect

from earmark.device.daemon.frontend import Frontend
from earmark.device.demo import BULLETIN
from earmark.device.remote.evdev import EVENT
from earmark.device.remote.view import view_of
from earmark.device.settings import Remote, Screen, Settings
from earmark.dsp.decode import read_file
from earmark.search import Library
from earmark.search.handle import LibraryHandle
from tests.browsers import ask, browser
from tests.media import JAPANESE, RATE
from tests.rigs import delay_in, overheard, sound_server
from tests.support.media import write_wav
from tests.support.running import daemon, until

PRESSES = "46774825#1"  # hospital, done, play the first
TITLE = "<img src=x onerror=alert(1)> News"


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    with Library(tmp_path_factory.mktemp("frontend")) as library:
        library.index(BULLETIN, channel="Harbour FM", title=TITLE, started_at=1_772_366_400)
        library.index(JAPANESE, language="ja")
        return library.folder, library.search("hospital")[0]


@pytest.fixture
def hit(filled, tmp_path):
    shutil.copytree(filled[0], tmp_path / "library")
    return filled[1]


def assert_playing(view, hit):
    playing = until(lambda: view()["playing"])
    assert view()["spelling"] == "hospital"
    assert playing["marks"] == [hit.start]
    assert playing["position"] == pytest.approx(hit.start - 3, abs=1)


def test_in_chromium(tmp_path, hit, speech):
    with daemon(tmp_path) as running, browser(running) as page:
        expect(page.locator("#overview")).to_contain_text(TITLE)
        page.keyboard.type(PRESSES[:4])
        for key in PRESSES[4:8]:
            page.click(f'[data-key="{key}"]')
        expect(page.locator("#candidates .chosen")).to_have_text("hospital")
        expect(page.locator("#items li").first).to_contain_text(f"{TITLE}Harbour FM")
        page.keyboard.type(PRESSES[8:])
        until(lambda: page.evaluate("audio.currentTime > 0.2 && !audio.paused"))
        (tmp_path / "played.wav").write_bytes(page.request.get(page.evaluate("audio.src")).body())
        played = read_file(tmp_path / "played.wav")
        assert delay_in(speech, played) == pytest.approx(hit.start - 3, abs=0.3)
        expect(page.locator("#timeline i")).to_have_count(1)
        ask(running, "/api/key", {"key": "5"})
        expect(page.locator("#clock")).to_contain_text("Paused")
        assert page.evaluate("audio.paused")
        page.keyboard.type("0submarine\n")
        expect(page.locator("#notice")).to_contain_text("Not found")
        page.keyboard.type("0#5")
        expect(page.locator("#spelling")).to_have_text("数字キーで言葉を入力")
        running.end()
        expect(page.locator("#notice")).to_contain_text("応答しません")


def test_the_browser_s_microphone_and_a_token(tmp_path, hit, speech):
    word = np.pad(
        speech[int((hit.start - 0.6) * RATE) : int((hit.end + 0.1) * RATE)], (RATE, 9 * RATE)
    )
    flags = ["--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream"]
    flags.append(f"--use-file-for-fake-audio-capture={write_wav(tmp_path / 'word.wav', word)}")
    with daemon(tmp_path, settings=f'screen.token = "{"x" * 16}"') as running:
        assert ask(running, "/api/state")[0] == ask(running, "/?token=wrong")[0] == 401
        assert ask(running, "/api/state", Authorization=f"Bearer {'x' * 16}")[0] == 200
        with browser(running, *flags, path=f"?token={'x' * 16}") as page:
            page.hover("#talk")
            page.mouse.down()
            expect(page.locator("#talk.on")).to_be_visible()
            time.sleep(3)
            page.mouse.up()
            expect(page.locator("#items li:not(.doubtful)")).to_contain_text("Harbour FM")
        assert "x" * 16 not in running.log


def test_through_lircd_that_starts_late_to_the_sound_card(tmp_path, hit, speech):
    socket = tmp_path / "lircd"
    (tmp_path / "out").touch()
    command = [
        "/usr/sbin/lircd",
        "--nodaemon",
        "--driver=file",
        f"--device={tmp_path}/out",
        "--allow-simulate",
    ]
    command += [
        f"--output={socket}",
        f"--pidfile={tmp_path}/pid",
        f"--logfile={tmp_path}/lircd.log",
    ]
    settings = f'[remote]\nlircd = "{socket}"\nkeys.KEY_INFO = "#"'
    with (
        sound_server(tmp_path / "pulse") as env,
        daemon(tmp_path, settings=settings, env=env) as running,
    ):
        until(lambda: "cannot reach lircd" in running.log)
        with subprocess.Popen(command) as lircd, overheard(env, tmp_path / "heard"):
            try:
                until(lambda: "lircd remote: working again" in running.log)
                for key in PRESSES:
                    for repeat in ("00", "01"):
                        line = f"0000000000000001 {repeat} KEY_{key.replace('#', 'INFO')} tv"
                        subprocess.run(["irsend", "-d", socket, "SIMULATE", line], check=True)
                assert_playing(lambda: ask(running, "/api/state")[1], hit)
                time.sleep(4)
            finally:
                lircd.terminate()
    last_second = np.fromfile(tmp_path / "heard", np.float32)[-2 * RATE :]
    assert delay_in(speech, last_second) == pytest.approx(hit.start - 0.5, abs=2)


def test_raw_evdev_events_from_a_remote_that_is_plugged_in_twice(tmp_path, hit):
    codes = {"#": 0x20B, "1": 2} | {key: 0x200 + int(key) for key in "23456789"}
    with daemon(tmp_path, settings=f'remote.evdev = ["{tmp_path}/event*"]') as running:
        until(lambda: "waiting for a remote" in running.log)
        for number, presses in enumerate((PRESSES[:5], PRESSES[5:])):
            os.mkfifo(device := tmp_path / f"event{number}")
            events = b"".join(
                EVENT.pack(0, 0, 4, 4, 99)
                + EVENT.pack(0, 0, 1, codes[key], value)
                + bytes(EVENT.size)
                for key in presses
                for value in (1, 2, 0)
            )
            with device.open("wb", buffering=0) as file:
                file.write(events[:31])
                time.sleep(0.1)
                file.write(events[31:])
            device.unlink()
        assert_playing(lambda: ask(running, "/api/state")[1], hit)


class WiredPin(MockPin):
    """A column is low while a closed key joins it to a row that is driven low."""

    closed, reads = set(), 0

    def _change_state(self, value):
        changed = super()._change_state(value)
        self.settle()
        return changed

    def _set_function(self, value):
        super()._set_function(value)
        self.settle()

    def _get_state(self):
        WiredPin.reads += 1
        return super()._get_state()

    def settle(self):
        if self.info.name in [f"GPIO{row}" for row in Matrix.rows]:
            Matrix.settle()


class Matrix:
    rows, columns = (5, 6, 13, 19), (12, 16, 20, 21)
    lock = threading.RLock()

    @classmethod
    def settle(cls):
        if Device.pin_factory is None:  # The pins outlive their test.
            return
        pins = {int(pin.info.name[4:]): pin for pin in Device.pin_factory.pins.values()}
        with cls.lock:
            low = {
                c for r, c in WiredPin.closed if pins[r].function == "output" and not pins[r]._state
            }
            for column in set(cls.columns) & set(pins):
                pins[column].drive_low() if column in low else pins[column].drive_high()

    @classmethod
    def press(cls, key):
        row, column = divmod("123A456B789C*0#D".index(key), 4)
        bounces = [(True, 0.001), (False, 0.001)] * 3
        for closed, seconds in [*bounces, (True, 0.15), *bounces, (False, 0.15)]:
            WiredPin.closed = {(cls.rows[row], cls.columns[column])} if closed else set()
            cls.settle()
            time.sleep(seconds)


@contextmanager
def frontend_with(remote):
    with Library() as library:
        frontend = Frontend(
            lambda **_: LibraryHandle(library.folder),
            lambda: Settings(remote=remote, screen=Screen(enabled=False)),
            dict,
        )
        workers = [worker for worker in frontend.workers if worker.name != "speaker"]
        for worker in workers:
            worker.start()
        try:
            yield frontend
        finally:
            frontend.close()


@pytest.mark.parametrize("columns", [3, 4])
def test_a_bouncing_matrix_on_mock_pins(hit, monkeypatch, columns):
    monkeypatch.setattr(Device, "pin_factory", MockFactory(pin_class=WiredPin))
    with frontend_with(Remote(rows=Matrix.rows, columns=Matrix.columns[:columns])) as frontend:
        time.sleep(0.3)
        WiredPin.reads = 0
        time.sleep(0.5)
        assert WiredPin.reads <= 2 * columns
        for key in PRESSES if columns == 3 else PRESSES.replace("#", "C"):
            Matrix.press(key)
        assert_playing(lambda: view_of(frontend.controller), hit)


def test_holding_the_talk_button(tmp_path, hit, speech, monkeypatch):
    monkeypatch.setattr(Device, "pin_factory", MockFactory())
    word = write_wav(
        tmp_path / "word.wav", speech[int((hit.start - 0.6) * RATE) : int(hit.end * RATE)]
    )
    with (
        sound_server(tmp_path / "pulse") as env,
        frontend_with(Remote(talk_pin=17, microphone="pulse")) as frontend,
    ):
        for name, value in env.items():
            monkeypatch.setenv(name, value)
        button = until(
            lambda: next((p for p in Device.pin_factory.pins.values() if p.when_changed), None)
        )
        for command in (["true"], ["paplay", "--latency-msec=50", word]):
            button.drive_low()
            until(lambda: subprocess.check_output(["pactl", "list", "short", "source-outputs"]))
            time.sleep(0.6)
            subprocess.run(command, check=True)
            time.sleep(0.4)
            button.drive_high()
            view = until(
                lambda: (v := view_of(frontend.controller))["spoken"] and not v["searching"] and v
            )
            assert view["notice"] == ("nothing_heard" if command == ["true"] else None)
        assert view["items"][0]["start"] == pytest.approx(hit.start - 0.5, abs=0.3)


def test_api_and_its_guards(tmp_path, hit):
    with daemon(tmp_path) as running:
        for query in ("q=hospital", "keys=46774825&channel=harbour+fm"):
            assert [h["start"] for h in ask(running, f"/api/search?{query}")[1]] == [hit.start]
        assert [r["id"] for r in ask(running, "/api/recordings?before=2")[1]] == [1]
        assert ask(running, "/api/alerts") == (200, [])
        assert ask(running, "/api/audio?recording=1&seconds=1", Range="bytes=0-3") == (206, b"RIFF")
        json_type, press = {"Content-Type": "application/json"}, {"key": "2"}
        for status, path, body, headers in [
            (403, "/api/state", None, {"Host": "rebound.example"}),
            (403, "/api/key", press, {"Origin": "http://other.example"}),
            (403, "/api/audio?recording=1", None, {"Sec-Fetch-Site": "cross-site"}),
            (415, "/api/key", json.dumps(press), {"Content-Type": "text/plain"}),
            (413, "/api/text", {"text": "x" * 5000}, {}),
            (400, "/api/text", {"text": "x" * 201}, {}),
            (400, "/api/key", {"key": ["2"]}, {}),
            (400, "/api/key", "[" * 4000, json_type),
            (400, "/api/seek", {"seconds": float("nan")}, {}),
            (400, "/api/voice", "#EXTM3U\n", {"Content-Type": "audio/wav"}),
            (400, "/api/search?keys=abc", None, {}),
            (400, "/api/audio?recording=1&seconds=61", None, {}),
            (404, "/api/audio?recording=9", None, {}),
            (404, "/../settings.py", None, {}),
        ]:
            got, answer = ask(running, path, body, **headers)
            assert (got, bool(answer["error"])) == (status, True), path
        assert ask(running, "/api/state")[1]["version"] == 0


def test_another_address_needs_a_token(earmark, tmp_path):
    (tmp_path / "s").write_text('screen.host = "0.0.0.0"')
    assert "screen.token: is needed" in earmark("guide", "--settings", tmp_path / "s").err
