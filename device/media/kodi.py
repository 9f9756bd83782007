"""Playing footage in Kodi, through its JSON-RPC."""

import json
import time
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from earmark.device.media.streaming import StreamServer
from earmark.device.net.fetch import fetch
from earmark.device.net.urls import is_loopback, shown
from earmark.dsp.errors import EarmarkError
from earmark.dsp.video.footage import Footage

_VIDEO_PLAYER = {"playerid": 1}
_START_SECONDS, _POLL_SECONDS = 15, 0.25


class Kodi:
    """The Kodi at `url`. `host` is the address of ours from which it may fetch a stream."""

    def __init__(self, url: str, host: str) -> None:
        self._url, self._host = url, host
        self._server: StreamServer | None = None
        self._target: str | None = None
        self._opened_at = 0.0

    def _call(self, method: str, **parameters: object) -> Any:
        """Return the result, or None if Kodi refuses."""
        endpoint = self._url.rstrip("/").removesuffix("/jsonrpc") + "/jsonrpc"
        call = {"jsonrpc": "2.0", "id": 1, "method": method, "params": parameters}
        with fetch(endpoint, call) as response, suppress(ValueError, AttributeError):
            return json.loads(response.read(65_536)).get("result")
        return None

    def open(self, footage: Footage) -> None:
        """Start playing. Raises `EarmarkError`."""
        can_reach_us = is_loopback(urlsplit(self._url).hostname or "") or not is_loopback(
            self._host
        )
        options, number = {}, footage.stream_number
        # Kodi can't seek in a transport stream, so it gets one that starts at the key frame.
        if footage.cut and can_reach_us:
            self._server = self._server or StreamServer(self._host)
            target, number = self._server.offer(footage.cut), footage.cut.stream_number
        elif footage.path:
            whole, milliseconds = divmod(round(footage.seconds * 1000), 1000)
            resume = {"hours": whole // 3600, "minutes": whole // 60 % 60, "seconds": whole % 60}
            target, options = str(footage.path), {"resume": resume | {"milliseconds": milliseconds}}
        else:
            raise EarmarkError(
                f"Kodi at {shown(self._url)} is on another machine; set player.host to this "
                "machine's address, so that it can fetch the picture"
            )
        if self._call("Player.Open", item={"file": target}, options=options) is None:
            name = footage.path or "the stream"
            raise EarmarkError(f"Kodi at {shown(self._url)} would not play {name}; can it see it?")
        self._target, self._opened_at = target, time.monotonic()
        if footage.stream_count != 1:
            self._choose_sound(number)

    def _is_on(self) -> bool:
        found = self._call("Player.GetItem", **_VIDEO_PLAYER, properties=["file"])
        return isinstance(found, dict) and found.get("item", {}).get("file") == self._target

    def _choose_sound(self, number: int) -> None:
        """Choose the audio stream. Kodi resets that while it is still finding streams."""
        wanted, held_at = ["audiostreams", "currentaudiostream", "time"], None
        while time.monotonic() < self._opened_at + _START_SECONDS:
            found = self._call("Player.GetProperties", **_VIDEO_PLAYER, properties=wanted)
            if isinstance(found, dict) and found.get("audiostreams") and self._is_on():
                if (found.get("currentaudiostream") or {}).get("index") != number - 1:
                    self._call("Player.SetAudioStream", **_VIDEO_PLAYER, stream=number - 1)
                    held_at = None
                elif held_at not in (None, found.get("time")):
                    return
                else:
                    held_at = found.get("time")
            time.sleep(_POLL_SECONDS)

    def watch(self, footage: Footage) -> None:
        """Start playing, and if Kodi needs our stream, wait until it has finished with that."""
        self.open(footage)
        while self._server and self.is_playing():
            time.sleep(1)

    def pause(self, *, is_paused: bool) -> None:
        """Pause or resume."""
        self._call("Player.PlayPause", **_VIDEO_PLAYER, play=not is_paused)

    def is_playing(self) -> bool:
        """Say whether Kodi plays what was opened, or may yet start to."""
        if self._target and self._is_on():
            self._opened_at = 0.0
            return True
        return bool(self._target) and time.monotonic() < self._opened_at + _START_SECONDS

    def stop(self) -> None:
        """Stop what was opened, unless the viewer has gone on to something else."""
        try:
            if self._target and self._is_on():
                self._call("Player.Stop", **_VIDEO_PLAYER)
        finally:
            self.close()

    def close(self) -> None:
        """End the stream."""
        if self._server:
            self._server.server_close()
        self._server = self._target = None
