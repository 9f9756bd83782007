"""Taking channels from a provider's M3U, Tvheadend's and an HDHomeRun's line-up."""

import io
import json

import pytest

from earmark.device.settings import load_settings
from tests.rigs import web_server

STATIONS = "".join(
    f'#EXTINF:-1 tvg-id="s{n}.example" group-title="A, B",Station {n}\nhttp://127.0.0.1:1/{n}\n'
    for n in range(1, 8)
)


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.setenv("EARMARK_SETTINGS", str(path := tmp_path / "settings.toml"))
    return lambda: load_settings(path)


@pytest.fixture
def many(tmp_path):
    (path := tmp_path / "all.m3u").write_text(f"#EXTM3U\n{STATIONS}")
    return path


def test_among_many_a_script_must_choose(earmark, settings, many):
    refused = earmark("channel", "import", many)
    assert (refused.status, "7  Station 7" in refused.out) == (2, True)
    chosen = "--take", "station 2", "--take", 7, "--hours", "6-9"
    assert earmark("channel", "import", many, *chosen).status == 0
    found = [(each.name, each.guide_id, each.hours) for each in settings().channel]
    assert found == [("Station 2", "s2.example", "6-9"), ("Station 7", "s7.example", "6-9")]
    assert "is a channel already" in earmark("channel", "import", many, "--take", 7).err


def test_at_a_terminal_it_asks(earmark, settings, many, monkeypatch):
    typed = io.StringIO("1, 3 - 5\n")
    typed.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", typed)
    assert earmark("channel", "import", many).status == 0
    assert [each.name[-1] for each in settings().channel] == list("1345")


def test_a_tuner_s_list_brings_its_guide_and_needs_the_same_password(earmark, settings):
    def answer(handler):
        own = f"http://{handler.headers['Host']}"
        handler.reply(
            f'#EXTM3U x-tvg-url="{own}/xmltv"\n#EXTINF:-1,One\n#EXTVLCOPT:http-referrer=http://a/\n'
            f"{own}/1\n#EXTINF:-1,One\n/2\n#EXTINF:-1,Local\nfile:///etc/hostname\n".encode()
        )

    with web_server(answer) as server:
        done = earmark("channel", "import", (base := f"http://me:pw@{server.address}") + "/list")
    assert "Local is left out: its address is not that of a stream" in done.err
    found = [(each.name, each.source, dict(each.headers)) for each in settings().channel]
    assert found == [("One", f"{base}/1", {"Referer": "http://a/"}), ("One (2)", f"{base}/2", {})]
    assert settings().guide.source == f"{base}/xmltv"


def test_an_hdhomerun_is_asked_for_its_line_up(earmark, settings):
    lineup = [
        {"GuideNumber": "2.1", "GuideName": "KTVU", "URL": "http://127.0.0.1:5004/auto/v2.1"},
        {"GuideNumber": "9", "GuideName": "Pay", "DRM": 1, "URL": "http://127.0.0.1:5004/auto/v9"},
    ]
    pages = {"/lineup.json": json.dumps(lineup).encode()}
    with web_server(lambda handler: handler.reply(pages.get(handler.path, b"<html>"))) as server:
        assert "copy-protected" in earmark("channel", "import", f"http://{server.address}").err
        assert "neither an M3U" in earmark("channel", "import", f"http://{server.address}/a").err
    assert [(each.name, each.guide_id) for each in settings().channel] == [("KTVU", "2.1")]
