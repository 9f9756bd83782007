"""The browsing page and its routes, on one daemon and in one Chromium."""

import io
import wave
from contextlib import contextmanager
from typing import get_args
from urllib.parse import parse_qs, urlencode, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from earmark.device.demo import BULLETIN
from earmark.dsp.decode import read_file
from earmark.search.query.empty import Code
from tests.browsers import ask, chromium, page_in, serious_findings
from tests.device.web.archive import TITLE, UTC, fill
from tests.media import RATE
from tests.rigs import delay_in
from tests.support.media import write_wav
from tests.support.running import daemon, until

SIZES = [(390, 844), (1280, 720), (1920, 1080)]


@pytest.fixture(scope="module")
def running(tmp_path_factory, speech):
    fill(work := tmp_path_factory.mktemp("browse"), speech)
    settings = '[[watch]]\nterm = "lighthouse"\n[archive]\nleast_free_gb = 0'
    with daemon(work, settings=settings, env=UTC) as running:
        yield running


@pytest.fixture(scope="module")
def spoken(tmp_path_factory, speech, news):
    hit = news.search("hospital")[0]
    cut = speech[int((hit.start - 0.05) * RATE) : int((hit.end + 0.1) * RATE)]
    return write_wav(tmp_path_factory.mktemp("spoken") / "query.wav", np.pad(cut, (RATE, 4 * RATE)))


@pytest.fixture(scope="module")
def started(spoken):
    flags = "--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream"
    with chromium(*flags, f"--use-file-for-fake-audio-capture={spoken}%noloop") as started:
        yield started


@pytest.fixture
def browse(started, running):
    @contextmanager
    def browse(query="", **options):
        # The browser's own zone must not move the box's times.
        options = {"locale": "en-GB", "timezone_id": "Asia/Tokyo"} | options
        with page_in(started, running, f"browse?{query}", **options) as page:
            yield page

    return browse


def got(running, route, **arguments):
    status, answer = ask(running, f"/api/{route}?{urlencode(arguments, doseq=True)}")
    assert status == 200, answer
    return answer


def address(page):
    return {name: value for name, (value,) in parse_qs(urlsplit(page.url).query).items()}


def position(page):
    return page.evaluate("document.querySelector('audio')?.currentTime ?? 0")


def test_programmes_are_listed_by_day(running):
    day = got(running, "programmes", since="2026-03-01", until="2026-03-02")
    assert [each["title"] for each in day["programmes"]] == ["Midday", "Outlook"]
    assert (day["earlier"], day["later"][:10], day["undated"]) == (None, "2026-03-03", True)
    assert day == got(running, "programmes", since="Sun, 1 Mar 2026", until="2026年3月2日(月)")
    outlook = day["programmes"][1]
    assert got(running, "programme", recording=2, start="0:05")["title"] == "Outlook"
    assert outlook["seconds"] - outlook["recorded_seconds"] == pytest.approx(20, abs=0.6)
    named = got(running, "programme", recording=outlook["recording"], start=outlook["start"])
    assert outlook.items() <= named.items()
    assert got(running, "programmes", limit=1)["more"]


def test_a_programme_s_sound_is_one_file_in_any_ranges(running, speech):
    outlook = got(running, "programmes", programme="outlook")["programmes"][0]
    path = f"/api/programme/sound?recording={outlook['recording']}&start={outlook['start']}"
    whole = ask(running, path)[1]
    with wave.open(io.BytesIO(whole)) as file:
        samples = np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32767
    assert len(samples) / RATE == pytest.approx(outlook["seconds"], abs=0.01)
    assert delay_in(speech, samples[: 8 * RATE]) == pytest.approx(16, abs=0.6)
    assert not samples[13 * RATE : 29 * RATE].any()
    assert delay_in(speech, samples[35 * RATE :]) == pytest.approx(31, abs=0.6)
    for first, last in (0, 1), (43, 44), (200_001, 300_002), (len(whole) - 5, len(whole) + 9):
        status, part = ask(running, path, Range=f"bytes={first}-{last}")
        assert (status, len(part)) == (206, len(whole[first : last + 1]))
    part = ask(running, path, Range="bytes=100044-")[1]
    seam = np.frombuffer(part, "<i2")[:RATE] / 32767
    assert np.corrcoef(seam, samples[50_000 : 50_000 + RATE])[0, 1] > 0.99


