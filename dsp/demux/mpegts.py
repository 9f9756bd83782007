"""Cutting an MPEG transport stream (ISO/IEC 13818-1) wherever its tables announce other audio.

Video packets are dropped on the way, so that FFmpeg spends neither time nor memory on them.
"""

import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from earmark.dsp.arrays import Ints
from earmark.dsp.captions.transport import Carrier
from earmark.dsp.demux.parts import Findings, Part
from earmark.dsp.ogg import MIRRORED_BYTES

PACKET_BYTES = 188
# Blu-ray adds four bytes to each packet, and some tuners sixteen.
SYNC = re.compile(rb"G(?:(.{187}G){3}|(.{191}G){3}|(.{203}G){3})", re.DOTALL)
_STRIDES = {1: 188, 2: 192, 3: 204}
_PAT_PID, _NULL_PID = 0, 0x1FFF
_VIDEO_TYPES = {0x01, 0x02, 0x10, 0x1B, 0x20, 0x24, 0x33, 0x42, 0xD1, 0xEA}
_AUDIO_TYPES = {0x03, 0x04, 0x06, 0x0F, 0x11, 0x1C, *range(0x80, 0x86), 0x87, 0x8A}
# Type 6 is any private stream. These descriptors mark teletext, subtitles and ARIB data.
_NOT_AUDIO_DESCRIPTORS = {0x45, 0x56, 0x59, 0xFD}
_SOUND_DESCRIPTORS = {0x05, 0x6A, 0x7A, 0x7B, 0x7C, 0x7F}  # and these its codec, if it is sound
_CAPTIONED_VIDEO_TYPES, _PRIVATE_TYPE = {0x01, 0x02, 0x1B, 0x24}, 0x06
_TELETEXT_DESCRIPTORS, _SUBTITLING, _DATA_COMPONENT = {0x46, 0x56}, 0x59, 0xFD
_ARIB_COMPONENTS = {b"\0\x08": Carrier("arib"), b"\0\x12": Carrier("one-seg")}
# Some recordings have no tables at all. After this many packets, FFmpeg is left to guess.
_MAX_PACKETS_BEFORE_TABLES = 20_000
_MAX_SECONDS_BEFORE_TABLES = 3.0

Packets = NDArray[np.uint8]  # (count, 188)


def aligned(blocks: Iterable[bytes], offset: int) -> Iterator[tuple[Packets, Ints]]:
    """Yield whole packets with their offsets, and find the rhythm again after damage."""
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


def _thirteen_bits(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2]) & 0x1FFF


def _by_tag(descriptors: bytes) -> dict[int, bytes]:
    found, at = {}, 0
    while at + 2 <= len(descriptors):
        end = at + 2 + descriptors[at + 1]
        found[descriptors[at]], at = descriptors[at + 2 : end], end
    return found


def _carrier(kind: int, descriptors: dict[int, bytes]) -> Carrier | None:
    if kind in _CAPTIONED_VIDEO_TYPES:
        return Carrier("video")
    if kind == _PRIVATE_TYPE and (component := descriptors.get(_DATA_COMPONENT)):
        return _ARIB_COMPONENTS.get(component[:2])
    if kind == _PRIVATE_TYPE and _TELETEXT_DESCRIPTORS & descriptors.keys():
        return Carrier("teletext")
    return Carrier("pictures") if _SUBTITLING in descriptors else None


@dataclass(frozen=True)
class ProgrammeMap:
    """What one programme's table (PMT) says."""

    packets: bytes  # as they were sent
    audio: dict[int, tuple[int, bytes]]  # each PID's stream type and descriptors
    video: set[int]
    carriers: dict[int, Carrier]

    @property
    def sound_pids(self) -> list[int]:
        """The PIDs that a player lists as sounds, in its order."""
        return [
            pid
            for pid, (kind, descriptors) in self.audio.items()
            if kind != _PRIVATE_TYPE or _SOUND_DESCRIPTORS & _by_tag(descriptors).keys()
        ]


def _programme(section: bytes, packets: bytes) -> ProgrammeMap:
    programme, at = ProgrammeMap(packets, {}, set(), {}), 12 + (_thirteen_bits(section, 10) & 0xFFF)
    while at + 5 <= len(section) - 4:
        kind, pid = section[at], _thirteen_bits(section, at + 1)
        end = at + 5 + (_thirteen_bits(section, at + 3) & 0xFFF)
        descriptors, at = section[at + 5 : end], end
        if carrier := _carrier(kind, _by_tag(descriptors)):
            programme.carriers[pid] = carrier
        if kind in _VIDEO_TYPES:
            programme.video.add(pid)
        elif kind in _AUDIO_TYPES and not _NOT_AUDIO_DESCRIPTORS & _by_tag(descriptors).keys():
            programme.audio[pid] = kind, descriptors
    return programme


