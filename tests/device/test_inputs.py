"""No input is silently ignored, and no secret is shown."""

import re
import sys

import pytest

from earmark.device.demo import BULLETIN
from earmark.device.net.urls import shown
from earmark.search.detection.calibration import CONFIDENT
from tests.browsers import ask
from tests.media import JAPANESE, ROOT
from tests.rigs import web_server
from tests.support.running import daemon, until


@pytest.mark.parametrize(
    ("url", "host"),
    [
        ("http://tv:81/get?username=me@example.com&password=secret", "http://tv:81"),
        ("http://tv?username=me@example.com&password=secret", "http://tv"),
        ("rtsp://me@example.com:secret@[::1]:554/secret", "rtsp://[::1]:554"),
        ("http://me:123/secret@tv/", "http://…"),
        ("http://me:123?secret@tv/", "http://…"),
        ("http://me:secret", "…"),
        ("http://[secret", "…"),
    ],
)
def test_only_a_host_is_shown(url, host):
    assert shown(url) == host


def test_a_password_in_a_query_shows_nowhere(tmp_path, earmark):
    with web_server(lambda request: request.reply(status=403)) as server:
        source = f"tv=http://{server.address}/live?username=me@example.com&password=secret"
        with daemon(tmp_path, "--source", source) as running:
            until(lambda: running.health["sources"][0]["problem"])
            told = [running.log, earmark("status").out, str(ask(running, "/api/status"))]
    assert [(server.address in text, "secret" in text) for text in told] == [(True, False)] * 3


def test_several_channels_are_all_searched(library, earmark):
    library.index(BULLETIN, channel="one")
    library.index(JAPANESE, channel="two", language="ja")
    both = "--channel", "one", "--channel", "TWO", "--json"
    assert [len(earmark("search", term, *both).rows) for term in ("hospital", "北海道")] == [1, 1]
    assert len(earmark("list", *both).rows) == 2
    assert "no channel tw" in earmark("search", "a", "--channel", "one", "--channel", "tw").err


@pytest.mark.parametrize(
    "line",
    [
        "search a --programme b --programme c",
        "search a --limit 1 --limit 2",
        "index a.wav --channel b --channel c",
        "--library a list --library b",
    ],
)
def test_a_second_value_is_refused(earmark, line):
    done = earmark(*line.split())
    assert (done.status, "is given twice" in done.err) == (2, True)


def test_routes_refuse_what_they_would_ignore(library, tmp_path):
    library.index(BULLETIN, channel="tv")
    (tmp_path / "fractions.py").write_text("raise SystemExit('a stray module was imported')")
    here = ["env", "--chdir", str(tmp_path), sys.executable, "-P", "-m", "earmark.device"]
    with daemon(tmp_path, command=here) as running:
        manual = (ROOT / "docs/http.md").read_text().partition("## Changing")[0]
        for route in re.findall(r"(?m)^\| `(/api/[a-z/]+)`", manual):
            status, answer = ask(running, f"{route}?colour=red")
            assert (status, "colour: there is no such key" in answer["error"]) == (400, True), route
        for query in "limit=1&limit=2", "all=true", "keys=22":
            assert ask(running, f"/api/search?q=hospital&{query}")[0] == 400
        assert ask(running, "/api/pin", {"recording": 1, "pined": False})[0] == 400
        assert ask(running, "/api/pin?pinned=false", {"recording": 1})[0] == 400
        assert not library.recording(1).pinned
        (hit,) = ask(running, "/api/search?q=hospital&channel=tv&channel=radio")[1]
        assert hit["is_complete"]
        assert ask(running, "/api/programmes?undated=1&channel=radio")[1]["programmes"] == []
        assert ask(running, "/api/clip?recording=1&seconds=1&format=wav")[1][:4] == b"RIFF"


def test_the_manual_gives_the_score_from_which_a_hit_is_confident():
    assert f"Hits from {CONFIDENT} up are" in (ROOT / "docs/searching.md").read_text()
