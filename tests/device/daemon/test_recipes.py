"""The recipes of docs/alerts.md, as they stand there, with the real programs on loopback."""

import email
import email.policy
import json
import os
import re
import shutil
import socket
import socketserver
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

from earmark.device.settings import Watch, load_settings
from tests.device.alerting import listener
from tests.media import ROOT
from tests.support.running import until

TERM = '--"$(Branzovsky)"; `'


def blocks_under(heading):
    section = (ROOT / "docs/alerts.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    return dict(re.findall(r"(?s)```(\w+)\n(.*?)```", section))


@pytest.fixture
def send(archive, tmp_path, monkeypatch):
    """Return a function that sends one alert by a recipe, with `tmp_path` for /etc/earmark."""
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    monkeypatch.setenv("HOME", str(tmp_path))

    def send(recipe):
        (tmp_path / "settings.toml").write_text(recipe.replace("/etc/earmark", str(tmp_path)))
        watch = Watch(TERM, least_score=0.5, quiet_minutes=1)
        settings = replace(load_settings(tmp_path / "settings.toml"), watch=(watch,))
        with listener(archive.folder, settings) as listening:
            listening.spot()
            listening.send_all()
            assert listening.problem is None

    return send


@contextmanager
def mail_server():
    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    data = b"".join(iter(self.rfile.readline, b".\r\n"))
                    server.mails.append(email.message_from_bytes(data, policy=email.policy.default))
                self.wfile.write(b"221 bye\r\n" if line[:4].upper() == b"QUIT" else b"250 ok\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        server.mails = []
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def test_e_mail_by_apprise(send, tmp_path):
    blocks = blocks_under("E-mail or push, with Apprise")
    with mail_server() as server:
        local = f"mailto://127.0.0.1:{server.server_address[1]}?from=box@example.com&"
        (tmp_path / "apprise.conf").write_text(local + blocks["text"].partition("?")[2])
        send(blocks["toml"])
    (mail,) = server.mails
    assert (mail["Subject"], mail["To"]) == (TERM, "me@example.com")
    link = r"http://127.0.0.1:8765/browse\?q=\S+&recording=\d&at=[\d.]+"
    assert re.fullmatch(rf'Heard "{re.escape(TERM)}": tv, [-\d :]+ {link}\s*', mail.get_content())


@contextmanager
def running(*command):
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def broker(folder):
    """Run Mosquitto with the recipe's login, and yield its port."""
    with closing(socket.create_server(("127.0.0.1", 0))) as free:
        port = free.getsockname()[1]
    subprocess.run(
        ["mosquitto_passwd", "-c", "-b", folder / "logins", "earmark", "password"], check=True
    )
    # As root, it would otherwise become a user who can't read the test's folder.
    lines = f"listener {port} 127.0.0.1\npassword_file {folder / 'logins'}\nuser root\n"
    (folder / "broker.conf").write_text(lines)

    def is_listening():
        with socket.socket() as client:
            return not client.connect_ex(("127.0.0.1", port))

    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
    with running(program, "-c", folder / "broker.conf"):
        until(is_listening)
        yield str(port)


def test_mqtt_brings_what_home_assistant_s_automation_reads(send, tmp_path):
    blocks = blocks_under("MQTT and Home Assistant")
    (trigger,) = yaml.safe_load(blocks["yaml"])["triggers"]
    with broker(tmp_path) as port:
        options = blocks["text"].replace("homeassistant.local", "127.0.0.1").replace("1883", port)
        (tmp_path / "mosquitto_pub").write_text(options)
        # The broker keeps what is published for a lasting session, while its client is away.
        subscribe = ["mosquitto_sub", *options.split(), "-t", trigger["topic"], "-q", "1"]
        subscribe += ["-c", "-i", "home", "-W", "30"]
        subprocess.run([*subscribe, "-E"], check=True)
        send(blocks["toml"])
        payload = json.loads(subprocess.check_output([*subscribe, "-C", "1"]))
    used = set(re.findall(r"trigger\.payload_json\.(\w+)", blocks["yaml"]))
    assert used == {"message", "link"}
    assert TERM in payload["message"]
    assert payload["link"].startswith("http://127.0.0.1:8765/browse?q=")
