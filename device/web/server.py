"""The web server: who may ask, how much, and how a route's answer or error is sent."""

import hmac
import json
import re
import select
import socket
from collections.abc import Generator, Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import bottle
from bottle import HTTPError, request, response

from earmark.device.net.urls import is_loopback
from earmark.device.net.wsgi import CONNECTION, WsgiServer
from earmark.device.remote.view import view_of
from earmark.device.web.api import Api
from earmark.device.web.routes import ROUTES, Media, NotFoundError, Route, route
from earmark.device.web.token_page import STYLE_PATH, token_page
from earmark.device.worker import explained, log
from earmark.dsp.errors import CATALOGUES, EarmarkError, Message, about, coded
from earmark.search.errors import LibraryError

MAX_CONNECTIONS = 24
MAX_PAGES = 8
MAX_JSON_BYTES, MAX_AUDIO_BYTES = 4096, 3_000_000
_HEARTBEAT_SECONDS = 2
_ROUTE_MODULES = (
    "search",
    "programme",
    "call",
    "verdict",
    "sheet",
    "media",
    "clip",
    "keep",
    "watch",
    "library",
    "settings",
    "screen",
)
_JSON = "application/json"
_PAGE = Path(__file__).with_name("page")
_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_PAGES = {"/": _PAGE / "index.html", "/browse": _PAGE / "browse/index.html"}
_FILES = {f"/{p.relative_to(_PAGE)}": p for p in _PAGE.rglob("*") if p.suffix in (".css", ".js")}
_FILES |= _PAGES | {f"/errors/{path.name}": path for path in CATALOGUES.glob("*.json")}
_GUARDS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; media-src 'self' blob:; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_STATUSES = {NotFoundError: 404, LibraryError: 503, EarmarkError: 400}


def _json(value: object) -> bytes:
    response.content_type = _JSON
    return json.dumps(value, default=str).encode()


def _add_guards() -> None:
    for name, value in _GUARDS.items():
        response.set_header(name, value)


def _refusal(error: Any) -> bytes:
    message = error.body
    if "bottle.route" not in request and error.status_code in (404, 405):
        allowed = error.get_header("Allow")
        message = Message("wrong_method", methods=allowed) if allowed else Message("no_such_route")
    _add_guards()
    return _json({"error": message} | coded(message))


def _file(path: Path) -> bytes:
    response.content_type = _KINDS.get(path.suffix, _JSON) + "; charset=utf-8"
    return path.read_bytes()


def _address() -> dict[str, list[str]]:
    try:
        return dict(request.query.decode().dict)
    except UnicodeError:
        raise HTTPError(400, Message("address_not_utf8")) from None


def _body(kind: str, max_bytes: int) -> bytes:
    # A form on another site can't send these types.
    if not request.content_type.startswith(kind):
        raise HTTPError(415, Message("wrong_body_type", kind=kind))
    if request.chunked or not (length := request.get_header("Content-Length", "")).isdecimal():
        raise HTTPError(411, Message("body_needs_length"))
    if len(length) > 9 or int(length) > max_bytes:
        raise HTTPError(413, Message("body_too_large", limit=max_bytes))
    # bottle's own `body` would write a large one to the SD card.
    if len(data := bytes(request["wsgi.input"].read(int(length)))) < int(length):
        raise HTTPError(400, Message("body_cut_short"))
    return data


def _table(data: bytes) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(table := json.loads(data), dict):
            return table
    raise HTTPError(400, Message("body_not_object"))


