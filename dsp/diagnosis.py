"""What a file's first and last bytes say is wrong with it."""

import re
import struct
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Literal

from earmark.dsp.errors import Message

HEAD_BYTES = 512
TAIL_BYTES = 66_000  # More than the largest Ogg page.
_INDEX_BYTES = 16_000_000
_SIGNATURES = {
    b"%PDF": "it is a PDF document, not audio",
    b"PK\x03\x04": "it is a ZIP archive, not audio; unpack it first",
    b"\x1f\x8b": "it is a gzip archive, not audio; unpack it first",
    b"#EXTM3U": "it is a playlist, not audio; name the files that it lists",
    b"[playlist]": "it is a playlist, not audio; name the files that it lists",
    b"version https://git-lfs": "it is a Git LFS pointer, not audio; run `git lfs pull`",
    b"\x89PNG": "it is a picture, not audio",
    b"\xff\xd8\xff": "it is a picture, not audio",
}


def why_not_audio(head: bytes) -> str | None:
    """Return what a file's first bytes show it to be instead of audio, or None."""
    if not head:
        return Message("file_empty")
    return next((why for start, why in _SIGNATURES.items() if head.startswith(start)), None)


def is_web_page(head: bytes) -> bool:
    """Say whether these first bytes are HTML."""
    return bool(re.search(rb"<(!doctype html|html|head|body)\b", head[:HEAD_BYTES], re.IGNORECASE))


def why_unreadable(head: bytes) -> str:
    """Return the likeliest reason why FFmpeg can't open a file with these first bytes."""
    if head[4:8] == b"ftyp":
        return Message("mp4_unfinished")
    if is_web_page(head):
        return Message("web_page_not_audio")
    if head.startswith((b"\xff\xfe", b"\xfe\xff")) or min(head) >= 9:
        return Message("text_not_audio")
    return Message("unknown_format")


def is_cut_short(head: bytes, tail: bytes, size: int) -> bool:
    """For WAV and Ogg, where FFmpeg takes the length from what is there and so cannot tell."""
    if head.startswith(b"RIFF") and len(head) >= 8:
        (stated,) = struct.unpack_from("<I", head, 4)
        return bool(size < stated < 0x7FFF0000)  # A piped WAV states a huge size, or none.
    if head.startswith(b"OggS") and (page := tail[tail.rfind(b"OggS\0") :])[26:]:
        return len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])
    return False


def end_of_metadata(file: BinaryIO, start: int, order: Literal["little", "big"]) -> int:
    """Return where the tags and other chunks that follow a WAV's or AIFF's sound at `start` end."""
    size = file.seek(0, 2)
    while True:
        file.seek(start := start + start % 2)
        header = file.read(8)
        if header.startswith((b"ID3", b"TAG", b"APETAGEX")) and header[3:4] != b" ":
            return size
        end = start + 8 + int.from_bytes(header[4:], order)
        if not re.match(rb"(?!RIFF|RF64|FORM|data)[\w ()]{4}", header) or end > size:
            return start
        start = end


def lists_ac4(path: Path) -> bool:
    """Say whether an MP4's index, which lies at either end, describes AC-4 sound."""
    with suppress(OSError), path.open("rb") as file:
        head = file.read(_INDEX_BYTES)
        file.seek(max(file.seek(0, 2) - _INDEX_BYTES, 0))
        return head[4:8] == b"ftyp" and any(b"dac4" in part for part in (head, file.read()))
    return False


def is_chained_ogg(head: bytes, tail: bytes) -> bool:
    """Say whether the last page belongs to a stream that the first pages don't announce."""
    last = tail.rfind(b"OggS\0")
    serial = tail[last + 14 : last + 18]
    return head.startswith(b"OggS") and last >= 0 and serial not in head
