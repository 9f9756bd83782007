"""A live source, kept open: a sound card, a network stream, a file or standard input."""

import math
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from earmark.device.clock import Clock
from earmark.device.media import cards
from earmark.device.net.urls import is_url
from earmark.device.recording.outage import NOT_RUNNING
from earmark.device.recording.picture import Picture
from earmark.device.recording.piece_writer import PieceWriter
from earmark.device.recording.video_writer import VideoWriter
from earmark.device.settings import Channel
from earmark.device.sources.live import BLOCK_SECONDS, LiveStream
from earmark.device.sources.pipe import open_stdin
from earmark.device.sources.runs import MAX_BACKLOG_SECONDS, FeedError, Session
from earmark.device.worker import Trouble, Worker, explained, log
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.captions.cues import Cue
from earmark.dsp.decode import Decoder, open_file
from earmark.dsp.errors import AudioError
from earmark.models.acoustic.language_id import choice_for

_STEADY_SECONDS = 5  # A source that lasts this long has its back-off reset.
# A piece stays open this long after its stream broke, in case the next connection joins on.
_REJOIN_SECONDS = 20
_WARNING_SECONDS = 60
_MAX_EARLY_CUES = 1000


def _with_backlog_joined(blocks: Iterator[Floats]) -> Iterator[Floats]:
    """Join the audio that was buffered while opening into one block, to date its start rightly."""
    first, deadline = [np.zeros(0, np.float32)], time.monotonic() + 0.1
    for block in blocks:
        first.append(block)
        if time.monotonic() > deadline or sum(map(len, first)) > 2.5 * SAMPLE_RATE:
            break
    yield np.concatenate(first)
    yield from blocks