def test_a_bar_lists_what_it_counts(running):
    periods = got(running, "trend", q="icebreaker")
    assert [(each["start"][:10], each["hits"], each["hours"] > 0) for each in periods] == [
        ("2026-03-01", 2, True),
        ("2026-03-02", 0, False),
        ("2026-03-03", 2, True),
    ]
    for each in periods:
        found = got(running, "hits", q="icebreaker", **{"from": each["start"], "to": each["end"]})
        assert len(found["hits"]) == each["hits"]
    wordings = {"q": "icebreaker", "or": ["hospital", "icebreaker Branzovsky", ""]}
    assert [each["hits"] for each in got(running, "trend", **wordings)] == [3, 0, 3]
    assert len(got(running, "search", **wordings, near="wildlife", within=3)) == 2
    newest = got(running, "search", q="icebreaker", sort="newest", distinct=1)
    assert [(hit["said_at"][:10], hit["airings"]) for hit in newest] == [("2026-03-03", 2)] * 2


@pytest.mark.parametrize(
    "path",
    [
        "hits?q=a&limit=0",
        "hits?q=a&sort=odd",
        "hits?q=a&from=2026-03-01",
        "hits?heard=XX",
        "hits?q=a&within=-1",
        "search?q=a&without=%3F",
        "trend?q=a" + "&or=b&near=c" * 7,
        "hits?heard=",
        "trend?q=hospital&by=year",
        "trend?q=hospital&since=0&by=hour",
        "trend?q=hospital&since=2026-13-01",
        "trend?q=hospital&since=0001-01-01",
        "trend?q=hospital&since=9999-12-31&until=9999-12-31T23:00",
        "programmes?limit=501",
        "programmes?since=nan",
        "programme",
        "programme?recording=1&start=-1",
        "programme/words?recording=1&seconds=1801",
        "programme/sound?recording=1&seconds=1e9",
    ],
)
def test_bad_arguments_are_refused(running, path):
    status, answer = ask(running, f"/api/{path}")
    assert (status, list(answer)) == (400, ["error", "code", "values"])
    assert answer["code"] != "other"


def test_other_sites_may_link_to_the_page_and_no_more(running):
    foreign = {"Sec-Fetch-Site": "cross-site"}
    assert ask(running, "/browse?q=a", **foreign)[0] == 200
    routes = "hits", "trend", "programmes", "programme/sound", "clip", "watch"
    assert {ask(running, f"/api/{route}?q=a", **foreign)[0] for route in routes} == {403}
    assert ask(running, "/browse/../../server.py")[0] == 404


def test_a_link_with_the_token_keeps_its_place(tmp_path, started):
    settings = '[screen]\ntoken = "a-long-enough-token"'
    with daemon(tmp_path, settings=settings) as running:
        assert ask(running, "/browse")[0] == ask(running, "/api/programmes")[0] == 401
        with page_in(started, running, "browse?q=harbour&token=a-long-enough-token") as page:
            expect(page.locator(".notice")).to_contain_text("The library is empty")
            assert address(page) == {"q": "harbour"}
            running.end()
            page.get_by_role("link", name="Sources").click()
            expect(page.get_by_role("alert")).to_contain_text("not answering")


