"""The small files that stations publish in place of a stream's address: PLS, M3U, XSPF and ASX."""

import html
import re
import zlib
from contextlib import suppress
from urllib.parse import urljoin, urlsplit

from earmark.device.net.headers import split_headers, with_headers
from earmark.device.net.urls import STREAM_SCHEMES
from earmark.device.sources import m3u
from earmark.dsp.errors import AudioError
from earmark.search.naming import folded
from earmark.search.textfile import CONTROL, likeliest_encoding

MAX_BYTES = 4_000_000
_MAX_NAMED = 12
_BYTE_ORDER_MARKS = b"\xff\xfe", b"\xfe\xff"
_GZIP = b"\x1f\x8b\x08"
_PLS_ENTRY = re.compile(r"^[ \t]*File(\d{1,6})[ \t]*=(.*)", re.IGNORECASE | re.MULTILINE)
_XSPF_ENTRY = re.compile(r"<location>\s*+(?:<!\[CDATA\[([^\]<]*)|([^<]*))", re.IGNORECASE)
_ASX_ENTRY = re.compile(r"""<(?:entry)?ref\s+href\s*=\s*["']([^"'<]*)""", re.IGNORECASE)


def is_text(head: bytes) -> bool:
    """A stream may start on any byte, but within its first few there is a control code."""
    if head[:2] in _BYTE_ORDER_MARKS:
        return head[2:12].count(0) == 5  # Without the zeros, it is an MPEG frame's header.
    if head.startswith(_GZIP) or re.match(rb"(\xef\xbb\xbf)?(#EXTM3U|\[[Pp]laylist\])", head):
        return True
    return not re.search(rb"[\0-\x08\x0e-\x1f]|\xff\xff|UUUU", head[:512])


def decoded(data: bytes) -> str:
    """Return a playlist's text, whatever its compression and encoding. HLS is always UTF-8."""
    if data.startswith(_GZIP):  # Some servers compress without being asked.
        with suppress(zlib.error):
            data = zlib.decompressobj(31).decompress(data, MAX_BYTES)
    text = data.decode("utf-8-sig" if b"#EXT-X-" in data else likeliest_encoding(data), "replace")
    return CONTROL.sub("", text)


def is_hls(text: str) -> bool:
    """Say whether a playlist is HLS, rather than a list of addresses."""
    return bool(re.search("#EXT-X-(TARGETDURATION|STREAM-INF|MEDIA-SEQUENCE)", text))


def is_dash(text: str) -> bool:
    """Say whether a text is a DASH manifest."""
    return bool(re.search(r"<(\w+:)?MPD[\s>]", text[:4000]))


def is_feed(data: bytes) -> bool:
    """Say whether a text is a podcast's feed, in RSS or Atom."""
    head = decoded(data[:20_000]).lstrip()
    return head.startswith("<") and bool(re.search(r"<(rss|feed|rdf:RDF)[\s>]", head[:20_000]))


def _of_one_station(entries: list[m3u.Entry], wanted: str) -> list[m3u.Entry]:
    """Return the mirrors of the station that is `wanted`, or of the only one."""
    entries = [each for each in entries if each.is_live] or entries
    firsts = dict[str, str]()
    for each in entries:
        firsts.setdefault(each.station, each.title)
    titles = [title for station, title in firsts.items() if station]
    names = ", ".join(titles[:_MAX_NAMED] + ["…"] * (len(titles) > _MAX_NAMED))
    if wanted and titles:
        exact = [each for each in entries if folded(each.title) == folded(wanted)]
        mirrors = [each for each in entries if each.station == m3u.Entry("", wanted).station]
        if not mirrors:
            raise AudioError("no_such_station", name=wanted[:80], names=names)
        return exact + mirrors
    if titles[1:]:
        raise AudioError("several_stations", count=len(titles), names=names)
    return entries


def addresses_in(text: str, base_url: str, station: str = "") -> list[str]:
    """Return the streams that a playlist names, in its order. Never a local file.

    Raises `AudioError` if they are those of several stations, unless one is named.
    """
    text = "\n".join(text.splitlines()).strip()
    if numbered := _PLS_ENTRY.findall(text):
        entries = [entry for _, entry in sorted(numbered, key=lambda pair: int(pair[0]))]
    elif text.startswith("<"):
        tracks = text[max(text.find("<trackList"), 0) :]
        entries = [raw or html.unescape(escaped) for raw, escaped in _XSPF_ENTRY.findall(tracks)]
        entries += map(html.unescape, _ASX_ENTRY.findall(text))
    else:
        entries = [each.address for each in _of_one_station(list(m3u.entries_in(text)), station)]
        if not text.startswith("#EXT"):  # Without its header, it may be any text.
            entries = [
                e for e in entries if re.fullmatch(r"\s*(\w+://.+|[\w/.%-]+\.\w{2,4})\s*", e)
            ]
    found = []
    for entry in filter(None, map(str.strip, entries)):
        with suppress(ValueError):
            url, headers = split_headers(entry)
            url = urljoin(base_url, re.sub("^icyx?://", "http://", url))
            if urlsplit(url).scheme in STREAM_SCHEMES:
                found.append(with_headers(url, headers))
    return list(dict.fromkeys(found))
