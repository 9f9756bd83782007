"""Stations on loopback: HLS that follows a clock, and a real Icecast."""

import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from earmark.device.clock import Clock
from tests.media import ffmpeg
from tests.support.running import until

NOON = 1_772_366_400.0


class FakeTime:
    """Stands in for the daemon's `stop` event too: waiting moves the clock, until `end`."""

    def __init__(self, end):
        self.now, self._end = 0.0, end
        self.clock = Clock(lambda: NOON + self.now, lambda: self.now)

    def is_set(self):
        return self.now >= self._end

    def wait(self, seconds):
        self.now += seconds
        return self.is_set()


def segments_of(folder, source, seconds, options="", name="s"):
    """Return the names and lengths of the segments that FFmpeg cuts."""
    index, pattern = folder / f"{name}.m3u8", folder / f"{name}%d"
    cutting = ["-hls_time", seconds, "-hls_list_size", 0, "-hls_segment_filename", pattern]
    ffmpeg(*source, "-c:a", "aac", *options.split(), *cutting, index)
    lines = index.read_text().splitlines()
    return [
        (lines[at + 1], float(line[8:].rstrip(",")))
        for at, line in enumerate(lines)
        if line.startswith("#EXTINF")
    ]


class HlsStation:
    """Lists each segment once it has aired. The first began at `began`, by `now()`."""

    def __init__(self, folder, segments, now, began, window=3):
        self._folder, self._segments, self._now, self._began = folder, segments, now, began
        self._window, self.requests = window, []
        self.header, self.tags, self.delays, self.dated_from = "", {}, {}, None

    def playlist(self):
        entries, end = [], 0.0
        for number, (name, seconds) in enumerate(self._segments):
            if self._began + end + seconds + self.delays.get(number, 0) > self._now():
                break
            tags = self.tags.get(number, "")
            if self.dated_from:
                date = datetime.fromtimestamp(self.dated_from + end, UTC).isoformat()
                tags += f"#EXT-X-PROGRAM-DATE-TIME:{date}\n"
            entries.append(f"{tags}#EXTINF:{seconds},\n{name}\n")
            end += seconds
        target, first = round(self._segments[0][1]), max(len(entries) - self._window, 0)
        head = f"#EXTM3U\n#EXT-X-TARGETDURATION:{target}\n#EXT-X-MEDIA-SEQUENCE:{first}\n"
        return head + self.header + "".join(entries[first:])

    def __call__(self, request):
        self.requests.append(name := request.path[1:])
        if name.endswith("live"):
            return request.reply(self.playlist().encode())
        if not (self._folder / name).exists():
            return request.reply(status=404)
        return request.reply((self._folder / name).read_bytes())


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _answers(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


@contextmanager
def icecast(burst_bytes):
    """Yield its address. Sources log in as `source` with the password `test`."""
    port = free_port()
    with TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        (config := Path(folder, "icecast.xml")).write_text(f"""<icecast>
            <hostname>127.0.0.1</hostname>
            <limits><burst-size>{burst_bytes}</burst-size></limits>
            <authentication><source-password>test</source-password></authentication>
            <listen-socket><port>{port}</port><bind-address>127.0.0.1</bind-address></listen-socket>
            <paths><logdir>{folder}</logdir><webroot>/usr/share/icecast2/web</webroot>
                <adminroot>/usr/share/icecast2/admin</adminroot></paths>
            <security><changeowner><user>nobody</user><group>nogroup</group></changeowner></security>
            </icecast>""")
        with subprocess.Popen(["icecast2", "-c", config], stderr=subprocess.DEVNULL) as server:
            try:
                until(lambda: _answers(port))
                yield f"127.0.0.1:{port}"
            finally:
                server.kill()


@contextmanager
def on_air(address, mount, path, *options):
    """Send a file to Icecast at its own pace, and yield when that began."""
    target = f"icecast://source:test@{address}/{mount}"
    command = ["ffmpeg", "-v", "error", "-nostdin", "-re", "-i", path, *options, target]
    with subprocess.Popen(command) as sender:
        try:
            yield time.time()
        finally:
            sender.kill()
