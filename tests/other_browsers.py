"""Debian's Firefox and WebKit, which Playwright can't drive, by their own WebDriver protocols."""

import json
import os
import socket
import subprocess
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from itertools import count

from tests.stations import free_port
from tests.support.running import needs, until

# Firefox is to ask nothing of any other host.
_PREFERENCES = {
    "network.proxy.type": 1,
    **{f"network.proxy.{kind}": "127.0.0.1" for kind in ("http", "ssl")},
    **{f"network.proxy.{kind}_port": 1 for kind in ("http", "ssl")},
    **dict.fromkeys(("network.proxy.failover_direct", "network.proxy.allow_bypass"), False),
    "network.dns.disabled": True,
}


class Page:
    """`send` takes a command's name in Marionette, its path in WebDriver, and its arguments."""

    def __init__(self, send):
        self._send = send

    def go(self, url):
        self._send("Navigate", "url", {"url": url})

    def value(self, expression):
        return self._send(
            "ExecuteScript", "execute/sync", {"script": f"return {expression}", "args": []}
        )

    def _element(self, selector):
        until(lambda: self.value(f"!!document.querySelector({json.dumps(selector)})"), 20)
        (name,) = self._send(
            "FindElement", "element", {"using": "css selector", "value": selector}
        ).values()
        return name

    def click(self, selector):
        name = self._element(selector)
        self._send("ElementClick", f"element/{name}/click", {"id": name})

    def type(self, selector, text):
        name = self._element(selector)
        self._send("ElementSendKeys", f"element/{name}/value", {"id": name, "text": text})

    def shows(self, text):
        return until(lambda: text in self.value("document.body.innerText"), 20)


def _connected(port):
    with suppress(OSError):
        return socket.create_connection(("127.0.0.1", port), 60)
    return None


@contextmanager
def _running(command, env, **options):
    quiet = {"stderr": subprocess.DEVNULL, "stdout": subprocess.DEVNULL} | options
    with subprocess.Popen(command, env=os.environ | env, **quiet) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def firefox(folder, env):
    needs("a browser")
    preferences, numbers = _PREFERENCES | {"marionette.port": (port := free_port())}, count()
    lines = (f"user_pref({json.dumps(k)}, {json.dumps(v)});" for k, v in preferences.items())
    (folder / "user.js").write_text("\n".join(lines))
    with (
        _running(["firefox-esr", "--headless", "--marionette", "--profile", folder], env),
        until(lambda: _connected(port)) as connection,
        connection.makefile("rb") as replies,
    ):

        def read():
            return json.loads(replies.read(int(b"".join(iter(lambda: replies.read(1), b":")))))

        def send(name, _path, arguments):
            data = json.dumps([0, next(numbers), f"WebDriver:{name}", arguments]).encode()
            connection.sendall(b"%d:%b" % (len(data), data))
            _, _, error, result = read()
            assert not error, error
            return result.get("value")

        read()
        send("NewSession", None, {})
        yield Page(send)


@contextmanager
def webkit(folder, env):
    needs("a browser")
    with ExitStack() as stack:
        command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x900x24", "-nolisten", "tcp"]
        screen = stack.enter_context(_running(command, {}, stdout=subprocess.PIPE))
        env = env | {"DISPLAY": f":{int(screen.stdout.readline())}", "XDG_CACHE_HOME": str(folder)}
        stack.enter_context(_running(["WebKitWebDriver", f"--port={(port := free_port())}"], env))
        until(lambda: _connected(port)).close()

        def ask(path, arguments, method="POST"):
            data = json.dumps(arguments).encode() if method == "POST" else None
            request = urllib.request.Request(f"http://127.0.0.1:{port}/{path}", data, method=method)
            with urllib.request.urlopen(request, timeout=60) as reply:
                return json.load(reply)["value"]

        session = f"session/{ask('session', {'capabilities': {}})['sessionId']}"
        stack.callback(ask, session, None, "DELETE")
        yield Page(lambda _name, path, arguments: ask(f"{session}/{path}", arguments))
