"""Playing footage in mpv."""

import json
import os
import shutil
import socket
import subprocess
from collections.abc import Sequence
from contextlib import suppress

from earmark.device.media.streaming import StreamServer
from earmark.dsp.errors import EarmarkError
from earmark.dsp.video.footage import Footage

_SIDES = {"left": 0, "right": 1}
_QUIT_SECONDS = 2


class Mpv:
    """One mpv at a time. `command` is the program with any options of the user's."""

    def __init__(self, command: Sequence[str]) -> None:
        self._command = command
        self._server: StreamServer | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._control: socket.socket | None = None

    @property
    def is_installed(self) -> bool:
        """Whether the program exists."""
        return bool(shutil.which(self._command[0]))

    def _request(self, footage: Footage) -> tuple[str, dict[str, str]]:
        """Return what to open, and the options to open it with."""
        cut = footage.cut
        # A file is opened whole, unless it is spliced: mpv seeks by timestamps.
        if cut and (footage.path is None or cut.is_spliced):
            self._server = self._server or StreamServer("127.0.0.1")
            target = self._server.offer(cut)
            options = {"start": f"{cut.seconds:.2f}", "aid": str(cut.stream_number)}
            options |= {"force-seekable": "yes"}
        else:
            target = str(footage.path)
            options = {"start": f"{footage.seconds:.2f}", "aid": str(footage.stream_number)}
        if cut:  # A seek in a transport stream lands on the next key frame, which is too late.
            options |= {"hr-seek": "yes", "hr-seek-demuxer-offset": f"{cut.seconds + 1:.2f}"}
        if footage.side:
            side = _SIDES[footage.side]
            options["af"] = f"lavfi=[pan=stereo|c0=c{side}|c1=c{side}]"
        return target, options

    def _start(
        self, arguments: list[str], descriptors: Sequence[int] = ()
    ) -> "subprocess.Popen[bytes]":
        # A proxy couldn't reach the stream.
        environment = {k: v for k, v in os.environ.items() if k.lower() != "http_proxy"}
        try:
            return subprocess.Popen(
                [*self._command, *arguments], env=environment, pass_fds=descriptors
            )
        except OSError as error:
            raise EarmarkError(f"cannot run {self._command[0]}: {error.strerror}") from None

    def watch(self, footage: Footage) -> None:
        """Play in the foreground, until the viewer quits."""
        target, options = self._request(footage)
        flags = [f"--{name}={value}" for name, value in options.items()]
        self._process = self._start([*flags, "--", target])
        if status := self._process.wait():
            raise EarmarkError(f"mpv ended with status {status}")

    def open(self, footage: Footage) -> None:
        """Play in the background, in the same window as before if that is still open."""
        if not self.is_playing():
            self._end_process()
            self._control, theirs = socket.socketpair()
            self._control.setblocking(False)
            with theirs:
                # mpv quits when this connection closes, and so with the daemon.
                flags = [
                    "--idle=once",
                    "--no-terminal",
                    f"--input-ipc-client=fd://{theirs.fileno()}",
                ]
                self._process = self._start(flags, [theirs.fileno()])
        target, options = self._request(footage)
        self._send({"name": "loadfile", "url": target, "flags": "replace", "options": options})
        self.pause(is_paused=False)

    def _send(self, command: object) -> None:
        if self._control:
            with suppress(OSError):
                self._control.sendall(json.dumps({"command": command}).encode() + b"\n")

    def pause(self, *, is_paused: bool) -> None:
        """Pause or resume."""
        self._send(["set_property", "pause", is_paused])

    def is_playing(self) -> bool:
        """Say whether mpv still runs. Raises `EarmarkError` once, if it failed."""
        with suppress(OSError):  # Its replies would fill the connection.
            while self._control and self._control.recv(1 << 16):
                pass
        if self._process and (status := self._process.poll()) is not None:
            self._process = None
            if status:
                raise EarmarkError(f"mpv ended with status {status}; can it reach a display?")
        return self._process is not None

    def _end_process(self) -> None:
        if self._control:
            self._control.close()
        if self._process:
            self._process.terminate()
            try:
                self._process.wait(_QUIT_SECONDS)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()
        self._process = self._control = None

    def close(self) -> None:
        """End mpv, and the stream."""
        self._end_process()
        if self._server:
            self._server.server_close()
        self._server = None

    stop = close
