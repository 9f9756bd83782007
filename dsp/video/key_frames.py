"""Finding the key frame before a moment of a transport stream, from packet headers alone.

FFmpeg would decode pictures merely to open the stream, which takes more memory than the daemon has.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from earmark.dsp.captions.transport import WRAP_SECONDS, timestamp_in
from earmark.dsp.demux.mpegts import PACKET_BYTES, aligned, pids_of
from earmark.dsp.demux.tables import ProgrammeMap, Tables
from earmark.dsp.video.footage import ByteRange, Cut, JoinedFile, ranges_from

MAX_KEY_FRAME_SECONDS = 20.0  # between two of them
_BLOCK_BYTES = 1 << 18
_MAX_SCANNED_BYTES = 100 << 20  # in each direction
_MAX_BYTES_TO_TABLES = 8 << 20
# Not every station sets the random access flag. MPEG-2's sequence header, H.264's SPS and HEVC's
# VPS come before a key frame too.
_SEQUENCE_START = re.compile(rb"\x00\x00\x01([\xb3\x27\x47\x67]|\x40\x01)")


class _Start(NamedTuple):
    """The start of a PES packet."""

    byte: int
    pid: int
    timestamp: float
    is_key: bool


def _blocks(file: JoinedFile, start: int, end: int) -> Iterator[bytes]:
    while file.seek(start) < end and (block := file.read(min(_BLOCK_BYTES, end - start))):
        start += len(block)
        yield block


def _starts(file: JoinedFile, start: int, end: int) -> Iterator[_Start]:
    for packets, offsets in aligned(_blocks(file, start, end), start):
        begins = (packets[:, 1] & 0xC0 == 0x40) & (packets[:, 3] & 0xD0 == 0x10)
        for row in np.flatnonzero(begins).tolist():
            packet = packets[row].tobytes()
            has_field = bool(packet[3] & 0x20)
            data = packet[5 + packet[4] if has_field else 4 :]
            if len(data) >= 14 and data.startswith(b"\0\0\1") and data[7] & 0x80:
                is_flagged = has_field and packet[4] > 0 and packet[5] & 0x40
                is_key = bool(is_flagged or _SEQUENCE_START.search(data, 9 + data[8]))
                pid = int.from_bytes(packet[1:3]) & 0x1FFF
                yield _Start(int(offsets[row]), pid, timestamp_in(data[9:14], 0.0), is_key)


def _programme_of(file: JoinedFile, anchor: _Start) -> tuple[bytes, ProgrammeMap] | None:
    """Tables are sent several times a second, but an HLS segment has them only at its start."""
    for start in anchor.byte, max(anchor.byte - _MAX_BYTES_TO_TABLES, 0):
        tables = Tables()
        for packets, _ in aligned(_blocks(file, start, start + _MAX_BYTES_TO_TABLES), start):
            pids = pids_of(packets)
            for row in np.flatnonzero(~tables.is_video[pids] & ~tables.is_audio[pids]).tolist():
                tables.read(int(pids[row]), packets[row].tobytes())
                if tables.is_audio[anchor.pid]:
                    return tables.of_programme_with(anchor.pid)
    return None


def _key_frame(file: JoinedFile, anchor: int, pids: set[int], target: float) -> _Start | None:
    """Return the last one at or before the target, or else the first that follows it closely."""

    def lead(start: _Start) -> float:
        return math.remainder(target - start.timestamp, WRAP_SECONDS)

    before = after = None
    for start in _starts(file, anchor, anchor + _MAX_SCANNED_BYTES):
        if start.pid in pids and start.is_key and abs(lead(start)) <= MAX_KEY_FRAME_SECONDS:
            before, after = (start, None) if lead(start) >= 0 else (before, start)
        if after or (before and start.pid in pids and not -1 < lead(start) <= lead(before) + 1):
            break
    for end in range(anchor, max(anchor - _MAX_SCANNED_BYTES, 0), -_BLOCK_BYTES):
        if before:
            break
        earlier = _starts(file, max(end - _BLOCK_BYTES, 0), end + 4 * PACKET_BYTES)
        pictures = [start for start in earlier if start.pid in pids]
        keys = [s for s in pictures if s.is_key and 0 <= lead(s) <= MAX_KEY_FRAME_SECONDS]
        before = keys[-1] if keys else None
        if pictures and abs(lead(pictures[0])) > MAX_KEY_FRAME_SECONDS:
            break
    return before or after


def cut_at(ranges: Sequence[ByteRange], anchor_byte: int, seconds: float) -> Cut | None:
    """Return the stream from the key frame before a moment, or None if it has no picture there.

    The moment lies `seconds` after the sound whose packet starts at `anchor_byte` of the ranges.
    """
    file = JoinedFile(b"", ranges)
    anchor = next(_starts(file, anchor_byte, anchor_byte + _BLOCK_BYTES), None)
    if not (anchor and (found := _programme_of(file, anchor)) and found[1].video):
        return None
    (tables, programme), target = found, anchor.timestamp + seconds
    if not (key := _key_frame(file, anchor.byte, programme.video, target)):
        return None
    # A player counts from the earliest timestamp, which is mostly that of a sound.
    firsts: dict[int, float] = {}
    sounds = programme.sound_pids
    for start in chain([key], _starts(file, key.byte, key.byte + 8 * _BLOCK_BYTES)):
        if start.pid in (key.pid, *sounds):
            firsts.setdefault(start.pid, math.remainder(target - start.timestamp, WRAP_SECONDS))
    lead = max(each for each in firsts.values() if abs(each) <= 2 * MAX_KEY_FRAME_SECONDS)
    number = sounds.index(anchor.pid) + 1 if anchor.pid in sounds else 1
    kept = ranges_from(ranges, key.byte)
    return Cut(tables, kept, max(lead, 0.0), anchor.pid, number, len(sounds))
