"""The web server: who may ask, how much, and the stream of changes that keeps a page live."""

import hmac
import json
import re
import socket
import struct
from collections.abc import Generator
from http import HTTPStatus
from itertools import chain
from pathlib import Path
from urllib.parse import parse_qsl, quote, urlsplit

from earmark.device.net.serving import BoundedServer, QuietHandler
from earmark.device.net.urls import is_loopback
from earmark.device.remote.view import view_of
from earmark.device.web.api import Api
from earmark.device.web.routes import Download, NotFoundError, Reply, as_json
from earmark.device.worker import explained, log
from earmark.dsp.errors import EarmarkError, LibraryError

MAX_CONNECTIONS = 24
MAX_PAGES = 8
MAX_JSON_BYTES, MAX_AUDIO_BYTES = 4096, 3_000_000
_HEARTBEAT_SECONDS = 2
_RESET = struct.pack("ii", 1, 0)
_PAGE = Path(__file__).with_name("page")
_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_FILES = {
    "/": _PAGE / "index.html",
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
        self.pages: set[object] = set()
        super().__init__(host, port, _Handler, MAX_CONNECTIONS)
        self.url = f"{self.origin}/"


class _Handler(QuietHandler):
    server: Server
    timeout = 10

    def _begin(self, status: HTTPStatus, headers: dict[str, str]) -> None:
        self.send_response(status)
        for name, value in (_GUARDS | headers).items():
            self.send_header(name, value)
        self.end_headers()

    def _send(self, reply: Reply, status: HTTPStatus = HTTPStatus.OK) -> None:
        body, headers = memoryview(reply.body), {"Content-Type": reply.kind}
        # Safari plays audio only from a server that honours ranges.
        part = re.fullmatch(r"bytes=(\d{1,9})-(\d{0,9})", self.headers.get("Range", ""))
        if part and reply.kind == "audio/wav":
            first, last = int(part[1]), min(int(part[2] or len(body)), len(body) - 1)
            if first <= last:
                headers["Content-Range"] = f"bytes {first}-{last}/{len(body)}"
                body, status = body[first : last + 1], HTTPStatus.PARTIAL_CONTENT
        self._begin(status, headers | {"Content-Length": str(len(body))})
        self.wfile.write(body)

    def _send_download(self, download: Download) -> None:
        blocks = iter(download.blocks)
        try:
            first = next(blocks, b"")
            headers = {
                "Content-Type": download.kind,
                "Content-Disposition": f"attachment; filename*=UTF-8''{quote(download.name, '')}",
            }
            headers |= {} if download.length is None else {"Content-Length": str(download.length)}
            self._begin(HTTPStatus.OK, headers)
            try:
                for block in chain([first], blocks):
                    self.wfile.write(block)
            except EarmarkError as error:
                log.warning("the download of %s ended early: %s", download.name, error)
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
        if (foreign and path != "/") or (origin and origin.partition("://")[2] != host):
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
            arguments = dict(parse_qsl(address.query, keep_blank_values=True, max_num_fields=20))
            if (
                self.server.token
                and address.path == "/"
                and self._is_token(arguments.get("token", ""))
            ):
                return self._log_in()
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

    def _log_in(self) -> None:
        cookie = f"earmark={self.server.token}; Path=/; HttpOnly; SameSite=Lax; Max-Age=31536000"
        self._begin(HTTPStatus.SEE_OTHER, {"Location": "/", "Set-Cookie": cookie})

    def _get(self, path: str, arguments: dict[str, str]) -> None:
        self.server.has_request(self.connection)
        route = self.server.api.gets.get(path.removeprefix("/api/"))
        if path in _FILES:
            file = _FILES[path]
            self._send(Reply(file.read_bytes(), f"{_KINDS[file.suffix]}; charset=utf-8"))
        elif path == "/api/events":
            self._stream_changes()
        elif not route:
            raise NotFoundError("there is no such route")
        elif isinstance(reply := route(arguments), Download):
            self._send_download(reply)
        else:
            self._send(reply)

    def _post(self, path: str, _: dict[str, str]) -> None:
        api, is_voice = self.server.api, path == "/api/voice"
        route = api.posts.get(path.removeprefix("/api/"))
        if not (route or is_voice):
            raise NotFoundError("there is no such route")
        # A form on another site can't send these types.
        kind, max_bytes = (
            ("audio/", MAX_AUDIO_BYTES) if is_voice else ("application/json", MAX_JSON_BYTES)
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
        reply = None
        if route is None:
            api.voice(data)
        elif isinstance(body := json.loads(data), dict):
            reply = route(body)
        else:
            raise ValueError("the body must be a JSON object")
        self._send(reply or as_json(view_of(api.controller)))

    def _stream_changes(self) -> None:
        controller, seen = self.server.api.controller, -1
        if len(self.server.pages) >= MAX_PAGES:
            raise _RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, f"the limit is {MAX_PAGES} pages")
        self._begin(HTTPStatus.OK, {"Content-Type": "text/event-stream"})
        self.server.pages.add(self)
        try:
            while self.server.socket.fileno() >= 0:
                with controller.changed:
                    if controller.version == seen:
                        controller.changed.wait(_HEARTBEAT_SECONDS)
                    view = view_of(controller)
                seen = view["version"]
                self.wfile.write(b"retry: 1000\ndata: " + bytes(as_json(view).body) + b"\n\n")
        finally:
            self.server.pages.discard(self)
