"""A daemon's real threads: what reaches the watchdog and a monitor, and settings read again."""

import os
import signal
import socket
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from urllib.parse import urlsplit
from urllib.request import urlopen

import numpy as np
import pytest

from earmark.device.daemon import control
from earmark.device.daemon.daemon import Daemon
from earmark.device.demo import BULLETIN
from earmark.device.settings import Calls, Channel, Guide, Screen, Settings, Words
from earmark.search.engine.request import Result
from earmark.search.ingest.live import LiveIndexer
from earmark.search.services.searches import Searches
from tests.calls import DIRECTORY
from tests.media import RATE, assert_said
from tests.support.media import WAV_HEADER, pcm
from tests.support.running import daemon, needs, until


@pytest.fixture
def fed(monkeypatch):
    """Says whether the watchdog is being fed. A thread counts as stuck after 1.5 s."""
    messages = []
    monkeypatch.setattr(control, "notify_systemd", messages.append)
    monkeypatch.setattr("earmark.device.daemon.daemon.STUCK_SECONDS", 1.5)
    monkeypatch.setattr("earmark.device.worker.SLOW_READ_SECONDS", 0)
    monkeypatch.setenv("WATCHDOG_USEC", "100000")

    def is_fed():
        time.sleep(0.1)
        messages.clear()
        with suppress(AssertionError):
            return until(lambda: "WATCHDOG=1" in messages, 1)
        return False

    return is_fed


@contextmanager
def in_a_thread(library, **tables):
    needs("a daemon")
    settings = Settings(**{"screen": Screen(port=0), "words": Words(enabled=False)} | tables)
    running = Daemon(library.folder, lambda: settings)
    thread = threading.Thread(target=running.run)
    thread.start()
    try:
        until(lambda: control.ask_health(library.folder))
        yield running
    finally:
        running.ask_to_stop()
        thread.join()


def problems(library):
    return control.ask_health(library.folder)["problems"]


def test_a_stuck_guide_is_reported_and_costs_no_restart(library, fed):
    os.mkfifo(guide := library.folder / "guide")
    with in_a_thread(library, guide=Guide(str(guide))):
        until(lambda: "guide: stuck" in problems(library))
        assert fed()
        guide.write_text("<tv/>")
        until(lambda: not problems(library))


def test_a_slow_search_costs_no_restart(library, fed, monkeypatch):
    gate = threading.Event()
    monkeypatch.setattr(Searches, "run", lambda *_: gate.wait() and Result())
    with in_a_thread(library) as running:
        for key in "46774825#":
            running.services.parts["frontend"].controller.press(key)
        until(lambda: "search: stuck" in problems(library))
        is_fed = fed()
        gate.set()
    assert is_fed


def test_the_watchdog_goes_hungry_while_indexing_is_stuck(library, fed, monkeypatch, tmp_path):
    gate = threading.Event()
    monkeypatch.setattr(LiveIndexer, "step", lambda *_, **__: not gate.wait())
    (tmp_path / "in").mkdir()
    channels = Channel("tv", f"file:{BULLETIN}"), Channel("vcr", f"folder:{tmp_path / 'in'}")
    with in_a_thread(library, channel=channels):
        until(lambda: "indexing: stuck" in problems(library))
        was_fed = fed()
        gate.set()
        until(fed)
    assert not was_fed


def test_an_error_in_the_health_socket_stays_its_own(library, fed, monkeypatch):
    with in_a_thread(library) as running:
        with monkeypatch.context() as patch:
            patch.setattr(running.channels, "health", lambda _: 1 / 0)
            assert "ZeroDivisionError" in problems(library)[0]
            assert fed()
        assert problems(library) == []


def trickling(stack, address, count, start):
    clients = [stack.enter_context(socket.create_connection(address, 30)) for _ in range(count)]
    for client in clients:
        client.sendall(start)
    return clients


