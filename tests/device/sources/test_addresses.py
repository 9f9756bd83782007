"""What lies behind a station's address: playlists, redirects, passwords and certificates."""

import gzip
import hashlib
import re
import socket
import ssl
import subprocess
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from earmark.device.clock import Clock
from earmark.device.demo import BULLETIN
from earmark.device.net.urls import Trust
from earmark.device.sources import runs
from earmark.device.sources.addresses import without_titles
from earmark.device.sources.live import LiveStream
from earmark.dsp.streams import Choice
from earmark.search import AudioError
from tests.device.sources.test_hls import record
from tests.media import RATE, ffmpeg
from tests.rigs import web_server
from tests.stations import FakeTime, free_port
from tests.support.running import until

USUAL = Trust()


@pytest.fixture(scope="module")
def mp3():
    return ffmpeg("-i", BULLETIN, "-t", 4, "-f", "mp3", "-")


def once(url, trust=USUAL, max_seconds=99):
    """Return how many seconds one connection gave, and why it ended."""
    session, samples = runs.Session(Choice(), trust, Clock(), threading.Event()), 0
    try:
        with closing(LiveStream(url, session).blocks()) as blocks:
            for block in blocks:
                if (samples := samples + len(block.samples)) > max_seconds * RATE:
                    return max_seconds, ""
    except AudioError as error:
        return round(samples / RATE), str(error)
    raise AssertionError


def serving(files):
    def answer(request):
        body = files.get(request.path)
        if isinstance(body, str):
            body = body.replace("HOST", request.headers["Host"]).encode()
        return body(request) if callable(body) else request.reply(body or b"", 200 if body else 404)

    return answer


def redirect(target):
    def answer(request):
        request.send_response(302)
        request.send_header("Location", target)
        request.end_headers()

    return answer


@pytest.mark.parametrize(
    "listing",
    [
        "[playlist]\r\nFile2=http://HOST/live\r\nTitle2=é\r\nFile1=http://HOST/dead\r\n",
        "\ufeff[Playlist]\nfile1 = live\n",
        "http://HOST/live",
        "#EXTM3U\r#EXTINF:-1,Test FM\rfile:///etc/hostname\r/inner\r",
        "#EXTM3U\nライブ 1\n",
        "#EXTM3U\nlive\n".encode("utf-16"),
        gzip.compress(b"#EXTM3U\nlive\n", mtime=0),
        '<?xml version="1.0"?><playlist><location>http://HOST/dead</location><trackList><track>'
        "<location>\n http://HOST/live?a=1&amp;b=2 </location></track></trackList></playlist>",
        '<ASX version="3.0"><Entry><REF HREF="http://HOST/live"/></Entry></ASX>',
        redirect("/moved"),
    ],
)
def test_the_stream_is_found(mp3, listing):
    files = {"/station": listing, "/inner": "[playlist]\nFile1=live", "/moved": redirect("inner")}
    names = "/live", "/live?a=1&b=2", "/%E3%83%A9%E3%82%A4%E3%83%96%201"
    with web_server(serving(files | dict.fromkeys(names, mp3))) as server:
        assert once(f"http://{server.address}/station") == (4, "the stream ended")


