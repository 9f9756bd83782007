"""A whole daemon under a fake clock, whose threads take their turns one by one.

The files, the mounts, SQLite, Opus, the gate and the search are real. Each piece is one spoken
word, so the real model meets the same few windows again and again, and its answers are cached.
"""

import logging
import subprocess
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from unittest.mock import patch

import numpy as np

from earmark.device.clock import Clock
from earmark.device.daemon.daemon import Daemon
from earmark.device.demo import BULLETIN
from earmark.device.memory import collect_all
from earmark.device.settings import load_settings
from earmark.device.worker import Worker, log
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.decode import read_file
from earmark.models.acoustic.phone_model import shared_model
from earmark.search import Filter, Library
from earmark.search.storage.database import Database
from earmark.search.storage.pieces import numbered_names, piece_number
from tests.support.running import needs

DAY = 86_400
CHANNELS = "one", "two", "three"
WORDS = "hospital", "icebreaker"
NEW_YEAR = 1_767_225_600.0  # 2026-01-01 00:00 UTC
_TURNED = "library", "spool", "indexing", "archive", "captions", "watch list", "tapes"
_PIECE = np.dtype([("aired", float), ("word", "i1"), ("pinned", bool), ("misdated", bool)])
_SETTINGS = """
archive = {{keep_days = {keep_days}, least_free_gb = 0}}
words.enabled = false
screen.port = 0
channel = [{channels}, {{name = "tapes", source = "folder:{tapes}"}}]
"""


def mount(*arguments: object) -> None:
    subprocess.run(["mount", *map(str, arguments)], check=True)


def unmount(path: Path) -> None:
    subprocess.run(["umount", "--lazy", path], check=False, stderr=subprocess.DEVNULL)


def _clips(folder: Path) -> list[Floats]:
    samples = read_file(BULLETIN)
    with Library(folder) as library:
        library.index(BULLETIN)
        hits = [library.search(word)[0] for word in WORDS]
    return [
        samples[int((hit.start - 0.2) * SAMPLE_RATE) : int((hit.end + 0.25) * SAMPLE_RATE)]
        for hit in hits
    ]


