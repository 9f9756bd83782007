"""TV streams with captions, as stations send them, to measure and to test with."""

import binascii
import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import av

from earmark.dsp.captions.teletext import hamming_code
from earmark.dsp.ogg import MIRRORED_BYTES

Line = tuple[float, str]  # when it shows, and its text
_IDLE = b"\x80\x80"
_CAPTION_PID, _MAP_PID = 0x130, 0x1000
TELETEXT_DESCRIPTOR = b"\x56\x05eng\x10\x88"
ARIB_DESCRIPTOR = b"\x52\x01\x30\xfd\x03\x00\x08\x3d"


def odd_parity(data: bytes) -> bytes:
    return bytes(byte | (~byte.bit_count() & 1) << 7 for byte in data)


def cea608_pairs(text: str, *, pop_on: bool) -> list[bytes]:
    """Return the codes that show one row on CC1."""
    data = text.encode("ascii") + b"\0" * (len(text) % 2)
    before = (b"\x14\x20", b"\x14\x2e") if pop_on else (b"\x14\x26", b"\x14\x2d")
    pairs = [code for code in (*before, b"\x14\x70") for _ in range(2)]
    pairs += [data[at : at + 2] for at in range(0, len(data), 2)] + [b"\x14\x2f"] * 2 * pop_on
    return list(map(odd_parity, pairs))


def _with_user_data(picture: bytes, pair: bytes, codec: str) -> bytes:
    data = b"GA94\3\x42\xff\xfc" + pair + b"\xfd" + _IDLE + b"\xff"
    if codec == "mpeg2video":
        at = picture.index(b"\0\0\1\1")
        return picture[:at] + b"\0\0\1\xb2" + data + picture[at:]
    starts = (picture.find(b"\0\0\1" + bytes([kind])) for kind in (0x01, 0x21, 0x41, 0x65))
    at, message = min(start for start in starts if start >= 0), b"\xb5\0\x31" + data
    return picture[:at] + b"\0\0\1\6\4" + bytes([len(message)]) + message + b"\x80" + picture[at:]


def with_cea608(source: Path, target: Path, lines: Iterable[Line], *, pop_on: bool) -> Path:
    """Copy a transport stream, with two bytes of captions in each picture."""
    with av.open(str(source)) as reading, av.open(str(target), "w") as writing:
        video, pairs, frame = reading.streams.video[0], {}, 0
        rate = float(video.guessed_rate or 30)
        for seconds, text in lines:
            codes = cea608_pairs(text, pop_on=pop_on)
            frame = max(frame, round(seconds * rate) - len(codes) * pop_on)
            pairs |= dict(enumerate(codes, frame))
            frame += len(codes)
        streams = [writing.add_stream_from_template(stream) for stream in reading.streams]
        for packet in (each for each in reading.demux() if each.size):
            index, copy = packet.stream.index, packet
            if index == video.index:
                pair = pairs.get(round((packet.pts - video.start_time) * rate / 90_000), _IDLE)
                copy = av.Packet(_with_user_data(bytes(packet), pair, video.codec_context.name))
                copy.pts, copy.dts, copy.time_base = packet.pts, packet.dts, packet.time_base
                copy.is_keyframe = packet.is_keyframe
            copy.stream = streams[index]
            writing.mux(copy)
    return target


def teletext_payload(rows: Sequence[str], page: int = 0x888, flags: int = 8) -> bytes:
    """Return a whole page, with the header that ends it. `flags` is 8 for subtitles."""

    def unit(row: int, nibbles: Sequence[int], text: bytes) -> bytes:
        address = row << 3 | page >> 8 & 7
        data = bytes(map(hamming_code, [address & 15, address >> 4, *nibbles]))
        return b"\3\x2c\xe0\xe4" + (data + odd_parity(text)).ljust(42).translate(MIRRORED_BYTES)

    units = [unit(0, [page & 15, page >> 4 & 15, 0, 8, 0, flags, 0, 0], b"")]
    units += [unit(n, [], b"\x0d\x0b\x0b" + row.encode()) for n, row in enumerate(rows, 20)]
    return b"".join([b"\x10", *units, unit(0, [15, 15, 0, 0, 0, 0, 0, 0], b"")])


def arib_payload(body: str | bytes) -> bytes:
    """Return a statement. Text goes in the kanji set, which has kana too."""
    if isinstance(body, str):
        body = b"\x0c" + bytes(byte & 0x7F for byte in body.encode("euc_jp"))
    unit = b"\x1f\x20" + len(body).to_bytes(3) + body
    data = b"\x3f" + len(unit).to_bytes(3) + unit
    group = b"\4\0\0" + len(data).to_bytes(2) + data
    return b"\x80\xff\xf0" + group + binascii.crc_hqx(group, 0).to_bytes(2)


def _packets(payload: bytes, seconds: float) -> Iterator[bytes]:
    ticks = round(seconds * 90_000) % 2**33
    stamp = 0x21 | ticks >> 29 & 14, ticks >> 14 & 0xFFFF | 1, ticks << 1 & 0xFFFF | 1
    data = b"\0\0\1\xbd" + struct.pack(">H3BBHH", len(payload) + 8, 0x80, 0x80, 5, *stamp) + payload
    for at in range(0, len(data), 182):
        part = data[at : at + 182]
        head = struct.pack(
            ">BHBBB", 0x47, _CAPTION_PID | 0x4000 * (not at), 0x30, 183 - len(part), 0
        )
        yield head + part.rjust(182, b"\xff")


def _listing(packet: bytes, descriptor: bytes) -> bytes:
    section = packet[5 : 4 + packet[7]]
    section += struct.pack(">BHH", 6, 0xE000 | _CAPTION_PID, 0xF000 | len(descriptor)) + descriptor
    section = section[:2] + bytes([len(section) + 1]) + section[3:]
    check = zlib.crc32(section.translate(MIRRORED_BYTES)) ^ 0xFFFFFFFF
    section += check.to_bytes(4, "little").translate(MIRRORED_BYTES)
    return (packet[:5] + section).ljust(188, b"\xff")


def with_stream(data: bytes, descriptor: bytes, payloads: Iterable[tuple[float, bytes]]) -> bytes:
    """Add a private stream to a transport stream that FFmpeg wrote."""
    waiting, packets, first = sorted(payloads, reverse=True), [], None
    for packet in (data[at : at + 188] for at in range(0, len(data), 188)):
        is_map = int.from_bytes(packet[1:3]) & 0x1FFF == _MAP_PID
        packets.append(_listing(packet, descriptor) if is_map else packet)
        if packet[3] & 0x20 and packet[4] and packet[5] & 0x10:
            clock = (int.from_bytes(packet[6:11]) >> 7) / 90_000
            first = clock if first is None else first
            while waiting and waiting[-1][0] <= clock - first:
                packets += _packets(waiting.pop()[1], clock + 0.7)
    return b"".join(packets)
