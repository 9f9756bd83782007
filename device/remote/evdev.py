"""IR, HDMI-CEC and USB remotes, as the kernel's input devices."""

import fcntl
import glob
import os
import select
import struct
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from earmark.device.remote.cec import configure_adapter, find_adapter
from earmark.device.remote.keycodes import NEEDS_EVDEV, all_codes, names_of
from earmark.device.remote.keys import CEC_NAMES, DOWN, REPEAT, UP, OnButton, codeless
from earmark.device.worker import Trouble, Worker, log
from earmark.dsp.errors import EarmarkError, Message, joined
from earmark.search.naming import folded

# Two native longs of time, so 24 bytes on 64-bit systems and 16 on 32-bit ones.
EVENT = struct.Struct("llHHi")
SYSFS = Path("/sys/class/input")
_EV_KEY = 1
_BUS_CEC = 0x1E
_EVIOCGRAB = 0x40044590
_LOOK_SECONDS = 1.0
_CEC_RETRY_SECONDS = 10


def input_devices() -> dict[str, str]:
    """Return each device's path with its name."""
    found = {}
    for path in sorted(SYSFS.glob("event*/device/name")):
        with suppress(OSError):
            found[f"/dev/input/{path.parts[-3]}"] = path.read_text(errors="replace").strip()
    return found


def cec_name(path: str) -> str | None:
    """Return the name of the CEC adapter that an input device belongs to, if any."""
    device = SYSFS / Path(path).name / "device"
    with suppress(OSError, ValueError):
        if int((device / "id/bustype").read_text(), 16) == _BUS_CEC:
            return (device / "name").read_text(errors="replace").strip()
    return None


def matching_paths(wanted: Sequence[str]) -> set[str]:
    """An entry is a path, with wildcards if need be, or a part of a device's name."""
    paths = set()
    for entry in wanted:
        if entry.startswith("/"):
            paths |= {os.path.realpath(path) for path in glob.glob(entry)}  # noqa: PTH207
        else:
            paths |= {p for p, name in input_devices().items() if folded(entry) in folded(name)}
    return paths


def check_devices(paths: Iterable[str], key_names: Iterable[str]) -> None:
    """Raise what would keep these devices' keys from working. Nothing is changed."""
    if unknown := codeless(key_names):
        raise EarmarkError(f"remote.keys.{unknown[0]}: that name {NEEDS_EVDEV}")
    for adapter in filter(None, map(cec_name, paths)):
        find_adapter(adapter)


@cache
def _advise_once() -> None:
    log.info("to know the rarer keys by name, Earmark %s", NEEDS_EVDEV)


class EvdevRemotes:
    """Reads the input devices that match `wanted`, as they are plugged in and out."""

    def __init__(self, wanted: Sequence[str], on_button: OnButton) -> None:
        self._wanted, self._on_button = wanted, on_button
        self._open: dict[str, int] = {}
        self._unread: dict[int, bytes] = {}
        self._over_cec: set[int] = set()
        self._unconfigured: dict[str, Trouble] = {}  # CEC adapters, by name
        self._configure_at = 0.0

    def close(self) -> None:
        """Release the devices."""
        while self._open:
            os.close(self._open.popitem()[1])

    def _plug_in(self) -> str | None:
        problem = None
        for path in matching_paths(self._wanted) - set(self._open):
            try:
                self._open[path] = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            except OSError as error:
                problem = joined(
                    [Message("cannot_read", path=path, reason=error), Message("input_group")]
                )
                continue
            # Else a browser on the same box would get each press too, and send it again.
            with suppress(OSError):
                fcntl.ioctl(self._open[path], _EVIOCGRAB, 1)
            if adapter := cec_name(path):
                self._over_cec.add(self._open[path])
                self._unconfigured.setdefault(adapter, Trouble(f"CEC adapter {adapter}"))
        return problem

    def _configure_cec(self) -> None:
        """A failure must not hold up the other remotes, so it is only logged, and tried again."""
        if not self._unconfigured or time.monotonic() < self._configure_at:
            return
        for adapter, trouble in list(self._unconfigured.items()):
            try:
                configure_adapter(adapter)
            except EarmarkError as error:
                trouble.note(str(error))
                self._configure_at = time.monotonic() + _CEC_RETRY_SECONDS
            else:
                self._unconfigured.pop(adapter).note(None)

    def step(self, _: Worker) -> float:
        """Pass the next key events to `on_button`. Return the seconds to rest."""
        problem = self._plug_in()
        if not self._open:
            raise EarmarkError(
                problem or Message("waiting_for_remote", names=", ".join(self._wanted))
            )
        self._configure_cec()
        ready = select.select(list(self._open.values()), [], [], _LOOK_SECONDS)[0]
        for path, descriptor in list(self._open.items()):
            if descriptor in ready and not self._read(descriptor):
                self._over_cec.discard(descriptor)
                os.close(self._open.pop(path))
        return 0

    def _read(self, descriptor: int) -> bool:
        before = self._unread.pop(descriptor, b"")
        try:
            fresh = os.read(descriptor, 64 * EVENT.size)
        except OSError:  # It was unplugged.
            return False
        data = before + fresh
        whole = len(data) - len(data) % EVENT.size
        for *_, kind, code, value in EVENT.iter_unpack(data[:whole]):
            if kind == _EV_KEY and value in (UP, DOWN, REPEAT):
                name = names_of(code)[0]
                if name.isdecimal() and not all_codes():
                    _advise_once()
                if descriptor in self._over_cec:
                    name = CEC_NAMES.get(name, name)
                self._on_button(name, value)
        if fresh:
            self._unread[descriptor] = data[whole:]
        return bool(fresh)
