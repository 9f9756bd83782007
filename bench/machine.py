"""One Debian 13 system, run first as a container and then in QEMU, which is far slower.

It needs root, debootstrap, systemd-container and qemu-system-x86.
"""

import os
import re
import shutil
import signal
import socket
import subprocess
from abc import ABC, abstractmethod
from pathlib import Path

from tests.support.running import until

_PACKAGES = "systemd-sysv,linux-image-cloud-amd64,dbus,openssh-server,ca-certificates,python3"
_NETWORK = "[Match]\nType=ether\n[Network]\nAddress=10.0.2.15/24\nGateway=10.0.2.2\n"
# The system trusts the same certificates as this machine, and downloads in the same way.
_PASSED_ON = re.compile(r"PIP_CERT|SSL_CERT_FILE|REQUESTS_CA_BUNDLE|HF_HUB_\w+")
_VARIABLES = [f"{name}={value}" for name, value in os.environ.items() if _PASSED_ON.fullmatch(name)]
_OWN_CERTIFICATES = "usr/local/share/ca-certificates"


def _run(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def new_system(blank: Path, root: Path) -> Path:
    """Copy `blank`, which is made the first time, to `root`."""
    if not blank.exists():
        _run("debootstrap", f"--include={_PACKAGES}", "trixie", blank)
    _run("cp", "-a", blank, root)
    shutil.copytree(f"/{_OWN_CERTIFICATES}", root / _OWN_CERTIFICATES, dirs_exist_ok=True)
    _run("chroot", root, "update-ca-certificates")
    manager = f"[Manager]\nDefaultEnvironment={' '.join(_VARIABLES)}\n"
    (root / "etc/systemd/system.conf").write_text(manager)
    return root


class System(ABC):
    host: str  # Its name for this machine's loopback.

    @abstractmethod
    def _shell(self) -> list[str]:
        """Return the command that runs a script inside."""

    def _done(self, script: str, data: bytes = b"") -> "subprocess.CompletedProcess[bytes]":
        return subprocess.run(
            [*self._shell(), f"set -e; {script}"], input=data, capture_output=True
        )

    def works(self, script: str) -> bool:
        return self._done(script).returncode == 0

    def output(self, script: str, data: bytes = b"") -> bytes:
        """Run shell commands as root, and return what they write."""
        done = self._done(script, data)
        said = (done.stdout + done.stderr)[-3000:].decode(errors="replace")
        assert done.returncode == 0, f"{script}\n{said}"
        return done.stdout

    def run(self, script: str, data: bytes = b"") -> str:
        return self.output(script, data).decode().strip()


class Container(System):
    """It shares this machine's network, so its own network services stay off."""

    host = "127.0.0.1"

    def __init__(self, root: Path) -> None:
        spawn = (
            "mount -t cgroup2 none /sys/fs/cgroup; exec systemd-nspawn --register=no --keep-unit"
        )
        spawn += ' --resolv-conf=copy-host -qbD "$0" systemd.mask=ssh.service'
        spawn += " systemd.mask=systemd-networkd.service systemd.mask=systemd-networkd.socket"
        self._process = subprocess.Popen(
            ["unshare", "--mount", "sh", "-c", spawn, root],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
        until(lambda: self.works("systemctl is-active multi-user.target"))

    def _shell(self) -> list[str]:
        pid = self._process.pid
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split() or ["0"]
        variables = "PATH=/usr/local/bin:/usr/sbin:/usr/bin", "LANG=C.UTF-8", *_VARIABLES
        return ["nsenter", "-at", children[-1], "env", "-i", "-C", "/root", *variables, "sh", "-c"]

    def shut_down(self) -> None:
        self._process.send_signal(signal.SIGTERM)
        self._process.wait()


class Machine(System):
    """It has two blank disks, labelled "card" and "earmark", and is reached by ssh on loopback.

    An emulated boot takes minutes. So after `save`, it comes on as it was then, like a box that
    has booted and not yet mounted those two disks. Its clock starts in the past, as a Pi's does.
    """

    host = "10.0.2.2"

    def __init__(self, root: Path, work: Path) -> None:
        self._root, self._work = root, work
        self._qemu: subprocess.Popen[bytes] | None = None
        _run("ssh-keygen", "-q", "-N", "", "-t", "ed25519", "-f", work / "key")
        (root / "root/.ssh").mkdir(exist_ok=True)
        shutil.copy(work / "key.pub", root / "root/.ssh/authorized_keys")
        (root / "etc/fstab").write_text("/dev/vda / ext4 defaults 0 1\n")
        (root / "etc/systemd/network/wired.network").write_text(_NETWORK)
        _run("systemctl", "--root", root, "enable", "systemd-networkd")
        _run("mke2fs", "-q", "-t", "ext4", "-d", root, work / "root.img", "6G")
        for name, label in ("card", "card"), ("usb", "earmark"):
            _run("mke2fs", "-q", "-t", "ext4", "-L", label, work / f"{name}.img", "2G")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._port = probe.getsockname()[1]

    def power_on(self) -> None:
        (kernel,), (initrd,) = (self._root.glob(f"boot/{x}-*") for x in ("vmlinuz", "initrd.img"))
        is_saved = (self._work / "memory").exists()
        self._qemu = subprocess.Popen(
            [
                *("qemu-system-x86_64", "-cpu", "Nehalem", "-m", "1G"),
                *("-display", "none", "-serial", "file:console.log"),
                *("-kernel", kernel, "-initrd", initrd),
                *("-append", "root=/dev/vda console=ttyS0 quiet mitigations=off"),
                *("-drive", "file=root.img,format=raw,if=virtio" + ",snapshot=on" * is_saved),
                *("-drive", "file=card.img,format=raw,if=virtio"),
                *("-incoming", "exec:cat memory") * is_saved,
                *("-monitor", "stdio"),
                *("-drive", "file=usb.img,format=raw,if=none,id=usb"),
                *("-device", "virtio-scsi", "-device", "scsi-hd,drive=usb"),
                *("-nic", f"user,model=virtio,hostfwd=tcp:127.0.0.1:{self._port}-:22"),
            ],
            cwd=self._work,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
        )
        until(lambda: self.works("true"), 900)

    def save(self) -> None:
        """Keep the machine's memory and its own disk as they are now, and switch it off."""
        assert self._qemu
        self._qemu.communicate(b'migrate "exec:cat > memory"\nquit\n')

    def cut_power(self) -> None:
        """All that the guest's kernel has not yet handed to its disks is lost."""
        if self._qemu:
            self._qemu.kill()
            self._qemu.wait()

    def _shell(self) -> list[str]:
        options = "StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null", "ConnectTimeout=60"
        command = ["ssh", "-q", "-F", os.devnull, *(f"-o{each}" for each in options)]
        return [*command, "-i", str(self._work / "key"), "-p", str(self._port), "root@127.0.0.1"]
