"""Playing through `aplay`, for the cards that PortAudio can't use.

PortAudio opens a card raw, and a Pi's raw HDMI takes only IEC958 frames, which ALSA's `sysdefault`
device for the card makes. PortAudio also misses a TV that was switched on during a recording.
"""

import fcntl
import re
import shutil
import subprocess
from contextlib import suppress
from typing import Self

from earmark.dsp.errors import AudioError
from earmark.search.naming import folded

RATE, CHANNELS = 48_000, 2  # Every HDMI sink takes this.
_ANSWER_SECONDS = 5
_PIPE_BYTES = 4096


def has_aplay() -> bool:
    """Say whether `aplay` is installed."""
    return shutil.which("aplay") is not None


def _command(device: str) -> list[str]:
    sound = ["--file-type=raw", "--format=S16_LE", f"--rate={RATE}", f"--channels={CHANNELS}"]
    return ["aplay", "--quiet", f"--device={device}", "--buffer-time=300000", *sound]


def devices_named(name: str) -> list[str]:
    """Return the default device of each card that has `name` in its id or description."""
    try:
        listing = subprocess.run(
            ["aplay", "--list-pcms"], capture_output=True, timeout=_ANSWER_SECONDS
        ).stdout.decode(errors="replace")
    except (OSError, subprocess.TimeoutExpired):
        return []
    entries = re.findall(r"(?m)^(sysdefault\S*)\n(?: +(.*))?", listing)
    return [
        device
        for device, description in entries
        if folded(name) in folded(f"{device.partition('=')[2]} {description}")
    ]


def can_play(device: str) -> bool:
    """An HDMI port with no TV on it is listed, but can't be opened."""
    try:
        tried = subprocess.run(
            _command(device), input=b"", capture_output=True, timeout=_ANSWER_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return tried.returncode == 0


class Aplay:
    """Has the two methods of a PyAudio stream that playing needs. Leaving it cuts the sound off."""

    def __init__(self, device: str) -> None:
        self._device = device
        self._aplay = subprocess.Popen(
            _command(device), stdin=subprocess.PIPE, stderr=subprocess.PIPE
        )
        assert self._aplay.stdin
        self._pipe = self._aplay.stdin
        # A small pipe makes `write` keep pace with the sound.
        fcntl.fcntl(self._pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._aplay.kill()
        with suppress(BrokenPipeError), self._aplay:
            pass

    def write(self, samples: bytes) -> None:
        """Play 16-bit PCM, at `RATE` and with `CHANNELS`."""
        try:
            self._pipe.write(samples)
        except BrokenPipeError:
            self.stop_stream()

    def stop_stream(self) -> None:
        """Wait until all is played."""
        complaint = self._aplay.communicate()[1].decode(errors="replace").strip()
        if self._aplay.returncode:
            reason = complaint.rpartition(": ")[2] or "aplay was stopped"
            raise AudioError("cannot_play", card=self._device, reason=reason)
