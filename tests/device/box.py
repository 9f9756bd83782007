"""A piece writer and an indexer under a clock that the test moves."""

import threading
from functools import partial

from earmark.device.clock import Clock
from earmark.device.daemon.indexer import Indexer
from earmark.device.recording.archive_writer import ArchiveWriter
from earmark.device.settings import Archive, Channel
from earmark.search import Library
from tests.media import RATE

NOON = 1_772_366_400.0  # 2026-03-01 12:00 UTC


class Box:
    def __init__(self, folder, wall=NOON, channel="tv", watched=None):
        self.now, self.offset, self.library = 0.0, wall, Library(folder)
        self.handle = self.library._handle
        clock = Clock(lambda: self.now + self.offset, lambda: self.now, lambda: False)
        archive = ArchiveWriter(folder, Archive(piece_minutes=0.2, least_free_gb=0), clock)
        self.watched, self.archive = watched, archive
        spot = partial(self.handle.watch_list.spot, watched)
        if watched is None:  # The watch list is left to the test.
            spot = lambda *_: None  # noqa: E731
        self.indexer = Indexer(self.handle, archive, spot, threading.Event())
        self.writer = archive.writer_for(Channel(channel, "-"))

    def hear(self, samples, pace=1.0):
        for start in range(0, len(samples), RATE // 2):
            self.now += len(block := samples[start : start + RATE // 2]) / RATE * pace
            self.writer.write(block)
            self.catch_up()

    def catch_up(self):
        while not self.indexer.step(self.indexer.worker):
            pass

    def write(self, samples):
        """Record a piece, and leave it unindexed."""
        self.now += len(samples) / RATE
        self.writer.write(samples)
        self.writer.close("off")

    def work_off_backlog(self):
        """Do what the daemon's threads would after a start."""
        self.catch_up()
        older = self.handle.archive.catch_up(lambda piece: piece)
        older.unlisted = self.indexer.unlisted
        while self.handle.watch_list.spot_late(self.watched) or older.step(bool):
            pass

    def close(self):
        self.writer.close("off")
        self.catch_up()
