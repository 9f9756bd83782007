"""Serving a cut of a transport stream to a video player, at an address that can't be guessed."""

import secrets
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress

import bottle

from earmark.device.net.wsgi import WsgiServer, asked_range
from earmark.dsp.video.footage import Cut
from earmark.search.export.footage import growth_of

_MAX_CONNECTIONS = 6


class StreamServer(WsgiServer):
    """Serves only the cut last offered, from a thread of its own, until it is closed."""

    idle_seconds = None  # A player that is paused reads nothing.

    def __init__(self, host: str) -> None:
        super().__init__(host, 0, _MAX_CONNECTIONS)
        self.app.get("/<:path>")(self._blocks)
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

    def _blocks(self) -> Iterator[bytes]:
        offered, path = self.offered, bottle.request.path
        if not (offered and secrets.compare_digest(path.encode(), offered[0].encode())):
            raise bottle.HTTPError(404)
        cut, bottle.response.content_type = offered[1], "video/mp2t"
        file, left = cut.open(), sys.maxsize
        # Without a length, a player reads from the start and doesn't seek by timestamps.
        if not (cut.is_live or cut.is_spliced):
            start, stop = asked_range(file.size)
            left = stop - file.seek(start)
        while left > 0 and (block := file.read()):
            yield block[:left]
            left -= len(block)
        if cut.is_live:
            yield from growth_of(cut.ranges[-1], lambda: self.offered is offered)
