"""A TCP server with a thread for each connection, and a limit on their number."""

import socket
import socketserver
import threading
from contextlib import suppress
from typing import Any

from earmark.dsp.errors import EarmarkError


class BoundedServer(socketserver.ThreadingTCPServer):
    """Raises `EarmarkError` if it can't listen, and refuses connections past its limit."""

    allow_reuse_address = daemon_threads = True
    block_on_close = False
    request_queue_size = 64
    timeout = 0.5
    refusal = b""  # What a connection past the limit is told before it is closed.

    def __init__(self, host: str, port: int, handler: Any, max_connections: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._seats = threading.Semaphore(max_connections)
        try:
            super().__init__((host, port), handler)
        except OSError as error:
            raise EarmarkError(f"cannot listen on {host} port {port}: {error.strerror}") from None

    def verify_request(self, request: Any, client_address: object) -> bool:
        """Admit a connection if there is room, and else send the refusal."""
        if self._seats.acquire(blocking=False):
            return True
        with suppress(OSError):
            request.send(self.refusal)
        return False

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        """Handle a connection, and then make room for another."""
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._seats.release()
