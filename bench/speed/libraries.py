"""Searching, counting and playing in 100 or 1,000 hours: by command, from Python and by HTTP."""

import json
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from statistics import median
from urllib.parse import urlencode
from urllib.request import urlopen

from bench import haystack, planted
from bench.keypad import digits_of
from bench.sets import EvaluationSet
from bench.speed.subject import Rows, Subject, cpu_when_idle, waited
from earmark.search.storage.copying.merge import merge
from earmark.search.storage.database import Database
from tests.support.running import until

_TERMS, _SLOW_TERMS = 30, 8
# Their mentions in 1,000 hours are 20,000, 3,000 and 300.
TRENDS = {"a common": "people", "a frequent": "government", "a rarer": "investments"}
_IN_PYTHON = """
import json, os, statistics, sys, time
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from earmark.search import Library

folder, terms, keys, word = json.loads(sys.argv[1])
with Library(folder) as library:
    hit = library.search("revenue", limit=1)[0]
    works = {
        "search": (library.search, terms),
        "search_keys": (library.search_keys, keys),
        "search_voice": (library.search_voice, [word] * 4),
        "trend": (library.trend, ["investments"] * 4),
        "recordings": (lambda _: library.recordings(), range(4)),
        "transcript": (library.transcript, [hit.recording_id] * 4),
    }
    for name, (work, queries) in works.items():
        times = []
        for query in queries:
            began = time.perf_counter()
            work(query)
            times.append(1000 * (time.perf_counter() - began))
        print(name, statistics.median(times[1:]))
"""


@cache
def _built(hours: int, sets: tuple[EvaluationSet, ...], data: Path) -> tuple[Path, Path]:
    """Return a library without transcripts, and one with them and with some real audio."""
    bare = planted.library_of(hours, sets, data)
    worded = planted.transcribed(bare, hours, data)
    real = worded.with_name(f"{worded.name}-audio")
    if not (real / "whole").exists():
        shutil.copytree(worded, real, ignore=shutil.ignore_patterns("whole"), dirs_exist_ok=True)
        with (
            sets[0].transcribed("base") as library,
            Database(library.folder) as source,
            Database(real) as database,
        ):
            list(merge(database, source))
            database.scan_index.update()
        (real / "whole").touch()
    return bare, real


@contextmanager
def library_of(subject: Subject, *, with_words: bool = True) -> Iterator[Path]:
    """Yield a copy, which is therefore in the page cache, and which the subject may change."""
    inputs, copy = subject.inputs, subject.folder() / "library"
    folder = _built(100 * subject.scale, tuple(inputs.sets), inputs.data)[with_words]
    folder = haystack.for_release(folder, subject.python) if subject.is_release else folder
    yield shutil.copytree(folder, copy)
    shutil.rmtree(copy)


def terms_for(subject: Subject, count: int = _TERMS) -> list[str]:
    """Return names from the news, which are seldom said, and terms that the real audio says."""
    pairs = zip(subject.inputs.names, subject.inputs.sets[0].terms[::13], strict=False)
    return [term for pair in pairs for term in pair if term.replace(" ", "").isalpha()][:count]


def commands(subject: Subject) -> Rows:
    terms, clip = terms_for(subject, _SLOW_TERMS), subject.folder() / "clip.mp3"
    lines: dict[str, list[tuple[object, ...]]] = {
        "search": [("search", term) for term in terms],
        "search --keys": [("search", "--keys", digits_of(term, "en")) for term in terms],
        "search --voice": [("search", "--tracks-only", "--voice", subject.inputs.word)] * 3,
        "trend": [("trend", "investments")] * 3,
        "clip": [("clip", "revenue", "--force", "-o", clip)] * 3,
        "list": [("list",)] * 3,
        "status": [("status",)] * 3,
    }
    if not subject.is_release:
        (table := subject.folder() / "terms.txt").write_text("\n".join(terms))
        lines["search --csv --terms"] = [("search", "--csv", "--terms", table)] * 3
    with library_of(subject) as library:
        for name, runs in lines.items():
            yield f"`earmark {name}`", median(subject.cpu(library, *each) for each in runs)


def python(subject: Subject) -> Rows:
    terms = terms_for(subject)
    keys = [digits_of(term, "en") for term in terms[:_SLOW_TERMS]]
    with library_of(subject) as library:
        given = json.dumps([str(library), terms, keys, str(subject.inputs.word)])
        lines = subprocess.check_output([subject.python, "-I", "-c", _IN_PYTHON, given], text=True)
    for name, figure in map(str.split, lines.splitlines()):
        yield f"`Library.{name}`", float(figure)


class Api:
    def __init__(self, url: str) -> None:
        self._url = url

    def get(self, route: str, **arguments: object) -> bytes:
        with urlopen(f"{self._url}api/{route}?{urlencode(arguments)}") as reply:
            return bytes(reply.read())

    def for_terms(self, route: str, terms: list[str], **more: object) -> float:
        return waited(lambda term: self.get(route, q=term, **more), terms)

    def again(self, route: str, **arguments: object) -> float:
        return waited(lambda _: self.get(route, **arguments), range(8))


@contextmanager
def _api(subject: Subject, *, with_words: bool) -> Iterator[Api]:
    with (
        library_of(subject, with_words=with_words) as library,
        subject.daemon(library=library) as running,
    ):
        cpu_when_idle(running)
        yield Api(until(lambda: (running.health or {}).get("screen")))


def _searches(api: Api, terms: list[str], more: str) -> Rows:
    yield f"API: a search{more}", api.for_terms("search", terms)
    yield f"… with 50 doubtful hits{more}", api.for_terms("search", terms, all=1, limit=50)
    for kind, term in TRENDS.items():
        yield f"API: the trend of {kind} word{more}", api.again("trend", q=term, by="week")


def http(subject: Subject) -> Rows:
    terms, few = terms_for(subject), terms_for(subject, _SLOW_TERMS)
    with _api(subject, with_words=False) as api:
        yield from _searches(api, terms, ", no transcripts")
    with _api(subject, with_words=True) as api:
        yield from _searches(api, terms, "")
        yield "API: a search near another term", api.for_terms("search", few, near="people")
        if not subject.is_release:
            remembered = [" ".join(terms[first : first + 5 : 2]) for first in range(1, 12, 2)]
            yield "API: half-remembered words", api.for_terms("search", remembered)
            yield "API: a spreadsheet of hits", api.again("hits.csv", q="investments")
        yield (
            "API: the newest distinct hits",
            api.again("hits", q="people", sort="newest", distinct=1),
        )
        yield "API: a list of programmes", api.again("programmes")
        hit = json.loads(api.get("search", q="revenue"))[0]
        moment = {"recording": hit["recording_id"], "start": hit["start"]}
        yield "API: a programme's words", api.again("programme/words", seconds=600, **moment)
        yield "API: 30 s of audio", api.again("audio", **moment)
        yield "API: an MP3 clip", api.again("clip", **moment)
        yield "API: the status", waited(lambda _: api.get("status"), range(100))
