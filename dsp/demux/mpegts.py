"""Cutting an MPEG transport stream (ISO/IEC 13818-1) wherever its tables announce other audio.

Video packets are dropped on the way, so that FFmpeg spends neither time nor memory on them.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from earmark.dsp.arrays import Ints
from earmark.dsp.demux.parts import Findings, Part
from earmark.dsp.demux.tables import NULL_PID, Tables
from earmark.dsp.services import Service

PACKET_BYTES = 188
# Blu-ray adds four bytes to each packet, and some tuners sixteen.
SYNC = re.compile(rb"G(?:(.{187}G){3}|(.{191}G){3}|(.{203}G){3})", re.DOTALL)
_STRIDES = {1: 188, 2: 192, 3: 204}
# Some recordings lack some tables, or all. After this long, FFmpeg gets those that have come.
_MAX_PACKETS_BEFORE_TABLES = 20_000
_MAX_SECONDS_BEFORE_TABLES = 3.0

Packets = NDArray[np.uint8]  # (count, 188)


def aligned(blocks: Iterable[bytes], offset: int) -> Iterator[tuple[Packets, Ints]]:
    """Yield whole packets with their offsets, and find the sync byte again after damage."""
    data, stride = b"", 0
    for block in chain(blocks, [None]):
        data += bytes(max(stride - PACKET_BYTES, 0)) if block is None else block
        at = 0
        while True:
            if not stride:
                if not (found := SYNC.search(data, at)):
                    at = max(at, len(data) - 4 * max(_STRIDES.values()))
                    break
                at, stride = found.start(), _STRIDES[found.lastindex or 1]
            count = (len(data) - at) // stride
            rows = np.frombuffer(data, np.uint8, count * stride, at).reshape(count, stride)
            in_step = int(np.append(rows[:, 0] == 0x47, False).argmin())
            if in_step:
                yield rows[:in_step, :PACKET_BYTES], offset + at + stride * np.arange(in_step)
            at += in_step * stride
            if in_step == count:
                break
            # The packet before may have been cut short, with the next one's start inside it.
            at, stride = at - (stride - 1) * (in_step > 0), 0
        data, offset = data[at:], offset + at


def pids_of(packets: Packets) -> Ints:
    """Return the PID of each packet."""
    return np.asarray((packets[:, 1].astype(np.int64) & 0x1F) << 8 | packets[:, 2])


def _clock_readings(packets: Packets, pids: Ints) -> Iterator[tuple[int, float]]:
    has_clock = (packets[:, 3] & 0x20 > 0) & (packets[:, 4] >= 7) & (packets[:, 5] & 0x10 > 0)
    for row in np.flatnonzero(has_clock & (packets[:, 1] < 0x80)):
        yield int(pids[row]), (int.from_bytes(packets[row, 6:11].tobytes()) >> 7) / 90_000


def split(blocks: Iterable[bytes], offset: int, findings: Findings) -> Iterator[Part]:
    """Each link starts with the tables. The first waits for all of them.

    In a multiplex each station's table repeats on its own, so the order in which they come means
    nothing, and no station may be chosen before the others are known.
    """
    tables, first_reading = Tables(), None
    waiting: list[Part] | None = []

    def head(offset: int) -> Part:
        findings.has_video = bool(tables.is_video.any())
        return Part(tables.packets, [offset], "mpegts", tables.services)

    def kept(packets: Packets, pids: Ints, offsets: Ints) -> Part:
        is_clear = packets[:, 3] & 0xC0 == 0
        findings.is_scrambled |= bool((tables.is_audio[pids] & ~is_clear).any())
        rows = np.flatnonzero(is_clear & ~tables.is_video[pids] & (pids != NULL_PID))
        return Part(packets[rows].tobytes(), offsets[rows].tolist())

    for packets, offsets in aligned(blocks, offset):
        pids = pids_of(packets)
        for pid, seconds in _clock_readings(packets, pids):
            findings.clock.tick(pid, seconds)
            first_reading = seconds if first_reading is None else first_reading
        start = 0
        for row in np.flatnonzero(~tables.is_video[pids] & ~tables.is_audio[pids]).tolist():
            starts_link = tables.read(int(pids[row]), packets[row].tobytes())
            if waiting is not None:
                starts_link = tables.are_whole(with_names=findings.needs_names)
            if starts_link:
                before = kept(packets[start:row], pids[start:row], offsets[start:row])
                first = head(int(offsets[row]))
                yield from [before, first] if waiting is None else [first, *waiting, before]
                start, waiting = row + 1, None
        if findings.captions:
            findings.captions.feed_transport(packets, pids, tables.carriers)
        part = kept(packets[start:], pids[start:], offsets[start:])
        if waiting is None:
            yield part
            continue
        waiting.append(part)
        waited = 0 if first_reading is None else findings.clock.ran_on(first_reading)
        count = sum(len(each.offsets) for each in waiting)
        if waited > _MAX_SECONDS_BEFORE_TABLES or count > _MAX_PACKETS_BEFORE_TABLES:
            yield from [head(offset), *waiting]
            waiting = None
    if waiting:
        yield from [head(offset), *waiting]


def services_in(blocks: Iterable[bytes], *, needs_names: bool) -> Sequence[Service]:
    """Return the services at the start of a stream, and read no more of it than that takes."""
    findings = Findings()
    findings.needs_names = needs_names
    return next((part.services for part in split(blocks, 0, findings)), ())
