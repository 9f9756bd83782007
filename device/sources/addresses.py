"""From a station's address, as its website gives it, to its audio."""

import io
from collections.abc import Generator, Iterator
from http.client import HTTPException
from itertools import chain
from urllib.parse import unquote

import av

from earmark.device.net.headers import headers_mistake, split_headers
from earmark.device.net.http import Client, HttpError, Response, cause_of
from earmark.device.sources import playlists, protocols
from earmark.device.sources.runs import (
    STALL_SECONDS,
    TUNING_SECONDS,
    AudioWatchdog,
    FeedError,
    Run,
    Session,
    run_of,
)
from earmark.dsp.containers import open_container
from earmark.dsp.decode import Decoder
from earmark.dsp.diagnosis import HEAD_BYTES, is_web_page, why_unreadable
from earmark.dsp.errors import AudioError, Message

MAX_ADDRESSES = 12  # tried in one attempt, across playlists that name playlists
_READ_BYTES = 1 << 16


def _body(response: Response, watchdog: AudioWatchdog) -> Iterator[bytes]:
    while not response.isclosed():
        response.set_timeout(watchdog.limit_seconds)
        try:
            if not (data := response.read1(_READ_BYTES)):
                return
        except TimeoutError:
            raise AudioError("stream_stalled", seconds=watchdog.limit_seconds) from None
        except (OSError, HTTPException) as error:
            raise AudioError("stream_broke", reason=cause_of(error, STALL_SECONDS)) from None
        yield data


def without_titles(blocks: Iterator[bytes], interval: int) -> Iterator[bytes]:
    """Drop Shoutcast's song titles, which some servers put into the audio unasked."""
    audio_left, title_left = interval, 0
    for block in blocks:
        while block:
            if audio_left:
                yield (audio := block[:audio_left])
                block, audio_left = block[len(audio) :], audio_left - len(audio)
                continue
            title_left = title_left or 1 + 16 * block[0]
            block, title_left = block[title_left:], max(title_left - len(block), 0)
            audio_left = 0 if title_left else interval


def _taken(blocks: Iterator[bytes], size: int) -> bytes:
    data = bytearray()
    while len(data) < size and (block := next(blocks, None)) is not None:
        data += block
    return bytes(data)


class _RangedFile(io.RawIOBase):
    """A seekable file over HTTP, for an MP4 whose index is at its end.

    An error looks like the end of the file, since it can't be raised through FFmpeg.
    """

    def __init__(self, client: Client, url: str, size: int) -> None:
        self._client, self._url, self._size = client, url, size
        self._position, self._start, self._data = 0, 0, bytearray()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int = _READ_BYTES) -> bytes:
        if not 0 <= self._position - self._start < len(self._data):
            wanted = {"Range": f"bytes={self._position}-{self._position + (1 << 19) - 1}"}
            try:
                self._data, _ = self._client.download(self._url, STALL_SECONDS, 1 << 19, wanted)
            except AudioError:
                return b""
            self._start = self._position
        data = bytes(self._data[self._position - self._start :][:size])
        self._position += len(data)
        return data


class _Attempt:
    def __init__(self, session: Session) -> None:
        self._session, self._client = session, Client(session.trust)
        self._tried: set[str] = set()
        self._has_audio = False

    def runs(self, address: str) -> Generator[Run]:
        self._tried.add(address)
        url, headers = split_headers(address)
        if headers_mistake(headers):
            raise HttpError(url, Message("bad_headers"))
        if not url.lower().startswith("http"):
            yield from self._noted(protocols.runs(url, self._session, headers.get("User-Agent")))
            return
        with self._client.sending(url, headers):
            yield from self._http_runs(url)

    def _http_runs(self, url: str) -> Generator[Run]:
        self._session.expect(3 * TUNING_SECONDS)
        with self._client.open(url, TUNING_SECONDS) as response:
            watchdog, size = AudioWatchdog(self._session), response.length
            blocks = _body(response, watchdog)
            if (interval := response.headers.get("icy-metaint", "")).isdecimal() and int(interval):
                blocks = without_titles(blocks, int(interval))
            if not (head := _taken(blocks, HEAD_BYTES)):
                raise HttpError(url, Message("sent_nothing"))
            if not playlists.is_text(head):
                if head[4:8] == b"ftyp" and size and response.headers["Accept-Ranges"] == "bytes":
                    run = self._mp4_run(_RangedFile(self._client, response.url, size), head)
                else:
                    run = run_of(chain([head], blocks), self._session, watchdog)
                run.file_mark = f"{size} {response.headers['Last-Modified']}" if size else None
                yield from self._noted(each for each in [run])
                return
            if is_web_page(head):
                raise self._not_a_stream(url, "it is a web page")
            data = head + _taken(blocks, playlists.MAX_BYTES)
        if playlists.is_feed(data):
            raise (
                FeedError("is_a_feed")
                if len(self._tried) == 1
                else HttpError(url, Message("is_a_feed"))
            )
        if len(data) > playlists.MAX_BYTES:
            raise HttpError(url, Message("text_too_large", mb=playlists.MAX_BYTES // 10**6))
        yield from self._listed(playlists.decoded(data), response, unquote(url.partition("#")[2]))

    def _file_runs(self, url: str) -> Generator[Run]:
        if url in self._tried or len(self._tried) >= MAX_ADDRESSES:
            raise HttpError(url, Message("playlists_circle"))
        self._tried.add(url)
        return self._http_runs(url)

    def _mp4_run(self, file: _RangedFile, head: bytes) -> Run:
        try:
            container = open_container(file, {"protocol_whitelist": "none"}, "mp4")
        except av.FFmpegError:
            raise AudioError(why_unreadable(head)) from None
        return Run(Decoder(container, self._session.choice, is_live=True))

    def _noted(self, runs: Generator[Run]) -> Generator[Run]:
        try:
            for run in runs:
                self._has_audio = True
                yield run
        finally:
            runs.close()

    @staticmethod
    def _not_a_stream(url: str, what: str) -> HttpError:
        advice = Message("look_for_stream")
        return HttpError(url, Message("not_a_stream", what=what, advice=advice))

    def _listed(self, text: str, response: Response, station: str) -> Generator[Run]:
        if playlists.is_hls(text):
            from earmark.device.sources import hls

            yield from self._noted(hls.runs(text, response.url, self._client, self._session))
            return
        if playlists.is_dash(text):
            from earmark.device.sources import dash

            yield from self._noted(
                dash.runs(text, response, self._client, self._session, self._file_runs)
            )
            return
        if not (addresses := playlists.addresses_in(text, response.url, station)):
            is_page = "html" in response.headers.get_content_type()
            what = "it is a web page" if is_page else "it is text that names no stream's address"
            raise self._not_a_stream(response.url, what)
        errors = []
        for address in addresses:
            if address in self._tried or len(self._tried) >= MAX_ADDRESSES:
                continue
            try:
                return (yield from self.runs(address))
            except AudioError as error:
                if self._has_audio or self._session.stop.is_set():
                    raise
                errors.append(error)
        raise errors[0] if errors else HttpError(response.url, Message("playlists_circle"))


def runs(url: str, session: Session) -> Generator[Run]:
    """Connect once. A playlist's entries are mirrors, and the first that answers is taken."""
    return _Attempt(session).runs(url)
