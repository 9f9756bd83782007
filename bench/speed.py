"""The cost of large lists, folders, streams and libraries, beside the last release.

Everything goes through the command or the daemon, as it does for a user.
"""

import hashlib
import json
import os
import resource
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from random import Random
from statistics import median
from urllib.parse import urlencode
from urllib.request import urlopen

from bench import haystack, planted
from bench.alerts import is_watchable, news_names
from bench.daemon import cpu_seconds
from bench.sets import chosen_sets, parser_for, print_table
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.decode import read_file
from earmark.search.storage.connection import FILE_NAME
from tests.support.media import WAV_HEADER, pcm, write_wav
from tests.support.running import Running, daemon, until

_AUDIO_SECONDS, _STREAM_SECONDS, _BITS_A_SECOND, _DATAGRAM_BYTES = 300, 8, 16 * 10**6, 1316
_FILES, _RELEASE_MAX_TERMS = 10_000, 100
Rows = Iterator[tuple[str, float]]


@dataclass(frozen=True)
class Inputs:
    work: Path
    speech: bytes
    names: list[str]
    large: Callable[[], Path]


def _invented(count: int, seed: int, between: str = "") -> list[str]:
    random = Random(seed)

    def syllable() -> str:
        return random.choice("bdfgklmnprstvz") + random.choice("aeiou")

    words = (between.join(syllable() for _ in range(random.randint(3, 4))) for _ in range(count))
    return list(words)


