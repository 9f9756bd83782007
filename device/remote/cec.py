"""HDMI-CEC adapters, which pass on the TV's keys only once they have a role on the bus."""

import os
import re
import subprocess
from pathlib import Path

from earmark.dsp.errors import EarmarkError

_ANSWER_SECONDS = 10


def _cec_ctl(device: Path, *options: str) -> str:
    command = ["cec-ctl", f"--device={device}", *options]
    try:
        done = subprocess.run(command, capture_output=True, timeout=_ANSWER_SECONDS)
    except FileNotFoundError:
        raise EarmarkError("CEC needs cec-ctl to set it up; install v4l-utils") from None
    except subprocess.TimeoutExpired:
        raise EarmarkError(f"{device} does not answer") from None
    if done.returncode:
        raise EarmarkError(f"cec-ctl: {done.stderr.decode(errors='replace').strip()}")
    return done.stdout.decode(errors="replace")


def _field(report: str, label: str) -> str:
    found = re.search(rf"(?m)^\s*{label}\s*: (.*)$", report)
    return found[1].strip() if found else ""


def find_adapter(name: str) -> tuple[Path, str]:
    """Return the adapter that has an input device's name, and cec-ctl's report on it."""
    devices = sorted(Path("/dev").glob("cec[0-9]*"))
    usable = [device for device in devices if os.access(device, os.R_OK | os.W_OK)]
    for device in usable:
        if _field(report := _cec_ctl(device), "Adapter Name") == name:
            return device, report
    if closed := [device for device in devices if device not in usable]:
        raise EarmarkError(f"cannot use {closed[0]}; add the user to the video group")
    raise EarmarkError(f"no /dev/cec* device is named {name}")


def configure_adapter(name: str) -> None:
    """Make it a playback device, unless another program has given it a role.

    The kernel keeps the role, and claims an address again whenever the TV comes back.
    """
    device, report = find_adapter(name)
    if _field(report, "Logical Addresses").startswith("0"):
        _cec_ctl(device, "--playback", "--osd-name=Earmark")
        report = _cec_ctl(device)
    if "RC Passthrough" not in _field(report, "Logical Addresses"):
        raise EarmarkError(
            f"{device} passes on no keys; stop the program that set it up, "
            f"and run `cec-ctl --device={device} --clear`"
        )
