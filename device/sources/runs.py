"""What every kind of network source is given, and what it hands on."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from earmark.device.clock import Clock
from earmark.device.net.urls import Trust
from earmark.dsp.decode import Decoder
from earmark.dsp.demux.links import links_in
from earmark.dsp.demux.parts import Findings
from earmark.dsp.errors import AudioError
from earmark.dsp.streams import Choice

STALL_SECONDS = 10
TUNING_SECONDS = 30  # Tvheadend takes up to 20 s to find a tuner and a signal.
# Audio that arrives at once on connecting is a backlog, which aired earlier. More than this means
# that the address serves a file.
MAX_BACKLOG_SECONDS = 90


class FeedError(AudioError):
    """The address is that of a podcast's feed, and not of a stream."""


@dataclass
class Session:
    """One channel's, from one connection to the next."""

    choice: Choice
    trust: Trust
    clock: Clock
    stop: threading.Event
    # Told how long the next step may take, so that the daemon doesn't think it stuck.
    expect: Callable[[float], object] = bool
    needs_dates: bool = True
    wants_picture: bool = False  # where the source offers its sound without
    heard_until: float | None = None  # monotonic: when the last audio that was taken aired
    last_segment: tuple[int, str] | None = None  # of HLS or DASH: its number and its name

    def wait(self, seconds: float) -> bool:
        """Return whether to go on."""
        self.expect(seconds)
        return not self.stop.wait(seconds)

    @contextmanager
    def track_taken(self, is_taken: bool) -> Iterator[None]:
        """While a track's number has chosen a whole stream, it chooses nothing inside that."""
        number = self.choice.stream_number
        self.choice = replace(self.choice, stream_number=None if is_taken else number)
        try:
            yield
        finally:
            self.choice = replace(self.choice, stream_number=number)


@dataclass
class Run:
    """Audio without a gap. One connection gives one run, or with HLS or DASH several."""

    decoder: Decoder
    start: float | None = None  # monotonic: when its first sample aired, if the source can tell
    is_dated: bool = False  # `start` is the station's own word, and may be corrected as it goes
    continues: bool = False  # It takes up exactly where the connection before left off.
    gap_reason: str | None = None  # why audio is missing since this connection's run before
    file_mark: str | None = None  # the same whenever an address serves the same file


class AudioWatchdog:
    """Call it as data comes. Video or padding can keep a connection alive long after its sound."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.decoder: Decoder | None = None
        self._seconds, self._since = 0.0, session.clock.monotonic()

    @property
    def limit_seconds(self) -> float:
        """How long to wait for audio: longer before the first has come."""
        return STALL_SECONDS if self._seconds else TUNING_SECONDS

    def __call__(self) -> None:
        """Raise `AudioError` if no audio has been decoded within the limit."""
        now = self._session.clock.monotonic()
        if self.decoder and self.decoder.seconds != self._seconds:
            self._seconds, self._since = self.decoder.seconds, now
        elif self.decoder and now - self._since > self.limit_seconds:
            raise AudioError("stream_silent", reason=self.decoder.why_silent)
        self._session.expect(self.limit_seconds)


def run_of(blocks: Iterable[bytes], session: Session, watchdog: AudioWatchdog) -> Run:
    """Return the run that decodes a stream's bytes, under a watchdog."""

    def watched() -> Iterator[bytes]:
        for block in blocks:
            yield block
            watchdog()
            if session.stop.is_set():
                return

    findings = Findings()
    links = links_in(watched(), findings, is_live=True)
    watchdog.decoder = Decoder(links, session.choice, findings, is_live=True)
    return Run(watchdog.decoder)
