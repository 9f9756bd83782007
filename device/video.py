"""Opening a video at a time, in Kodi or mpv."""

import json
import shutil
import subprocess
from pathlib import Path

from earmark.device.urls import fetch, shown
from earmark.dsp.errors import EarmarkError


def open_in_kodi(url: str, path: Path, seconds: float) -> None:
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    resume = {"hours": whole // 3600, "minutes": whole // 60 % 60, "seconds": whole % 60}
    options = {"resume": resume | {"milliseconds": milliseconds}}
    call = {"method": "Player.Open", "params": {"item": {"file": str(path)}, "options": options}}
    endpoint = url.rstrip("/").removesuffix("/jsonrpc") + "/jsonrpc"
    with fetch(endpoint, {"jsonrpc": "2.0", "id": 1} | call) as response:
        answer = json.loads(response.read(65_536))
    if not isinstance(answer, dict) or "result" not in answer:
        raise EarmarkError(f"Kodi at {shown(url)} would not play {path}; can it see that file?")


def open_in_mpv(path: Path, seconds: float, audio_track: int) -> bool:
    """Play until the viewer quits. Returns False if there is no mpv."""
    if not shutil.which("mpv"):
        return False
    command = ["mpv", f"--start={seconds:.2f}", f"--aid={audio_track}", "--", str(path)]
    if status := subprocess.run(command, check=False).returncode:
        raise EarmarkError(f"mpv ended with status {status}")
    return True
