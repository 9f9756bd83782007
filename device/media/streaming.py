"""Serving a cut of a transport stream to a video player, at an address that can't be guessed."""

import re
import secrets
import threading
from collections.abc import Iterator
from contextlib import suppress
from http import HTTPStatus

from earmark.device.net.serving import BoundedServer, QuietHandler
from earmark.dsp.video.footage import Cut
from earmark.search.export.footage import growth_of

_MAX_CONNECTIONS = 6


class StreamServer(BoundedServer):
    """Serves only the cut last offered, from a thread of its own, until it is closed."""

    def __init__(self, host: str) -> None:
        super().__init__(host, 0, _StreamHandler, _MAX_CONNECTIONS)
        self.offered: tuple[str, Cut] | None = None
        threading.Thread(target=self._serve, name="video stream", daemon=True).start()

    def _serve(self) -> None:
        with suppress(OSError, ValueError):  # It was closed.
            while self.socket.fileno() >= 0:
                self.handle_request()

    def offer(self, cut: Cut) -> str:
        """Return the address at which a cut is served from now on."""
        self.offered = f"/{secrets.token_hex(16)}/Earmark.ts", cut
        return self.origin + self.offered[0]

    def server_close(self) -> None:
        """Stop listening, and end what is being sent."""
        self.offered = None
        super().server_close()


class _StreamHandler(QuietHandler):
    server: StreamServer

    def _respond(self) -> None:
        self.server.has_request(self.connection)
        offered = self.server.offered
        if not (offered and secrets.compare_digest(self.path.encode(), offered[0].encode())):
            return self.send_error(HTTPStatus.NOT_FOUND)
        cut, headers, status = offered[1], {"Content-Type": "video/mp2t"}, HTTPStatus.OK
        file = cut.open()
        # Without a length, a player reads from the start and doesn't seek by timestamps.
        if not (cut.is_live or cut.is_spliced):
            part = re.fullmatch(r"bytes=(\d{1,15})-\d*", self.headers.get("Range", ""))
            if (first := file.seek(int(part[1]) if part else 0)) >= file.size:
                return self.send_error(HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)
            headers |= {"Accept-Ranges": "bytes", "Content-Length": str(file.size - first)}
            if part:
                headers["Content-Range"] = f"bytes {first}-{file.size - 1}/{file.size}"
                status = HTTPStatus.PARTIAL_CONTENT
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

        def blocks() -> Iterator[bytes]:
            yield from iter(file.read, b"")
            if cut.is_live:
                yield from growth_of(cut.ranges[-1], lambda: self.server.offered is offered)

        for block in blocks() if self.command == "GET" else ():
            self.wfile.write(block)
        return None

    do_GET = do_HEAD = _respond
