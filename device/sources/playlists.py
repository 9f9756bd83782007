"""The small files that stations publish in place of a stream's address: PLS, M3U, XSPF and ASX."""

import html
import re
import zlib
from contextlib import suppress
from urllib.parse import urljoin, urlsplit

from earmark.device.net.urls import STREAM_SCHEMES
from earmark.search.textfile import likeliest_encoding

MAX_BYTES = 4_000_000
_BYTE_ORDER_MARKS = b"\xff\xfe", b"\xfe\xff"
_GZIP = b"\x1f\x8b\x08"
_PLS_ENTRY = re.compile(r"^[ \t]*File(\d{1,6})[ \t]*=(.*)", re.IGNORECASE | re.MULTILINE)
_XSPF_ENTRY = re.compile(r"<location>\s*+(?:<!\[CDATA\[([^\]<]*)|([^<]*))", re.IGNORECASE)
_ASX_ENTRY = re.compile(r"""<(?:entry)?ref\s+href\s*=\s*["']([^"'<]*)""", re.IGNORECASE)


def is_text(head: bytes) -> bool:
    """A stream may start on any byte, but within its first few there is a control code."""
    if head[:2] in _BYTE_ORDER_MARKS:
        return head[2:12].count(0) == 5  # Without the zeros, it is an MPEG frame's header.
    return head.startswith(_GZIP) or not re.search(rb"[\0-\x08\x0e-\x1f]|\xff\xff|UUUU", head[:512])


def decoded(data: bytes) -> str:
    """Return a playlist's text, whatever its compression and encoding. HLS is always UTF-8."""
    if data.startswith(_GZIP):  # Some servers compress without being asked.
        with suppress(zlib.error):
            data = zlib.decompressobj(31).decompress(data, MAX_BYTES)
    return data.decode("utf-8-sig" if b"#EXT-X-" in data else likeliest_encoding(data), "replace")


def is_hls(text: str) -> bool:
    """Say whether a playlist is HLS, rather than a list of addresses."""
    return bool(re.search("#EXT-X-(TARGETDURATION|STREAM-INF|MEDIA-SEQUENCE)", text))


def addresses_in(text: str, base_url: str) -> list[str]:
    """Return the streams that a playlist names, in its order. Never a local file."""
    text = "\n".join(text.splitlines()).strip()
    if numbered := _PLS_ENTRY.findall(text):
        entries = [entry for _, entry in sorted(numbered, key=lambda pair: int(pair[0]))]
    elif text.startswith("<"):
        tracks = text[max(text.find("<trackList"), 0) :]
        entries = [raw or html.unescape(escaped) for raw, escaped in _XSPF_ENTRY.findall(tracks)]
        entries += map(html.unescape, _ASX_ENTRY.findall(text))
    else:
        entries = [line for line in text.splitlines() if not line.lstrip().startswith("#")]
        if not text.startswith("#EXT"):  # Without its header, it may be any text.
            entries = [
                e for e in entries if re.fullmatch(r"\s*(\w+://.+|[\w/.%-]+\.\w{2,4})\s*", e)
            ]
    found = []
    for entry in filter(None, map(str.strip, entries)):
        with suppress(ValueError):
            url = urljoin(base_url, re.sub("^icyx?://", "http://", entry))
            if urlsplit(url).scheme in STREAM_SCHEMES:
                found.append(url)
    return list(dict.fromkeys(found))