def test_search_filter_and_go_back(browse, running):
    tv_before = got(running, "state")["version"]
    with browse() as page:
        page.get_by_role("searchbox").fill("icebreaker")
        page.keyboard.press("Enter")
        expect(page.locator(".airings summary")).to_have_text(["aired 2 times"] * 2)
        expect(page.locator(".trend h2")).to_contain_text("4 mentions")
        expect(page.locator(".bar.gap")).to_have_attribute(
            "aria-label", "Mon, 2 Mar 2026 · nothing recorded"
        )
        page.get_by_label("Show every repeat").check()
        page.get_by_label("Order").select_option("newest")
        expect(page.locator(".card h2")).to_have_text([TITLE, "Outlook", "Midday"])
        expect(page.locator(".card").first).to_contain_text("Tue, 3 Mar 2026 · 2 hits")
        expect(page.locator(".card").first.locator("time")).to_have_text(["12:00:37", "12:00:05"])
        expect(page.locator(".hit mark").first).to_have_text("icebreaker")
        page.locator(".bar").first.click()
        expect(page.locator(".card h2")).to_have_text(["Outlook", "Midday"])
        page.reload()
        expect(page.locator(".card h2")).to_have_text(["Outlook", "Midday"])
        page.go_back()
        expect(page.locator(".card h2")).to_have_count(3)
        page.get_by_label("Channel").select_option("Harbour FM")
        expect(page.locator(".card h2")).to_have_text([TITLE])
        page.get_by_label("To", exact=True).fill("2026-03-02")
        expect(page.locator(".notice")).to_contain_text("Nothing was recorded")
        page.get_by_label("To", exact=True).fill("2026-03-03")
        expect(page.locator(".card h2")).to_have_text([TITLE])
        page.get_by_label("Other wordings").fill("hospital、the icebreaker, 4,000,000 submarines")
        page.keyboard.press("Enter")
        expect(page.locator(".trend h2")).to_contain_text("3 mentions")
        page.get_by_label("Not said nearby").fill("docked this morning")
        page.get_by_label("Nearby is within").select_option("5")
        expect(page.locator(".trend h2")).to_contain_text("2 mentions")
        expect(page.locator(".hit")).to_have_count(2)
    assert got(running, "state")["version"] == tv_before


def test_a_hit_plays_with_its_words(browse, started, running, tmp_path):
    with page_in(started, running), browse("q=icebreaker&channel=Harbour+FM") as page:
        page.locator(".moment").first.click()
        until(lambda: 2.5 < position(page) < 8)
        expect(page.locator(".marks button")).to_have_count(2)
        expect(page.locator(".transcript .found")).to_have_text(["icebreaker"] * 2)
        expect(page.locator(".track .story").first).to_be_attached()
        page.locator(".transcript").get_by_text("weather").click()
        until(lambda: 31.5 < position(page) < 36)
        expect(page.locator(".transcript .now")).to_have_text("mountains.")
        page.get_by_role("button", name="Send to the TV", exact=True).click()
        expect(page.locator("#toast")).to_have_text("It was sent to the TV screen.")
        playing = got(running, "state")["playing"]
        assert (playing["programme"], playing["marks"]) == (TITLE, [pytest.approx(36, abs=2)])
        paused_at = position(page)
        page.reload()
        until(lambda: position(page))
        assert position(page) == pytest.approx(paused_at, abs=0.1)
        with page.expect_download() as download:
            page.get_by_role("link", name="Whole programme").click()
        assert "2026-03-03" in download.value.suggested_filename
        download.value.save_as(saved := tmp_path / download.value.suggested_filename)
        assert len(read_file(saved)) == pytest.approx(len(read_file(BULLETIN)), abs=RATE / 4)
    ask(running, "/api/key", {"key": "0"})


def test_on_a_phone_by_day_across_a_gap_and_keep(browse, running):
    with browse("view=days", viewport=SIZES[0], touch=True) as page:
        expect(page.locator(".moment")).to_contain_text([TITLE])
        page.get_by_role("link", name="Earlier").tap()
        page.get_by_role("link", name="Outlook").tap()
        expect(page.locator("#programme header")).to_contain_text("20 s missing")
        expect(page.locator("#view")).to_be_hidden()
        track = page.locator(".track")
        track.tap(position={"x": track.bounding_box()["width"] * 0.4, "y": 5})
        until(lambda: 30.5 < position(page) < 36, seconds=8)  # Silence would last 12 s.
        page.get_by_role("button", name="Keep", exact=True).tap()
        expect(page.locator("#programme .badge").first).to_have_text("kept")
        kept = {each["title"]: each["pinned"] for each in got(running, "programmes")["programmes"]}
        assert (kept["Outlook"], kept["Midday"]) == (True, False)
        page.go_back()
        expect(page.get_by_role("link", name="Outlook")).to_be_focused()
        page.get_by_role("link", name="Files with no date").tap()
        expect(page.locator(".moment")).to_contain_text([".opus"])


