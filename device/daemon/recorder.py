"""A live source, kept open: a sound card, a network stream, a pipe or standard input."""

import io
import os
import select
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path

import av
import numpy as np

from earmark.device import sound
from earmark.device.daemon.archiver import Archiver
from earmark.device.daemon.worker import Worker, explained, log
from earmark.device.settings import Channel
from earmark.device.urls import is_url, shown
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.containers import open_container
from earmark.dsp.decode import Decoder, open_file
from earmark.dsp.errors import AudioError
from earmark.dsp.streams import Choice

STALL_SECONDS = 10
_BLOCK_SECONDS = 0.25
_STEADY_SECONDS = 5  # A source that lasts this long has its back-off reset.
# Audio that FFmpeg holds while it works out the format is not on disk yet, so keep that short.
_QUICK_START = {"analyzeduration": "1500000", "max_probe_packets": "8"}
_NETWORK = {
    "protocol_whitelist": "http,https,tcp,tls,udp,rtp,rtsp,crypto,httpproxy",
    "overrun_nonfatal": "1",
    "buffer_size": "2000000",
}
_ADVICE = {"401": "check the user and password", "403": "check the user's rights"} | {
    "5XX": "all tuners may be busy"
}


class _Pipe(io.RawIOBase):
    """Ends when asked to stop, but only after what is already in the pipe has been read."""

    def __init__(self, descriptor: int, worker: Worker) -> None:
        self._descriptor, self._worker, self._left_bytes = descriptor, worker, 1 << 17

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        while self._left_bytes > 0:
            stopping = self._worker.stop.is_set()
            self._worker.beat()
            if select.select([self._descriptor], [], [], 0 if stopping else 0.2)[0]:
                data = os.read(self._descriptor, size)
                self._left_bytes -= len(data) * stopping
                return data
            if stopping:
                break
        return b""


def open_stream(source: str | _Pipe, channel: Channel) -> Decoder:
    remote = isinstance(source, str)
    try:
        container = open_container(
            source,
            options=_QUICK_START | (_NETWORK if remote else {"protocol_whitelist": "pipe"}),
            timeout=STALL_SECONDS if remote else None,
        )
    except av.FFmpegError as error:
        # The error's own text would quote the URL, password and all.
        cause = "no answer" if isinstance(error, av.error.ExitError) else str(error.strerror)
        advice = "".join(f"; {text}" for code, text in _ADVICE.items() if code in cause)
        name = shown(channel.source) if remote else "standard input"
        raise AudioError(f"cannot read {name}: {cause}{advice}") from None
    return Decoder(container, Choice(channel.track, channel.language or "en"))


def _with_backlog_joined(blocks: Iterator[Floats]) -> Iterator[Floats]:
    """The audio read while opening comes in a rush. As one block, its length dates its start."""
    first, deadline = [np.zeros(0, np.float32)], time.monotonic() + 0.1
    for block in blocks:
        first.append(block)
        if time.monotonic() > deadline or sum(map(len, first)) > 2.5 * SAMPLE_RATE:
            break
    yield np.concatenate(first)
    yield from blocks


class Recorder:
    def __init__(self, channel: Channel, archiver: Archiver, stop: threading.Event) -> None:
        self.channel, self.archiver = channel, archiver
        self.worker = Worker(channel.name, self._record, stop)
        self.failed = False
        self._decoder: Decoder | None = None

    @property
    def ends(self) -> bool:
        return self.channel.source == "-" or self.channel.source.startswith("file:")

    def hurry(self) -> None:
        """Called on stopping. A pipe sees that for itself, and is read to its end first."""
        if self._decoder and self.channel.source != "-":
            self._decoder.reader.stop_wanted = True

    def _open(self) -> Decoder:
        channel, source = self.channel, self.channel.source
        if source == "-" or is_url(source):
            return open_stream(_Pipe(0, self.worker) if source == "-" else source, channel)
        path = Path(source.removeprefix("file:")).expanduser()
        return open_file(path, Choice(channel.track, channel.language or "en"))

    def _blocks(self) -> Generator[Floats, None, None]:
        if self.channel.source.partition(":")[0] == "card":
            yield from sound.capture(self.channel.source.partition(":")[2], self.worker.stop)
            return
        with self._open() as self._decoder:
            if self.worker.stop.is_set():
                self.hurry()
            yield from _with_backlog_joined(self._decoder.blocks(_BLOCK_SECONDS))
            if not self.ends:
                raise AudioError(
                    "the stream stalled or broke"
                    if self._decoder.reader.failure
                    else "the stream ended"
                )

    def _record(self, worker: Worker) -> None:
        reason, began = "Earmark was not running", time.monotonic()
        try:
            with closing(self._blocks()) as blocks:
                for block in blocks:
                    self.archiver.write(block)
                    worker.beat()
                    if time.monotonic() - began > _STEADY_SECONDS:
                        worker.recovered()
        except Exception as error:
            if worker.stop.is_set():
                return
            reason = explained(error)
            if not self.ends:
                raise
            log.error("%s: %s", self.channel.name, reason)
            self.failed = True
        finally:
            self._decoder = None
            self.archiver.close(reason)
