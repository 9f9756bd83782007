"""Random sequences of everything that changes a library, against a simple model of what it holds.

Nothing that the user made or kept may vanish, no hit may double, and no alert may act twice.
"""

import copy
import random
import shutil
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
import pytest

from earmark.device.daemon.watching import Watching
from earmark.device.doctor.library import repairs
from earmark.device.settings import Settings, Words
from earmark.search import Filter, Library, Utterance
from earmark.search.archive.retention import Retention
from earmark.search.storage.database import Database
from earmark.search.types import Hypothesis, Word
from earmark.search.words.indexing import index_entry
from tests.device.box import NOON, Box
from tests.media import RATE
from tests.support.media import write_wav

WORDS = "hospital", "icebreaker", "pangolins"
HOUR = 3600
STEPS = 45


@dataclass
class Item:
    """A file or a piece. Each has an hour of its own, and says one word."""

    word: str
    name: str | None = None  # of a file
    gate: str = "broadcast"
    has_words: bool = False
    own_pin: bool = False
    is_kept: bool = False  # by its time
    is_merged: bool = False  # a piece that lies in the backup, and is listed as a plain file

    @property
    def is_pinned(self):
        return self.own_pin or self.is_kept


@dataclass
class Holdings:
    items: dict = field(default_factory=dict)  # by their hours
    terms: set = field(default_factory=set)
    alerts: set = field(default_factory=set)  # the hours that raised one
    titled: set = field(default_factory=set)  # the hours that the guide names