def test_by_voice(browse, running):
    with browse() as page:
        button = page.get_by_role("button", name="Search by voice")
        button.click()
        expect(button).to_have_attribute("aria-pressed", "true")
        page.wait_for_timeout(2500)
        button.click()
        expect(page.locator(".hit time").first).to_have_text("12:00:25")
        expect(page.locator(".trend h2")).to_contain_text("2 mentions")
        heard = address(page)["heard"]
    # With spaces added it is unknown, as it would be after a restart.
    assert got(running, "hits", heard=f" {heard}")["hits"][0]["said_at"][11:19] == "12:00:25"


def test_terms_and_pronunciations_by_keyboard(browse, running):
    with browse("view=watch") as page:
        expect(page.locator("#watch li")).to_contain_text("in the settings file")
        page.locator("#watch input[name=term]").press_sequentially("Marrowgate\n")
        expect(page.locator("#watch li")).to_have_count(2)
        assert "Marrowgate" in [each["term"] for each in got(running, "watch")]
        page.get_by_role("button", name="Remove “Marrowgate”").press("Enter")
        expect(page.locator("#watch li")).to_have_count(1)
        assert page.evaluate("document.activeElement.closest('#watch') !== null")
        assert not got(running, "hits", q="Xqz")["hits"]
        page.locator("#pronunciations input[name=term]").fill("Xqz")
        page.locator("#pronunciations input[name=said]").press_sequentially("hospital\n")
        page.locator("#pronunciations .moment").press("Enter")
        expect(page.locator(".hit")).to_have_count(1)
        page.locator(".bar[tabindex='0']").press("Home")
        page.keyboard.press("Enter")
        expect(page.locator(".chip")).to_contain_text("1 Mar 2026")
        expect(page.locator(".bar[aria-current]")).to_be_focused()
        page.locator(".moment").press("Enter")
        expect(page.locator("#programme-title")).to_be_focused()
        page.get_by_role("link", name="Close the programme").press("Enter")
        expect(page.locator(".moment")).to_be_focused()


def test_in_japanese(browse):
    with browse("q=icebreaker&from=2026-03-05&to=2026-03-01", locale="ja-JP") as page:
        expect(page.locator(".notice")).to_have_text("開始日と終了日が逆になっています。")
        page.get_by_role("searchbox").fill("?!")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_have_text(
            "「?!」には検索できる文字や数字がありません。"
        )
        page.go_back()
        page.get_by_role("button", name="English").click()
        expect(page.locator(".notice")).to_contain_text("the wrong way round")
        keys = "async (name) => Object.entries(Object.values(await import(name))[0]).map("
        keys += "([key, value]) => [key, typeof value === 'object' && Object.keys(value)])"
        english, japanese = (page.evaluate(keys, f"/texts_{x}.js") for x in ("en", "ja"))
        assert english == japanese
        assert dict(english)["whyEmpty"] == list(get_args(Code))


