"""The web layer over a real socket: its description, ranges, HEAD, cookies, and who waits."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import jsonschema
import pytest
from openapi_spec_validator import validate

from earmark.search.services.searches import Searches
from tests.device.serving import serving
from tests.device.web.described import CALL_ROUTES, SETTINGS_ROUTES, closed
from tests.support.media import write_wav

TOKEN = "a-token-of-16-or-more"


@pytest.fixture
def server(archive):
    with serving(archive.folder) as server:
        yield server


def ask(server, path, method="GET", body=None, **headers):
    with closing(HTTPConnection(urlsplit(server.url).netloc, timeout=20)) as connection:
        connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
        reply = connection.getresponse()
        reply.body = reply.readline() if path == "/api/events" else reply.read()
    return reply


def test_the_description_is_true_of_every_route(server, speech, tmp_path):
    description = json.loads(ask(server, "/api/openapi.json").body)
    validate(description)
    spoken = write_wav(tmp_path / "spoken.wav", speech[80_000:96_000]).read_bytes()
    values = {"q": "hospital", "recording": 1, "start": 1, "term": "harbour", "said": "arbour"}
    values |= {
        "key": "5",
        "text": "hospital",
        "index": 0,
        "seconds": 1,
        "check": 1,
        "title": "News",
        "ids": [],
    }
    for path, operations in description["paths"].items():
        # These need a whole daemon; test_setting_up.py and test_calls.py check them.
        if path in SETTINGS_ROUTES | CALL_ROUTES:
            continue
        ((method, operation),) = operations.items()
        names = [each["name"] for each in operation.get("parameters", ())]
        address = "&".join(f"{name}={values[name]}" for name in names if name in values)
        kind, body = None, None
        for kind, content in operation.get("requestBody", {}).get("content", {}).items():
            required = content.get("schema", {}).get("required", ())
            body = spoken if kind == "audio/*" else json.dumps({n: values[n] for n in required})
        headers = {"Content_Type": kind.replace("*", "wav")} if kind else {}
        reply = ask(server, path + f"?{address}" * bool(address), method.upper(), body, **headers)
        assert reply.status == (404 if path in ("/api/still", "/api/picture") else 200), (
            path,
            reply.body,
        )
        content = operation["responses"]["2XX" if reply.status == 200 else "default"]["content"]
        if schema := content[reply.headers.get_content_type()].get("schema"):
            jsonschema.validate(json.loads(reply.body), closed(schema))
        # An argument that is not described is refused.
        refused = ask(server, f"{path}?{address}&other=1", method.upper(), body, **headers)
        assert (refused.status, json.loads(refused.body)["code"]) == (400, "about")
    assert len(description["paths"]) > 25


@pytest.mark.parametrize("route", ["audio", "programme/sound"])
def test_ranges(server, route):
    path = f"/api/{route}?recording=1&seconds=2"
    whole = ask(server, path).body
    assert len(whole) == 44 + 64_000
    for asked, part in ("0-1", whole[:2]), ("43-100", whole[43:101]), ("-5", whole[-5:]):
        reply = ask(server, path, Range=f"bytes={asked}")
        assert (reply.status, reply.body) == (206, part)
    reply = ask(server, path, Range="bytes=64000-99999")
    assert (reply.headers["Content-Range"], reply.body) == (
        "bytes 64000-64043/64044",
        whole[64_000:],
    )
    reply = ask(server, path, Range="bytes=64044-")
    assert (reply.status, reply.headers["Content-Range"]) == (416, "bytes */64044")
    assert json.loads(reply.body)["code"] == "range_past_end"


@pytest.mark.parametrize(
    "path", ["/", "/app.js", "/api/channels", "/api/audio?recording=1", "/api/none"]
)
def test_head_is_get_without_its_body(server, path):
    head, get = (ask(server, path, method) for method in ("HEAD", "GET"))
    assert (head.status, head.body) == (get.status, b"")
    assert head.headers["Content-Length"] == str(len(get.body))
    assert head.headers["X-Content-Type-Options"] == get.headers["X-Content-Type-Options"] != None  # noqa: E711


def test_another_program_s_odd_cookie_hides_no_token(archive):
    with serving(archive.folder, TOKEN) as server:
        reply = ask(server, f"/browse?q=%E3%81%82&token={TOKEN}")
        assert (reply.status, reply.headers["Location"]) == (303, "/browse?q=%E3%81%82")
        cookie = reply.headers["Set-Cookie"].split(";")[0]
        assert ask(server, "/api/state", Cookie=f'a={{"b": 1}}; {cookie}; c=d e').status == 200
        assert ask(server, "/api/state", Cookie=f"a={TOKEN}").status == 401


def test_a_slow_trend_delays_no_audio_status_or_pin(server, monkeypatch):
    has_begun, may_end, real = threading.Event(), threading.Event(), Searches.run

    def slow(*arguments):
        has_begun.set()
        may_end.wait()
        return real(*arguments)

    monkeypatch.setattr(Searches, "run", slow)
    with ThreadPoolExecutor() as pool:
        trend = pool.submit(ask, server, "/api/trend?q=hospital")
        try:
            assert has_begun.wait(20)
            for route in "status", "audio?recording=1", "programme/sound?recording=1", "watch":
                assert ask(server, f"/api/{route}").status == 200
            pin = '{"recording": 1}'
            assert (
                ask(server, "/api/pin", "POST", pin, Content_Type="application/json").status == 200
            )
        finally:
            may_end.set()
        assert trend.result().status == 200