class World:
    def __init__(self, folder, chance, clips, earmark):
        self.folder, self.files, self.backup = (folder / n for n in ("library", "files", "backup"))
        self.chance, self.clips, self.earmark = chance, clips, earmark
        self.now, self.saved, self.pile = Holdings(), None, {}
        self.hour, self.acted, self.on_disk = 0, Counter(), {}
        self.files.mkdir()
        Library(self.folder).close()

    def run(self, *arguments, status=0):
        done = self.earmark(*arguments)
        assert done.status == status, done.err

    def new_item(self, **more):
        self.hour += 1
        self.now.items[self.hour] = item = Item(self.chance.choice(WORDS), **more)
        return item

    def pick(self, is_wanted=lambda _: True):
        hours = [hour for hour, item in self.now.items.items() if is_wanted(item)]
        return self.chance.choice(hours) if hours else None

    @contextmanager
    def row(self, hour):
        with Library(self.folder) as library:
            (found,) = (each for each in library.recordings() if hour_of(each.started_at) == hour)
            yield library, found

    def index(self):
        """A new recording, perhaps under a name that has been rotated away, as loggers do."""
        if self.on_disk and self.chance.random() < 0.5:
            name = self.chance.choice(sorted(self.on_disk))
            (self.files / name).rename(self.files / (older := f"older-{self.hour}.wav"))
            self.on_disk[older] = self.on_disk.pop(name)
        else:
            name = f"{self.hour}.wav"
        item = self.new_item(name=name, gate=self.chance.choice(["broadcast", "off"]))
        write_wav(self.files / name, np.pad(self.clips[item.word], (0, RATE + 320 * self.hour)))
        self.on_disk[name] = self.hour, item.word
        labels = "--title", f"T{self.hour}", "--started", NOON + self.hour * HOUR
        self.run("index", self.files / name, "--gate", item.gate, *labels)
        self.index_folder()

    def index_folder(self):
        names = [name for name, (hour, _) in self.on_disk.items() if hour in self.now.items]
        self.chance.shuffle(names)
        for name in names:
            self.now.items[self.on_disk[name][0]].name = name
        if names:
            self.run("index", *(self.files / name for name in names))

    def rename(self):
        old = sorted(self.on_disk)
        new = self.chance.sample([*old, f"renamed-{self.chance.random()}.wav"], len(old))
        for name in old:
            (self.files / name).rename(self.files / f".{name}")
        for name, other in zip(old, new, strict=True):
            (self.files / f".{name}").rename(self.files / other)
        self.on_disk = {other: self.on_disk[name] for name, other in zip(old, new, strict=True)}
        self.index_folder()

    def box(self):
        tracks_alone = Settings(words=Words(enabled=False))  # A box has no transcriber.
        watched = Watching(self.folder).orders(tracks_alone).watched
        return Box(self.folder, NOON + (self.hour + 1) * HOUR, watched=watched)

    def restart(self):
        box = self.box()
        with box.library as library:
            box.work_off_backlog()
            self.acted.update(
                hour_of(h.said_at) for h in iter(library._handle.watch_list.take_unsent, None)
            )

    def record(self, count=1):
        """The pieces are indexed only after a restart, and there may be a backup before that."""
        self.restart()
        box = self.box()
        for number in range(count):
            item, box.now = self.new_item(), number * HOUR + 1.0
            box.write(np.pad(self.clips[item.word], (0, RATE)))
            if item.word in self.now.terms:
                self.now.alerts.add(self.hour)
        box.library.close()
        if self.chance.random() < 0.3:
            self.back_up(unindexed=range(self.hour - count + 1, self.hour + 1))
        self.restart()
        assert {hour for hour in self.now.alerts if hour > self.hour - count} <= set(self.acted)

    def record_a_backlog(self):
        self.record(10)

    def transcribe(self):
        """This stores what the transcriber would, which takes Whisper too long to do here."""
        if hour := self.pick(lambda item: not item.has_words):
            words = [Word(f" {self.now.items[hour].word}", 0.2, 0.8, 1.0, "")]
            with self.row(hour) as (_, row), Database(self.folder) as database:
                database.transcripts.begin(row.id)
                utterance = Utterance(0.2, 0.8, [Hypothesis(0.0, words)])
                database.transcripts.add(row.id, [index_entry(utterance)])
                database.transcripts.finish(row.id, [])
            self.now.items[hour].has_words = True

    def pin(self):
        if hour := self.pick():
            with self.row(hour) as (library, row):
                library.pin(row.id)
            self.now.items[hour].own_pin = True

    def keep(self):
        if hour := self.pick(lambda item: not (item.name or item.is_merged)):
            item = self.now.items[hour]
            with self.row(hour) as (library, row):
                library._handle.archive.pin(
                    library._handle.schedule.airing_at(row, 0), pinned=not item.is_kept
                )
            item.is_kept = not item.is_kept

    def watch(self):
        self.now.terms.add(word := self.chance.choice(WORDS))
        self.run("watch", "add", word, "--least-score", 0.5)

    def guide(self):
        if hour := self.pick(lambda item: not item.name):
            start, stop = (
                f"{datetime.fromtimestamp(NOON + each * HOUR, UTC):%Y%m%d%H%M%S}"
                for each in (hour, hour + 1)
            )
            stray = self.chance.choice(["", "stop='19700101003000'", f"stop='{stop}'"])
            (path := self.files / ".guide").write_text(
                f"<tv><programme channel='tv' start='19700101' {stray}><title>?</title></programme>"
                f"<programme channel='tv' start='{start}' stop='{stop}'><title>G{hour}</title>"
                "</programme></tv>"
            )
            self.run("guide", path)
            self.now.titled.add(hour)

    def back_up(self, unindexed=()):
        self.run("backup", self.backup)
        self.saved = copy.deepcopy(self.now)
        self.pile |= {hour: item for hour, item in self.saved.items.items() if not item.name}
        for hour in unindexed:
            del self.saved.items[hour]
            self.saved.alerts.discard(hour)

    def take_in(self, *, is_restored):
        """Whatever the backup has, the library has too."""
        now, saved = self.now, self.saved
        now.terms |= saved.terms
        now.alerts |= saved.alerts
        now.titled |= saved.titled
        for hour, theirs in saved.items.items():
            if hour not in now.items:
                now.items[hour] = copy.copy(theirs)
                now.items[hour].is_merged = not (is_restored or theirs.name)
            ours = now.items[hour]
            ours.has_words |= theirs.has_words
            if is_restored:
                ours.own_pin |= theirs.own_pin
                ours.is_kept |= theirs.is_kept
            elif theirs.is_pinned and not ours.is_pinned:
                ours.own_pin = True
        for hour, theirs in self.pile.items() if is_restored else ():
            now.items.setdefault(hour, Item(theirs.word)).is_merged = False

    def restore(self):
        if self.saved:
            self.run("restore", self.backup)
            self.take_in(is_restored=True)
            self.index_folder()
            self.restart()

    def merge(self):
        if self.saved:
            self.run("merge", self.backup)
            self.take_in(is_restored=False)

    def lose_the_card(self):
        """The new library records a little, and its nightly backup runs, before the restore."""
        if self.saved:
            shutil.rmtree(self.folder)
            self.now, box = Holdings(), self.box()
            for number in range(self.chance.randrange(3)):
                box.now = number * HOUR + 1.0
                box.write(np.pad(self.clips[self.new_item().word], (0, RATE)))
            box.catch_up()
            box.library.close()
            self.run("backup", self.backup, status=2)
            self.restore()

    def repair(self):
        is_away = (self.folder / "archive").exists() and self.chance.random() < 0.5
        if is_away:
            (self.folder / "archive").rename(self.folder.parent / "away")
        list(repairs(self.folder))
        if is_away:
            (self.folder.parent / "away").rename(self.folder / "archive")

    def retention(self):
        limit = self.chance.randrange(self.hour + 1)
        with Database(self.folder) as database:
            list(Retention(keep_days=1).apply(database, NOON + (limit + 24.5) * HOUR))
        for hour, item in list(self.now.items.items()):
            if hour <= limit and not (item.name or item.is_pinned or item.is_merged):
                del self.now.items[hour]
                self.now.titled.discard(hour)

    def check(self):
        items = self.now.items
        with Library(self.folder) as library:
            rows = {hour_of(each.started_at): each for each in library.recordings()}
            assert (len(library.recordings()), rows.keys()) == (len(items), items.keys())
            for word in WORDS:
                hits = library.search(word, words=False, only=Filter(since=NOON))
                said = [hour for hour, item in items.items() if item.word == word]
                assert sorted(hour_of(hit.said_at) for hit in hits) == sorted(said), word
            for hour, item in items.items():
                row = rows[hour]
                assert (row.pinned, row.gate) == (item.is_pinned, item.gate), hour
                assert row.path.exists() and len(library.transcript(row.id)) == item.has_words
                if item.name:
                    assert (row.path.name, row.title) == (item.name, f"T{hour}")
                elif hour in self.now.titled:
                    assert library._handle.timeline.title_at(row, 0) == f"G{hour}"
            alerts = [hour_of(hit.said_at) for hit in library._handle.alerts.page(999)]
            assert sorted(alerts) == sorted(self.now.alerts)
        assert {
            each.term for each in Watching(self.folder).orders(Settings()).watches
        } == self.now.terms
        assert set(self.acted.values()) <= {1}


