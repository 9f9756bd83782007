"""The web server: who may ask, how much, and the stream of changes that keeps a page live."""

import hmac
import json
import re
import select
import socket
import struct
from collections.abc import Generator, Iterable
from http import HTTPStatus
from itertools import chain
from pathlib import Path
from urllib.parse import quote, urlencode, urlsplit

from earmark.device.net.serving import BoundedServer, QuietHandler
from earmark.device.net.urls import is_loopback
from earmark.device.remote.view import view_of
from earmark.device.web.api import Api
from earmark.device.web.routes import (
    Arguments,
    Download,
    NotFoundError,
    Ranged,
    Reply,
    arguments_of,
    as_json,
    refuse_others,
)
from earmark.device.worker import explained, log
from earmark.dsp.errors import EarmarkError
from earmark.search.errors import LibraryError

MAX_CONNECTIONS = 24
MAX_PAGES = 8
MAX_JSON_BYTES, MAX_AUDIO_BYTES = 4096, 3_000_000
_HEARTBEAT_SECONDS = 2
_RESET = struct.pack("ii", 1, 0)
_PAGE = Path(__file__).with_name("page")
_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_PAGES = {"/": _PAGE / "index.html", "/browse": _PAGE / "browse/index.html"}
_FILES = {
    **_PAGES,
    **{
        f"/{path.relative_to(_PAGE)}": path
        for path in _PAGE.rglob("*")
        if path.suffix in (".css", ".js")
    },
}
_GUARDS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class _RefusedError(Exception):
    def __init__(self, status: HTTPStatus, message: str) -> None:
        self.status, self.message = status, message


class Server(BoundedServer):
    """Serves the page and an `Api`. With a token, every request must carry it."""

    refusal = b"HTTP/1.0 503 Too many connections\r\n\r\n"

    def __init__(self, host: str, port: int, token: str | None, api: Api) -> None:
        self.token, self.api = token, api
        self.pages: set[socket.socket] = set()
        super().__init__(host, port, _Handler, MAX_CONNECTIONS)
        self.url = f"{self.origin}/"

    def has_page(self) -> bool:
        """Say whether a TV screen is open. A page sends nothing more, until it hangs up."""
        poll, pages = select.poll(), {page.fileno() for page in self.pages.copy()} - {-1}
        for descriptor in pages:
            poll.register(descriptor, select.POLLIN)
        return len(poll.poll(0)) < len(pages)