# 640 pixels are what a zoom of 200% leaves of 1280.
@pytest.mark.parametrize(
    ("viewport", "locale", "scheme"),
    [
        (SIZES[0], "ja-JP", "dark"),
        ((640, 360), "en-GB", "light"),
        (SIZES[1], "en-GB", "dark"),
        (SIZES[2], "ja-JP", "light"),
    ],
)
def test_every_view_fits_and_passes_axe(browse, running, viewport, locale, scheme):
    file = got(running, "programmes", channel="Harbour FM")["programmes"][0]["recording"]
    views = {
        "q=icebreaker&all=1": ".bar",
        f"q=icebreaker&recording={file}&at=5": ".transcript .found",
        "view=days&day=2026-03-01": ".moment",
        "view=watch": "#watch li",
        "view=sources": ".moment",
    }
    with browse(viewport=viewport, locale=locale, color_scheme=scheme) as page:
        for query, awaited in views.items():
            page.evaluate("async (to) => (await import('/browse/address.js')).go(to)", f"?{query}")
            expect(page.locator(awaited).first).to_be_visible()
            expect(page.locator("[aria-busy]")).to_have_count(0)
            assert page.evaluate("document.documentElement.scrollWidth") <= viewport[0], query
            assert serious_findings(page) == [], query


@pytest.mark.parametrize("size", SIZES[:2])
def test_half_remembered_words_and_the_query_language(browse, size):
    with browse("q=hospital+arrive+family", viewport=size) as page:
        expect(page.locator(".results .notice").first).to_contain_text("phrase was not found")
        expect(page.locator(".hit").first.locator("mark")).to_have_count(3)
        box = page.get_by_role("searchbox")
        box.fill("harbour submarine visitors giraffe")
        box.press("Enter")
        expect(page.locator(".results")).to_contain_text("Found alone")
        page.get_by_role("link", name="harbour OR visitors").click()
        expect(page.locator(".hit").first).to_be_visible()
        box.fill("(harbour OR visitors")
        box.press("Enter")
        page.get_by_text("What you can type").click()
        expect(page.locator(".results")).to_contain_text("this bracket is not closed")
        assert page.evaluate("document.documentElement.scrollWidth") <= size[0]
        assert serious_findings(page) == []


def test_a_repeated_clip_leads_to_its_airings_and_the_counts_are_explained(browse):
    with browse("q=hospital") as page:
        page.get_by_text("aired 2 times").click()
        expect(page.locator(".airings a")).to_contain_text(["1 Mar 2026", "3 Mar 2026"])
        expect(page.locator(".difference")).to_contain_text(["every airing", "no date"])
        page.locator(".airings a").last.click()
        expect(page.locator("#programme-title")).to_have_text(TITLE)


def test_earlier_and_later_keep_to_the_channel(running):
    days = {"since": "2026-03-02", "until": "2026-03-03"}
    for channel, ways in (
        ("TV", (True, False)),
        ("harbour fm", (False, True)),
        ("x", (False, False)),
    ):
        found = got(running, "programmes", channel=channel, **days)
        assert (bool(found["earlier"]), bool(found["later"])) == ways


def test_a_link_a_new_order_and_a_reload_keep_the_moment(browse):
    with browse(
        "q=icebreaker&channel=Harbour+FM", permissions=["clipboard-read", "clipboard-write"]
    ) as page:
        page.locator(".moment").first.click()
        before = until(lambda: position(page) > 5 and position(page))
        page.get_by_label("Order").select_option("oldest")
        page.wait_for_url("**sort=oldest**")
        assert position(page) >= before
        page.reload()
        assert until(lambda: position(page)) >= before - 1
        until(lambda: position(page) > before + 1)
        page.evaluate("document.querySelector('audio').pause()")
        paused_at = position(page)
        page.get_by_role("button", name="Copy link").click()
        expect(page.locator("#toast")).to_contain_text("copied")
        link = page.evaluate("navigator.clipboard.readText()")
    with browse(urlsplit(link).query) as page:
        assert until(lambda: position(page)) == pytest.approx(paused_at, abs=0.1)


def test_the_tv_s_watch_list_shows_its_terms(started, running):
    with page_in(started, running) as page:
        for key in "0", "menu", "3":
            ask(running, "/api/key", {"key": key})
        expect(page.locator("#rule")).to_contain_text("Watching for lighthouse")
    ask(running, "/api/key", {"key": "0"})


def test_the_microphone_s_input_does_not_ask_for_a_camera(browse):
    with browse() as page:
        expect(page.locator("input[type=file]:not([capture])")).to_have_attribute(
            "accept", "audio/*"
        )
