"""Extended M3U as IPTV lists have it: entries with names, and with headers for their servers."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from earmark.device.net.headers import split_headers, with_headers
from earmark.search.naming import folded

_INFO = re.compile(r'#EXTINF:\s*+(-?\d{0,9})((?:[^,"]|"[^"]*+")*+),?(.*)', re.IGNORECASE)
_VLC_HEADER = r"http-(referr?er|user-agent|origin|cookie)"
_KODI_HEADERS = re.compile(r"#KODIPROP:inputstream\.\w+\.(?:stream|manifest|common)_headers=(.*)")
# What tells one station's mirrors from each other.
_MIRROR_WORDS = re.compile(
    r"\(#\d[^()]*\)|#\d+|\b\d+ ?k(?:b(?:ps|its?|/s)?(?:/s)?)?\b|\b\d{3,4}[pi]\b"
    r"|\b(?:server|mirror|stream|link|source|relay|backup|alt|alternate|alternative)\b ?\d*"
    r"|\b(?:mp3|aac|aacp|aacplus|he-aac|ogg|opus|vorbis|flac|hls|https?|[sfu]?hd|sd|hq|lq|high|low"
    r"|quality|main|primary|secondary|fallback)\b"
)


class Entry(NamedTuple):
    """An address with any headers after it, and the name that the list gives it."""

    address: str
    title: str = ""
    is_live: bool = True
    guide_id: str | None = None

    @property
    def station(self) -> str:
        """Its title without whatever a mirror's may differ in."""
        return re.sub(r"[\W_]", "", _MIRROR_WORDS.sub("", folded(self.title)))


def _headers_in(line: str) -> dict[str, str]:
    if found := re.fullmatch(rf"#EXTVLCOPT:\s*{_VLC_HEADER}=(.*)", line, re.IGNORECASE):
        return {found[1]: found[2].strip(' "')}
    if found := _KODI_HEADERS.fullmatch(line):
        return split_headers(f"|!{found[1]}")[1]
    if line.startswith("#EXTHTTP:"):
        with suppress(ValueError, AttributeError, RecursionError):
            return {name: str(value) for name, value in json.loads(line[9:]).items()}
    return dict(re.findall(rf'\b{_VLC_HEADER}="([^"]*)"', line))


def entries_in(text: str) -> Iterator[Entry]:
    """Yield a list's entries. The lines that describe one come before it."""
    entry, headers = Entry(""), dict[str, str]()
    for line in filter(None, map(str.strip, text.splitlines())):
        if not line.startswith("#"):
            yield entry._replace(address=with_headers(line, headers))
            entry, headers = Entry(""), {}
            continue
        headers |= _headers_in(line)
        if info := _INFO.fullmatch(line):
            title, is_live = " ".join(info[3].split())[:80], info[1].strip("0")[:1] in ("", "-")
            guide_id = re.search(r'\btvg-id="([^"]+)"', info[2])
            entry = Entry("", title, is_live, guide_id[1] if guide_id else None)
