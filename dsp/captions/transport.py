"""Finding the captions among the packets of a transport stream."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from earmark.dsp.arrays import Ints
from earmark.dsp.captions.arib import Arib
from earmark.dsp.captions.cea608 import Cea608, triplets_in
from earmark.dsp.captions.cues import Cue
from earmark.dsp.captions.teletext import Teletext

WRAP_SECONDS = 2**33 / 90_000  # MPEG's clock starts again after 26.5 hours.
_PACKET_BYTES = 188
# Captions come before a picture's first slice, so only the start of each PES packet is read. Now
# and then a whole one is, in case it holds a second field with captions of its own.
_HEAD_PACKETS, _PROBE_EVERY, _FIRST_PROBES = 6, 256, 8
_MAX_PACKETS, _MAX_STREAMS = 2000, 16


class Carrier(NamedTuple):
    """A stream that may hold captions."""

    kind: Literal["video", "teletext", "arib", "one-seg", "pictures"]
    suffix: str = ""  # tells its captions from those of the other programmes


def _payloads(packets: bytes) -> Iterator[bytes]:
    for at in range(0, len(packets), _PACKET_BYTES):
        flags = packets[at + 3]
        if flags & 0xD0 == 0x10:  # It has a payload, which isn't scrambled.
            yield packets[at + (5 + packets[at + 4] if flags & 0x20 else 4) : at + _PACKET_BYTES]


def timestamp_in(data: bytes, near: float) -> float:
    """Return a PTS or DTS in seconds, which run on from `near` where the clock starts again."""
    bits = int.from_bytes(data)
    ticks = (bits >> 33 & 7) << 30 | (bits >> 17 & 0x7FFF) << 15 | bits >> 1 & 0x7FFF
    return ticks / 90_000 + round((near - ticks / 90_000) / WRAP_SECONDS) * WRAP_SECONDS


class _Stream:
    """Gathers one PID's PES packets, and hands each to its decoder."""

    def __init__(self, carrier: Carrier) -> None:
        kind, suffix = self.carrier = carrier
        self._decoder: Cea608 | Teletext | Arib
        if kind == "video":
            self._decoder = Cea608(suffix)
        elif kind == "teletext":
            self._decoder = Teletext(suffix)
        else:
            self._decoder = Arib(suffix, is_one_seg=kind == "one-seg")
        self._needs_all = kind != "video"
        self._packets, self._room, self._count = b"", 0, 0
        self._shown_at = self._decoded_at = 0.0

    def feed(self, packets: NDArray[np.uint8], rows: Ints) -> list[Cue]:
        cues, starts = [], np.flatnonzero(packets[rows, 1] & 0x40).tolist()
        for index, (first, end) in enumerate(pairwise([0, *starts, len(rows)])):
            if index:
                cues += self._finished()
                self._count += 1
                is_probe = self._count <= _FIRST_PROBES or not self._count % _PROBE_EVERY
                self._room = _MAX_PACKETS if self._needs_all or is_probe else _HEAD_PACKETS
            if (end := min(end, first + self._room)) > first:
                self._packets += packets.take(rows[first:end], 0).tobytes()
                self._room -= end - first
        # A caption can be followed by none for minutes, so it doesn't wait for the next.
        if self._packets and self.carrier.kind != "video":
            data = b"".join(_payloads(self._packets))
            cues += self._finished() if len(data) >= 6 + int.from_bytes(data[4:6]) > 6 else []
        return cues

    def flushed(self) -> list[Cue]:
        return self._finished() + self._decoder.flushed()

    def _finished(self) -> list[Cue]:
        packets, self._packets, self._room = self._packets, b"", 0
        data = b"".join(_payloads(packets))
        if len(data) < 14 or not data.startswith(b"\0\0\1"):
            return []
        if data[7] & 0x80:
            shown_at = self._shown_at = timestamp_in(data[9:14], self._shown_at)
            self._decoded_at = timestamp_in(data[14:19], shown_at) if data[7] & 0x40 else shown_at
        payload = data[9 + data[8] :]
        if not isinstance(self._decoder, Cea608):
            return self._decoder.feed(payload, self._shown_at if data[7] & 0x80 else 0.0)
        if not (triplets := triplets_in(payload)):
            return []
        if not self._needs_all and len(packets) > _HEAD_PACKETS * _PACKET_BYTES:
            head = b"".join(_payloads(packets[: _HEAD_PACKETS * _PACKET_BYTES]))
            self._needs_all = triplets_in(head) != triplets
        return self._decoder.feed(triplets, self._shown_at, self._decoded_at)


class TransportCaptions:
    """Cues come with the stream's own timestamps."""

    def __init__(self) -> None:
        self._streams: dict[int, _Stream] = {}

    def feed(
        self, packets: NDArray[np.uint8], pids: Ints, carriers: Mapping[int, Carrier]
    ) -> list[Cue]:
        """Take packets, (count, 188), and what the tables now say of their PIDs."""
        # At the start of an HLS segment, no tables are known yet.
        gone = [p for p, s in self._streams.items() if carriers and carriers.get(p) != s.carrier]
        cues = [cue for pid in gone for cue in self._streams.pop(pid).flushed()]
        for pid, carrier in carriers.items():
            is_new = pid not in self._streams and carrier.kind != "pictures"
            if is_new and len(self._streams) < _MAX_STREAMS:
                self._streams[pid] = _Stream(carrier)
        for pid, stream in self._streams.items():
            cues += stream.feed(packets, np.flatnonzero(pids == pid))
        return cues

    def flushed(self) -> list[Cue]:
        """Return all that is left, when the stream ends."""
        return [cue for stream in self._streams.values() for cue in stream.flushed()]
