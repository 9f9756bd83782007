"""What the splitters of each format hand on: runs of bytes, and what they noticed."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from earmark.dsp.captions.reader import CaptionReader
from earmark.dsp.captions.transport import WRAP_SECONDS
from earmark.dsp.services import Service

# Where a format lets its clock restart, a longer jump is a splice and takes no time, as in FFmpeg.
SPLICE_SECONDS = 10.0
_SLACK_SECONDS = 2.0  # how far audio may be stamped from the clock that it is sent by


class Part(NamedTuple):
    """A run of bytes for FFmpeg."""

    data: bytes
    offsets: Sequence[int]  # where each of its equal parts lay in the source
    starts_format: str | None = None  # FFmpeg's name for the format of the link that it starts
    services: Sequence[Service] = ()  # of that link, in a transport stream


class ProgrammeClock:
    """The spans over which a transport stream's clock (its PCR) ran without a jump.

    They tell audio that is missing while the picture goes on from a splice, which takes no time.
    """

    def __init__(self) -> None:
        self._spans: dict[int, deque[list[float]]] = defaultdict(lambda: deque(maxlen=8))
        self.seconds = 0.0  # how long the first programme's has run, jumps apart

    def tick(self, pid: int, seconds: float) -> None:
        """Note a time that the packets of one PID carried."""
        spans = self._spans[pid]
        if spans and (step := (seconds - sum(spans[-1])) % WRAP_SECONDS) <= SPLICE_SECONDS:
            spans[-1][1] += step
            self.seconds += step * (pid == next(iter(self._spans)))
        else:
            spans.append([seconds, 0.0])

    def ran_on(self, since: float) -> float:
        """Return how long the clock ran without a jump after it last showed `since`."""
        longest = 0.0
        for spans in self._spans.values():
            for start, length in reversed(spans):
                into = (since - start + _SLACK_SECONDS) % WRAP_SECONDS - _SLACK_SECONDS
                if into <= length + _SLACK_SECONDS:
                    longest = max(longest, length - into)
                    break
        return longest

    def covers(self, since: float, seconds: float) -> bool:
        """Say whether the clock ran on without a jump for `seconds` after `since`."""
        return seconds <= self.ran_on(since) + _SLACK_SECONDS


class Findings:
    """What a splitter noticed beside the bytes that it passed on."""

    def __init__(self) -> None:
        self.clock = ProgrammeClock()
        self.unreadable_bytes = 0
        self.is_scrambled = False
        self.captions: CaptionReader | None = None  # They are read if this is set.
        self.has_video = False  # in a transport stream
        self.needs_names = False  # of its services, even if there is only one
        self.transport_bytes = 0
        # Given each block of a transport stream, after its offset.
        self.on_transport: Callable[[int, bytes], None] | None = None

    @property
    def gb_a_day(self) -> float | None:
        """The rate of a transport stream that has a picture."""
        if not (self.has_video and self.clock.seconds > 1):
            return None
        return round(self.transport_bytes / self.clock.seconds * 86_400 / 1e9, 1)

    def counted(self, blocks: Iterable[bytes], offset: int) -> Iterator[bytes]:
        """Pass on the blocks of a transport stream, which start at an offset."""
        for block in blocks:
            if self.on_transport:
                self.on_transport(offset, block)
            offset, self.transport_bytes = offset + len(block), self.transport_bytes + len(block)
            yield block