class _Handler(QuietHandler):
    server: Server
    timeout = 10

    def _begin(self, status: HTTPStatus, headers: dict[str, str]) -> None:
        self.send_response(status)
        for name, value in (_GUARDS | headers).items():
            self.send_header(name, value)
        self.end_headers()

    def _send(self, reply: Reply, status: HTTPStatus = HTTPStatus.OK) -> None:
        length = str(len(reply.body))
        self._begin(status, {"Content-Type": reply.kind, "Content-Length": length, **reply.headers})
        self.wfile.write(reply.body)

    def _send_range(self, reply: Ranged) -> None:
        """Safari plays audio only from a server that honours ranges."""
        headers, length = {"Content-Type": reply.kind, "Accept-Ranges": "bytes"}, reply.length
        asked = re.fullmatch(r"bytes=(\d{1,12})-(\d{0,12})", self.headers.get("Range", ""))
        start, stop = (int(asked[1]), min(int(asked[2] or length) + 1, length)) if asked else (0, 0)
        if start < stop:
            stop = min(stop, start + reply.max_bytes)
            headers["Content-Range"] = f"bytes {start}-{stop - 1}/{length}"
            headers["Content-Length"] = str(stop - start)
            self._send_blocks(HTTPStatus.PARTIAL_CONTENT, headers, [reply.read(start, stop)])
        else:
            starts = range(0, length, reply.max_bytes)
            blocks = (reply.read(at, min(at + reply.max_bytes, length)) for at in starts)
            self._send_blocks(HTTPStatus.OK, headers | {"Content-Length": str(length)}, blocks)

    def _send_download(self, download: Download) -> None:
        headers = {
            "Content-Type": download.kind,
            "Content-Disposition": f"attachment; filename*=UTF-8''{quote(download.name, '')}",
        }
        headers |= {} if download.length is None else {"Content-Length": str(download.length)}
        self._send_blocks(HTTPStatus.OK, headers, download.blocks)

    def _send_blocks(
        self, status: HTTPStatus, headers: dict[str, str], body: Iterable[bytes | memoryview]
    ) -> None:
        blocks = iter(body)
        try:
            first = next(blocks, b"")
            self._begin(status, headers)
            try:
                for block in chain([first], blocks):
                    self.wfile.write(block)
            except (EarmarkError, TimeoutError) as error:
                log.warning("a download ended early: %s", error)
                # Only a reset tells the browser that the file is not whole.
                self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET)
                self.connection.close()
        finally:
            if isinstance(blocks, Generator):
                blocks.close()

    def _is_token(self, text: str) -> bool:
        return hmac.compare_digest(
            text.encode(errors="replace"), (self.server.token or "").encode()
        )

    def _admit(self, path: str) -> None:
        host = self.headers.get("Host", "")
        # A link from elsewhere may open the page, but nothing elsewhere may use it.
        foreign = self.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        origin = self.headers.get("Origin")
        if (foreign and path not in _PAGES) or (origin and urlsplit(origin).netloc != host):
            raise _RefusedError(HTTPStatus.FORBIDDEN, "other sites may not use this page")
        if self.server.token:
            bearer = self.headers.get("Authorization", "").removeprefix("Bearer ")
            cookies = re.findall(r"(?:^|; )earmark=([^;]*)", self.headers.get("Cookie", ""))
            if not any(map(self._is_token, [bearer, *cookies])):
                advice = "open /?token=TOKEN once, or send it as a bearer token"
                raise _RefusedError(HTTPStatus.UNAUTHORIZED, f"the token is needed: {advice}")
        elif not is_loopback(re.sub(r":\d+$", "", host).strip("[]")):
            # Another site's name can be made to point at this machine.
            raise _RefusedError(HTTPStatus.FORBIDDEN, "without a token, use localhost as the name")

    def _respond(self) -> None:
        try:
            address = urlsplit(self.path)
            arguments = arguments_of(address.query)
            if (
                self.server.token
                and address.path in _PAGES
                and self._is_token(arguments.get("token", ""))
            ):
                return self._log_in(address.path, arguments)
            self._admit(address.path)
            return (self._post if self.command == "POST" else self._get)(address.path, arguments)
        except _RefusedError as refusal:
            status, message = refusal.status, refusal.message
        except NotFoundError as error:
            status, message = HTTPStatus.NOT_FOUND, str(error)
        except LibraryError as error:
            status, message = HTTPStatus.SERVICE_UNAVAILABLE, str(error)
        except (EarmarkError, ValueError, RecursionError) as error:
            status, message = HTTPStatus.BAD_REQUEST, str(error)
        except OSError:
            raise
        except Exception as error:
            log.exception("the screen met an unexpected error")
            status, message = HTTPStatus.INTERNAL_SERVER_ERROR, explained(error)
        return self._send(as_json({"error": message}), status)

    do_GET = do_POST = _respond

    def _log_in(self, path: str, arguments: Arguments) -> None:
        rest = urlencode({k: value for k, value in arguments.items() if k != "token"}, doseq=True)
        cookie = f"earmark={self.server.token}; Path=/; HttpOnly; SameSite=Lax; Max-Age=31536000"
        self._begin(
            HTTPStatus.SEE_OTHER,
            {"Location": f"{path}?{rest}" if rest else path, "Set-Cookie": cookie},
        )

    def _get(self, path: str, arguments: Arguments) -> None:
        self.server.has_request(self.connection)
        route = self.server.api.gets.get(path.removeprefix("/api/"))
        if path in _FILES:
            file = _FILES[path]
            self._send(Reply(file.read_bytes(), f"{_KINDS[file.suffix]}; charset=utf-8"))
        elif path == "/api/events":
            refuse_others(arguments)
            self._stream_changes()
        elif not route:
            raise NotFoundError("there is no such route")
        elif isinstance(reply := route(arguments), Download):
            self._send_download(reply)
        elif isinstance(reply, Ranged):
            self._send_range(reply)
        else:
            self._send(reply)

    def _post(self, path: str, arguments: Arguments) -> None:
        api, name = self.server.api, path.removeprefix("/api/")
        route, upload = api.posts.get(name), api.uploads.get(name)
        if not (route or upload):
            raise NotFoundError("there is no such route")
        # A form on another site can't send these types.
        kind, max_bytes = (
            ("audio/", MAX_AUDIO_BYTES) if upload else ("application/json", MAX_JSON_BYTES)
        )
        if not self.headers.get_content_type().startswith(kind):
            raise _RefusedError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, f"the body must be {kind}")
        length = int(self.headers.get("Content-Length", 0))
        if not 0 <= length <= max_bytes:
            raise _RefusedError(
                HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"the limit is {max_bytes:,} bytes"
            )
        if len(data := self.rfile.read(length)) < length:
            raise ValueError("the body is shorter than its Content-Length")
        self.server.has_request(self.connection)
        refuse_others(arguments)
        if upload:
            reply = upload(data)
        elif route and isinstance(body := json.loads(data), dict):
            reply = route(body)
        else:
            raise ValueError("the body must be a JSON object")
        self._send(reply or as_json(view_of(api.controller)))

    def _stream_changes(self) -> None:
        controller, seen = self.server.api.controller, -1
        if len(self.server.pages) >= MAX_PAGES:
            raise _RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, f"the limit is {MAX_PAGES} pages")
        self._begin(HTTPStatus.OK, {"Content-Type": "text/event-stream"})
        self.server.pages.add(self.connection)
        try:
            while self.server.socket.fileno() >= 0:
                with controller.changed:
                    if controller.version == seen:
                        controller.changed.wait(_HEARTBEAT_SECONDS)
                    view = view_of(controller)
                seen = view["version"]
                self.wfile.write(b"retry: 1000\ndata: " + bytes(as_json(view).body) + b"\n\n")
        finally:
            self.server.pages.discard(self.connection)
