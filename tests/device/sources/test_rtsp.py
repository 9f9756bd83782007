"""RTSP and SAT>IP, against a server that sends a transport stream over RTP."""

import re
import socket
import threading
import time
from contextlib import contextmanager, suppress
from socketserver import StreamRequestHandler, ThreadingTCPServer

import pytest

from earmark.device.demo import BULLETIN
from earmark.device.sources import protocols
from tests.device.sources.test_addresses import once
from tests.media import ffmpeg

DESCRIPTION = "v=0\r\ns=tv\r\nm=video 0 RTP/AVP 33\r\na=control:tv\r\n"


@contextmanager
def rtsp_server(*, is_tuner, loses_udp):
    """Yield its address, and each request's line and transport. A tuner describes nothing."""
    data, asked = ffmpeg("-i", BULLETIN, "-t", 20, "-f", "mpegts", "-"), []

    def play(send):
        with suppress(OSError, ValueError):
            for number, at in enumerate(range(0, len(data), 1316)):
                stamps = number.to_bytes(2) + (number * 2000).to_bytes(4) + b"ssrc"
                send(b"\x80\x21" + stamps + data[at : at + 1316])
                time.sleep(0.015)

    class Handler(StreamRequestHandler):
        def interleaved(self, packet):
            self.wfile.write(b"$\0" + len(packet).to_bytes(2) + packet)

        def handle(self):
            with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as udp:
                while text := b"".join(iter(lambda: self.rfile.readline().strip() + b"\n", b"\n")):
                    self.answer(text.decode("latin-1"), udp)

        def answer(self, text, udp):
            method, url = re.search(r"([A-Z_]+) (\S+) RTSP", text).groups()
            headers = dict(re.findall(r"(?m)^([\w-]+): (.*)", text))
            self.transport = headers.get("Transport") or getattr(self, "transport", "")
            asked.append((method, url, "TCP" in self.transport))
            status = "404 Not Found" if is_tuner and method == "DESCRIBE" else "200 OK"
            body = DESCRIPTION * (method == "DESCRIBE")
            lines = [f"RTSP/1.0 {status}", f"CSeq: {headers['CSeq']}", "Session: 1"]
            lines += [f"Transport: {self.transport}", "com.ses.streamID: 7"] * (method == "SETUP")
            self.wfile.write(
                "\r\n".join([*lines, f"Content-Length: {len(body)}", "", body]).encode()
            )
            if method == "PLAY" and (port := re.search(r"client_port=(\d+)", self.transport)):
                target = "127.0.0.1", int(port[1])
                send = len if loses_udp else lambda packet: udp.sendto(packet, target)
                threading.Thread(target=play, args=[send], daemon=True).start()
            elif method == "PLAY":
                threading.Thread(target=play, args=[self.interleaved], daemon=True).start()

    with ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}", asked
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("url", "loses_udp", "over_tcp"),
    [
        ("rtsp://HOST/live", False, [False]),
        ("rtsp://HOST/live", True, [False, True]),
        ("rtsp://HOST/live?a=1&rtsp_transport=tcp", True, [True]),
        ("rtsp://HOST/?src=1&freq=11494&pol=h&msys=dvbs2&pids=0,256", False, [False]),
        ("satip://HOST/?freq=506&msys=dvbt2&pids=all&rtsp_transport=tcp", True, [True]),
    ],
)
def test_transports(monkeypatch, url, loses_udp, over_tcp):
    monkeypatch.setattr(protocols, "_UDP_PATIENCE_SECONDS", 1)
    with rtsp_server(is_tuner="freq" in url, loses_udp=loses_udp) as (address, asked):
        assert once(url.replace("HOST", address), max_seconds=2) == (2, "")
    assert [is_tcp for method, _, is_tcp in asked if method == "PLAY"] == over_tcp
    assert "rtsp_transport" not in str(asked)
    assert url.partition("?")[2].replace("&rtsp_transport=tcp", "") in str(asked)
