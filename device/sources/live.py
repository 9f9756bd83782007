"""A live network stream: dating its backlog, dropping repeated audio, and keeping to real time."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from itertools import chain
from typing import NamedTuple

import numpy as np

from earmark.device.sources.runs import MAX_BACKLOG_SECONDS, Run, Session
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.decode import Decoder
from earmark.dsp.errors import AudioError, Message
from earmark.dsp.overlap import Checksums, Tail

BLOCK_SECONDS = 0.25
_SETTLE_SECONDS = 1.0  # A backlog is over once audio has come no faster than it airs for this long.
_OVERLAP_SLACK_SECONDS = 5.0
_CONTEXT_SECONDS = 10
_MAX_LEAD_SECONDS = 1.0
# The station's clock and ours drift apart. In each window, the block that arrives with the least
# delay shows by how much.
_DRIFT_WINDOW_SECONDS = 120.0
_MAX_GAIN_SECONDS = 0.05
_MAX_SLIP_SECONDS = 5.0


class Block(NamedTuple):
    """A stream's next 16 kHz samples, with their time and what came before them."""

    samples: Floats
    start: float  # monotonic: when it aired
    continues: bool = False  # It joins the audio from before the last interruption.
    gap_reason: str | None = None
    is_dated: bool = False  # by the station, so that setting our clock doesn't change its date
    position: float = 0.0  # where it ends, on its decoder's timeline


class _Backlog:
    """The first audio of a connection, held until it is known whether it repeats earlier audio."""

    def __init__(self, blocks: Iterator[Floats], session: Session) -> None:
        self._blocks, self._now = blocks, session.clock.monotonic
        self._began = self._now()
        self.samples: Floats = np.zeros(0, np.float32)
        self.checksums = Checksums()
        self.dropped_seconds = 0.0
        self.start = math.inf  # the latest that its first sample can have aired
        self.is_full = self.has_ended = False
        self.error: AudioError | None = None

    @property
    def seconds(self) -> float:
        return len(self.samples) / SAMPLE_RATE

    @property
    def came_in_a_rush(self) -> bool:
        return self._began - self.start + self.dropped_seconds > 2.0 or (
            self.has_ended and self.seconds > 4 * (self._now() - self._began)
        )

    def gather(self, wanted_seconds: float | None) -> None:
        """Take that much, or else all that comes faster than it can have aired."""
        limit = MAX_BACKLOG_SECONDS if wanted_seconds is None else wanted_seconds
        room = np.empty(round((limit + 2 * _CONTEXT_SECONDS) * SAMPLE_RATE), np.float32)
        count, gained_at, gained_to = len(self.samples), math.inf, math.inf
        room[:count], self.has_ended = self.samples, True
        try:
            for block in self._blocks:
                self.checksums.add(block)
                room[count : count + len(block)], now = block, self._now()
                count += len(block)
                self.start = min(self.start, now - count / SAMPLE_RATE)
                if self.start < gained_to - _SETTLE_SECONDS / 2:
                    gained_at, gained_to = now, self.start
                self.is_full = count >= limit * SAMPLE_RATE
                if self.is_full or (wanted_seconds is None and now - gained_at > _SETTLE_SECONDS):
                    self.has_ended = False
                    break
        except AudioError as error:
            self.error = error
        self.samples = room[:count]

    def drop(self, samples: int) -> None:
        self.samples, self.start = self.samples[samples:], self.start + samples / SAMPLE_RATE
        self.dropped_seconds += samples / SAMPLE_RATE

    def emptied(self) -> Iterator[Floats]:
        samples, self.samples = self.samples, np.zeros(0, np.float32)
        yield from np.split(samples, range(SAMPLE_RATE, len(samples), SAMPLE_RATE))
        if self.error:
            raise self.error