def _begun(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Make the first block now, while an error in it can be answered."""

    def whole() -> Iterator[bytes]:
        try:
            yield first
            yield from filter(None, blocks)
        finally:
            if isinstance(blocks, Generator):
                blocks.close()

    first = next(blocks, b"")
    return whole()


@route("GET", "events", "text/event-stream")
def events(api: Api) -> Media:
    """The screen's state as server-sent events: on each change, and every 2 s."""
    server, connection = request["earmark.server"], request[CONNECTION]
    if len(server.pages) >= MAX_PAGES:
        raise LibraryError("too_many_pages", limit=MAX_PAGES)

    def changes() -> Iterator[bytes]:
        controller, seen = api.controller, -1
        server.pages.add(connection)
        try:
            while server.socket.fileno() >= 0:
                with controller.changed:
                    if controller.version == seen:
                        controller.changed.wait(_HEARTBEAT_SECONDS)
                    view = view_of(controller)
                seen = view["version"]
                yield b"retry: 1000\ndata: " + json.dumps(view, default=str).encode() + b"\n\n"
        finally:
            server.pages.discard(connection)

    return Media("text/event-stream", changes())


class Server(WsgiServer):
    """Serves the pages and an `Api`. With a token, every request must carry it."""

    def __init__(self, host: str, port: int, token: str | None, api: Api) -> None:
        super().__init__(host, port, MAX_CONNECTIONS)
        self.token, self.api, self.url = token, api, f"{self.origin}/"
        self.trusts_loopback = False  # whether this box's own browsers need no token
        self.pages: set[socket.socket] = set()
        self.base_environ["earmark.server"] = self
        for name in _ROUTE_MODULES:
            import_module(f"earmark.device.web.{name}_routes")
        for each in ROUTES:
            self.app.route(each.path, each.method, partial(self._answer, each))
        for path, file in _FILES.items():
            self.app.get(path, callback=partial(_file, file))
        self.app.add_hook("before_request", self._admit)
        self.app.add_hook("after_request", _add_guards)
        self.app.default_error_handler = _refusal

    def has_page(self) -> bool:
        """Say whether a TV screen is open. A page sends nothing more, until it hangs up."""
        poll, pages = select.poll(), {page.fileno() for page in self.pages.copy()} - {-1}
        for descriptor in pages:
            poll.register(descriptor, select.POLLIN)
        return len(poll.poll(0)) < len(pages)

    def _is_token(self, text: str) -> bool:
        return hmac.compare_digest(text.encode(errors="replace"), (self.token or "").encode())

    def _admit(self) -> None:
        header, is_page = partial(request.headers.raw, default=""), request.path in _PAGES
        if self.token and is_page and self._is_token(request.query.get("token", "").strip()):
            rest = urlencode({k: v for k, v in _address().items() if k != "token"}, doseq=True)
            reply = bottle.HTTPResponse(status=303, Location=request.path + f"?{rest}" * bool(rest))
            reply.set_cookie(
                "earmark", self.token, path="/", httponly=True, samesite="lax", max_age=31_536_000
            )
            reply.headers.update(_GUARDS)
            raise reply
        # A link from elsewhere may open the page, but nothing elsewhere may use it.
        is_foreign = header("Sec-Fetch-Site") not in ("", "none", "same-origin")
        origin, host = header("Origin"), header("Host")
        if (is_foreign and not is_page) or (origin and origin.partition("://")[2] != host):
            raise HTTPError(403, Message("other_site"))
        # Another site's name can be made to point at this machine.
        is_named_here = is_loopback(re.sub(r":\d+$", "", host).strip("[]"))
        is_direct = not any(map(header, ("Forwarded", "X-Forwarded-For", "X-Real-IP")))
        is_here = is_named_here and is_direct and is_loopback(request.get("REMOTE_ADDR", ""))
        if self.token and not (self.trusts_loopback and is_here) and request.path != STYLE_PATH:
            # Other programs on the box set cookies too, and bottle ignores all cookies if one is
            # malformed.
            ours = re.findall(r"(?:^|; )(earmark=[\w-]*)", header("Cookie"))
            request["HTTP_COOKIE"] = "; ".join(ours)
            bearer = header("Authorization").removeprefix("Bearer ")
            if not any(map(self._is_token, (bearer, request.get_cookie("earmark", "")))):
                if is_page and "text/html" in header("Accept"):
                    page = token_page(request.path, _address(), header("Accept-Language"))
                    raise bottle.HTTPResponse(page, 401, _GUARDS)
                raise HTTPError(401, Message("token_needed"))
        elif not (self.token or is_named_here):
            raise HTTPError(403, Message("use_localhost"))

    def _arguments(self, route: Route) -> dict[str, Any]:
        if route.method == "GET":
            return route.arguments(_address(), is_address=True)
        is_audio = route.takes_audio
        data = _body("audio/", MAX_AUDIO_BYTES) if is_audio else _body(_JSON, MAX_JSON_BYTES)
        self.has_request(request[CONNECTION])
        for name in _address():
            raise HTTPError(400, about(name[:40], Message("no_keys")))
        return {"audio": data} if is_audio else route.arguments(_table(data), is_address=False)

    def _answer(self, route: Route) -> bytes | Iterator[bytes]:
        try:
            reply = route.function(self.api, **self._arguments(route))
            if not isinstance(reply, Media):
                return _json(reply)
            response.content_type = reply.kind
            return _begun(reply.blocks)
        except (bottle.HTTPResponse, ConnectionError, TimeoutError):
            raise
        except Exception as error:
            status = next((n for kind, n in _STATUSES.items() if isinstance(error, kind)), 500)
            if status == 500:
                log.exception("the screen met an unexpected error")
            raise HTTPError(status, explained(error)) from None
