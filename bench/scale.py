"""Search times and memory on large libraries, beside the last release, grep and FTS5."""

import json
import os
import shlex
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import numpy as np

from bench import haystack, voice
from bench.daemon import counter
from bench.keypad import digits_of
from bench.sets import (
    EvaluationSet,
    chosen_sets,
    parser_for,
    print_table,
)
from earmark.search.storage.connection import FILE_NAME
from tests.support.media import write_wav
from tests.support.running import EARMARK, Running, daemon, megabytes, until

_TERMS, _SLOW_TERMS, _COLD_ON_A_CARD = 40, 15, 5
_QUERIES_FROM = {"en": "en-clean", "radio": "en-clean", "ja": "ja"}


def _times(work: Callable[[str], object], queries: Sequence[str]) -> list[float]:
    times = []
    for query in queries:
        began = time.perf_counter()
        work(query)
        times.append(1000 * (time.perf_counter() - began))
    return times


def _figures(times: list[float]) -> str:
    return " / ".join(f"{t:,.{int(t < 10)}f}" for t in np.percentile(times, [50, 90]))


def _forget(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file)
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _read(path: Path, count: int, _: str) -> None:
    room = bytearray(1 << 18)
    with path.open("rb", 0) as file:
        while count > 0 and file.readinto(room):
            count -= len(room)


def _spoken_words(data: EvaluationSet) -> list[str]:
    paths = []
    for word, row, _ in voice.trials(data, data, _SLOW_TERMS):
        paths.append(
            str(write_wav(data.work / f"spoken-{word}.wav", voice.cut_word(data, row, word)))
        )
    return paths


@dataclass(frozen=True)
class Queries:
    terms: list[str]
    spoken: list[str]  # WAV files
    language: str


class Asker:
    """Times queries through a running daemon's JSON API."""

    def __init__(self, running: Running, queries: Queries) -> None:
        self._running, self._queries = running, queries
        self._url = until(lambda: (running.health or {}).get("screen"), 600)
        self._ask("q", queries.terms[-1] * 2)

    def _ask(self, name: str, value: str, **more: object) -> object:
        with urlopen(f"{self._url}api/search?{urlencode({name: value, **more})}") as reply:
            return json.load(reply)

    def typed(self, count: int = _TERMS, **more: object) -> str:
        return _figures(_times(partial(self._ask, "q", **more), self._queries.terms[:count]))

    def keyed(self) -> str:
        language = self._queries.language
        words = self._queries.terms[:_SLOW_TERMS]
        keys = [digits_of(term, language) for term in words]
        return _figures(_times(partial(self._ask, "keys", language=language), keys))

    def spoken(self) -> str:
        def say(path: str) -> None:
            body, kind = Path(path).read_bytes(), {"Content-Type": "audio/wav"}
            with urlopen(Request(f"{self._url}api/voice", body, kind)) as reply:
                version = json.load(reply)["version"]
            states = (json.loads(line[5:]) for line in events if line.startswith(b"data:"))
            next(state for state in states if state["version"] > version and not state["searching"])

        with urlopen(f"{self._url}api/events") as events:
            return _figures(_times(say, self._queries.spoken))

    def hearing(self) -> str:
        """Return the part of a spoken query's time that the phone model takes, where it can."""

        def hear(path: str) -> None:
            body, kind = Path(path).read_bytes(), {"Content-Type": "audio/wav"}
            with urlopen(Request(f"{self._url}api/hear", body, kind)) as reply:
                json.load(reply)

        try:
            return _figures(_times(hear, self._queries.spoken))
        except HTTPError:
            return ""

    def cold(self, count: int = _SLOW_TERMS) -> tuple[str, str]:
        """Return the times, and the megabytes that the kernel read from the disk."""
        times, read = [], []
        for term in self._queries.terms[:count]:
            _forget(self._running.folder / FILE_NAME)
            before = counter(self._running.process, "io", "read_bytes")
            times += _times(partial(self._ask, "q"), [term])
            read.append((counter(self._running.process, "io", "read_bytes") - before) / 1e6)
        return _figures(times), _figures(read)

    @property
    def peak(self) -> str:
        return f"{megabytes(self._running.process.pid):.0f}"


@contextmanager
def asking(folder: Path, queries: Queries, command: Sequence[str]) -> Iterator[Asker]:
    with daemon(folder, folder=folder, command=command) as running:
        yield Asker(running, queries)