class Subject:
    """One install of Earmark. Each method yields rows of a name and a cost."""

    def __init__(self, python: Path, inputs: Inputs, *, is_release: bool) -> None:
        self._python, self._inputs, self._is_release = python, inputs, is_release
        self._command = [str(python), "-I", "-m", "earmark.device"]

    def _folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._inputs.work))

    def _cpu(self, library: Path, *arguments: object) -> float:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [*self._command, *map(str, arguments), "--library", str(library)]
        done = subprocess.run(command, capture_output=True, check=False)
        assert done.returncode in (0, 1), done.stderr
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    @contextmanager
    def _daemon(
        self, *arguments: str, settings: str = "", library: Path | None = None
    ) -> Iterator[Running]:
        options = {"settings": settings, "folder": library, "command": self._command}
        with daemon(self._folder(), *arguments, **options) as running:  # type: ignore[arg-type]
            yield running

    def searches(self) -> Rows:
        library, words = self._folder(), () if self._is_release else ("--no-words",)
        self._cpu(library, "index", self._inputs.work / "speech.wav", *words)

        def search() -> float:
            return median(self._cpu(library, "search", "government") for _ in range(5))

        yield "`earmark search` from a cold start, s", search()
        pairs = zip(_invented(1000, 0), _invented(1000, 0, " "), strict=True)
        (library / "pronunciations.txt").write_text("".join(f"{a} = {b}\n" for a, b in pairs))
        yield "… with 1,000 taught respellings, s", search()

    def directories(self) -> Rows:
        def loading(library: Path, count: int) -> float:
            people = zip(_invented(count, 1), _invented(count, 2), strict=True)
            rows = (f"{a.title()} {b.title()},{1000 + n}\n" for n, (a, b) in enumerate(people))
            (path := library / "people.csv").write_text("name,extension\n" + "".join(rows))
            return self._cpu(library, "route", self._inputs.work / "call.wav", "--directory", path)

        alone = min(loading(self._folder(), 2) for _ in range(2))
        library = self._folder()
        yield "loading 500 names that no dictionary has, s", loading(library, 500) - alone
        yield "… again, unchanged, s", loading(library, 500) - alone

    def _recording(self, terms: list[str]) -> float:
        settings = "".join(f"[[watch]]\nterm = {json.dumps(term)}\n" for term in terms)
        with self._daemon("--source=tv=-", settings=settings) as running:
            # The first seconds load the model, and turn the terms into sounds.
            first = 40 * SAMPLE_RATE
            running.feed(WAV_HEADER + self._inputs.speech[:first])
            before = _cpu_when_idle(running)
            # Short bursts keep the turns as short as they are on air.
            for start in range(first, len(self._inputs.speech), 8 * SAMPLE_RATE):
                running.feed(self._inputs.speech[start : start + 8 * SAMPLE_RATE])
                after = _cpu_when_idle(running, 0.04)
            return max(after, _cpu_when_idle(running)) - before

    def watching(self) -> Rows:
        alone = self._recording([])
        yield "recording 280 s with no watched term, s", alone
        for count in (100,) if self._is_release else (100, 200, 1000):
            yield f"… {count:,} names add, s", self._recording(self._inputs.names[:count]) - alone

    def _streaming(self, scheme: str | None) -> float:
        stream = (self._inputs.work / "stream.ts").read_bytes()
        with ExitStack() as stack:
            sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            with socket.socket(type=socket.SOCK_DGRAM) as probe:
                probe.bind(("127.0.0.1", 0))
                address = probe.getsockname()
            source = f"{scheme}://127.0.0.1:{address[1]}" if scheme else "-"
            running = stack.enter_context(self._daemon(f"--source=tv={source}"))
            _cpu_when_idle(running)
            size, began, before = 50 * _DATAGRAM_BYTES, time.monotonic(), None
            for start in range(0, len(stream), size):
                due = 8 * start / _BITS_A_SECOND
                time.sleep(max(began + due - time.monotonic(), 0))
                before = before or (cpu_seconds(running.process) if due >= 2 else None)
                if not scheme:
                    running.feed(stream[start : start + size])
                    continue
                for at in range(start, start + size, _DATAGRAM_BYTES):
                    count = (at // _DATAGRAM_BYTES % 65536).to_bytes(2)
                    header = b"\x80\x21" + count + bytes(8) if scheme == "rtp" else b""
                    sender.sendto(header + stream[at : at + _DATAGRAM_BYTES], address)
            return cpu_seconds(running.process) - (before or 0)

    def streams(self) -> Rows:
        yield f"{_STREAM_SECONDS} s of 16 Mb/s through a pipe, s", self._streaming(None)
        yield "… by UDP, s", self._streaming("udp")
        yield "… by RTP, s", self._streaming("rtp")

    def library(self) -> Rows:
        folder = self._inputs.large()
        folder = haystack.for_release(folder, self._python) if self._is_release else folder
        with (folder / FILE_NAME).open("rb") as file:  # Both start with it in the page cache.
            hashlib.file_digest(file, "sha1")
        with self._daemon(library=folder) as running:
            url = until(lambda: (running.health or {}).get("screen"))

            def waited(route: str, terms: list[str], **more: object) -> float:
                times = []
                for term in terms:
                    began = time.perf_counter()
                    with urlopen(f"{url}api/{route}?{urlencode({'q': term, **more})}") as reply:
                        reply.read()
                    times.append(time.perf_counter() - began)
                return median(times[1:])

            terms = self._inputs.names[:40]
            yield "a search with doubtful hits, s", waited("search", terms, all=1, limit=50)
            common = ["people", "people", "government", "the"]
            yield "a year's trend of a common word, s", waited("trend", common, by="week")

    def folder(self) -> Rows:
        began = time.monotonic()
        with self._daemon(f"--source=tv=folder:{self._inputs.work / 'files'}") as running:
            until(lambda: ": indexed " in running.log, 600)
            yield f"the first of a folder's {_FILES:,} files, s", time.monotonic() - began


def _cpu_when_idle(running: Running, seconds: float = 0.5) -> float:
    before = None
    while (now := cpu_seconds(running.process)) != before:
        before = now
        time.sleep(seconds)
    return now


def _make_files(work: Path, speech: bytes) -> None:
    (work / "speech.wav").write_bytes(WAV_HEADER + speech)
    samples = read_file(work / "speech.wav")
    call = write_wav(work / "call.wav", samples[20 * SAMPLE_RATE : 22 * SAMPLE_RATE])
    (work / "files").mkdir()
    shutil.copy(call, work / "files/first.wav")
    for number in range(1, _FILES):
        os.link(work / "files/first.wav", work / f"files/programme {number}.wav")
    rate = str(_BITS_A_SECOND)
    sources = "-f lavfi -i testsrc2=s=640x360 -f lavfi -i anullsrc".split()
    coding = f"-t {_STREAM_SECONDS + 2} -q:v 1 -c:a mp2 -muxrate {rate}".split()
    subprocess.run(["ffmpeg", "-v", "error", *sources, *coding, work / "stream.ts"], check=True)


def main() -> None:
    parts = "searches", "directories", "watching", "streams", "library", "folder"
    parser = parser_for(__doc__)
    parser.add_argument("--release", type=Path, required=True, help="a Python that has it")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.set_defaults(sets=["en-news", *planted.SET_NAMES])
    args = parser.parse_args()
    news, *others = chosen_sets(args)
    speech = b"".join(pcm(read_file(path)) for path in news.files[:3])
    speech = speech[: 2 * SAMPLE_RATE * _AUDIO_SECONDS]
    names = list(filter(is_watchable, news_names("en", args.data / "text", 1200)))
    Random(0).shuffle(names)
    with tempfile.TemporaryDirectory() as work:
        _make_files(Path(work), speech)
        inputs = Inputs(
            Path(work), speech, names, lambda: planted.library_of(1000, others, args.data)
        )
        now = Subject(Path(sys.executable), inputs, is_release=False)
        release = Subject(args.release, inputs, is_release=True)

        def rows() -> Iterator[list[str]]:
            for part in args.parts:
                own, before = (dict(getattr(each, part)()) for each in (now, release))
                for name, cost in own.items():
                    old = before.get(name)
                    beside = [f"{old:.2f}", f"{cost / old:.2f}"] if old else ["", ""]
                    yield [name, f"{cost:.2f}", *beside]

        print_table(["", "now", "the release", "ratio"], rows())


if __name__ == "__main__":
    main()
