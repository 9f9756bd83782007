"""bottle applications over `BoundedServer`, so that they keep its limits and deadlines."""

import socket
import struct
import sys
from contextlib import suppress
from typing import Any
from wsgiref.handlers import SimpleHandler
from wsgiref.simple_server import WSGIRequestHandler

import bottle

from earmark.device.net.serving import BoundedServer
from earmark.device.worker import log
from earmark.dsp.errors import EarmarkError, Message

CONNECTION = "earmark.connection"  # the key of the client's socket in a request's environment
_USUAL_FAULTS = EarmarkError, OSError


class _Exchange(SimpleHandler):
    environ: dict[str, Any]
    os_environ, server_software = {}, "Earmark"

    def handle_error(self) -> None:
        """Reset the connection, which is the only way to say that a reply is incomplete."""
        error, connection = sys.exception(), self.environ[CONNECTION]
        log.warning("a reply ended early: %s", error, exc_info=not isinstance(error, _USUAL_FAULTS))
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        connection.close()


class _WsgiHandler(WSGIRequestHandler):
    server: "WsgiServer"
    server_version, sys_version = "Earmark", ""

    def log_message(self, format: str, *args: object) -> None:
        """Say nothing: a request line may hold a secret."""

    def handle(self) -> None:
        """A client's leaving is no error."""
        self.connection.settimeout(self.server.idle_seconds)
        with suppress(OSError):
            self.handle_one_request()

    def _respond(self) -> None:
        if self.command != "POST":
            self.server.has_request(self.connection)
        environ = self.get_environ() | {CONNECTION: self.connection}
        _Exchange(self.rfile, self.wfile, sys.stderr, environ).run(self.server.app)  # type: ignore[arg-type]

    do_GET = do_HEAD = do_POST = _respond


class WsgiServer(BoundedServer):
    """Serves a bottle `app`, which calls `has_request` once it has read a POST's body."""

    refusal = b"HTTP/1.0 503 Too many connections\r\n\r\n"
    idle_seconds: float | None = 10  # for which a client may neither send nor read

    def __init__(self, host: str, port: int, max_connections: int) -> None:
        super().__init__(host, port, _WsgiHandler, max_connections)
        self.app = bottle.Bottle()
        self.app.config["catchall"] = False  # `_Exchange` deals with what is left.
        self.base_environ: dict[str, object] = {
            "SERVER_NAME": host,
            "SERVER_PORT": str(port),
            "SCRIPT_NAME": "",
        }


def asked_range(length: int, max_bytes: int | None = None) -> tuple[int, int]:
    """Return the bytes that the present request asks for, and give the reply their headers.

    A range is cut to `max_bytes`. One outside the `length` raises `bottle.HTTPError`.
    """
    start, stop, reply = 0, length, bottle.response
    if (header := bottle.request.get_header("Range", "")).startswith("bytes="):
        if not (asked := next(bottle.parse_range_header(header, length), None)):
            message = Message("range_past_end", length=length)
            raise bottle.HTTPError(416, message, Content_Range=f"bytes */{length}")
        start, stop = asked[0], min(asked[1], asked[0] + (max_bytes or length))
        reply.status = 206
        reply.set_header("Content-Range", f"bytes {start}-{stop - 1}/{length}")
    reply.set_header("Accept-Ranges", "bytes")
    reply.content_length = stop - start
    return start, stop
