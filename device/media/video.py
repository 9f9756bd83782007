"""Opening a video at a time, in Kodi or mpv."""

import json
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from earmark.device.net.fetch import fetch
from earmark.device.net.urls import shown
from earmark.dsp.demux.frames import SeekPoint
from earmark.dsp.dual_mono import Side
from earmark.dsp.errors import EarmarkError

_SIDES = {"left": 0, "right": 1}


def open_in_kodi(url: str, path: Path, seconds: float) -> None:
    """Have the Kodi at `url` play a file from a time. Raises `EarmarkError` if it refuses."""
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    resume = {"hours": whole // 3600, "minutes": whole // 60 % 60, "seconds": whole % 60}
    options = {"resume": resume | {"milliseconds": milliseconds}}
    call = {"method": "Player.Open", "params": {"item": {"file": str(path)}, "options": options}}
    endpoint = url.rstrip("/").removesuffix("/jsonrpc") + "/jsonrpc"
    with fetch(endpoint, {"jsonrpc": "2.0", "id": 1} | call) as response:
        answer = json.loads(response.read(65_536))
    if not isinstance(answer, dict) or "result" not in answer:
        raise EarmarkError(f"Kodi at {shown(url)} would not play {path}; can it see that file?")


def open_in_mpv(
    path: Path, seconds: float, stream_number: int, side: Side | None, points: Sequence[SeekPoint]
) -> bool:
    """Play until the viewer quits. Returns False if there is no mpv."""
    if not shutil.which("mpv"):
        return False
    options = [f"--aid={stream_number}"]
    options += [f"--af=lavfi=[pan=stereo|c0=c{_SIDES[side]}|c1=c{_SIDES[side]}]"] if side else []
    target = str(path)
    if any(point.follows_break for point in points):
        # mpv seeks by timestamps, which mean nothing across a splice. So it gets the file from a
        # point nearby, and decodes its way from there.
        point = max([p for p in points if p.seconds <= seconds], default=SeekPoint(0, 0, False))
        target, seconds = f"slice://{point.byte}@{path}", seconds - point.seconds
        options += ["--hr-seek=yes", "--demuxer-seekable-cache=yes", "--cache=yes"]
    command = ["mpv", f"--start={seconds:.2f}", *options, "--", target]
    if status := subprocess.run(command, check=False).returncode:
        raise EarmarkError(f"mpv ended with status {status}")
    return True