class Recorder:
    """Owns the thread that reads one live source into a `PieceWriter`."""

    def __init__(
        self, channel: Channel, writer: PieceWriter, clock: Clock, stop: threading.Event
    ) -> None:
        self.channel, self.writer, self._clock = channel, writer, clock
        self.worker = Worker(channel.name, self._record, stop)
        self.failure: str | None = None  # why a source that is not opened again ended early
        self.is_feed = False  # whether the source has turned out to be a podcast's
        self.silence = Trouble(channel.name)
        self._choice = choice_for(channel.track, channel.language or "en", channel.service)
        self.services_note: str | None = None  # of a multiplex
        self._decoder: Decoder | None = None
        self._position, self._cues = 0.0, list[Cue]()
        self.pictures: str | None = None  # the kind of any subtitles that are only pictures
        self.video: VideoWriter | None = None  # set while the broadcast is to be kept
        self.picture = Picture(lambda: self.video)
        self._session: Session | None = None
        self._stream: LiveStream | None = None
        self._warned: tuple[float, str | None] = -math.inf, None
        if is_url(channel.source):
            self._session = Session(self._choice, channel.trust, clock, stop, self.worker.beat)
            self._session.wants_picture = bool(channel.video_days)
            self._stream = LiveStream(channel.address, self._session, self.picture.follow)
            if last := writer.last_audio(2 * MAX_BACKLOG_SECONDS):
                self._stream.take_up(*last)

    @property
    def ends(self) -> bool:
        """Whether the source is one that ends, and so is not opened again."""
        return self.channel.source == "-" or self.channel.source.startswith("file:")

    def follows_other_variant(self, channel: Channel) -> bool:
        """Say whether this HLS stream must be opened again, to add or drop the picture."""
        if not (self._session and self._session.last_segment):
            return False
        return self._session.wants_picture != bool(channel.video_days)

    def hurry(self) -> None:
        """Interrupt the source, in order to stop. A pipe is left alone, and is read to its end."""
        if self._decoder and self.channel.source != "-":
            self._decoder.reader.stop_wanted = True

    def _open(self) -> Decoder:
        if self.channel.source == "-":
            return open_stdin(self._choice, self.worker.stop, self.worker.beat)
        return open_file(Path(self.channel.source.removeprefix("file:")).expanduser(), self._choice)

    def _local_blocks(self) -> Generator[Floats]:
        kind, _, name = self.channel.source.partition(":")
        if kind == "card":
            yield from cards.capture(name, self.worker.stop)
            return
        try:
            with self._open() as self._decoder:
                self._decoder.read_captions()
                self.picture.follow(self._decoder)
                if self.worker.stop.is_set():
                    self.hurry()
                yield from _with_backlog_joined(self._decoder.blocks(BLOCK_SECONDS))
        except AudioError as error:
            raise AudioError("cannot_read", path=name or "standard input", reason=error) from None

    def _written(self) -> Generator[None]:
        """Write the source's audio to the archive, and pause after each block."""
        if self._stream is None:
            with closing(self._local_blocks()) as blocks:
                for samples in blocks:
                    self.writer.write(samples)
                    self._reach(self._position + len(samples) / SAMPLE_RATE)
                    yield
            return
        with closing(self._stream.blocks()) as timed:
            for block in timed:
                if self._decoder is not self._stream.decoder:
                    self._end_decoding()
                    self._decoder = self._stream.decoder
                if block.gap_reason:
                    log.warning("%s: %s", self.channel.name, block.gap_reason)
                    self.writer.close(block.gap_reason)
                elif block.continues:
                    self.writer.rejoin()
                self.writer.write(block.samples, block.start, is_dated=block.is_dated)
                self._reach(block.position)
                yield

    def _reach(self, position: float) -> None:
        self._pass_on_cues(position)
        self._keep_to_service()
        if reached := self.writer.reached:
            self.picture.heard(position, *reached)

    def _keep_to_service(self) -> None:
        """Remember a multiplex's station, so that a reconnection can't record another one."""
        if not self._decoder or (note := self._decoder.services_note) == self.services_note:
            return
        self.services_note = note
        if service := self._decoder.service:
            advice = "" if self.channel.service else "; the channel's `service` chooses another"
            log.info("%s: %s%s", self.channel.name, note, advice)
            if self._session and not self.channel.service:
                self._session.choice = replace(self._session.choice, earlier_service=service.number)

    def _pass_on_cues(self, position: float, *, is_last: bool = False) -> None:
        """The decoder may be ahead of `position`, to which its audio has been written."""
        self._position = position
        if self._decoder:
            self._cues += self._decoder.new_cues(is_last=is_last)
            due = [cue.shifted(-position) for cue in self._cues if cue.start <= position or is_last]
            self._cues = [cue for cue in self._cues if cue.start > position][-_MAX_EARLY_CUES:]
            self.writer.add_cues(due)
            self.pictures = self._decoder.read_captions().pictures

    def _end_decoding(self) -> None:
        self._pass_on_cues(self._position, is_last=True)
        self._decoder, self._position, self._cues = None, 0.0, []

    def _warn_of_losses(self, *, is_last: bool = False) -> None:
        """Warn of audio that could not be decoded, since the archive has only silence for it."""
        now, decoder = self._clock.monotonic(), self._decoder
        is_due = is_last or now - self._warned[0] > _WARNING_SECONDS
        if is_due and decoder and (losses := decoder.losses) and losses != self._warned[1]:
            log.warning("%s: the audio is damaged: %s so far", self.channel.name, losses)
            self._warned = now, losses

    def _record(self, worker: Worker) -> None:
        reason: str = NOT_RUNNING
        began, may_rejoin = time.monotonic(), False
        try:
            with closing(self._written()) as steps:
                for _ in steps:
                    worker.beat()
                    self._warn_of_losses()
                    if time.monotonic() - began > _STEADY_SECONDS:
                        worker.recovered()
        except FeedError:
            self.is_feed = True
        except Exception as error:
            if worker.stop.is_set():
                return
            reason = explained(error)
            if self._stream and self._stream.had_backlog and self.writer.heard_at:
                may_rejoin = self._clock.monotonic() - self.writer.heard_at < _REJOIN_SECONDS
            if not self.ends:
                raise
            log.error("%s: %s", self.channel.name, reason)
            self.failure = reason
        finally:
            self._warn_of_losses(is_last=True)
            self._end_decoding()
            self.writer.interrupt(reason, keep_open=may_rejoin)
