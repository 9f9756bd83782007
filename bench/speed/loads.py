"""Indexing, and large lists, streams, folders and directories."""

import json
import os
import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path
from random import Random
from statistics import median
from urllib.request import Request, urlopen

from bench.daemon import cpu_seconds
from bench.speed.subject import Rows, Subject, cpu_when_idle, waited
from earmark.dsp.arrays import SAMPLE_RATE
from tests.support.media import WAV_HEADER
from tests.support.running import until

_STREAM_SECONDS, _BITS_A_SECOND, _DATAGRAM_BYTES = 20, 1_600_000, 1316
_RELEASE_MAX_TERMS = 100


def _invented(count: int, seed: int, between: str = "") -> list[str]:
    random = Random(seed)

    def syllable() -> str:
        return random.choice("bdfgklmnprstvz") + random.choice("aeiou")

    return [between.join(syllable() for _ in range(random.randint(3, 4))) for _ in range(count)]


def indexing(subject: Subject) -> Rows:
    library, speech = subject.folder(), subject.folder() / "speech.wav"
    speech.write_bytes(WAV_HEADER + subject.inputs.speech[: 60 * SAMPLE_RATE * subject.scale])
    words = () if subject.is_release else ("--no-words",)
    yield "`earmark index`, 30 or 300 s", subject.cpu(library, "index", speech, *words)

    def search() -> float:
        return median(subject.cpu(library, "search", "government") for _ in range(9))

    yield "`earmark search` in that: a cold start", search()
    count = 100 * subject.scale
    pairs = zip(_invented(count, 0), _invented(count, 0, " "), strict=True)
    (library / "pronunciations.txt").write_text("".join(f"{a} = {b}\n" for a, b in pairs))
    yield "… with 100 or 1,000 respellings", search()


def _directory(folder: Path, count: int) -> Path:
    people = zip(_invented(count, 1), _invented(count, 2), strict=True)
    rows = (f"{a.title()} {b.title()},{1000 + n}\n" for n, (a, b) in enumerate(people))
    (path := folder / "people.csv").write_text("name,extension\n" + "".join(rows))
    return path


def calls(subject: Subject) -> Rows:
    def routing(library: Path, count: int) -> float:
        people = _directory(library, count)
        return subject.cpu(library, "route", subject.inputs.word, "--directory", people)

    alone = min(routing(subject.folder(), 2) for _ in range(2))
    library, count = subject.folder(), 50 * subject.scale
    yield "calls: loading 50 or 500 unknown names", routing(library, count) - alone
    yield "`earmark route` with them, once they are known", routing(library, count)
    if subject.is_release:
        return
    settings = f'[calls]\ndirectory = "{library}/people.csv"\noperator = "0"\nport = 0\n'
    with subject.daemon(settings=settings, library=library) as running:
        url = until(lambda: (running.health or {}).get("screen"))

        def post(route: str, body: bytes, kind: str) -> dict[str, object]:
            with urlopen(Request(f"{url}api/calls/{route}", body, {"Content-Type": kind})) as reply:
                return dict(json.load(reply))

        def ask(_: int) -> None:
            turn = post("hear", subject.inputs.word.read_bytes(), "audio/wav")["turn"]
            post("rehearse", json.dumps({"turns": [turn]}).encode(), "application/json")

        cpu_when_idle(running)
        yield "calls: a spoken turn, through the daemon", waited(ask, range(6))


def _recording(subject: Subject, terms: list[str], *, with_words: bool = False) -> float:
    settings = "".join(f"[[watch]]\nterm = {json.dumps(term)}\n" for term in terms)
    settings += "[words]\n" * with_words
    speech = subject.inputs.speech
    with subject.daemon("--source=tv=-", settings=settings) as running:
        # The first seconds load the model, and turn the terms into sounds.
        first = 40 * SAMPLE_RATE
        running.feed(WAV_HEADER + speech[:first])
        before = cpu_when_idle(running)
        # Short bursts keep the turns as short as they are on air.
        for start in range(first, len(speech), 8 * SAMPLE_RATE):
            running.feed(speech[start : start + 8 * SAMPLE_RATE])
            after = cpu_when_idle(running, 0.04)
        return max(after, cpu_when_idle(running)) - before


def watching(subject: Subject) -> Rows:
    alone = _recording(subject, [])
    yield "recording 280 s", alone
    for most in 100, 200, 1000:
        if most <= _RELEASE_MAX_TERMS or not subject.is_release:
            names = subject.inputs.names[: most * subject.scale // 10]
            name = f"… {most // 10} or {most:,} watched names add"
            yield name, _recording(subject, names) - alone
    if not subject.is_release:
        yield (
            "recording and transcribing 280 s",
            (alone := _recording(subject, [], with_words=True)),
        )
        watched = _recording(subject, subject.inputs.names[: 100 * subject.scale], with_words=True)
        yield "… 100 or 1,000 watched names add to that", watched - alone


def _streaming(subject: Subject, stream: bytes, scheme: str | None) -> float:
    with ExitStack() as stack:
        sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            address = probe.getsockname()
        source = f"{scheme}://127.0.0.1:{address[1]}" if scheme else "-"
        running = stack.enter_context(subject.daemon(f"--source=tv={source}"))
        cpu_when_idle(running)
        size, began, before = 5 * subject.scale * _DATAGRAM_BYTES, time.monotonic(), None
        for start in range(0, len(stream), size):
            due = 8 * start / (_BITS_A_SECOND * subject.scale)
            time.sleep(max(began + due - time.monotonic(), 0))
            before = before or (cpu_seconds(running.process) if due >= 4 else None)
            if not scheme:
                running.feed(stream[start : start + size])
                continue
            for at in range(start, start + size, _DATAGRAM_BYTES):
                count = (at // _DATAGRAM_BYTES % 65536).to_bytes(2)
                header = b"\x80\x21" + count + bytes(8) if scheme == "rtp" else b""
                sender.sendto(header + stream[at : at + _DATAGRAM_BYTES], address)
        return 1000 * (cpu_seconds(running.process) - (before or 0))


def streams(subject: Subject) -> Rows:
    rate = _BITS_A_SECOND * subject.scale
    sources = "-f lavfi -i testsrc2=s=640x360 -f lavfi -i anullsrc"
    picture = f"-b:v {rate // 2} -maxrate {rate // 2} -bufsize {rate // 4}"
    coding = f"-t {_STREAM_SECONDS + 4} {picture} -c:a mp2 -muxrate {rate} -f mpegts"
    stream = subprocess.check_output(f"ffmpeg -v error {sources} {coding} -".split())
    yield f"{_STREAM_SECONDS} s of 1.6 or 16 Mb/s through a pipe", _streaming(subject, stream, None)
    yield "… by UDP", _streaming(subject, stream, "udp")
    yield "… by RTP", _streaming(subject, stream, "rtp")


def folder(subject: Subject) -> Rows:
    files = subject.inputs.work / f"files-{subject.scale}"
    began = time.monotonic()
    with subject.daemon(f"--source=tv=folder:{files}") as running:
        until(lambda: ": indexed " in running.log, 600)
        yield "the first of a folder's 1,000 or 10,000 files", 1000 * (time.monotonic() - began)


def fill_folders(work: Path, audio: Path) -> None:
    """Make the folders early, since the daemon waits until a file has stopped changing."""
    for scale in 1, 10:
        (files := work / f"files-{scale}").mkdir()
        (files / "first.wav").write_bytes(audio.read_bytes())
        for number in range(1, 1000 * scale):
            os.link(files / "first.wav", files / f"programme {number}.wav")
