"""A TCP server with a thread for each connection, a limit on their number, and a deadline."""

import socket
import socketserver
import threading
import time
from contextlib import suppress
from typing import Any

from earmark.dsp.errors import EarmarkError

MAX_REQUEST_SECONDS = 20.0
# When the server is full, it closes a connection that has taken this long to send its request.
_GRACE_SECONDS = 0.25


class BoundedServer(socketserver.ThreadingTCPServer):
    """Raises `EarmarkError` if it can't listen, and refuses connections past its limit.

    A handler calls `has_request` once it has read what it needs. Until then its connection may be
    cut, so clients that trickle can't keep the others out.
    """

    allow_reuse_address = daemon_threads = True
    block_on_close = False
    request_queue_size = 128
    timeout = 0.5
    refusal = b""  # What a connection past the limit is told before it is closed.

    def __init__(self, host: str, port: int, handler: Any, max_connections: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._seats = threading.Semaphore(max_connections)
        self._reading: dict[socket.socket, float] = {}  # since when, oldest first
        self._lock = threading.Lock()
        try:
            super().__init__((host, port), handler)
        except OSError as error:
            raise EarmarkError(f"cannot listen on {host} port {port}: {error.strerror}") from None
        self.origin = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}"

    def has_request(self, connection: socket.socket) -> None:
        """Take a connection off its deadline."""
        with self._lock:
            self._reading.pop(connection, None)

    def _cut_oldest(self, min_seconds: float) -> bool:
        with self._lock:
            connection, since = next(iter(self._reading.items()), (None, 0.0))
            if connection is None or time.monotonic() - since < min_seconds:
                return False
            del self._reading[connection]
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        return True

    def handle_request(self) -> None:
        """Cut the connections that are overdue, and wait a moment for a new one."""
        while self._cut_oldest(MAX_REQUEST_SECONDS):
            pass
        super().handle_request()

    def _take_seat(self) -> bool:
        while not self._seats.acquire(timeout=0.01):
            if self._cut_oldest(_GRACE_SECONDS):
                return self._seats.acquire(timeout=1)
            if not self._reading:
                return False
        return True

    def verify_request(self, request: Any, client_address: object) -> bool:
        """Admit a connection if there is room or it can be made, and else send the refusal."""
        if self._take_seat():
            with self._lock:
                self._reading[request] = time.monotonic()
            return True
        with suppress(OSError):
            request.send(self.refusal)
        return False

    def finish_request(self, request: Any, client_address: Any) -> None:
        """Handle a connection, and then make room for another."""
        try:
            super().finish_request(request, client_address)
        finally:
            self.has_request(request)
            self._seats.release()