@pytest.mark.parametrize(
    "start",
    [
        b"GET / HTTP/1.1\r\nHost: loc",
        b"POST /api/key HTTP/1.1\r\nHost: localhost\r\n"
        b"Content-Type: application/json\r\nContent-Length: 99\r\n\r\n{",
    ],
)
def test_clients_that_trickle_keep_nobody_out(library, start):
    with in_a_thread(library) as running, ExitStack() as stack:
        url = until(lambda: running.health()["screen"])
        page = stack.enter_context(urlopen(f"{url}api/events"))
        trickling(stack, ("127.0.0.1", urlsplit(url).port), 100, start)
        assert stack.enter_context(urlopen(f"{url}api/state")).status == 200
        running.services.parts["frontend"].controller.press("4")
        assert any(b'"keys": "4"' in line for line in islice(page, 60))


def test_a_request_has_a_deadline_on_both_ports(library, monkeypatch, tmp_path):
    monkeypatch.setattr("earmark.device.net.serving.MAX_REQUEST_SECONDS", 0.5)
    (tmp_path / "d.csv").write_text(DIRECTORY)
    with in_a_thread(library, calls=Calls(str(tmp_path / "d.csv"), port=0)) as running:
        ports = urlsplit(until(lambda: running.health()["screen"])).port
        for port in ports, until(lambda: running.health()["calls_port"]):
            with (
                socket.create_connection(("127.0.0.1", port)) as client,
                pytest.raises(ConnectionError),
            ):
                for _ in range(60):
                    client.send(b"a")
                    time.sleep(0.1)


@pytest.mark.parametrize(("host", "warns"), [("0.0.0.0", True), ("::1", False), ("", True)])
def test_a_call_port_beyond_loopback_has_a_warning(host, warns):
    assert bool(Calls(host=host).exposure) == warns


def test_reloading_makes_no_gap(tmp_path, library, speech, earmark):
    settings, (first, second) = tmp_path / "settings.toml", np.split(speech, [20 * RATE])
    tv = '[[channel]]\nname = "tv"\nsource = "-"\n'
    with daemon(tmp_path, settings=tv) as running:
        running.feed(WAV_HEADER + pcm(first))
        good = settings.read_text()
        settings.write_text(f"{good}[archive]\nkeep_dais = 3\n")
        refusal = earmark("reload")
        assert (refusal.status, "did you mean keep_days" in refusal.err) == (2, True)
        assert "the settings from before stay in use" in earmark("status", "--check").out
        radio = f'[[channel]]\nname = "radio"\nsource = "file:{BULLETIN}"\n'
        watch = '[[watch]]\nterm = "hospital"\nchannels = ["tv"]\nleast_score = 0.5\n'
        settings.write_text(good + radio + watch)
        assert earmark("reload").status == earmark("status", "--check").status == 0
        running.process.send_signal(signal.SIGHUP)
        running.feed(second)
        assert running.end(None) == 0
    (piece,) = (each for each in library.recordings() if each.channel == "tv")
    assert piece.seconds == pytest.approx(len(speech) / RATE, abs=0.01)
    assert_said([h for h in library.search("Branzovsky") if h.channel == "radio"], "Branzovsky")
    assert [row["channel"] for row in earmark("alerts", "--json").rows] == ["tv"]


def test_a_monitor_is_told_of_silence_and_of_no_daemon(tmp_path, library, speech, earmark):
    assert earmark("status", "--check").status == earmark("reload").status == 2
    tv = '[[channel]]\nname = "tv"\nsource = "-"\nsilence_minutes = 0.5\n'
    with daemon(tmp_path, settings=tv) as running:
        running.feed(WAV_HEADER + pcm(np.zeros(35 * RATE)))
        until(lambda: "tv: it has delivered only silence" in earmark("status", "--check").out)
        assert earmark("status", "--check", "--json").rows[0]["healthy"] is False
        running.feed(speech[: 5 * RATE])
        until(lambda: earmark("status", "--check").status == 0)