def through_the_daemon(
    folder: Path, hours: int, queries: Queries, command: Sequence[str]
) -> dict[str, str]:
    _read(folder / FILE_NAME, (folder / FILE_NAME).stat().st_size, "")
    month = haystack.FIRST_DATE + 3600 * max(hours - 730, 0)
    with asking(folder, queries, command) as asker:
        rows = {"typed": asker.typed(), "keypad": asker.keyed()}
        rows |= (
            {"spoken": asker.spoken(), "… hearing it": asker.hearing()} if queries.spoken else {}
        )
        rows["typed, 50 hits with doubtful ones"] = asker.typed(_SLOW_TERMS, all=1, limit=50)
        rows["typed, one channel of three"] = asker.typed(_SLOW_TERMS, channel=haystack.CHANNELS[0])
        rows["typed, the last month"] = asker.typed(_SLOW_TERMS, since=month)
        rows["typed, cold cache"], rows["… MB read"] = asker.cold()
        rows["the daemon's peak, MB"] = asker.peak
    return rows | {
        "database, kB an hour": f"{(folder / FILE_NAME).stat().st_size / hours / 1e3:.0f}"
    }


def on_a_card(
    folder: Path, queries: Queries, command: Sequence[str], cgroups: list[Path]
) -> dict[str, str]:
    """The daemon starts inside the control groups, with none of the database in the cache."""
    join = "".join(f"echo $$ > {shlex.quote(str(each / 'cgroup.procs'))}; " for each in cgroups)
    _forget(folder / FILE_NAME)
    with asking(folder, queries, ["sh", "-ec", f'{join}exec "$@"', "sh", *command]) as asker:
        rows = {"typed, as on a box": asker.typed(_COLD_ON_A_CARD * 2)}
        return rows | {"… cold cache": asker.cold(_COLD_ON_A_CARD)[0]}


def yardsticks(folder: Path, text: Path, index: Path, terms: list[str]) -> dict[str, str]:
    def run(*command: object) -> None:
        subprocess.run(list(map(str, command)), capture_output=True, check=False)

    command = partial(run, sys.executable, "-m", "earmark.device", "search", "--library", folder)
    sql = "SELECT rowid FROM lines WHERE lines MATCH ? ORDER BY rowid DESC LIMIT 20"
    with closing(sqlite3.connect(index)) as database:
        works: dict[str, Callable[[str], object]] = {
            "`earmark search`, from a cold start": command,
            "grep, on the text": lambda term: run("grep", "-cwF", term, text),
            "FTS5, on the text": lambda term: database.execute(sql, [f'"{term}"']).fetchall(),
        }
        return {name: _figures(_times(work, terms[:8])[1:]) for name, work in works.items()}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--hours", type=int, nargs="+", default=[100, 1000, 10_000])
    parser.add_argument("--filler", choices=haystack.RUN_SLOTS, default="en")
    parser.add_argument("--release", type=Path, help="a Python that has the last release")
    parser.add_argument("--cgroups", type=Path, nargs="+", help="with a box's limits")
    parser.add_argument("--words", type=int, nargs="+", default=[], help="hours to transcribe")
    args = parser.parse_args()
    sets, columns = chosen_sets(args), dict[str, dict[str, str]]()
    source = next(data for data in sets if data.name == _QUERIES_FROM[args.filler])
    terms = np.random.default_rng(0).permutation(source.terms)[:_TERMS].tolist()
    queries = Queries(
        terms, _spoken_words(source) if source.language == "en" else [], source.language
    )
    for hours in args.hours:
        folder = haystack.library_of(hours, sets, args.data, args.filler)
        texts = haystack.text_of(hours, args.data, args.work)
        runs = {f"{hours:,} h": (folder, EARMARK)}
        if args.release:
            command = [str(args.release), "-I", *EARMARK[1:]]
            runs["… the release"] = haystack.for_release(folder, args.release), command
        for name, (own, command) in runs.items():
            column = through_the_daemon(own, hours, queries, command)
            if args.cgroups:
                column |= on_a_card(own, queries, command, args.cgroups)
            columns[name + " " * len(columns)] = column
        first = next(column for name, column in columns.items() if name.startswith(f"{hours:,} h"))
        if hours in args.words:
            copy = haystack.with_words(folder, texts[0])
            _read(copy / FILE_NAME, (copy / FILE_NAME).stat().st_size, "")
            with asking(copy, queries, EARMARK) as asker:
                first["typed, with transcripts"] = asker.typed()
                first["… MB read, cold"] = asker.cold()[1]
        first |= yardsticks(folder, *texts, terms) if source.language == "en" else {}
    names = dict.fromkeys(name for column in columns.values() for name in column)
    rows = ([name, *(column.get(name, "") for column in columns.values())] for name in names)
    print_table(["ms, median / 90%", *map(str.strip, columns)], rows)


if __name__ == "__main__":
    main()