class LiveStream:
    """One source across reconnections. `blocks` connects once, and raises why it ended."""

    def __init__(
        self, url: str, session: Session, on_decoder: Callable[[Decoder], object] = bool
    ) -> None:
        self._url, self._session, self._on_decoder = url, session, on_decoder
        self._tail, self._checksums = Tail(), Checksums()
        self._finished_file: str | None = None
        self.decoder: Decoder | None = None
        self.had_backlog = False  # If so, the next connection may join on without a gap.

    def take_up(self, samples: Floats, until: float) -> None:
        """Say what was recorded last before a restart, and when it ended."""
        self._tail.add(samples)
        self._session.heard_until = min(until, self._session.clock.monotonic())

    def blocks(self) -> Generator[Block]:
        """Connect, and yield new audio. Raises `AudioError` when the stream ends or breaks."""
        from earmark.device.sources import addresses

        run = None
        with closing(addresses.runs(self._url, self._session)) as runs:
            for number, run in enumerate(runs):
                with run.decoder as self.decoder:
                    run.decoder.read_captions()
                    self._on_decoder(run.decoder)
                    yield from self._run(run, is_first=number == 0)
        if run and (cause := run.decoder.reader.failure):
            raise AudioError("stream_stalled_or_broke", reason=cause)
        self._finished_file = run.file_mark if run else None
        raise AudioError("stream_ended")

    def _run(self, run: Run, *, is_first: bool) -> Iterator[Block]:
        blocks: Iterator[Floats] = filter(len, run.decoder.blocks(BLOCK_SECONDS))
        until, backlog = self._session.heard_until, _Backlog(blocks, self._session)
        backlog.gather(None if run.start is None else 0)
        self.had_backlog = run.start is not None or backlog.came_in_a_rush
        continues = run.continues
        if is_first and not continues and until is not None:
            continues = self._drop_repeats(run, backlog, until)
        start = backlog.start if run.start is None else run.start + backlog.dropped_seconds
        if until is not None and not run.is_dated:
            start = until if continues else max(start, until)
        if (
            is_first
            and backlog.checksums.shared_seconds(self._checksums) < backlog.checksums.seconds
        ):
            self._checksums = backlog.checksums

        def rest() -> Iterator[Floats]:
            for block in blocks:
                backlog.checksums.add(block)
                if is_first and backlog.checksums.seconds > self._checksums.seconds:
                    self._checksums = backlog.checksums
                yield block

        first = Block(backlog.samples[:0].copy(), start, continues, run.gap_reason, run.is_dated)
        fresh = filter(len, chain(backlog.emptied(), rest()))
        yield from self._on_the_clock(fresh, first, run, backlog.dropped_seconds)

    def _drop_repeats(self, run: Run, backlog: _Backlog, until: float) -> bool:
        """Returns whether what is left joins the audio from before."""
        if run.start is not None and run.start < until:
            backlog.gather(min(until - run.start + _OVERLAP_SLACK_SECONDS, MAX_BACKLOG_SECONDS))
        replayed = 0
        while run.start is None and backlog.came_in_a_rush:
            shared = backlog.checksums.shared_seconds(self._checksums)
            is_all_old = 0 < shared == backlog.checksums.seconds
            is_same_file = run.file_mark and run.file_mark == self._finished_file
            if is_all_old and (backlog.has_ended or is_same_file):
                raise backlog.error or AudioError("not_live")
            replayed = max(round((shared - backlog.dropped_seconds) * SAMPLE_RATE), 0)
            if not (is_all_old and backlog.is_full) or self._session.stop.is_set():
                break
            backlog.drop(len(backlog.samples) - _CONTEXT_SECONDS * SAMPLE_RATE)
            backlog.gather(None)
        start = backlog.start if run.start is None else run.start
        expected = max(until - start, replayed / SAMPLE_RATE if replayed else -math.inf)
        overlap = self._tail.overlap(backlog.samples, expected, _OVERLAP_SLACK_SECONDS)
        if not overlap and run.is_dated and 0 < expected < backlog.seconds:
            overlap = round(expected * SAMPLE_RATE)
        backlog.drop(max(overlap, replayed))
        return overlap >= max(replayed, 1)

    def _on_the_clock(
        self, blocks: Iterator[Floats], first: Block, run: Run, dropped_seconds: float
    ) -> Iterator[Block]:
        session, now = self._session, self._session.clock.monotonic
        block, position = first, dropped_seconds
        window_end, min_delay = now() + _DRIFT_WINDOW_SECONDS, math.inf
        for samples in blocks:
            start = run.start + position if run.is_dated and run.start is not None else block.start
            position += len(samples) / SAMPLE_RATE
            end = start + len(samples) / SAMPLE_RATE
            min_delay = min(min_delay, now() - end)
            if (lead := end - now()) > _MAX_LEAD_SECONDS and not session.wait(lead):
                return
            self._tail.add(samples)
            session.heard_until = end
            yield block._replace(samples=samples, start=start, position=position)
            block = Block(samples, end, is_dated=run.is_dated)
            if now() > window_end and not run.is_dated:
                reason = Message("stream_behind") if min_delay > _MAX_SLIP_SECONDS else None
                end += max(min_delay, -_MAX_GAIN_SECONDS)
                block = Block(samples, end, gap_reason=reason)
                window_end, min_delay = now() + _DRIFT_WINDOW_SECONDS, math.inf
