"""Asterisk's AudioSocket: one TCP connection for each call, with audio and keys both ways."""

import socket
import struct
import threading
import time
from collections import deque
from contextlib import suppress
from uuid import UUID

import numpy as np

from earmark.device.calls.dialogue import HungUpError
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.endpointing import Endpointer
from earmark.dsp.errors import EarmarkError
from earmark.dsp.mixdown import PcmReader

END, ID, KEY, AUDIO, ERROR = 0x00, 0x01, 0x03, 0x10, 0xFF
RATES = dict(enumerate((8000, 12_000, 16_000, 24_000, 32_000, 44_100, 48_000), AUDIO))
FRAME_SECONDS, FRAME_BYTES = 0.02, 320
_HEADER = struct.Struct(">BH")
_KEYS = {bytes([key]) for key in b"0123456789*#"}
_ID_SECONDS = 3.0
_NO_AUDIO_SECONDS = 1.0
# Speech must be this loud to cut a prompt short, so that the prompt's own echo doesn't.
_INTERRUPTING_LEVEL = 10 ** (-36 / 20)


def frame(kind: int, payload: bytes = b"") -> bytes:
    """Return one AudioSocket message, with its header."""
    return _HEADER.pack(kind, len(payload)) + payload


class SocketLine:
    """A `Line` over an AudioSocket connection."""

    def __init__(self, connection: socket.socket) -> None:
        self._socket, self._unread = connection, bytearray()
        self._reader, self._turns = PcmReader(), Endpointer()
        self._turn: Floats | None = None
        self._heard_seconds, self._heard_at, self._level = 0.0, time.monotonic(), 0.0
        self._outgoing: deque[bytes] = deque()
        self._closed = threading.Event()
        self._sender = threading.Thread(target=self._send_evenly, name="call audio", daemon=True)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(5 * FRAME_SECONDS)

    def open(self) -> str:
        """Return the call's UUID, which comes first."""
        deadline = time.monotonic() + _ID_SECONDS
        while not (first := self._next_frame()) and time.monotonic() < deadline:
            pass
        if not first or first[0] != ID or len(first[1]) != 16:
            raise EarmarkError("the other end does not speak AudioSocket")
        self._sender.start()
        return str(UUID(bytes=first[1]))

    def close(self) -> None:
        """Stop sending, and end the connection in a way that Asterisk takes as normal."""
        self._closed.set()
        if self._sender.is_alive():
            self._sender.join()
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

    def _receive(self) -> str | None:
        """Take in one frame, and return it if it is a key."""
        kind, payload = self._next_frame() or (None, b"")
        if kind in (END, ERROR) or self._closed.is_set():
            raise HungUpError
        turn = None
        if kind in RATES:
            samples = self._reader.read(payload, RATES[kind])
            self._heard_seconds += len(samples) / SAMPLE_RATE
            self._heard_at = time.monotonic()
            self._level = max(0.9 * self._level, float(np.std(samples)) if len(samples) else 0.0)
            turn = self._turns.feed(samples)
        elif time.monotonic() - self._heard_at > _NO_AUDIO_SECONDS:
            turn = self._turns.finish()
        self._turn = self._turn if turn is None else turn
        return payload.decode("latin-1") if kind == KEY and payload in _KEYS else None

    def say(self, audio: bytes, *, until_speech: bool = False) -> str | None:
        """Play 8 kHz PCM, and return the key that cut it short, if any."""
        self._turn = None
        self._outgoing.extend(audio[i : i + FRAME_BYTES] for i in range(0, len(audio), FRAME_BYTES))
        try:
            while self._outgoing:
                if key := self._receive():
                    return key
                if until_speech and self._turns.speaking and self._level > _INTERRUPTING_LEVEL:
                    break
        finally:
            self._outgoing.clear()
        return None

    def turn(self, wait_seconds: float) -> Floats | str | None:
        """Return the caller's next speech at 16 kHz, a key, or None if neither comes in time."""
        deadline, enough = time.monotonic() + wait_seconds, self._heard_seconds + wait_seconds
        while self._turn is None:
            if key := self._receive():
                return key
            waited = time.monotonic() > deadline or self._heard_seconds > enough
            if self._turn is None and waited and not self._turns.speaking:
                return None
            if time.monotonic() > deadline + 30:  # Audio that only trickles in.
                return self._turns.finish()
        turn, self._turn = self._turn, None
        return turn

    def key(self, wait_seconds: float) -> str | None:
        """Return the next key, or None if none comes in time."""
        deadline = time.monotonic() + wait_seconds
        while time.monotonic() < deadline:
            if key := self._receive():
                return key
        return None
