"""A piece writer and an indexer under a clock that the test moves."""

import threading

from earmark.device.clock import Clock
from earmark.device.daemon.indexer import Indexer
from earmark.device.recording.archive_writer import ArchiveWriter
from earmark.device.settings import Archive, Channel
from earmark.search.internal import InternalLibrary
from tests.media import RATE

NOON = 1_772_366_400.0  # 2026-03-01 12:00 UTC


class Box:
    def __init__(self, folder, wall=NOON, channel="tv"):
        self.now, self.offset, self.library = 0.0, wall, InternalLibrary(folder)
        clock = Clock(lambda: self.now + self.offset, lambda: self.now, lambda: False)
        archive = ArchiveWriter(folder, Archive(piece_minutes=0.2, least_free_gb=0), clock)
        self.indexer = Indexer(self.library, archive, lambda *_: None, threading.Event())
        self.writer = archive.writer_for(Channel(channel, "-"))

    def hear(self, samples, pace=1.0):
        for start in range(0, len(samples), RATE // 2):
            self.now += len(block := samples[start : start + RATE // 2]) / RATE * pace
            self.writer.write(block)
            self.catch_up()

    def catch_up(self):
        while not self.indexer.step(self.indexer.worker):
            pass

    def close(self):
        self.writer.close("off")
        self.catch_up()
