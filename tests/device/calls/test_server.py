"""AudioSocket through real sockets, with the test in Asterisk's place."""

import re
import socket
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import count

import numpy as np
import pytest

from earmark.device.calls.audiosocket import AUDIO, END, ID, KEY, frame
from earmark.device.calls.prompts import Prompts
from earmark.search import Library
from earmark.search.routing.people.directory import Person
from earmark.search.routing.people.names import name_of
from tests.calls import DIRECTORY, ECHO, JAPANESE_DIRECTORY, call, logged
from tests.media import RATE
from tests.support.media import WAV_HEADER, pcm, write_wav
from tests.support.running import daemon, until


@contextmanager
def office(folder, *arguments, directory=DIRECTORY, more=""):
    (folder / "d.csv").write_text(directory)
    settings = f'[calls]\ndirectory = "{folder}/d.csv"\nport = 0\noperator = "99"\n{more}'
    with daemon(folder, *arguments, settings=settings) as running:
        running.address = "127.0.0.1", until(lambda: running.health["calls_port"])
        yield running


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with office(tmp_path_factory.mktemp("office")) as running:
        yield running


class Caller:
    def __init__(self, address):
        self.address, self.id, self.frames = address, uuid.uuid4(), []
        self.socket = socket.create_connection(address)
        self.send(frame(ID, self.id.bytes))
        self.listener = threading.Thread(target=self.listen)
        self.listener.start()

    def listen(self):
        with self.socket.makefile("rb") as file, suppress(OSError):
            while header := file.read(3):
                self.frames.append((header[0], file.read(int.from_bytes(header[1:]))))
        self.socket.close()

    @property
    def heard(self):
        return b"".join(payload for _, payload in self.frames if any(payload))

    def send(self, data):
        """In pieces that end anywhere."""
        for piece in np.array_split(np.frombuffer(data, np.uint8), len(data) // 211 + 2):
            self.socket.sendall(piece.tobytes())

    def say(self, text):
        audio = pcm(call(text))
        self.send(b"".join(frame(AUDIO, audio[i : i + 320]) for i in range(0, len(audio), 320)))
        return self

    def press(self, keys):
        self.send(b"".join(frame(KEY, key.encode()) for key in keys))
        return self

    def hears(self, audio):
        """Wait for a prompt's first half second."""
        start = b"".join(f for i in range(0, 8000, 320) if any(f := audio[i : i + 320]))
        until(lambda: start in self.heard)
        return self

    def result(self):
        self.listener.join(60)
        with socket.create_connection(self.address) as lookup, lookup.makefile("rw") as lines:
            print(f"agi_network: yes\nagi_arg_1: {self.id}\n", file=lines, flush=True)
            command = lines.readline()
            print("200 result=1", file=lines, flush=True)
        return re.fullmatch(r'SET VARIABLE EARMARK_EXTENSION "(.*)"\n', command)[1]


PROMPTS = Prompts("en", None)


def test_dialogues(running):
    offer = PROMPTS.fixed("press-1")
    again = PROMPTS.fixed("again")
    scripts = [
        lambda c: c.say("from the bank"),
        lambda c: c.say("Um, hello.").say("Whitfield"),
        lambda c: c.say("Christopher").hears(offer).press("*").hears(again).press("2474#1"),
        lambda c: c.press("73837#").hears(offer).press("1"),
        lambda c: c.press("0"),
    ]
    with ThreadPoolExecutor(8) as pool:
        callers = list(pool.map(lambda script: script(Caller(running.address)), scripts))
    # Christopher was declined, so spelling his name must not bring him back.
    assert [caller.result() for caller in callers] == ["0101", "103", "99", "102", "99"]
    sure = callers[0]
    sure.hears(PROMPTS.transfer(name_of(Person("Margaret Sandoval", "0101"))))
    assert len(sure.heard) < len(PROMPTS.fixed("greeting")) + 60_000, (
        "speech cuts the greeting short"
    )
    assert {(kind, len(payload)) for kind, payload in sure.frames[:-1]} == {(AUDIO, 320)}
    assert sure.frames[-1] == (END, b"")
    (entry,) = (entry for entry in logged(running.folder.parent) if entry["call"] == str(sure.id))
    assert (entry["reason"], entry["caller"]) == ("sure", "Peter Lockwood")
    assert not list(running.folder.glob("calls/*.flac"))


def test_hang_ups_and_garbage_leave_the_operator_and_the_server(running):
    random, audio = np.random.default_rng(0), frame(AUDIO, pcm(call("Whitfield")))
    for cut in [0, 1, 2, 3, *random.integers(len(audio), size=4)]:
        caller = Caller(running.address)
        caller.send(audio[:cut])
        caller.socket.shutdown(socket.SHUT_WR)
        assert caller.result() == "99"
    for garbage in (b"\x7f\0\0", frame(END), frame(0xFF, b"\1"), frame(KEY, b"") + b"\x55" * 9):
        caller = Caller(running.address)
        caller.socket.sendall(garbage)
        assert caller.result() == "99"
    for _ in range(10):
        with socket.create_connection(running.address) as stranger:
            stranger.sendall(random.choice([b"a", b"\1", b"G"]) + random.bytes(99))
    assert Caller(running.address).say("Maggie").result() == "0101"


def test_more_calls_than_the_limit_beside_the_recorder(tmp_path, speech):
    with office(tmp_path, "--source", "-", more="keep_audio = true") as running:
        callers = [Caller(running.address) for _ in range(8)]
        until(lambda: all(caller.heard for caller in callers))
        assert Caller(running.address).result() == "99"
        with ThreadPoolExecutor(9) as pool:
            pool.submit(running.feed, WAV_HEADER + pcm(speech))
            results = list(pool.map(lambda caller: caller.say("bank").result(), callers))
        assert running.end(None) == 0
    assert results == ["0101"] * 8
    assert logged(tmp_path)[0]["reason"] == "too many calls"
    assert len(list(running.folder.glob("calls/*.flac"))) == 8
    with Library() as library:
        assert library.totals().audio_seconds == pytest.approx(len(speech) / RATE, abs=0.01)


def test_edits_apply_and_a_broken_one_does_not(tmp_path):
    (tmp_path / "prompts").mkdir()
    for stem in ("greeting", "transfer", "name-777"):
        write_wav(tmp_path / f"prompts/{stem}.wav", np.full(4000, 0.25), 8000)
    more = f'prompts = "{tmp_path}/prompts"'
    with office(tmp_path, more=more) as running:
        (tmp_path / "d.csv").write_text(DIRECTORY.replace("0101", "777"))
        until(lambda: "777" in (running.folder / "calls/last-good-d.csv").read_text())
        (tmp_path / "d.csv").write_text("oops")
        until(lambda: "the last good one stays in use" in running.log)
        caller = Caller(running.address).say("Maggie")
        assert caller.result() == "777"
        assert np.median(np.frombuffer(caller.heard, "<i2")) == pytest.approx(8192, abs=20)
    with office(tmp_path, directory="oops", more=more) as running:
        assert Caller(running.address).say("Maggie").result() == "777"


def test_japanese(tmp_path):
    with office(tmp_path, directory=JAPANESE_DIRECTORY) as running:
        callers = [Caller(running.address) for _ in range(3)]
        callers[0].say("コバヤカワ")
        callers[1].press("045#1")
        callers[2].press("0")
        assert [caller.result() for caller in callers] == ["201", "202", "99"]


def test_a_line_with_echo(running):
    """The greeting comes back a tenth of a second late, and the caller lets it end."""
    caller, echo = Caller(running.address), np.zeros(800)
    greeting = PROMPTS.fixed("greeting")
    for sent in count():
        while len(caller.frames) <= sent and caller.listener.is_alive():
            time.sleep(0.005)
        echo = np.append(echo, np.frombuffer(caller.frames[sent][1], "<i2") / 32768 * ECHO)
        caller.send(frame(AUDIO, pcm(echo[:160])))
        echo = echo[160:]
        if caller.heard and sent > len(greeting) / 320 + 60 and not echo.any():
            break
    assert caller.heard.replace(b"\0", b"") == greeting.replace(b"\0", b"")
    assert caller.say("Maggie").result() == "0101"