class Tables:
    """The programme association table (PAT), and each programme's map."""

    def __init__(self) -> None:
        self._association = b""
        self._map_pids: dict[int, int] = {}
        self._programmes: dict[int, ProgrammeMap] = {}
        self._unfinished: dict[int, tuple[bytes, bytes]] = {}
        self._latest: dict[int, bytes] = {}
        self._wants_link = True
        self.carriers: dict[int, Carrier] = {}
        self.is_video, self.is_audio = np.zeros((2, _NULL_PID + 1), bool)

    @property
    def packets(self) -> bytes:
        """All of the tables, as they were sent."""
        return self._association + b"".join(p.packets for p in self._programmes.values())

    def of_programme_with(self, audio_pid: int) -> tuple[bytes, ProgrammeMap]:
        """Return the packets that announce only the programme with a sound, and its map."""
        programme = next(each for each in self._programmes.values() if audio_pid in each.audio)
        return self._association + programme.packets, programme

    def read(self, pid: int, packet: bytes) -> bool:
        """Take in a packet, and say whether a new link starts with it."""
        if pid != _PAT_PID and pid not in self._map_pids.values():
            return False
        payload = packet[5 + packet[4] if packet[3] & 0x20 else 4 :]
        if packet[1] & 0x40 and payload:
            self._unfinished[pid], payload = (b"", b""), payload[1 + payload[0] :]
        if pid not in self._unfinished:
            return False
        section, packets = self._unfinished.pop(pid)
        section, packets = section + payload, packets + packet
        length = 3 + (_thirteen_bits(section, 1) & 0xFFF)
        if len(section) < length:
            if len(packets) < 32 * PACKET_BYTES:
                self._unfinished[pid] = section, packets
            return False
        section = section[:length]
        if section == self._latest.get(pid) or length < 12 or not section[5] & 1:
            return False
        if zlib.crc32(section.translate(MIRRORED_BYTES)) != 0xFFFFFFFF:
            return False
        self._latest[pid] = section
        if pid == _PAT_PID and section[0] == 0:
            self._associate(section, packets)
        return section[0] == 2 and self._map(section, packets)

    def _associate(self, section: bytes, packets: bytes) -> None:
        entries = range(8, len(section) - 7, 4)
        pids = {int.from_bytes(section[i : i + 2]): _thirteen_bits(section, i + 2) for i in entries}
        for number in [n for n in self._programmes if pids.get(n) != self._map_pids.get(n)]:
            del self._programmes[number]
            self._wants_link = True
        self._association, self._map_pids, self._latest = packets, pids, {_PAT_PID: section}
        self._mark_pids()

    def _map(self, section: bytes, packets: bytes) -> bool:
        number, programme = int.from_bytes(section[3:5]), _programme(section, packets)
        changed = (
            self._wants_link or self._programmes.get(number, programme).audio != programme.audio
        )
        self._programmes[number], self._wants_link = programme, False
        self._mark_pids()
        return changed

    def _mark_pids(self) -> None:
        self.carriers = {
            pid: carrier._replace(suffix=f" of programme {number}" * (len(self._programmes) > 1))
            for number, programme in reversed(self._programmes.items())
            for pid, carrier in programme.carriers.items()
        }
        self.is_video[:] = self.is_audio[:] = False
        for programme in self._programmes.values():
            self.is_video[list(programme.video)] = self.is_audio[list(programme.audio)] = True


def _clock_readings(packets: Packets, pids: Ints) -> Iterator[tuple[int, float]]:
    has_clock = (packets[:, 3] & 0x20 > 0) & (packets[:, 4] >= 7) & (packets[:, 5] & 0x10 > 0)
    for row in np.flatnonzero(has_clock & (packets[:, 1] < 0x80)):
        yield int(pids[row]), (int.from_bytes(packets[row, 6:11].tobytes()) >> 7) / 90_000


def split(blocks: Iterable[bytes], offset: int, findings: Findings) -> Iterator[Part]:
    """Each link starts with the tables. What comes before the very first of them waits."""
    tables, first_reading = Tables(), None
    waiting: list[Part] | None = []

    def kept(packets: Packets, pids: Ints, offsets: Ints) -> Part:
        is_clear = packets[:, 3] & 0xC0 == 0
        findings.is_scrambled |= bool((tables.is_audio[pids] & ~is_clear).any())
        rows = np.flatnonzero(is_clear & ~tables.is_video[pids] & (pids != _NULL_PID))
        return Part(packets[rows].tobytes(), offsets[rows].tolist())

    for packets, offsets in aligned(blocks, offset):
        pids = pids_of(packets)
        for pid, seconds in _clock_readings(packets, pids):
            findings.clock.tick(pid, seconds)
            first_reading = seconds if first_reading is None else first_reading
        start = 0
        for row in np.flatnonzero(~tables.is_video[pids] & ~tables.is_audio[pids]).tolist():
            if tables.read(int(pids[row]), packets[row].tobytes()):
                before = kept(packets[start:row], pids[start:row], offsets[start:row])
                head = Part(tables.packets, [int(offsets[row])], "mpegts")
                yield from [before, head] if waiting is None else [head, *waiting, before]
                start, waiting = row + 1, None
                findings.has_video = bool(tables.is_video.any())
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
            yield from [Part(b"", [], "mpegts"), *waiting]
            waiting = None
    if waiting:
        yield from [Part(b"", [], "mpegts"), *waiting]
