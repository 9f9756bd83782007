"""`earmark settings` and `earmark pair`, and what any command does that changes the settings."""

import argparse
import fcntl
import json
import secrets
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from earmark.device.commands import NOT_FOUND, OK, AddCommand
from earmark.device.commands.run import have_daemon_reload
from earmark.device.console import printable, say
from earmark.device.net.urls import is_loopback
from earmark.device.settings import Screen, named_settings_path
from earmark.search import EarmarkError
from earmark.search.handle import resolved_folder

if TYPE_CHECKING:
    pass

_TOKEN_BYTES, _START_SECONDS = 24, 10
_GET_ADDRESS = 0x8915  # SIOCGIFADDR
_EVERY_ADDRESS = "0.0.0.0"


def add_to(add: AddCommand) -> None:
    """Add this module's commands to the parser."""
    parser = add("settings", settings, "show or change a setting, such as archive.keep_days")
    parser.add_argument("action", choices=("get", "set", "unset"))
    parser.add_argument("key", metavar="KEY")
    parser.add_argument("value", nargs="?", metavar="VALUE", help="for set")

    parser = add("pair", pair, "open the page to the home network, and show its address")
    parser.add_argument("--revoke", action="store_true", help="shut every device out again")


class Edit:
    """The file that a command changes: the one named, or else the running daemon's."""

    def __init__(self, args: argparse.Namespace) -> None:
        from earmark.device.daemon.control import ask_health
        from earmark.device.editing.settings_file import SettingsFile

        self._folder = resolved_folder(args.library)
        self.health = ask_health(self._folder) or {}
        self._daemon_s = self.health.get("settings") and Path(self.health["settings"])
        self.file: SettingsFile = SettingsFile(named_settings_path(args.settings) or self._daemon_s)

    def take_effect(self, *, of_channels: bool = False) -> dict[str, Any] | None:
        """Have the daemon read the file, and return its health. Say so if it does not."""
        path = self.file.path
        if not self.health:
            say(f"saved in {path}; no daemon is running, so it takes effect with `earmark run`")
        elif self._daemon_s and self._daemon_s.resolve() != path.resolve():
            say(f"saved in {path}, but the daemon reads {self._daemon_s}")
        elif of_channels and self.health.get("has_own_sources"):
            say(f"saved in {path}, but the daemon's --source takes the place of its channels")
        else:
            return have_daemon_reload(self._folder)
        return None


def _shown(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return printable(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def settings(args: argparse.Namespace) -> int:
    """Print a setting, or change it. Return the exit status."""
    from earmark.device.editing.keys import set_keys, typed_value, value_of

    if (args.value is None) == (args.action == "set"):
        raise EarmarkError("give get KEY, set KEY VALUE, or unset KEY")
    edit = Edit(args)
    if args.action != "get":
        value = None if args.value is None else typed_value(args.key, args.value)
        set_keys(edit.file, {args.key: value})
        if edit.take_effect():
            say(f"saved in {edit.file.path}, and the daemon has taken it up")
    elif isinstance(value := value_of(edit.file.read(), args.key), dict):
        for key, each in value.items():
            print(f"{args.key}.{key} = {'(not set)' if each is None else _shown(each)}")
    elif value is None:
        say(f"{args.key} is not set")
        return NOT_FOUND
    else:
        print(_shown(value))
    return OK


def _own_address(screen: Screen) -> str:
    if screen.host not in ("", _EVERY_ADDRESS, "::"):
        return f"[{screen.host}]" if ":" in screen.host else screen.host
    with suppress(OSError, StopIteration), socket.socket(type=socket.SOCK_DGRAM) as unused:
        routes = (line.split() for line in Path("/proc/net/route").read_text().splitlines())
        interface = next(route[0] for route in routes if route[1] == "00000000")  # the default one
        reply = fcntl.ioctl(unused, _GET_ADDRESS, interface.encode().ljust(40, b"\0"))
        return socket.inet_ntoa(reply[20:24])
    return f"{socket.gethostname()}.local"


def _served_port(args: argparse.Namespace) -> int | None:
    """Return the page's real port, which `--port` may have changed. Wait for the page to start."""
    from earmark.device.daemon.control import ask_health

    deadline = time.monotonic() + _START_SECONDS
    while not (health := ask_health(resolved_folder(args.library)) or {}).get("screen"):
        if time.monotonic() > deadline:
            raise EarmarkError("the daemon is not serving the page; `earmark status` says why")
        time.sleep(0.1)
    return urlsplit(str(health["screen"])).port


def pair(args: argparse.Namespace) -> int:
    """Open the page to other devices, or close it to them. Return the exit status."""
    import segno

    from earmark.device.editing.keys import set_keys

    edit = Edit(args)
    screen = edit.file.read().screen
    if args.revoke:
        set_keys(edit.file, dict.fromkeys(("screen.token", "screen.host", "screen.trust_loopback")))
        if edit.take_effect():
            say("the token no longer works, and the page is open to this box alone")
        return OK
    changes: dict[str, object] = {} if screen.enabled else {"screen.enabled": True}
    if not screen.token:
        # The TV screen and this box's own browser go on as they did.
        changes |= {
            "screen.token": secrets.token_urlsafe(_TOKEN_BYTES),
            "screen.trust_loopback": True,
        }
    if is_loopback(screen.host):
        changes["screen.host"] = _EVERY_ADDRESS
    set_keys(edit.file, changes)
    screen = edit.file.read().screen
    port = _served_port(args) if edit.take_effect() else screen.port
    start = (screen.url or f"http://{_own_address(screen)}:{port}").rstrip("/")
    address = f"{start}/browse?token={screen.token}"
    print(f"Scan this with a phone on the same network, or open:\n\n    {address}\n")
    with suppress(UnicodeError):
        segno.make(address, micro=False).terminal(compact=True)
    sys.stdout.flush()
    say(
        "whoever has this address can listen and change the settings, until `earmark pair --revoke`"
    )
    return OK
