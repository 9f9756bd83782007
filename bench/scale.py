"""Search times and memory on large libraries, beside plain reading, grep and SQLite's FTS5."""

import json
import os
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict
from functools import partial
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import numpy as np

from bench import haystack, voice
from bench.daemon import counter
from bench.keypad import digits_of, share_right
from bench.media import write_wav
from bench.running import daemon, until
from bench.sets import (
    HAYSTACK_NAMES,
    HITS_A_TERM,
    EvaluationSet,
    chosen_sets,
    parser_for,
    print_table,
)
from earmark.device.daemon.control import ask_health
from earmark.search import Hit, Library
from earmark.search.detection import two_pass
from earmark.search.storage.connection import FILE_NAME
from earmark.search.storage.database import Database

_TERMS, _SLOW_TERMS = 40, 15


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


def through_the_daemon(folder: Path, terms: list[str], spoken: list[str]) -> dict[str, str]:
    with daemon(folder, folder=folder) as running:
        url = until(lambda: (ask_health(folder) or {}).get("screen"))

        def ask(name: str, value: str) -> object:
            with urlopen(f"{url}api/search?{urlencode({name: value})}") as reply:
                return json.load(reply)

        def say(path: str) -> None:
            post = Request(
                f"{url}api/voice", Path(path).read_bytes(), {"Content-Type": "audio/wav"}
            )
            with urlopen(post) as reply:
                version = json.load(reply)["version"]
            states = (json.loads(line[5:]) for line in events if line.startswith(b"data:"))
            next(state for state in states if state["version"] > version and not state["searching"])

        typed = partial(ask, "q")
        typed("warm")
        rows = {"typed": _figures(_times(typed, terms))}
        keys = [digits_of(term, "en") for term in terms[:_SLOW_TERMS]]
        rows["keypad"] = _figures(_times(partial(ask, "keys"), keys))
        with urlopen(f"{url}api/events") as events:
            rows["spoken"] = _figures(_times(say, spoken))
        cold, before = [], counter(running.process, "io", "read_bytes")
        for term in terms[:3]:
            _forget(folder / FILE_NAME)
            cold += _times(typed, [term])
        read = (counter(running.process, "io", "read_bytes") - before) / len(cold)
        peak = counter(running.process, "status", "VmHWM") * 1024
    return rows | {
        "typed, cold cache": _figures(cold),
        "… read from the disk": f"{read / 1e6:,.0f} MB",
        "the daemon's peak memory": f"{peak / 1e6:.0f} MB",
    }


def yardsticks(folder: Path, text: Path, index: Path, terms: list[str]) -> dict[str, str]:
    def run(*command: object) -> None:
        subprocess.run(list(map(str, command)), capture_output=True, check=False)

    with Database(folder) as database:
        scanned = int(database.connection.value("SELECT total(slots) FROM bundles"))
    command = partial(run, sys.executable, "-m", "earmark.device", "search", "--library", folder)
    sql = "SELECT rowid FROM lines WHERE lines MATCH ? ORDER BY rowid DESC LIMIT 20"
    with closing(sqlite3.connect(index)) as database:
        works: dict[str, Callable[[str], object]] = {
            "`earmark search`, from a cold start": command,
            "merely reading the scanned bytes": partial(_read, folder / FILE_NAME, scanned),
            "grep, on the text": lambda term: run("grep", "-cwF", term, text),
            "FTS5, on the text": lambda term: database.execute(sql, [f'"{term}"']).fetchall(),
        }
        rows = {name: _figures(_times(work, terms[:8])[1:]) for name, work in works.items()}
    sizes = {
        "scanned": scanned,
        "database": (folder / FILE_NAME).stat().st_size,
        "text": text.stat().st_size,
    }
    return rows | {name: f"{size / 1e6:,.0f} MB" for name, size in sizes.items()}


def accuracy(folder: Path, sets: list[EvaluationSet]) -> None:
    """Hits in the filler count as wrong. Those in another set, which may be right, are left out."""

    def own(data: EvaluationSet, hits: list[Hit]) -> list[Hit]:
        return [hit for hit in hits if hit.channel or hit.recording.parent == data.folder]

    def mean_precision(data: EvaluationSet) -> str:
        spoken = [row["term"] for row in data.table("terms") if row["kind"] != "absent"]
        hits = (
            own(data, library.search(term, limit=HITS_A_TERM, doubtful=True)) for term in spoken
        )
        return f"{data.score(asdict(hit) for each in hits for hit in each)['all']['MAP']:.3f}"

    with Library(folder) as library:
        rows = [["as shipped", *map(mean_precision, sets[:2])]]
        with patch.object(two_pass, "ROUND_CHUNKS", 10**9):
            rows.append(["all of the best 200 places rescored", *map(mean_precision, sets[:2])])
        print_table(["MAP", *(data.name for data in sets[:2])], rows)
        data = sets[0]
        words = [r["term"] for r in data.table("terms") if r["kind"] in ("common", "rare")]
        words = [word for word in words if len(word) >= 6]
        kinds: dict[str, Callable[[str], list[Hit]]] = {
            "typed": lambda t: own(data, library.search(t, limit=25, doubtful=True)),
            "keypad": lambda t: own(
                data, library.search_keys(digits_of(t, "en"), limit=25, doubtful=True)
            ),
        }
        shares = ([kind, f"{share_right(data, words, each):.1%}"] for kind, each in kinds.items())
        print_table([f"{data.name}, {len(words)} words", "first hit right"], shares)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--hours", type=int, nargs="+", default=[100, 1000, 10_000])
    parser.add_argument("--accuracy", action="store_true", help="MAP in the first size instead")
    parser.set_defaults(sets=HAYSTACK_NAMES)
    args = parser.parse_args()
    sets, columns = chosen_sets(args), []
    if args.accuracy:
        accuracy(haystack.library_of(args.hours[0], sets, args.data), sets)
        return
    terms = np.random.default_rng(0).permutation(sets[0].terms)[:_TERMS].tolist()
    spoken = _spoken_words(sets[0])
    for hours in args.hours:
        folder = haystack.library_of(hours, sets, args.data)
        texts = haystack.text_of(hours, args.data, args.work)
        columns.append(
            through_the_daemon(folder, terms, spoken) | yardsticks(folder, *texts, terms)
        )
    header = ["ms, median / 90%", *(f"{hours:,} h" for hours in args.hours)]
    print_table(header, ([name, *(column[name] for column in columns)] for name in columns[0]))


if __name__ == "__main__":
    main()
