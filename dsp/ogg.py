"""Mono Ogg Opus, a page at a time (RFC 3533 and 7845).

Each page is whole when it is handed over, so a file that is cut anywhere plays up to the cut, and a
file that is still growing can be followed.
"""

import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import av
import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.mixdown import Mixdown, mono_frame

# With less, words under music are measurably harder to find (docs/benchmarks.md).
BITS_A_SECOND = 24_000
PACKET_SAMPLES = 320
_PAGE_PACKETS = 50
_TICKS_A_SAMPLE = 48_000 // SAMPLE_RATE
_DELAY_SAMPLES = 104  # libopus's look-ahead
_FIRST, _LAST = 2, 4
_HEADER = struct.Struct("<5sBqIIIB")
_MAGIC = b"OggS\0"
MIRRORED_BYTES = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
# A hole is filled with silence, but a wild position must not be believed.
_MAX_HOLE_SAMPLES = 3600 * SAMPLE_RATE


def _checksum(page: bytes) -> int:
    """Ogg's CRC is zlib's with the bits in the other order."""
    mirrored = zlib.crc32(page.translate(MIRRORED_BYTES), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int(f"{mirrored:032b}"[::-1], 2)


@dataclass(frozen=True)
class Page:
    """One Ogg page of whole Opus packets."""

    packets: list[bytes]
    ticks: int  # the stream's length at the end of this page, at 48 kHz
    flags: int

    @property
    def end_sample(self) -> int:
        """The number of 16 kHz samples up to the end of this page."""
        return max(self.ticks // _TICKS_A_SAMPLE - _DELAY_SAMPLES, 0)

    def encoded(self, number: int) -> bytes:
        """Return the page's bytes, as page `number` of its stream."""
        lacing = b"".join(b"\xff" * (len(p) // 255) + bytes([len(p) % 255]) for p in self.packets)
        fields = _MAGIC, self.flags, self.ticks, 1, number
        body = lacing + b"".join(self.packets)
        checksum = _checksum(_HEADER.pack(*fields, 0, len(lacing)) + body)
        return _HEADER.pack(*fields, checksum, len(lacing)) + body


def pages_in(data: bytes) -> Iterator[tuple[Page, int]]:
    """Yield each undamaged page with the offset of its end. Any bytes between pages are skipped."""
    at = 0
    while 0 <= (at := data.find(_MAGIC, at)) <= len(data) - _HEADER.size:
        _, flags, ticks, _, _, checksum, count = _HEADER.unpack_from(data, at)
        lacing = data[at + _HEADER.size :][:count]
        start = at + _HEADER.size + count
        end = start + sum(lacing)
        if _checksum(data[at : at + 22] + bytes(4) + data[at + 26 : end]) != checksum:
            at += 1
            continue
        packets, size = [], 0
        for length in lacing:
            size += length
            if length < 255:
                packets.append(data[start : start + size])
                start, size = start + size, 0
        yield Page(packets, ticks, flags), end
        at = end


def _pages_by_place(data: bytes) -> dict[tuple[int, int], bytes]:
    """The two opening pages share a time, and the last page may share one with the page before."""
    found = {}
    for page, end in pages_in(data):
        size = _HEADER.size + sum(len(packet) + len(packet) // 255 + 1 for packet in page.packets)
        found[page.ticks, page.flags ^ _FIRST] = data[end - size : end]
    return found


def may_be_one_stream(first: bytes, second: bytes) -> bool:
    """Say whether two files agree in every undamaged page that both have."""
    ours, theirs = _pages_by_place(first), _pages_by_place(second)
    return all(ours[place] == theirs[place] for place in ours.keys() & theirs.keys())


def united(first: bytes, second: bytes) -> bytes:
    """Return two copies of a stream as one, with each undamaged page of either.

    That is `first` itself unless `second` has something that it lacks.
    """
    if first.startswith(second) or second.startswith(first):
        return max(first, second, key=len)
    ours = _pages_by_place(first)
    pages = _pages_by_place(second) | ours
    return first if len(pages) == len(ours) else b"".join(pages[place] for place in sorted(pages))


def has_last_page(tail: bytes) -> bool:
    """Say whether the end of a file holds the page that ends its stream."""
    return any(page.flags & _LAST for page, _ in pages_in(tail))


def tags_in(head: bytes) -> dict[str, str]:
    """Return the comments in the first bytes of an Ogg Opus file."""
    for page, _ in pages_in(head):
        if page.packets and (packet := page.packets[0]).startswith(b"OpusTags"):
            at, tags = 16 + int.from_bytes(packet[8:12], "little"), {}
            while at < len(packet):
                end = at + 4 + int.from_bytes(packet[at : at + 4], "little")
                key, _, value = packet[at + 4 : end].decode(errors="replace").partition("=")
                tags[key], at = value, end
            return tags
    return {}


class OpusEncoder:
    """Each method returns the bytes to add to the file."""

    def __init__(self, bits_a_second: int = BITS_A_SECOND) -> None:
        self._codec = av.CodecContext.create("libopus", "w")
        self._codec.sample_rate, self._codec.layout = SAMPLE_RATE, "mono"
        self._codec.format, self._codec.bit_rate = "flt", bits_a_second
        self._codec.options = {"compression_level": "3", "vbr": "constrained"}
        self._packets: list[bytes] = []
        self._pages = self._written_packets = 0
        self.samples = 0

    def _page(self, packets: list[bytes], ticks: int = 0, flags: int = 0) -> bytes:
        self._pages += 1
        return Page(packets, ticks, flags).encoded(self._pages - 1)

    def header(self, tags: Mapping[str, str]) -> bytes:
        """Return the two pages that open a file, with these comments."""

        def sized(text: str) -> bytes:
            return struct.pack("<I", len(text.encode())) + text.encode()

        skip = _DELAY_SAMPLES * _TICKS_A_SAMPLE
        head = struct.pack("<8sBBHIhB", b"OpusHead", 1, 1, skip, SAMPLE_RATE, 0, 0)
        comments = b"OpusTags" + sized("Earmark") + struct.pack("<I", len(tags))
        comments += b"".join(sized(f"{key}={value}") for key, value in tags.items())
        return self._page([head], flags=_FIRST) + self._page([comments])

    def encode(self, samples: Floats) -> bytes:
        """Take 16 kHz samples, and return the bytes of the pages that they complete."""
        frame = mono_frame(samples, position=self.samples)
        self.samples += len(samples)
        self._packets += map(bytes, self._codec.encode(frame))
        pages = []
        while len(self._packets) >= _PAGE_PACKETS:
            self._written_packets += _PAGE_PACKETS
            ticks = self._written_packets * PACKET_SAMPLES * _TICKS_A_SAMPLE
            pages.append(self._page(self._packets[:_PAGE_PACKETS], ticks))
            del self._packets[:_PAGE_PACKETS]
        return b"".join(pages)

    def finish(self) -> bytes:
        """Return the last page."""
        packets = [*self._packets, *map(bytes, self._codec.encode(None))]
        return self._page(packets, (self.samples + _DELAY_SAMPLES) * _TICKS_A_SAMPLE, _LAST)


class OpusDecoder:
    """Takes an `OpusEncoder`'s bytes as they come, and yields its audio from `start_sample` on."""

    def __init__(self, start_sample: int = 0) -> None:
        self._codec = av.CodecContext.create("libopus", "r")
        self._codec.layout = "mono"
        self._mixdown: Mixdown | None = None
        self._rest = b""
        self._decoded = 0  # where the mixdown's next sample lies
        self._page_end = 0
        self.position = start_sample
        self.lost_samples = 0
        self.is_whole = False  # whether the last page has come

    @property
    def damage(self) -> str | None:
        """What was lost so far. A last page that was cut short doesn't count."""
        if self.lost_samples:
            return f"{self.lost_samples / SAMPLE_RATE:.1f} s could not be decoded"
        return "its end could not be decoded" if len(self._rest) > BITS_A_SECOND // 4 else None

    def feed(self, data: bytes) -> Iterator[Floats]:
        """Take a file's next bytes, and yield the 16 kHz samples of each whole page."""
        data, used = self._rest + data, 0
        for page, used in pages_in(data):  # noqa: B007
            self.is_whole = bool(page.flags & _LAST)
            if page.ticks > 0 and 0 < page.end_sample - self.position < _MAX_HOLE_SAMPLES:
                yield from self._decode(page)
        self._rest = data[used:][-66_000:]

    def _decode(self, page: Page) -> Iterator[Floats]:
        end = -(-page.ticks // (_TICKS_A_SAMPLE * PACKET_SAMPLES)) * PACKET_SAMPLES
        start = end - len(page.packets) * PACKET_SAMPLES
        if self._mixdown is None or start != self._page_end:
            self._mixdown, self._decoded = None, start - _DELAY_SAMPLES
            self.lost_samples += max(self._decoded - self.position, 0)
            while (hole := min(self._decoded - self.position, SAMPLE_RATE)) > 0:
                self.position += hole
                yield np.zeros(hole, np.float32)
        self._page_end = end
        for packet in page.packets:
            for frame in self._codec.decode(av.Packet(packet)):
                self._mixdown = self._mixdown or Mixdown(frame)
                self._mixdown.write(frame)
        if self._mixdown:
            samples = self._mixdown.read(last=self.is_whole)
            first, self._decoded = self._decoded, self._decoded + len(samples)
            samples = samples[max(self.position - first, 0) : page.end_sample - first]
            self.position += len(samples)
            yield samples
