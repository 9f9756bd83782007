"""Gathering a stream's captions while its audio is decoded, and timing them by that audio."""

import logging
import math
import re
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from numpy.typing import NDArray

from earmark.dsp.arrays import Ints
from earmark.dsp.captions.cea608 import Cea608, triplets_in
from earmark.dsp.captions.cues import Cue
from earmark.dsp.captions.markup import TEXT_CODECS, packet_cues
from earmark.dsp.captions.transport import WRAP_SECONDS, Carrier, TransportCaptions
from earmark.dsp.errors import EarmarkError
from earmark.dsp.streams import is_in_language

# A cue waits until the audio has reached its timestamp. If that never comes near, the captions have
# another clock or the stream was spliced, and the cue gets the time of its arrival.
_NEAR_SECONDS, _WAIT_SECONDS = 60.0, 30.0
_MAX_WAITING, _MAX_TRACKS = 5000, 8
_PICTURE_HEAD_BYTES = 4096
_PICTURES = {"dvbsub": "DVB", "dvdsub": "DVD", "pgssub": "Blu-ray", "xsub": "DivX"}
_VIDEO_CODECS = ("mpeg2video", "h264", "hevc")
_log = logging.getLogger("earmark")


class CaptionReader:
    """Collects a stream's captions. It never raises, so that bad captions can't stop the audio."""

    def __init__(self, language: str) -> None:
        self._language = language
        self._transport, self._cea608 = TransportCaptions(), Cea608()
        self._codecs: dict[int, str] = {}  # by the stream's index
        self._fresh: deque[Cue] = deque(maxlen=_MAX_WAITING)
        self._waiting: deque[tuple[Cue, float]] = deque(maxlen=_MAX_WAITING)  # and since when
        self._has_one_clock = self._has_failed = self._is_fed_apart = False
        self._clock_shift: float | None = None
        self.pictures: str | None = None  # the kind of any subtitles that are only pictures

    def _gather(self, read: Callable[..., Iterable[Cue]], *arguments: object) -> None:
        try:
            self._fresh += read(*arguments)
        except Exception:
            if not self._has_failed:
                _log.exception("some captions could not be read")
            self._has_failed = True

    def add(self, cues: Iterable[Cue]) -> None:
        """Take cues that came by another way, with timestamps that wrap as MPEG-2's do."""
        self._is_fed_apart = True
        self._fresh += cues

    def set_clock(self, seconds: float, timestamp: float) -> None:
        """Give the timestamp of a second of the audio, for audio that carries none itself."""
        self._clock_shift = timestamp - seconds

    def feed_transport(
        self, packets: NDArray[np.uint8], pids: Ints, carriers: Mapping[int, Carrier]
    ) -> None:
        """Take a transport stream's packets, (count, 188), and what its tables say of each PID."""
        if any(carrier.kind == "pictures" for carrier in carriers.values()):
            self.pictures = "DVB"
        self._gather(self._transport.feed, packets, pids, carriers)

    def streams_in(self, container: InputContainer) -> list[Any]:
        """Return the streams whose packets `feed_packet` wants."""
        flags = av.format.Flags(container.format.flags)
        self._has_one_clock = av.format.Flags.ts_discont not in flags
        streams = [*container.streams.subtitles, *container.streams.video[:1]]
        names = {s.index: s.codec_context.name for s in streams if s.codec_context}
        # FFmpeg has no decoder for TTML, and so doesn't name it.
        names |= {s.index: "ttml" for s in container.streams.subtitles if not s.codec_context}
        self.pictures = next(filter(None, map(_PICTURES.get, names.values())), self.pictures)
        texts = [s for s in streams if names.get(s.index) in (*TEXT_CODECS, "ttml")]
        texts.sort(key=lambda stream: not is_in_language(stream.language or "", self._language))
        wanted = [s for s in streams if names.get(s.index) in (*_VIDEO_CODECS, "cc_dec")]
        wanted = [] if container.format.name == "mpegts" else wanted + texts[:_MAX_TRACKS]
        self._codecs = {stream.index: names[stream.index] for stream in wanted}
        return wanted

    def feed_packet(self, packet: "av.Packet[Any]") -> None:
        """Take a packet of the container that `streams_in` was last given."""
        if packet.size and packet.stream.index in self._codecs:
            self._gather(self._read_packet, packet)

    def _read_packet(self, packet: "av.Packet[Any]") -> list[Cue]:
        codec = self._codecs[packet.stream.index]
        if codec in (*TEXT_CODECS, "ttml"):
            number = packet.stream.container.streams.subtitles.index(packet.stream) + 1
            source = f"subtitle track {number}"
            return (
                self._document(packet, source)
                if codec == "ttml"
                else packet_cues(packet, codec, source)
            )
        head = bytes(memoryview(packet)[:_PICTURE_HEAD_BYTES])
        triplets = head if codec == "cc_dec" else triplets_in(head)
        if not triplets or packet.pts is None or not packet.time_base:
            return []
        unit = packet.time_base.numerator / packet.time_base.denominator
        decoded_at = -math.inf if packet.dts is None else packet.dts * unit
        return self._cea608.feed(triplets, packet.pts * unit, decoded_at)

    def _document(self, packet: "av.Packet[Any]", source: str) -> list[Cue]:
        from earmark.dsp.captions.subtitles import cues_in

        text = bytes(packet).decode(errors="replace")
        if "<tt" in text:
            with suppress(EarmarkError):
                return cues_in(text, source) if re.search(r"<(\w+:)?p\b", text) else []
        del self._codecs[packet.stream.index]
        _log.warning("%s is left out: it is in a format that Earmark doesn't read", source)
        return []

    def take(self, seconds: float, timestamp: float, *, is_last: bool = False) -> list[Cue]:
        """Return the cues that are due, on the audio's timeline.

        The audio has been decoded for `seconds`, and has reached `timestamp` on the stream's clock.
        """
        if is_last:
            self._gather(self._transport.flushed)
            self._gather(self._cea608.flushed)
        self._waiting += ((self._fresh.popleft(), seconds) for _ in range(len(self._fresh)))
        due, has_one_clock = [], self._has_one_clock and not self._is_fed_apart
        timestamp = timestamp if self._clock_shift is None else seconds + self._clock_shift
        for _ in range(len(self._waiting)):
            cue, since = self._waiting.popleft()
            lead = cue.start - timestamp
            lead = lead if has_one_clock else math.remainder(lead, WRAP_SECONDS)
            is_over = is_last or seconds - since > _WAIT_SECONDS
            if has_one_clock or -_NEAR_SECONDS <= lead <= (_NEAR_SECONDS if is_over else 0):
                due.append(cue.shifted(seconds + lead - cue.start))
            elif is_over:
                due.append(cue.shifted(since - cue.start))
            else:
                self._waiting.append((cue, since))
        return due
