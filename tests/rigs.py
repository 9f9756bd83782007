"""Real programs and servers, on this machine only, for the daemon to meet."""

import json
import os
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
from scipy.fft import next_fast_len

from earmark.dsp.decode import read_file
from tests.media import RATE
from tests.support.running import until

# Read by Allison Smith, from asterisk-core-sounds-en-wav.
PROMPTS = Path("/usr/share/asterisk/sounds/en_US_f_Allison")


def real_speech():
    """Two sentences, with "conference" in the first and "password" in the second."""
    names = ("conf-onlyperson", "agent-pass")
    return np.concatenate([np.pad(read_file(PROMPTS / f"{n}.wav"), RATE // 2) for n in names])


def delay_in(recording, part):
    """Return the second at which `part` lies in `recording`."""
    size = next_fast_len(len(recording) + len(part), real=True)
    product = np.fft.rfft(recording, size) * np.fft.rfft(part, size).conj()
    return int(np.fft.irfft(product, size)[: len(recording)].argmax()) / RATE


@contextmanager
def web_server(answer, tls=None):
    """Serve on loopback. `answer` gets the handler; the server keeps the JSON bodies posted."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            with suppress(ConnectionError):
                answer(self)

        def do_POST(self):
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.do_GET()

        def reply(self, body=b"", status=200):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True) if tls else server.socket
        server.posts, server.address = [], f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def sound_server(folder):
    """Run PulseAudio with a sink that plays into its own monitor, and yield its variables."""
    folder.mkdir(exist_ok=True, mode=0o700)
    env = {"XDG_RUNTIME_DIR": str(folder), "HOME": str(folder), "PULSE_SOURCE": "tv.monitor"}
    modules = [
        "-L",
        "module-native-protocol-unix",
        "-L",
        "module-null-sink sink_name=tv norewinds=1",
    ]
    command = ["pulseaudio", "-n", "--exit-idle-time=-1", *modules]
    with subprocess.Popen(command, env=os.environ | env, stderr=subprocess.DEVNULL) as server:
        try:
            ask = ["pactl", "info"]
            until(
                lambda: (
                    not subprocess.run(ask, env=os.environ | env, capture_output=True).returncode
                )
            )
            yield env
        finally:
            server.kill()


@contextmanager
def overheard(env, path):
    """Record what is played on the sound server into a file of 16 kHz samples."""
    command = ["parec", "--rate=16000", "--channels=1", "--format=float32le", "--latency-msec=50"]
    with (
        path.open("wb") as file,
        subprocess.Popen(command, stdout=file, env=os.environ | env) as tap,
    ):
        try:
            until(lambda: path.stat().st_size)
            yield
            time.sleep(0.5)
        finally:
            tap.terminate()
