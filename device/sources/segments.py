"""An HLS media playlist's segments (RFC 8216): listing, fetching and decrypting them."""

import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC
from typing import IO, Any
from urllib.parse import urljoin, urlsplit
from urllib.request import DataHandler, Request

import av
import m3u8

from earmark.device.net.http import Client, HttpError
from earmark.device.sources import playlists
from earmark.device.sources.runs import TUNING_SECONDS, Session
from earmark.device.sources.variables import substituted
from earmark.dsp.containers import open_container
from earmark.dsp.errors import AudioError, Message

MAX_SEGMENT_BYTES = 40_000_000
_KEY_BYTES = 16


@dataclass(frozen=True)
class Resource:
    """Bytes to fetch, perhaps a part of a file, and perhaps encrypted."""

    url: str
    byte_range: range | None = None
    key: tuple[str, str] | None = None  # its address, and the initialisation vector in hex


@dataclass(frozen=True)
class Segment:
    """One entry of a media playlist."""

    number: int
    seconds: float
    media: Resource
    header: Resource | None  # what goes before it: fMP4's initialisation section
    follows_break: bool
    is_missing: bool
    aired_at: float | None  # seconds since 1970
    step: int = 1  # about how much higher the next one's number is

    @property
    def identity(self) -> tuple[int, str]:
        """What identifies it. The folder and the query are left out, as they may hold a token."""
        return self.number, urlsplit(self.media.url).path.rpartition("/")[2]


@dataclass(frozen=True)
class MediaPlaylist:
    """A media playlist as it stood at one fetch."""

    segments: list[Segment]
    target_seconds: float
    has_ended: bool


def parsed(text: str, url: str) -> Any:
    """Return the m3u8 library's reading of a playlist. Raises `HttpError` if it is damaged."""
    try:
        return m3u8.loads(text)
    except Exception:  # The parser raises whatever its conversions do.
        raise HttpError(url, Message("playlist_damaged")) from None


def _byte_range(text: str | None, following: int) -> range | None:
    if not text:
        return None
    length, _, start = text.partition("@")
    return range(int(start or following), int(start or following) + int(length))


def _key(segment: Any, number: int, url: str) -> tuple[str, str] | None:
    key = segment.key
    if key is None or key.method == "NONE":
        return None
    if key.method != "AES-128" or key.keyformat not in (None, "identity"):
        raise HttpError(url, Message("copy_protected", method=key.method))
    return urljoin(url, key.uri), f"{int(key.iv, 16) if key.iv else number:032x}"


def media_playlist(playlist: Any, url: str) -> MediaPlaylist:
    """Return the segments of a `parsed` playlist, with addresses resolved against `url`."""
    segments, following = [], 0
    try:
        for number, entry in enumerate(playlist.segments, playlist.media_sequence or 0):
            if not entry.uri:  # A low-latency playlist ends in a segment that isn't finished.
                break
            key, part = _key(entry, number, url), _byte_range(entry.byterange, following)
            following, header = part.stop if part else 0, None
            if section := entry.init_section:
                header = Resource(urljoin(url, section.uri), _byte_range(section.byterange, 0), key)
            date = entry.current_program_date_time
            segments.append(
                Segment(
                    number,
                    min(max(float(entry.duration or 0), 0), 3600),
                    Resource(urljoin(url, entry.uri), part, key),
                    header,
                    bool(entry.discontinuity),
                    bool(entry.gap_tag),
                    date.replace(tzinfo=date.tzinfo or UTC).timestamp() if date else None,
                )
            )
    except (ValueError, TypeError, OverflowError):
        raise HttpError(url, Message("playlist_damaged")) from None
    # Some servers state a target that is shorter than their segments.
    lengths = [playlist.target_duration or 0, *(segment.seconds for segment in segments[-5:])]
    return MediaPlaylist(segments, min(max(*lengths, 1), 120), bool(playlist.is_endlist))


def fetched_playlist(
    client: Client, variables: Mapping[str, str], url: str, timeout_seconds: float
) -> MediaPlaylist:
    """Fetch a media playlist, which may use the `variables` of the list of variants."""
    data, response = client.download(url, timeout_seconds, playlists.MAX_BYTES)
    if not playlists.is_hls(text := playlists.decoded(bytes(data))):
        raise HttpError(url, Message("not_hls"))
    text, _ = substituted(text, response.url, variables)
    return media_playlist(parsed(text, url), response.url)


def _inline(url: str) -> bytearray:
    """Return the bytes that a `data:` address holds, or none if it is malformed."""
    with suppress(ValueError), DataHandler().data_open(Request(url)) as file:
        return bytearray(file.read())
    return bytearray()


def _scratch_file() -> IO[bytes]:
    if hasattr(os, "memfd_create"):  # It spares the SD card.
        return os.fdopen(os.memfd_create("segment"), "w+b")
    return tempfile.TemporaryFile()


def decrypted(data: bytearray, key: bytes, vector: str) -> bytearray:
    """AES-128 in CBC mode, by FFmpeg, which is loaded anyway."""
    options = {"key": key.hex(), "iv": vector, "protocol_whitelist": "crypto,pipe"}
    plain = bytearray()
    with _scratch_file() as file:
        file.write(data)
        file.seek(0)
        try:
            address, size = f"crypto:pipe:{file.fileno()}", {"raw_packet_size": "65536"}
            with open_container(address, options | size, "data") as container:
                for packet in container.demux():
                    plain += bytes(packet)
        except av.FFmpegError:
            raise AudioError("cannot_decrypt") from None
    return plain


class Fetcher:
    """Keeps the latest key and header, which many segments share."""

    def __init__(self, client: Client, session: Session) -> None:
        self._client, self._session = client, session
        self._key: tuple[str, bytes] = "", b""
        self._header: tuple[object, bytearray] = None, bytearray()

    def _download(self, url: str, part: range | None = None) -> bytearray:
        if url.startswith("data:"):
            return _inline(url)

        def progress() -> None:
            self._session.expect(TUNING_SECONDS)
            if self._session.stop.is_set():
                raise AudioError("stopping")

        self._session.expect(3 * TUNING_SECONDS)
        headers = {"Range": f"bytes={part.start}-{part.stop - 1}"} if part else {}
        data, reply = self._client.download(
            url, TUNING_SECONDS, MAX_SEGMENT_BYTES, headers, progress
        )
        return data[part.start : part.stop] if part and reply.status != 206 else data

    def _plain(self, data: bytearray, key: tuple[str, str] | None) -> bytearray:
        if key is None:
            return data
        if self._key[0] != key[0]:
            if len(secret := self._download(key[0])) != _KEY_BYTES:
                address = key[0] if key[0].startswith("http") else "its playlist's key"
                raise HttpError(address, Message("not_aes_key"))
            self._key = key[0], bytes(secret)
        return decrypted(data, self._key[1], key[1])

    def fetch(self, segment: Segment) -> bytearray:
        """Return a file that plays on its own."""
        media, header = segment.media, segment.header
        data = self._plain(self._download(media.url, media.byte_range), media.key)
        if header is None:
            return data
        if self._header[0] != (place := (header.url, header.byte_range)) or segment.follows_break:
            head = self._download(*place)
            # The key applies to it only if it is listed first, which the parser doesn't say.
            is_plain = bytes(head[4:8]) in (b"ftyp", b"moov") or len(head) % _KEY_BYTES
            self._header = place, head if is_plain else self._plain(head, header.key)
        data[:0] = self._header[1]
        return data