def _cached(model: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    answers: dict[int, Floats] = {}

    def answer(audio: Floats) -> Floats:
        key = hash(audio.tobytes())
        answers[key] = answers.pop(key) if key in answers else model(audio)
        if len(answers) > 6:
            del answers[next(iter(answers))]
        return answers[key]

    return answer


class _Lines(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.last: deque[str] = deque(maxlen=200)
        self.tracebacks = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.tracebacks += bool(record.exc_info)
        if not record.getMessage().startswith("deleted "):
            self.last.append(self.format(record))


class SimulatedBox:
    """Three channels, each of which gets a piece every `period` seconds. It needs root to mount.

    The library has one disk, and its archive is a link to another. `pieces` holds the truth.
    """

    def __init__(self, work: Path, period: float, keep_days: float, rounds: int) -> None:
        self.work, self.period, self.keep_days = work, period, keep_days
        self.own_disk, self.drive, self.socket = work / "card", work / "drive", work / "usb"
        self.folder, self.tapes = self.own_disk / "library", work / "tapes"
        self.time, self.clock_error, self.is_synchronised = NEW_YEAR, 0.0, True
        # Filled now, so that the truth takes no more memory as the year goes on.
        self.pieces = np.full((len(CHANNELS), rounds + 1), np.array((0, -1, 0, 0), _PIECE))
        self.count, self.lines = 0, _Lines()
        self._workers: dict[str, Worker] = {}

    @contextmanager
    def running(self) -> Iterator["SimulatedBox"]:
        """Mount the disks, and boot."""
        needs("a daemon")
        with ExitStack() as stack:
            for path in self.own_disk, self.drive, self.socket, self.tapes:
                path.mkdir()
                stack.callback(unmount, path)
            for path in self.own_disk, self.drive:
                mount("-t", "tmpfs", "-o", "size=4g", "none", path)
            mount("--bind", self.drive, self.socket)
            self.folder.mkdir()
            (self.folder / "archive").symlink_to(self.socket)
            self.clips = _clips(self.work / "clips")
            cached = _cached(shared_model().probabilities)
            stack.enter_context(patch.object(shared_model(), "probabilities", cached))
            stack.enter_context(patch.object(log, "handlers", [self.lines]))
            stack.enter_context(patch.object(log, "propagate", new=False))
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.INFO)
            self.write_settings()
            self.boot()
            stack.callback(lambda: self.daemon.close())
            yield self

    def write_settings(self, more: str = "") -> None:
        channels = ", ".join(
            f'{{name = "{name}", source = "card:{name}", gate = "{gate}"}}'
            for name, gate in zip(CHANNELS, ("broadcast", "off", "off"), strict=True)
        )
        text = _SETTINGS.format(keep_days=self.keep_days, channels=channels, tapes=self.tapes)
        (self.work / "settings.toml").write_text(text + more)

    def boot(self) -> None:
        booted_at = self.time
        clock = Clock(
            lambda: self.time + self.clock_error,
            lambda: self.time - booted_at,
            lambda: self.is_synchronised,
        )
        self.daemon = Daemon(
            self.folder,
            lambda: load_settings(self.work / "settings.toml"),
            clock,
            lambda worker: self._workers.update({worker.name: worker}),
        )
        self.daemon.start()
        self.settle()

    def shut_down(self) -> None:
        """Stop the daemon and free it, as the end of its process would."""
        self.daemon.close()
        del self.daemon
        self._workers.clear()
        collect_all()

    def turn(self, name: str) -> float | None:
        """Run one step of a thread, if it exists, and return the seconds that it would rest."""
        worker = self._workers.get(name)
        return None if worker is None or worker.stop.is_set() else worker.turn()

    def settle(self) -> None:
        """Let each thread work until it would rest."""
        for name in _TURNED:
            for turns in count(1):
                if self.turn(name) != 0:
                    break
                if turns % 25 == 0:  # About half a second's work.
                    self.daemon.tick()
        for worker in self._workers.values():
            worker.beat()

    def hear(self, samples: Floats) -> None:
        self.time += len(samples) / SAMPLE_RATE
        for name in CHANNELS:
            self.daemon.writer.writers[name].write(samples)

    @contextmanager
    def piece(self, word: int = -1) -> Iterator[None]:
        """Within this, `hear` adds to one new piece on each channel, which says `WORDS[word]`."""
        began = self.time
        self.count += 1
        self.pieces[:, self.count] = began, word, False, False
        yield
        self.daemon.tick()
        for name in CHANNELS:
            self.daemon.writer.writers[name].close("the source paused")
        self.settle()
        self.time = began + self.period

    def live(self, rounds: int = 1) -> None:
        """Record a piece on each channel, so many times."""
        for _ in range(rounds):
            with self.piece(word := self.count % len(WORDS)):
                self.hear(self.clips[word])

    @property
    def problems(self) -> str:
        """All that `status` would complain of."""
        health = self.daemon.health()
        return "\n".join(
            filter(None, health["problems"] + [s["problem"] for s in health["sources"]])
        )

    def _times_found(self, library: Library, days: set[float]) -> Counter[tuple[int, int]]:
        return Counter(
            (hit.recording_id, index)
            for day in days
            for index, word in enumerate(WORDS)
            for hit in library.search(word, limit=10_000, only=Filter(since=day, until=day + DAY))
        )

    def audit(self) -> Counter[str]:
        """Compare the files, the rows and every day's search with the truth."""
        with Database(self.folder) as database:
            faults = Counter({"faults in the database": len(database.problems())})
        with Library(self.folder) as library:
            rows = [row for row in library.recordings() if row.archived]
            days = {(r.started_at + end) // DAY * DAY for r in rows for end in (0, r.seconds)}
            found = self._times_found(library, days)
        limit, slack = self.time - self.keep_days * DAY, 3 * self.period
        for channel, truths in zip(CHANNELS, self.pieces, strict=True):
            files = Counter(number for number, _ in numbered_names(self.drive / channel))
            own = {piece_number(row.path.name): row for row in rows if row.channel == channel}
            faults["files without a row, or rows without a file"] += len(files.keys() ^ own.keys())
            for number, (aired, word, pinned, misdated) in enumerate(truths[1 : self.count + 1], 1):
                if (row := own.get(number)) is None:
                    faults["lost"] += int(pinned or aired > limit)
                    faults["deleted"] += 1
                    continue
                faults["kept"] += 1
                faults["kept too long"] += int(aired < limit - slack and not (pinned or misdated))
                faults["pins lost"] += int(pinned and not row.pinned)
                faults["wrongly dated"] += int(abs(row.started_at - aired) > 2 and not misdated)
                times = files[number] * (found[row.id, word] if word >= 0 else 1)
                faults["not found"] += times == 0
                faults["found twice"] += times > 1
        faults["tracebacks in the log"] = self.lines.tracebacks
        return faults
