"""Links: stretches of a stream that keep to one format, each for FFmpeg to open on its own."""

import io
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import av
from av.container import InputContainer

from earmark.dsp.containers import open_container
from earmark.dsp.demux import chained_ogg, elementary, mpegts
from earmark.dsp.demux.parts import SPLICE_SECONDS, Findings, Part
from earmark.dsp.diagnosis import why_not_audio, why_unreadable
from earmark.dsp.errors import AudioError, Message
from earmark.dsp.services import Service

# By FFmpeg's name for each format that may change in mid-stream.
SPLITTERS: dict[str, Callable[[Iterable[bytes], int, Findings], Iterator[Part]]] = {
    "mpegts": mpegts.split,
    "ogg": chained_ogg.split,
    "mp3": elementary.split,
    "aac": elementary.split,
}
# Audio that FFmpeg holds while it works out the format is not on disk yet, so keep that short.
QUICK_START = {"analyzeduration": "1500000", "max_probe_packets": "8"}
_SELF_DESCRIBING = (b"RIFF", b"RF64", b"FORM", b"fLaC", b"FLV", b"\x1aE\xdf\xa3", b"\0\0\1\xba")
_MP4_BOXES = (b"ftyp", b"styp", b"moov", b"moof")
_MAX_SNIFF_BYTES = 16_384


class Link:
    """One that is open already, such as a whole file."""

    # A longer step in the timestamps, from the link before to this one, is a splice.
    max_step_seconds = SPLICE_SECONDS
    # Whether it is only the next part of one encoding, as an HLS segment is.
    continues = False
    # Called for each packet of any stream. It may raise `AudioError` to end the reading.
    on_packet: Callable[[], None] | None = None
    services: Sequence[Service] = ()

    def __init__(self, container: InputContainer) -> None:
        self._container = container

    def open(self) -> InputContainer:
        """Return the link as an open container."""
        return self._container

    def source_offset(self, position: int) -> int | None:
        """Return where in the source a byte of this link lay, if reading can start there."""
        return None


class _Bytes(io.RawIOBase):
    """The parts of one link, as a file. It never raises, since errors can't pass through FFmpeg."""

    def __init__(self, parts: Iterator[Part], first: Part) -> None:
        self._parts, self._left, self._size = parts, memoryview(b""), 0
        self.places: deque[tuple[int, int, Sequence[int]]] = deque(maxlen=256)
        self.head = b""
        self.following: Part | BaseException | None = None
        self._has_ended = False
        self._take(first)

    def readable(self) -> bool:
        return True

    def _take(self, part: Part) -> None:
        if part.data:
            self.places.append((self._size, len(part.data) // len(part.offsets), part.offsets))
            self._left, self._size = memoryview(part.data), self._size + len(part.data)
            self.head = self.head or part.data[:512]

    def read(self, size: int = io.DEFAULT_BUFFER_SIZE) -> bytes:
        while not self._left and not self._has_ended:
            try:
                part = next(self._parts, None)
            except BaseException as error:
                self.following, self._has_ended = error, True
                break
            if part is None or part.starts_format is not None:
                self.following, self._has_ended = part, True
            else:
                self._take(part)
        data, self._left = bytes(self._left[:size]), self._left[size:]
        return data


class _StreamedLink(Link):
    def __init__(self, file: _Bytes, first: Part, options: dict[str, str]) -> None:
        self._file, self._first, self._options = file, first, options
        self.services = first.services
        if first.starts_format != "mpegts":
            self.max_step_seconds = 0.0

    def open(self) -> InputContainer:
        # Without a protocol, a playlist in disguise can reach neither files nor the network.
        options = self._options | {"protocol_whitelist": "none"}
        try:
            return open_container(self._file, options, self._first.starts_format or None)
        except av.FFmpegError:
            head = self._file.head
            raise AudioError(why_unreadable(head) if head else Message("no_sound")) from None

    def source_offset(self, position: int) -> int | None:
        if self._first.starts_format == "ogg":  # It can't be read without its first pages.
            return self._first.offsets[0]
        for start, unit, offsets in reversed(self._file.places):
            if start <= position:
                part, within = divmod(position - start, unit)
                return offsets[part] + within if part < len(offsets) else None
        return None


def _sniffed(blocks: Iterator[bytes]) -> tuple[str, Iterator[bytes]]:
    """Return the format's name if it has a splitter, and the blocks without any leading tag."""
    head, name, tag_bytes = b"", "", 0
    for block in blocks:
        head += block
        while head and (tag_bytes := tag_bytes or elementary.id3_length(head)):
            head, tag_bytes = head[tag_bytes:], max(tag_bytes - len(head), 0)
        if head.startswith(_SELF_DESCRIBING) or head[4:8] in _MP4_BOXES:
            break
        sample = head[:_MAX_SNIFF_BYTES]
        if head.startswith(b"OggS"):
            name = "ogg"
        elif (found := mpegts.SYNC.search(sample)) and len(set(found[0])) > 8:
            name = "mpegts"
        elif elementary.holds_frames(sample) and not _may_be_transport(head):
            name = "mp3"
        if name or len(head) >= _MAX_SNIFF_BYTES:
            break
    if not name and (why := why_not_audio(head)):
        raise AudioError(why)
    return name, chain([head], blocks)


def _may_be_transport(head: bytes) -> bool:
    return len(head) < 5 * mpegts.PACKET_BYTES and b"G" in head[: mpegts.PACKET_BYTES]


def links_in(
    blocks: Iterable[bytes],
    findings: Findings,
    *,
    format_name: str | None = None,
    offset: int = 0,
    is_live: bool = False,
) -> Iterator[Link]:
    """Cut a stream that starts at byte `offset` of its source. Errors of `blocks` pass through."""
    if format_name is None:
        format_name, blocks = _sniffed(iter(blocks))
    if format_name == "mpegts":
        blocks = findings.counted(blocks, offset)
    if format_name in SPLITTERS:
        parts = SPLITTERS[format_name](blocks, offset, findings)
    else:
        parts = chain([Part(b"", [], "")], (Part(block, [0]) for block in blocks))
    first = next((part for part in parts if part.starts_format is not None), None)
    while first is not None:
        file = _Bytes(parts, first)
        yield _StreamedLink(file, first, QUICK_START if is_live else {})
        if format_name not in SPLITTERS and not file.following:
            return
        while file.read(1 << 20):
            pass
        if isinstance(file.following, BaseException):
            raise file.following
        first = file.following