def hour_of(moment):
    return int((moment - NOON) // HOUR)


@pytest.fixture(scope="module")
def clips(speech, news):
    hits = {word: news.search(word)[0] for word in WORDS}
    return {
        word: speech[int((hit.start - 0.2) * RATE) : int((hit.end + 0.25) * RATE)]
        for word, hit in hits.items()
    }


# How often each is chosen.
OPERATIONS = {
    "index": 3,
    "rename": 2,
    "record": 4,
    "record_a_backlog": 0.3,
    "transcribe": 3,
    "pin": 2,
    "keep": 2,
    "watch": 2,
    "guide": 2,
    "back_up": 3,
    "restore": 1.5,
    "merge": 1.5,
    "lose_the_card": 1,
    "repair": 1,
    "retention": 2,
}


@pytest.mark.parametrize("seed", range(6))
def test_nothing_vanishes_and_nothing_doubles(tmp_path, clips, earmark, seed):
    world = World(tmp_path, chance := random.Random(seed), clips, earmark)
    done = []
    for name in chance.choices(list(OPERATIONS), list(OPERATIONS.values()), k=STEPS):
        done.append(name)
        try:
            getattr(world, name)()
            world.check()
        except AssertionError as error:
            error.add_note(" ".join(done))
            raise
    with Database(world.folder) as database:
        assert database.problems() == []
