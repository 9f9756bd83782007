"""Asterisk's AudioSocket: one TCP connection for each call, with audio and keys both ways."""

import socket
import struct
import threading
import time
from collections import deque
from contextlib import suppress
from uuid import UUID

from earmark.device.calls.line import POLL_SECONDS, HungUpError, Line
from earmark.dsp.errors import EarmarkError

END, ID, KEY, AUDIO, ERROR = 0x00, 0x01, 0x03, 0x10, 0xFF
RATES = dict(enumerate((8000, 12_000, 16_000, 24_000, 32_000, 44_100, 48_000), AUDIO))
FRAME_SECONDS, FRAME_BYTES = 0.02, 320
_HEADER = struct.Struct(">BH")
_ID_SECONDS = 3.0


def frame(kind: int, payload: bytes = b"") -> bytes:
    """Return one AudioSocket message, with its header."""
    return _HEADER.pack(kind, len(payload)) + payload


class SocketLine(Line):
    """A call over an AudioSocket connection, with a thread for each direction."""

    def __init__(self, connection: socket.socket) -> None:
        super().__init__(time.monotonic)
        self._socket, self._unread = connection, bytearray()
        self._outgoing: deque[bytes] = deque()
        self._closed = threading.Event()
        self._ending: Exception = HungUpError()
        self._threads = [
            threading.Thread(target=work, name="call audio", daemon=True)
            for work in (self._send_evenly, self._receive)
        ]
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(5 * FRAME_SECONDS)

    def open(self) -> str:
        """Return the call's UUID, which comes first."""
        deadline = time.monotonic() + _ID_SECONDS
        while not (first := self._next_frame()) and time.monotonic() < deadline:
            pass
        if not first or first[0] != ID or len(first[1]) != 16:
            raise EarmarkError("the other end does not speak AudioSocket")
        for thread in self._threads:
            thread.start()
        return str(UUID(bytes=first[1]))

    def close(self) -> None:
        """Stop sending, and end the connection in a way that Asterisk takes as normal."""
        self._closed.set()
        for thread in filter(threading.Thread.is_alive, self._threads):
            thread.join()
        with suppress(OSError):
            self._socket.sendall(frame(END))
            # Closing with audio unread would reset the connection, which Asterisk takes as a fault.
            self._socket.shutdown(socket.SHUT_WR)
            deadline = time.monotonic() + 0.5
            while self._socket.recv(65_536) and time.monotonic() < deadline:
                pass

    def _send_evenly(self) -> None:
        """Silence is sent too, since Asterisk gives up on a connection that is quiet both ways."""
        due = time.monotonic()
        with suppress(OSError):
            while not self._closed.wait(due - time.monotonic()):
                payload = b""
                with suppress(IndexError):
                    payload = self._outgoing.popleft()
                    self._listener.playing(payload)
                self._socket.sendall(frame(AUDIO, payload.ljust(FRAME_BYTES, b"\0")))
                due = max(due + FRAME_SECONDS, time.monotonic() - 5 * FRAME_SECONDS)
        self._closed.set()

    def _next_frame(self) -> tuple[int, bytes] | None:
        """Return None if no whole frame has come after a moment."""
        if not self._whole_frame_end():
            try:
                data = self._socket.recv(4096)
            except TimeoutError:
                return None
            except OSError:
                data = b""
            if not data:
                raise HungUpError
            self._unread += data
        if end := self._whole_frame_end():
            kind, payload = self._unread[0], bytes(self._unread[_HEADER.size : end])
            del self._unread[:end]
            return kind, payload
        return None

    def _whole_frame_end(self) -> int:
        if len(self._unread) < _HEADER.size:
            return 0
        kind, length = _HEADER.unpack_from(self._unread)
        if kind not in (END, ID, KEY, ERROR, *RATES):
            raise EarmarkError(f"AudioSocket has no frame of type {kind:#04x}")
        return int(_HEADER.size + length) if len(self._unread) >= _HEADER.size + length else 0

    def _receive(self) -> None:
        """Hand the listener each frame as it arrives, whatever the dialogue is busy with."""
        try:
            while not self._closed.is_set():
                kind, payload = self._next_frame() or (ID, b"")
                if kind in (END, ERROR):
                    break
                if kind in RATES:
                    self._listener.hear(payload, RATES[kind])
                elif kind == KEY:
                    self._listener.press(payload.decode("latin-1"))
        except (HungUpError, EarmarkError) as error:
            self._ending = error
        finally:
            self._closed.set()

    def _play(self, audio: bytes) -> None:
        self._outgoing.extend(audio[i : i + FRAME_BYTES] for i in range(0, len(audio), FRAME_BYTES))

    def _is_playing(self) -> bool:
        return bool(self._outgoing)

    def _stop(self) -> None:
        self._outgoing.clear()

    def _wait(self) -> None:
        if self._closed.wait(POLL_SECONDS):
            raise self._ending
