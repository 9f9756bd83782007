"""Cutting bare MPEG audio and AAC (ADTS), as internet radio sends them, where the format changes.

Tags and other bytes between frames are dropped.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from earmark.dsp.demux.parts import Findings, Part

_HEADER_BYTES = 10  # enough for a frame's header, and for an ID3 tag's
_RUN_FRAMES = 4  # Fewer in a row may be chance.
# A stream that starts, ends or is switched in mid-frame leaves up to this much over.
_MAX_STUB_BYTES = 4096
_CANDIDATE = re.compile(rb"\xff[\xe2-\xff]|ID3[\2-\4]\0")
_TRAILING_TAGS = (b"TAG", b"APETAGEX", b"LYRICSBEGIN")
# By whether it is MPEG-1, and the layer.
_KILOBITS = {
    (True, 1): range(32, 449, 32),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}


class Shape(NamedTuple):
    """The format that a frame's header states."""

    format_name: str
    fields: int  # the header's bits that stay the same within a link


@lru_cache(maxsize=256)
def _mpeg_frame(second: int, third: int) -> tuple[Shape, int] | None:
    version, layer = second >> 3 & 3, 4 - (second >> 1 & 3)
    bit_rate_code, rate_code, padding = third >> 4, third >> 2 & 3, third >> 1 & 1
    if version == 1 or layer == 4 or bit_rate_code in (0, 15) or rate_code == 3:
        return None
    rate = (44_100, 48_000, 32_000)[rate_code] // {3: 1, 2: 2, 0: 4}[version]
    table = _KILOBITS[version == 3, layer if version == 3 else min(layer, 2)]
    samples = 384 if layer == 1 else 576 if layer == 3 and version != 3 else 1152
    unit = 4 if layer == 1 else 1
    length = (samples * 125 * table[bit_rate_code - 1] // (rate * unit) + padding) * unit
    return Shape("mp3", (second & 0x1E) << 2 | rate_code), length


def _frame_at(data: bytes, at: int) -> tuple[Shape, int] | None:
    """Return the shape and the length of the frame that starts there, if one does."""
    if at + 6 > len(data) or data[at] != 0xFF or data[at + 1] < 0xE0:
        return None
    if data[at + 1] & 0xF6 != 0xF0:
        return _mpeg_frame(data[at + 1], data[at + 2])
    length = int.from_bytes(data[at + 3 : at + 6]) >> 5 & 0x1FFF
    shape = Shape("aac", int.from_bytes(data[at + 2 : at + 4]) & 0xFDC0)
    return (shape, length) if length > 7 and data[at + 2] >> 2 & 15 < 13 else None


def id3_length(data: bytes, at: int = 0) -> int:
    """Return the length of the ID3v2 tag that starts at `at`, or 0 if none does."""
    header = data[at : at + _HEADER_BYTES]
    if len(header) < _HEADER_BYTES or not header.startswith(b"ID3") or max(header[6:]) > 127:
        return 0
    size = sum(byte << 7 * place for place, byte in enumerate(reversed(header[6:])))
    return size + _HEADER_BYTES * (2 if header[5] & 0x10 else 1)


def packed_timestamp(segment: bytes | bytearray) -> float | None:
    """Return the time at which a segment of HLS's packed audio starts (RFC 8216, 3.4)."""
    owner = rb"com\.apple\.streaming\.transportStreamTimestamp\0(.{8})"
    found = re.search(owner, segment, re.DOTALL) if segment.startswith(b"ID3") else None
    return int.from_bytes(found[1]) / 90_000 if found else None


def stated_bytes(head: bytes) -> int:
    """Return how many bytes of frames an MP3's Xing, Info or VBRI header counts, or 0."""
    if found := re.search(
        rb"(?:Xing|Info)\0\0\0[\3\7\13\17].{4}(.{4})|VBRI.{6}(.{4})", head[:4096], re.DOTALL
    ):
        return int.from_bytes(found[1] or found[2])
    return 0


def _starts_run(data: bytes, at: int) -> bool | None:
    """Say whether several frames of one shape start there. None: more data would tell."""
    shapes = set()
    for _ in range(_RUN_FRAMES):
        if at + _HEADER_BYTES > len(data):
            return None
        if not (frame := _frame_at(data, at)):
            return False
        shapes.add(frame[0])
        at += frame[1]
    return len(shapes) == 1


def holds_frames(head: bytes) -> bool:
    """Say whether a run of MPEG audio or ADTS frames starts anywhere in these bytes."""
    return any(_starts_run(head, found.start()) for found in _CANDIDATE.finditer(head))


class _Walker:
    def __init__(self, offset: int, findings: Findings) -> None:
        self._data, self._offset, self._findings = b"", offset, findings
        self._at = 0  # Inside a long tag, this lies beyond the data.
        self._shape: Shape | None = None
        self._is_in_step = self._is_in_tag = False
        self._stray_bytes = 0

    def feed(self, block: bytes | None) -> Iterator[Part]:
        """None ends the stream."""
        used = min(self._at, len(self._data))
        self._data = self._data[used:] + (block or b"")
        self._offset, self._at = self._offset + used, self._at - used
        while self._at + _HEADER_BYTES <= len(self._data):
            if not self._is_in_step:
                before = self._shape
                if not self._find_frames(is_last=block is None):
                    break
                if self._shape and self._shape != before:
                    yield Part(b"", [], self._shape.format_name)
            yield self._whole_frames()
            if self._is_in_step:
                break
        if block is None:
            self._settle_strays(at_an_edge=True)

    def _whole_frames(self) -> Part:
        data, start = self._data, self._at
        while (frame := _frame_at(data, self._at)) and frame[0] == self._shape:
            if self._at + frame[1] > len(data):
                break
            self._at += frame[1]
        else:
            self._is_in_step = self._at + _HEADER_BYTES > len(data)
            self._is_in_tag = data.startswith(_TRAILING_TAGS, self._at)
        return Part(data[start : self._at], [self._offset + start])

    def _find_frames(self, *, is_last: bool) -> bool:
        data = self._data
        while found := _CANDIDATE.search(data, self._at):
            self._pass_over(found.start())
            if length := id3_length(data, self._at):
                self._at, self._is_in_tag = self._at + length, True
                continue
            verdict, frame = _starts_run(data, self._at), _frame_at(data, self._at)
            if verdict is None and not is_last:
                return False
            # At the very end, a short run counts only if nothing speaks against it.
            if frame and (verdict or (verdict is None and self._shape in (None, frame[0]))):
                self._settle_strays(at_an_edge=frame[0] != self._shape)
                self._shape, self._is_in_step = frame[0], True
                return True
            self._pass_over(self._at + 1)
        self._pass_over(max(self._at, len(data) - 4))
        return False

    def _pass_over(self, end: int) -> None:
        # An APE tag may be named only at its end.
        self._is_in_tag |= self._data.find(b"APETAGEX", self._at, end + 4) >= 0
        self._stray_bytes += end - self._at
        self._at = end

    def _settle_strays(self, *, at_an_edge: bool) -> None:
        if not (self._is_in_tag or (at_an_edge and self._stray_bytes <= _MAX_STUB_BYTES)):
            self._findings.unreadable_bytes += self._stray_bytes
        self._stray_bytes, self._is_in_tag = 0, False


def split(blocks: Iterable[bytes], offset: int, findings: Findings) -> Iterator[Part]:
    """Yield the bytes, which start at `offset` in the source, with each link's start marked."""
    walker = _Walker(offset, findings)
    for block in chain(blocks, [None]):
        yield from walker.feed(block)
