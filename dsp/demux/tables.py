"""A transport stream's tables: its programmes, their streams, and their names."""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from earmark.dsp.captions.transport import Carrier
from earmark.dsp.ogg import MIRRORED_BYTES
from earmark.dsp.services import Service

_PAT_PID, _SDT_PID, NULL_PID = 0, 0x11, 0x1FFF
_VIDEO_TYPES = {0x01, 0x02, 0x10, 0x1B, 0x20, 0x24, 0x33, 0x42, 0xD1, 0xEA}
_AUDIO_TYPES = {0x03, 0x04, 0x06, 0x0F, 0x11, 0x1C, *range(0x80, 0x86), 0x87, 0x8A}
# Type 6 is any private stream. These descriptors mark teletext, subtitles and ARIB data.
_NOT_AUDIO_DESCRIPTORS = {0x45, 0x56, 0x59, 0xFD}
_SOUND_DESCRIPTORS = {0x05, 0x6A, 0x7A, 0x7B, 0x7C, 0x7F}  # and these its codec, if it is sound
_CAPTIONED_VIDEO_TYPES, _PRIVATE_TYPE = {0x01, 0x02, 0x1B, 0x24}, 0x06
_TELETEXT_DESCRIPTORS, _SUBTITLING, _DATA_COMPONENT = {0x46, 0x56}, 0x59, 0xFD
_ARIB_COMPONENTS = {b"\0\x08": Carrier("arib"), b"\0\x12": Carrier("one-seg")}
_PAT, _PMT, _SDT, _SERVICE_DESCRIPTOR = 0x00, 0x02, 0x42, 0x48
_MAX_SECTION_PACKETS_BYTES = 32 * 188
# A DVB name's first bytes may declare its encoding (ETSI EN 300 468, annex A).
_DVB_ENCODINGS = {
    **{bytes([code]): f"iso8859-{code + 4}" for code in (1, 2, 3, 4, 5, 6, 7, 9, 10, 11)},
    **{bytes([0x10, 0, part]): f"iso8859-{part}" for part in range(1, 16) if part != 12},
    b"\x11": "utf-16-be",
    b"\x15": "utf-8",
}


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

    @property
    def ac4_pids(self) -> tuple[int, ...]:
        """The PIDs that ATSC's registration, or DVB's extension descriptor, marks as AC-4."""
        tags = {pid: _by_tag(descriptors) for pid, (_, descriptors) in self.audio.items()}
        return tuple(
            pid
            for pid, its in tags.items()
            if its.get(0x05, b"").startswith(b"AC-4") or its.get(0x7F, b"").startswith(b"\x15")
        )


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


def _dvb_text(data: bytes) -> str:
    """Without a declaration, only the ASCII is read. Japan's names are coded otherwise."""
    for mark, encoding in _DVB_ENCODINGS.items():
        if data.startswith(mark):
            return "".join(filter(str.isprintable, data[len(mark) :].decode(encoding, "ignore")))
    text = data.decode("ascii", "ignore")
    return text if text.isprintable() else ""


def _names_in(section: bytes) -> Iterator[tuple[int, str]]:
    """Yield the number and the name of each service that a description table (SDT) has."""
    at = 11
    while at + 5 <= len(section) - 4:
        end = at + 5 + (_thirteen_bits(section, at + 3) & 0xFFF)
        # The kind of service comes first, then its provider's name and its own, each with a length.
        about = _by_tag(section[at + 5 : end]).get(_SERVICE_DESCRIPTOR, b"\0\0")
        name = about[3 + int.from_bytes(about[1:2]) :]
        yield int.from_bytes(section[at : at + 2]), _dvb_text(name).strip()
        at = end


class _Sections:
    """Puts one PID's sections together. Several may share a packet, and one may span many."""

    def __init__(self) -> None:
        self._data = self._packets = b""

    def feed(self, packet: bytes) -> Iterator[tuple[bytes, bytes]]:
        """Yield each section that a packet completes, with the packets that carried it."""
        payload = packet[5 + packet[4] if packet[3] & 0x20 else 4 :]
        starts = bool(packet[1] & 0x40 and payload)
        if self._data:
            self._data += payload[1 : 1 + payload[0]] if starts else payload
            self._packets += packet
            yield from self._whole()
        if starts:
            self._data, self._packets = payload[1 + payload[0] :], packet
            yield from self._whole()

    def _whole(self) -> Iterator[tuple[bytes, bytes]]:
        while len(self._data) >= (length := 3 + (_thirteen_bits(self._data, 1) & 0xFFF)):
            yield self._data[:length], self._packets
            self._data = self._data[length:]
        if self._data.startswith(b"\xff") or len(self._packets) > _MAX_SECTION_PACKETS_BYTES:
            self._data = b""


class Tables:
    """The programme association table (PAT), each programme's map, and their names."""

    def __init__(self) -> None:
        self._association = b""
        self._map_pids: dict[int, int] = {}
        self._programmes: dict[int, ProgrammeMap] = {}
        self._names: dict[int, str] = {}
        self._sections = defaultdict[int, _Sections](_Sections)
        self._latest: dict[int, bytes] = {}
        self._wants_link = True
        self.carriers: dict[int, Carrier] = {}
        self.is_video, self.is_audio = np.zeros((2, NULL_PID + 1), bool)

    @property
    def packets(self) -> bytes:
        """All of the tables as they were sent, but in the order of the programmes' numbers."""
        maps = dict.fromkeys(each.packets for _, each in sorted(self._programmes.items()))
        return self._association + b"".join(maps)

    @property
    def services(self) -> tuple[Service, ...]:
        """The programmes that have sound, in the order of their numbers."""
        return tuple(
            Service(number, self._names.get(number, ""), tuple(programme.audio), programme.ac4_pids)
            for number, programme in sorted(self._programmes.items())
            if programme.audio
        )

    def are_whole(self, *, with_names: bool) -> bool:
        """Say whether every programme's map has come, and where there are several, their names."""
        numbers = self._map_pids.keys() - {0}  # That number leads to a table of the network.
        needs_names = with_names or len(numbers) > 1
        if not numbers or (needs_names and not numbers <= self._names.keys()):
            return False
        return numbers <= self._programmes.keys()

    def of_programme_with(self, audio_pid: int) -> tuple[bytes, ProgrammeMap]:
        """Return the packets that announce only the programme with a sound, and its map."""
        programme = next(each for each in self._programmes.values() if audio_pid in each.audio)
        return self._association + programme.packets, programme

    def read(self, pid: int, packet: bytes) -> bool:
        """Take in a packet, and say whether a new link starts with it."""
        if pid not in (_PAT_PID, _SDT_PID) and pid not in self._map_pids.values():
            return False
        return any([self._take(pid, *each) for each in self._sections[pid].feed(packet)])  # noqa: C419

    def _take(self, pid: int, section: bytes, packets: bytes) -> bool:
        if section == self._latest.get(pid) or len(section) < 12 or not section[5] & 1:
            return False
        if zlib.crc32(section.translate(MIRRORED_BYTES)) != 0xFFFFFFFF:
            return False
        self._latest[pid] = section
        if (pid, section[0]) == (_PAT_PID, _PAT):
            self._associate(section, packets)
        elif (pid, section[0]) == (_SDT_PID, _SDT):
            self._names.update(_names_in(section))
        return section[0] == _PMT and self._map(section, packets)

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
        before = self._programmes.get(number)
        changed = self._wants_link or (before.audio if before else {}) != programme.audio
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