def test_a_shoutcast_server(mp3):
    titled = b"".join(
        mp3[at : at + 1000] + (b"\1StreamTitle='a';" if at % 3000 else b"\0")
        for at in range(0, len(mp3) // 1000 * 1000, 1000)
    )
    blocks = (bytes(part) for part in np.array_split(np.frombuffer(titled, np.uint8), 997))
    assert b"".join(without_titles(blocks, 1000)) == mp3[: len(mp3) // 1000 * 1000]
    reply = b"ICY 200 OK\r\nicy-name:Caf\xe9\r\nicy-metaint:1000\r\n\r\n" + titled
    with web_server(lambda request: request.wfile.write(reply)) as server:
        assert once(f"http://{server.address}/;") == (4, "the stream ended")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("<!-- hi --><!DOCTYPE html><a href='http://HOST/x.mp3'>Listen</a>", "is a web page"),
        ('{"error": "geoblocked"}', "text that names no stream"),
        ("[playlist]\nNumberOfEntries=0\n", "text that names no stream"),
        ("#EXTM3U\nsecret\n", "lead in a circle"),
        ("#EXTM3U\ndead\n", "404 Not Found"),
        ("#\n" * 2_100_000, "over 4 MB"),
        (b"\x89PNG\r\n\x1a\n" + bytes(999), "picture"),
        (redirect("/secret"), "redirects more than"),
        (redirect("file:///etc/hostname"), "neither http nor https"),
        (lambda request: None, "hung up without an answer; if it is a tuner"),
        (lambda request: request.reply(), "sent nothing"),
        (lambda request: request.wfile.write(b"SSH-2.0\r\n"), "not HTTP"),
        (lambda request: request.wfile.write(b"ICY 400 Server Full\r\n\r\n"), "400 Server Full"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_not_a_stream_is_named(body, cause):
    with web_server(serving({"/secret": body})) as server:
        seconds, error = once(f"http://me:secret@{server.address}/secret")
    assert (seconds, cause in error, "secret" in error) == (0, True, False), error


@pytest.mark.parametrize("algorithm", ["MD5", "SHA-256"])
def test_digest_as_tvheadend_asks_for_it(mp3, algorithm):
    sent = []

    def hashed(*parts):
        return hashlib.new(algorithm.replace("-", ""), ":".join(parts).encode()).hexdigest()

    def answer(request):
        sent.append(header := request.headers["Authorization"])
        if not header:
            request.send_response(401)
            challenge = (
                f'Digest realm="tv", qop=auth, algorithm={algorithm}, nonce="n/+=", opaque="o"'
            )
            request.send_header("WWW-Authenticate", challenge)
            return request.end_headers()
        got = dict(re.findall(r'(\w+)="?([^",]+)', header))
        secret, call = hashed("me", "tv", "p@ss"), hashed("GET", request.path)
        right = got["response"] == hashed(secret, "n/+=", got["nc"], got["cnonce"], "auth", call)
        return request.reply(mp3) if right else request.reply(status=403)

    with web_server(answer) as server:
        assert once(f"http://me:p%40ss@{server.address}/stream?weight=10")[0] == 4
        assert "check the user and password" in once(f"http://me:wrong@{server.address}/stream")[1]
    assert [header and header[:6] for header in sent] == [None, "Digest"] * 2


def test_a_password_stays_with_its_own_server(mp3):
    logins = []

    def elsewhere(request):
        logins.append(request.headers["Authorization"])
        request.reply(status=401)

    with web_server(elsewhere) as other, web_server(redirect(f"http://{other.address}/")) as first:
        assert "401" in once(f"http://me:secret@{first.address}/")[1]
    assert logins == [None]


@pytest.mark.parametrize("path", ["/live.mp3", "/plain.m3u8"])
def test_certificates(tmp_path, mp3, path):
    key, certificate = tmp_path / "key", tmp_path / "certificate"
    making = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=tv"
    )
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*making.split(), *files], check=True, capture_output=True)
    (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(certificate, key)
    with web_server(serving({"/live.mp3": mp3}), context) as secure:
        listing = f"#EXT-X-TARGETDURATION:4\n#EXTINF:4,\nhttps://{secure.address}/live.mp3\n"
        with web_server(serving({"/plain.m3u8": f"#EXTM3U\n{listing}#EXT-X-ENDLIST\n"})) as plain:
            url = (
                f"https://{secure.address}" if "mp3" in path else f"http://{plain.address}"
            ) + path
            seconds, refusal = once(url)
            assert seconds == 0
            assert re.search(
                "not trusted .self.signed.*ca_file.*check_certificate = false", refusal
            )
            assert once(url, Trust(ca_file=str(certificate)))[0] == 4
            assert once(url, Trust(check_certificate=False))[0] == 4
        assert (
            "holds no certificate" in once(f"https://{secure.address}", Trust(ca_file=str(key)))[1]
        )
        wrong_name = f"https://localhost:{secure.server_port}/live.mp3"
        assert "mismatch" in once(wrong_name, Trust(ca_file=str(certificate)))[1]
        subprocess.run([*making.split(), *files], check=True, capture_output=True)
        replaced = once(f"https://{secure.address}/live.mp3", Trust(ca_file=str(certificate)))
        assert "not trusted" in replaced[1]


def test_a_file_is_taken_at_the_pace_of_the_clock_and_only_once(speech):
    data = ffmpeg("-stream_loop", 4, "-i", BULLETIN, "-f", "wav", "-ar", RATE, "-")
    early = record(lambda request: request.reply(data), FakeTime(end=30))
    assert len(early.samples) / RATE == pytest.approx(90 + 30, abs=3)
    cut = iter([len(data) // 3, len(data) * 3 // 4])
    heard = record(lambda request: request.reply(data[: next(cut, None)]), FakeTime(end=170))
    assert len(heard.samples) == pytest.approx(len(data) // 2, abs=100)
    assert "serves the same recording again" in heard.errors[-1]


def test_an_mp4_file_with_its_index_at_the_end(tmp_path):
    ffmpeg("-i", BULLETIN, "-c:a", "alac", tmp_path / "a.m4a")
    data = (tmp_path / "a.m4a").read_bytes()

    def answer(request):
        first, last = map(int, re.findall(r"\d+", request.headers["Range"] or "0-99999999"))
        request.send_response(206 if request.headers["Range"] else 200)
        request.send_header("Accept-Ranges", "bytes")
        request.send_header("Content-Length", len(part := data[first : last + 1]))
        request.end_headers()
        request.wfile.write(part)

    with web_server(answer) as server:
        assert once(f"http://{server.address}/a.m4a") == (42, "the stream ended")


def test_a_picture_without_sound_does_not_keep_a_stream_open(monkeypatch):
    monkeypatch.setattr(runs, "STALL_SECONDS", 1)
    picture = ["-f", "lavfi", "-i", "color=size=64x48:rate=25:duration=60", "-c:v", "mpeg2video"]
    data = ffmpeg("-t", 4, "-i", BULLETIN, *picture, "-c:a", "mp2", "-f", "mpegts", "-")

    def answer(request):
        request.reply()
        for at in range(0, len(data), 1880):
            request.wfile.write(data[at : at + 1880])
            time.sleep(0.01 if at < len(data) // 2 else 0.2)

    with web_server(answer) as server:
        assert once(f"http://{server.address}/") == (4, "the stream goes on, but it has no sound")


@pytest.mark.parametrize("scheme", ["udp", "rtp"])
def test_a_change_of_pid_over_udp(scheme):
    part = ["-i", BULLETIN, "-t", 3, "-f", "mpegts"]
    data = ffmpeg(*part, "-") + ffmpeg(*part, "-c:a", "ac3", "-mpegts_start_pid", 700, "-")
    port, results = free_port(socket.SOCK_DGRAM), []
    url = f"{scheme}://127.0.0.1:{port}?localaddr=127.0.0.1"
    listener = threading.Thread(target=lambda: results.append(once(url, max_seconds=5)))
    listener.start()
    with open("/proc/net/udp") as table, socket.socket(type=socket.SOCK_DGRAM) as sender:  # noqa: PTH123
        until(lambda: table.seek(0) or f":{port:04X} " in table.read())
        for number, at in enumerate(range(0, len(data) * 2, 1316)):
            header = b"\x80\x21" + number.to_bytes(2) + bytes(8) if scheme == "rtp" else b""
            sender.sendto(header + (data[at : at + 1316] or data[:188]), ("127.0.0.1", port))
            time.sleep(0.02)
    listener.join()
    assert results == [(5, "")]
