"""Stations as IPTV lists give them: with headers, and many in one list."""

import pytest

from earmark.device.demo import BULLETIN
from earmark.device.net.headers import split_headers
from earmark.device.settings import Channel, load_settings
from earmark.search import EarmarkError
from tests.device.sources.test_addresses import once, redirect, serving
from tests.media import ffmpeg
from tests.rigs import web_server

PAGE, AGENT = "http://site/play?a=secret&b=2", "Mozilla/5.0 (X11; Linux)"
ENCODED = (
    "Referer=http%3A%2F%2Fsite%2Fplay%3Fa%3Dsecret%26b%3D2&User-Agent=Mozilla/5.0%20(X11;%20Linux)"
)


@pytest.fixture(scope="module")
def files():
    mp3 = ffmpeg("-i", BULLETIN, "-t", 4, "-f", "mp3", "-")

    def guarded(body):
        def answer(request):
            is_known = (request.headers["Referer"], request.headers["User-Agent"]) == (PAGE, AGENT)
            request.reply(body) if is_known else request.reply(status=403)

        return answer

    playlist = b"#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\nsound\n#EXT-X-ENDLIST\n"
    return {"/live": guarded(playlist), "/sound": guarded(mp3), "/open": mp3}


@pytest.mark.parametrize(
    "entry",
    [
        f"live|{ENCODED}",
        f"live|referrer={PAGE}|user-agent={AGENT}",
        f"#EXTVLCOPT:http-referrer={PAGE}\n#EXTVLCOPT:http-user-agent={AGENT}\nlive",
        f'#EXTINF:-1 http-referrer="{PAGE}" http-user-agent="{AGENT}",News, late\nlive',
        f"#KODIPROP:inputstream.adaptive.stream_headers={ENCODED}\nlive",
        f'#EXTHTTP:{{"referer": "{PAGE}"}}\nlive|User-Agent={AGENT}',
        f"#EXTINF:-1,News\x1b\nlive|{ENCODED}",
    ],
)
def test_headers_in_a_list(files, entry):
    with web_server(serving(files | {"/list": f"#EXTM3U\n{entry}\n"})) as server:
        assert once(f"http://{server.address}/list") == (4, "the stream ended")


def test_headers_in_the_settings_are_sent_and_never_shown(files, earmark, tmp_path):
    with web_server(serving(files)) as server:
        (settings := tmp_path / "settings.toml").write_text(f"""words.enabled = false
            [[channel]]
            name = "table"
            source = "http://{server.address}/live"
            headers = {{ Referer = "{PAGE}", User-Agent = "{AGENT}" }}
            [[channel]]
            name = "bar"
            source = "http://{server.address}|Referer={PAGE}&User-Agent={AGENT}"
        """)
        done = earmark("doctor", "--settings", settings)
    lines = {line.split()[1]: line for line in done.out.splitlines() if line.split()[1:]}
    assert lines["table"].startswith("ok") and "404" in lines["bar"]
    assert "secret" not in done.out + done.err + repr(load_settings(settings).channel[0])


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('source = "http://a/"\nheaders = { Cookie = "secret\\nHost: b" }', "one line"),
        ('source = "http://a/|Cookie=secret%0D%0AHost: b"', "one line"),
        ('source = "http://a/"\nheaders = { "A secret" = "b" }', "letters, digits"),
        ('source = "card"\nheaders = { Cookie = "secret" }', "only an http"),
        ('source = "rtsp://a/|Cookie=secret"', "only over http"),
        ('source = "rtsp://a/?rtsp_transport=secret"', "tcp or udp"),
    ],
)
def test_headers_that_cannot_be_sent(tmp_path, lines, cause):
    (path := tmp_path / "settings.toml").write_text(f'[[channel]]\nname = "a"\n{lines}')
    with pytest.raises(EarmarkError, match=cause) as raised:
        load_settings(path)
    assert "secret" not in str(raised.value)


def test_a_credential_stays_with_its_own_server(files):
    seen = []

    def noting(answer):
        def noted(request):
            seen.append([request.headers[name] for name in ("Referer", "Cookie", "Token")])
            answer(request)

        return noted

    headers = {"Referer": PAGE, "cookie": "a=1; b=%41", "Token": "x|y&z-z=1"}
    with (
        web_server(noting(serving(files))) as other,
        web_server(noting(redirect(f"http://{other.address}/open"))) as first,
    ):
        assert once(Channel("a", f"http://{first.address}/", headers=headers).address)[0] == 4
    assert seen == [list(headers.values()), [PAGE, None, None]]


def test_a_bar_may_be_part_of_an_address():
    assert split_headers("http://a/?ids=1|b=2") == ("http://a/?ids=1|b=2", {})


@pytest.mark.parametrize(
    ("titles", "fragment", "wanted"),
    [
        ("Radio 1|Radio 2|Radio 1 (backup)", "", "2 different stations (Radio 1, Radio 2)"),
        ("FM (London)|FM (Leeds)", "", "2 different stations"),
        ("Radio 1|Radio 2", "#radio%202", "the stream ended"),
        ("Radio 1|Radio 2", "#Radio%201", "404"),
        ("Radio 1|Radio 2", "#Radio%203", "no station named Radio 3; it has Radio 1, Radio 2"),
        ("Jazz FM 128k MP3|Jazz FM (64 kbps AAC+)", "", "the stream ended"),
        ("(#1 - 5/500) Jazz|(#2 - 71/500) Jazz", "", "the stream ended"),
        ("Server 1|Server 2", "", "the stream ended"),
    ],
)
def test_stations_are_not_mirrors(files, titles, fragment, wanted):
    pairs = zip(titles.split("|"), ("dead", "open", "gone"), strict=False)
    listing = "#EXTM3U\n" + "".join(f'#EXTINF:-1 tvg-id="a,b",{t}\n{path}\n' for t, path in pairs)
    with web_server(serving(files | {"/list": listing})) as server:
        assert wanted in once(f"http://{server.address}/list{fragment}")[1]
