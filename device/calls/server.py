"""One port for both halves of an AudioSocket call: the audio, then the look-up of its result."""

import socket
import threading
from collections import OrderedDict
from contextlib import suppress

from earmark.device.calls.agi import Agi
from earmark.device.calls.audiosocket import SocketLine
from earmark.device.calls.line import HungUpError
from earmark.device.calls.record import Outcome
from earmark.device.calls.switchboard import Switchboard
from earmark.device.net.serving import BoundedServer
from earmark.device.worker import Worker, log
from earmark.dsp.errors import EarmarkError

_KEPT_RESULTS = 500


class CallServer:
    """Accepts AudioSocket calls, up to the settings' limit, with a thread for each."""

    def __init__(self, switchboard: Switchboard) -> None:
        self.switchboard, self._calls = switchboard, switchboard.calls
        self._lines = threading.Semaphore(self._calls.most_calls)
        self._results: OrderedDict[str, str] = OrderedDict()
        self._server: BoundedServer | None = None

    @property
    def port(self) -> int | None:
        """The port that is listened on, or None before it is open."""
        return self._server.server_address[1] if self._server else None

    def close(self) -> None:
        """Stop listening."""
        if self._server:
            self._server.server_close()

    def step(self, _: Worker) -> float:
        """Accept the next connection. Return the seconds to rest."""
        if not self.switchboard.is_read:
            return 0.1
        if self._server is None:
            calls = self._calls
            self._server = BoundedServer(
                calls.host, calls.port, self._handle, 2 * calls.most_calls + 16
            )
            log.info("calls are answered on %s port %s", calls.host, self.port)
            if warning := calls.exposure:
                log.warning("calls: %s", warning)
        self._server.handle_request()
        return 0

    def _handle(self, connection: socket.socket, _: object, server: BoundedServer) -> None:
        connection.settimeout(3)
        try:
            with suppress(HungUpError, OSError):
                # FastAGI starts with "agi_", and no AudioSocket frame starts with an "a".
                is_agi = connection.recv(1, socket.MSG_PEEK) == b"a"
                if is_agi:
                    self._look_up(connection)
                else:
                    self._answer(connection, server)
        except EarmarkError as error:
            log.warning("calls: %s", error)

    def _look_up(self, connection: socket.socket) -> None:
        agi = Agi(connection.fileno(), connection.fileno())
        call_id = agi.variables().get("agi_arg_1", "").lower()
        agi.set_extension(self._results.get(call_id, self._calls.operator))

    def _answer(self, connection: socket.socket, server: BoundedServer) -> None:
        line = SocketLine(connection)
        try:
            call_id = line.open()
            server.has_request(connection)
            if self._lines.acquire(blocking=False):
                try:
                    self._results[call_id] = self.switchboard.answer(line, call_id)
                finally:
                    self._lines.release()
            else:
                self._results[call_id] = self.switchboard.record(call_id, Outcome("too many calls"))
            if len(self._results) > _KEPT_RESULTS:
                self._results.popitem(last=False)
        finally:
            line.close()
