"""A real Asterisk on loopback, with the dialplans of the manual, in a folder of its own.

It needs Asterisk 20 with chan_sip, and root, since it changes to another user as a real one does.
"""

import re
import shutil
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support.running import manual_blocks, until

USER, GROUP = "nobody", "nogroup"
_OWN_FOLDERS = ("etc", "db", "key", "spool", "run", "log", "cache")
_SIP = """[general]
udpbindaddr=127.0.0.1:{port}
context=earmark
allowguest=yes
srvlookup=no
nat=force_rport,comedia
directmedia=no
disallow=all
allow=ulaw,gsm
"""
# Every extension only writes down who reached it.
_INTERNAL = """
[internal]
exten => _X!,1,Verbose(0,reached ${EXTEN} from ${CALLERID(num)})
 same => n,Hangup()
"""


def free_port() -> int:
    """Return a port for SIP. A phone also takes it for TCP, and the next one for TLS."""
    while True:
        with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            port = int(probe.getsockname()[1])
            for each in (port, port + 1):
                with socket.socket() as stream:
                    stream.bind(("127.0.0.1", each))
            return port


def dialplan(application: str) -> str:
    """Return the manual's dialplan for AudioSocket or EAGI."""
    return next(plan for plan in manual_blocks("calls", "ini") if f"{application}(" in plan)


class Pbx:
    def __init__(self, folder: Path, port: int) -> None:
        self._folder, self.port = folder, port

    @property
    def log(self) -> str:
        path = self._folder / "log/messages"
        return path.read_text(errors="replace") if path.exists() else ""

    def reached(self, caller: str) -> str | None:
        """Return the extension that a caller was put through to."""
        found = re.search(rf"reached (\d+) from {caller}$", self.log, re.MULTILINE)
        return found[1] if found else None


@contextmanager
def pbx(prefix: Path, folder: Path, plan: str) -> Iterator[Pbx]:
    """Run the Asterisk that is installed under `prefix`."""
    running = Pbx(folder, free_port())
    places = {name: folder / name for name in _OWN_FOLDERS}
    for each in places.values():
        each.mkdir(parents=True)
        shutil.chown(each, USER, GROUP)
    directories = "".join(f"ast{name}dir = {path}\n" for name, path in places.items())
    files = {
        "asterisk": f"[directories]\n{directories}[options]\nrunuser={USER}\nrungroup={GROUP}\n",
        "modules": "[modules]\nautoload=yes\n",
        "logger": "[logfiles]\nmessages => warning,error,verbose(1)\n",
        "sip": _SIP.format(port=running.port),
        "stasis": "",
        "extensions": plan + _INTERNAL,
    }
    for name, text in files.items():
        (places["etc"] / f"{name}.conf").write_text(text)
    command = [prefix / "sbin/asterisk", "-f", "-C", places["etc"] / "asterisk.conf"]
    with (
        (folder / "console").open("w") as log,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as process,
    ):
        try:
            until(lambda: "Asterisk Ready" in running.log)
            yield running
        finally:
            process.kill()
