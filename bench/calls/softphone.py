"""A real SIP client, baresip, whose microphone and ear are ours, on a lossy network."""

import os
import re
import select
import socket
import subprocess
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from bench.calls.pbx import free_port
from earmark.dsp.arrays import Floats
from tests.support.media import pcm

CODECS = {"G.711": "PCMU/8000", "GSM": "GSM/8000"}
_HOST, _WAV_HEADER_BYTES = "127.0.0.1", 44
_CONFIG = """sip_listen {host}:{port}
net_interface {host}
audio_source alsa,microphone
audio_player aubridge,nowhere
audio_alert aubridge,nowhere
ausrc_srate 8000
ausrc_channels 1
snd_path {folder}
module_path /usr/lib/baresip/modules
"""
_MODULES = ("g711", "gsm", "alsa", "aubridge", "sndfile", "plc", "account", "menu")
_ALSA = (
    'pcm.microphone {{ type file; slave.pcm {{ type null }} file "/dev/null"; infile "{pipe}" }}'
)
_MEDIA_PORT = re.compile(rb"(?<=m=audio )\d+")


class Network:
    """Passes SIP between a phone and Asterisk, and leads their RTP through itself to drop some."""

    def __init__(self, pbx_port: int, phone_port: int, loss: float, seed: int) -> None:
        self._sip, self._rtp = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        for each in (self._sip, self._rtp):
            each.bind((_HOST, 0))
        self.port, self._loss = self._sip.getsockname()[1], loss
        self._ends, self._media = (pbx_port, phone_port), dict[int, int]()
        self._random, self.closed = np.random.default_rng(seed), threading.Event()
        self.packets = self.lost = 0

    def _signal(self, data: bytes, port: int) -> None:
        if offered := _MEDIA_PORT.search(data):
            self._media[port] = int(offered[0])
            head, _, body = data.partition(b"\r\n\r\n")
            body = _MEDIA_PORT.sub(b"%d" % self._rtp.getsockname()[1], body)
            head = re.sub(rb"(?i)(?<=Content-Length: )\d+", b"%d" % len(body), head)
            data = head + b"\r\n\r\n" + body
        self._sip.sendto(data, (_HOST, self._ends[port == self._ends[0]]))

    def _carry(self, data: bytes, port: int) -> None:
        is_lost = self._random.random() < self._loss
        self.packets, self.lost = self.packets + 1, self.lost + is_lost
        for other in set() if is_lost else set(self._media.values()) - {port}:
            self._rtp.sendto(data, (_HOST, other))

    def run(self) -> None:
        with self._sip, self._rtp:
            while not self.closed.is_set():
                for each in select.select([self._sip, self._rtp], [], [], 0.1)[0]:
                    data, (_, port) = each.recvfrom(65_536)
                    (self._signal if each is self._sip else self._carry)(data, port)


class Softphone:
    """One call's audio, at 8 kHz."""

    def __init__(self, folder: Path, microphone: int, network: Network) -> None:
        self._folder, self._microphone, self.network = folder, microphone, network
        self._read = _WAV_HEADER_BYTES

    @property
    def is_connected(self) -> bool:
        return any(self._folder.glob("*-dec.wav"))

    @property
    def is_over(self) -> bool:
        return "terminated" in (self._folder / "log").read_text(errors="replace")

    def speak(self, samples: Floats) -> None:
        with suppress(BlockingIOError):
            os.write(self._microphone, pcm(samples))

    def listen(self) -> Floats:
        """Return what has arrived since the last time."""
        with next(self._folder.glob("*-dec.wav")).open("rb") as file:
            file.seek(self._read)
            data = file.read()
        self._read += len(data) // 2 * 2
        return np.frombuffer(data, "<i2", len(data) // 2) / 32768


@contextmanager
def dialled(
    folder: Path, pbx_port: int, number: int, codec: str, loss: float
) -> Iterator[Softphone]:
    """Call Asterisk, with `number` as the caller's."""
    folder.mkdir(parents=True)
    port, pipe = free_port(), folder / "microphone"
    network = Network(pbx_port, port, loss, number)
    modules = "".join(f"module {name}.so\n" for name in _MODULES)
    (folder / "config").write_text(_CONFIG.format(host=_HOST, port=port, folder=folder) + modules)
    (folder / "accounts").write_text(
        f"<sip:{number}@{_HOST}>;regint=0;audio_codecs={CODECS[codec]}\n"
    )
    (folder / "alsa.conf").write_text(_ALSA.format(pipe=pipe))
    os.mkfifo(pipe)
    with ExitStack() as stack:
        stack.callback(os.close, microphone := os.open(pipe, os.O_RDWR | os.O_NONBLOCK))
        threading.Thread(target=network.run).start()
        stack.callback(network.closed.set)
        dial = f"/dial sip:s@{_HOST}:{network.port}"
        process = subprocess.Popen(
            ["stdbuf", "-oL", "baresip", "-4", "-f", folder, "-e", dial],
            stdin=subprocess.DEVNULL,
            stdout=stack.enter_context((folder / "log").open("w")),
            stderr=subprocess.STDOUT,
            env=os.environ | {"ALSA_CONFIG_PATH": str(folder / "alsa.conf")},
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        yield Softphone(folder, microphone, network)
