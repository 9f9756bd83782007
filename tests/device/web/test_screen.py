"""The TV screen in Chromium: its layout, its keyboard, and what it says of the daemon."""

import json
import math
import shutil
import signal
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

from earmark.device.demo import BULLETIN
from earmark.search import Library
from earmark.search.storage.database import Database
from tests.browsers import ask, chromium, page_in, serious_findings
from tests.captions import lines_of, sub_rip
from tests.rigs import sound_server
from tests.stations import NOON, free_port
from tests.support.media import write_wav
from tests.support.running import daemon, until

PHONE, LAPTOP, TV = (390, 844), (1280, 720), (1920, 1080)
CHANNEL = "Harbour and Islands Community Radio"
TITLE = "The Evening News from Marrowgate, with the Shipping Forecast and the Week in Parliament"
# What sticks out of the window, or is a time or a label that can't be read in full.
CUT_OFF = """() => [...document.querySelectorAll(
  "header *, .when, #clock, .score, mark, #keys small, #notice, #spelling, .problems p")]
  .filter((element) => {
    const range = new Range();
    range.selectNodeContents(element);
    const text = range.getBoundingClientRect();
    for (let box = element; box && text.width; box = box.parentElement) {
      const { left, right } = box.getBoundingClientRect();
      if (text.left < left - 1 || text.right > right + 1) return true;
    }
  }).map((element) => element.textContent)"""


def fill(folder, speech):
    captioned = shutil.copy(BULLETIN, folder / "news.opus")
    captioned.with_suffix(".srt").write_text(sub_rip(lines_of()))
    undated = write_wav(folder / f"{TITLE}.wav", np.tile(speech[: len(speech) // 4], 5))
    with Library(folder / "library") as library, Database(library.folder) as database:
        library.index(undated)
        library.index(captioned, channel=CHANNEL, title=TITLE, started_at=NOON - 365 * 86_400)
        for hit in [*library.search("Branzovsky")[:2], *library.search("hospital")]:
            database.alerts.add(hit)


def settings_for(folder, count):
    """Return settings with so many watched folders. Every third one is missing."""
    text = '[remote]\nmicrophone = "pulse"\n[words]\nenabled = false\n'
    for number in range(1, count + 1):
        if number % 3:
            (folder / str(number)).mkdir(exist_ok=True)
        text += f'[[channel]]\nname = "{CHANNEL} {number}"\nsource = "folder:{folder}/{number}"\n'
    return text


def set_channels(running, count):
    work, reloads = running.folder.parent, running.health["reloads"]
    (work / "settings.toml").write_text(settings_for(work, count))
    running.process.send_signal(signal.SIGHUP)
    until(lambda: (running.health or {}).get("reloads") == reloads + 1)
    until(lambda: sum(bool(each["problem"]) for each in running.health["sources"]) == count // 3)


@pytest.fixture(scope="module")
def running(tmp_path_factory, speech):
    fill(work := tmp_path_factory.mktemp("screen"), speech)
    with (
        sound_server(work / "pulse") as env,
        daemon(work, "--port", free_port(), settings=settings_for(work, 12), env=env) as running,
    ):
        yield running


@pytest.fixture(scope="module")
def started():
    with chromium("--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream") as each:
        yield each


@pytest.fixture(scope="module")
def shared_page(started, running):
    with page_in(started, running) as page:
        yield page


def press(running, *keys):
    for key in keys:
        ask(running, "/api/key", {"key": key})
    return until(lambda: (state := ask(running, "/api/state")[1])["searching"] is False and state)


def go_home(running, language="en"):
    if ask(running, "/api/text", {"text": ""})[1]["language"] != language:
        press(running, "menu", "5")


@pytest.fixture
def page(shared_page, running):
    go_home(running)
    shared_page.set_viewport_size({"width": LAPTOP[0], "height": LAPTOP[1]})
    expect(shared_page.locator("html[lang=en] #overview button")).to_have_count(5)
    shared_page.evaluate("document.activeElement.blur()")
    return shared_page


def resize(page, size):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def states(page, running, language):
    """Bring the page into each of its states in turn, and yield its name."""
    go_home(running, language)
    for name, text, keys, shown in [
        ("home", "", "", f"html[lang={language}] .problems p"),
        ("spell", None, "4663", "#candidates .chosen"),
        ("hits", "icebreaker", "", "[data-screen=hits] #paging:not(:empty)"),
        ("paused", None, "15", "[data-screen=play] #clock:text-matches('Paused|一時停止中')"),
        ("snippet", "hospital", "", "[data-screen=hits] li:first-child mark:text('hospital')"),
        ("loose", "hospital arrive family", "", "li:first-child mark:text('arrived')"),
        ("tapped", "", "446667777744482555", "#rule:not(:empty) ~ #candidates .chosen"),
        ("not found", "a submarine in the harbour of Constantinople", "", "#spelling.long"),
        ("error", "!?", "", "#notice.bad"),
        ("menu", "", "#", "[data-screen=menu]"),
        ("searches", None, "1", "[data-screen=searches]"),
        ("recordings", None, "*2", "[data-screen=recordings]"),
        ("alerts", None, "*3", "[data-screen=alerts]"),
        ("listen", None, "*6", "[data-screen=listen]"),
    ]:
        if text is not None:
            ask(running, "/api/text", {"text": text})
        for key in ["", *keys]:
            press(running, *key)
        page.wait_for_selector(shown)
        page.wait_for_selector("#items:not(.stale)", state="attached")
        yield name
    press(running, "*")


def label(page, key):
    return page.locator(f'[data-key="{key}"] small')


def tab_to(page, selector):
    for _ in range(30):
        if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab never reaches {selector}")


@pytest.mark.parametrize("language", ["en", "ja"])
def test_every_state_fits_and_passes_axe(page, running, language):
    for name in states(page, running, language):
        for size in (PHONE, TV) if language == "en" else (LAPTOP, PHONE):
            resize(page, size)
            assert page.evaluate(CUT_OFF) == [], (name, size)
            # A remote can't scroll.
            assert size == PHONE or page.evaluate("main.scrollHeight <= main.clientHeight"), name
        assert serious_findings(page) == [], name


def test_cards_and_candidate_words_can_be_tapped(page, running):
    for name, index in (("recordings", 1), ("alerts", 2)):
        hit = ask(running, "/api/status")[1]["newest" if name == "recordings" else name][index]
        page.locator(f"[data-list={name}]").nth(index).click()
        expect(page.locator("#player")).to_be_visible()
        state = press(running)
        assert (state["list"], state["items"][state["cursor"]]["start"]) == (name, hit["start"])
        assert state["playing"]["recording_id"] == hit["recording_id"]
        go_home(running)
    word = press(running, *"4663")["candidates"][2]
    page.click(f"[data-word={word}]")
    expect(page.locator("[data-screen=hits] #candidates .chosen")).to_have_text(word)
    assert (press(running)["keys"], press(running)["spelling"]) == ("4663", word)


def test_keys_say_what_they_do_now(page, running):
    for key in "1*0":
        expect(label(page, key)).to_be_empty()
    page.keyboard.type("hospital\n1")
    for now in ("pause", "play", "pause"):
        expect(label(page, "5")).to_have_text(now)
        expect(label(page, "#")).to_have_text(now)
        page.keyboard.press("5")
    expect(label(page, "7")).to_be_empty()


def test_the_screen_teaches_its_own_use(page, running):
    expect(page.locator("#rule")).to_contain_text("Press each key once")
    expect(page.locator("#mode")).to_have_text("English · one press a letter")
    page.locator("#text").focus()
    expect(page.locator(".syntax")).to_contain_text("Pfizer OR Moderna")
    page.locator("#text").blur()
    press(running, *"6666333777662")
    expect(page.locator("#spelling")).to_have_text("moderna")
    expect(page.locator("#rule")).to_contain_text("read as tapping")
    ask(running, "/api/text", {"text": "hospital arrive family"})
    expect(page.locator("#notice")).to_contain_text("phrase was not found")
    ask(running, "/api/text", {"text": "harbour submarine visitors giraffe"})
    expect(page.locator("#notice")).to_contain_text("Found alone: harbour, visitors.")
    press(running, "menu", "4")
    expect(page.locator("#mode")).to_have_text("English · tapping")
    press(running, "menu", "4", "menu", "5")
    expect(page.locator("#rule")).to_contain_text("1回だけ")


def test_text_that_starts_with_digits_is_typed_whole(page, running):
    for text in ("5G", "10 Downing Street", "9/11", "007 film", "$5 note", "3M"):
        go_home(running)
        expect(page.locator("#spelling")).to_have_class("prompt")
        page.keyboard.type(f"{text}\n")
        expect(page.locator("[data-screen=hits] #spelling")).to_have_text(text)
    # Over a list, where the digit plays a hit; and after 0, which there means a new search.
    for keys, text in (("icebreaker", "icebreaker"), ("5G", "5G"), ("0news", "news")):
        page.keyboard.type(f"{keys}\n")
        expect(page.locator("[data-screen=hits] #spelling")).to_have_text(text)
        assert press(running)["playing"] is None


def test_by_keyboard_alone_the_focus_is_never_lost(page, running):
    tab_to(page, "[data-list=alerts]")
    page.keyboard.press("Enter")
    expect(page.locator("[data-screen=play] .current button")).to_be_focused()
    page.keyboard.type("icebreaker\n")
    expect(page.locator("#paging")).to_contain_text("1 to 5 of")
    tab_to(page, '[data-index="3"]')
    page.keyboard.press("Enter")
    expect(page.locator('[data-screen=play] [data-index="3"]')).to_be_focused()
    for index in (4, 5):  # The second is on the next page.
        page.keyboard.press("ArrowDown")
        expect(page.locator(f'.current [data-index="{index}"]')).to_be_focused()
    page.keyboard.press("5")
    page.keyboard.press("Shift+Tab")
    expect(page.locator("#timeline")).to_be_focused()
    page.keyboard.press("End")
    expect(label(page, "5")).to_be_empty()
    page.keyboard.press("Home")
    expect(label(page, "5")).to_have_text("pause")
    assert int(page.get_attribute("#timeline", "aria-valuenow")) < 20
    page.keyboard.press("Escape")
    expect(page.locator("[data-screen=hits] .current button")).to_be_focused()
    tab_to(page, "#talk")
    page.keyboard.down("Space")
    expect(page.locator("#talk.on")).to_be_visible()
    with page.expect_request("**/api/voice"):
        page.keyboard.up("Space")
    tab_to(page, "#browse")
    page.keyboard.press("Enter")
    page.wait_for_url("**/browse")
    page.go_back()


def test_the_browser_s_zoom_doubles_the_text(page, started, running, tmp_path):
    (tmp_path / "Default").mkdir()
    preferences = {"partition": {"default_zoom_level": {"x": math.log(2, 1.2)}}}
    (tmp_path / "Default/Preferences").write_text(json.dumps(preferences))
    options = {"executable_path": shutil.which("chromium"), "no_viewport": True}
    flags = ["--window-size=1280,860", "--disable-background-networking"]
    pixels = "parseFloat(getComputedStyle(document.body).fontSize) * devicePixelRatio"
    ask(running, "/api/text", {"text": "icebreaker"})
    with started.browser_type.launch_persistent_context(tmp_path, args=flags, **options) as profile:
        zoomed = profile.pages[0]
        zoomed.goto(running.health["screen"])
        resize(page, zoomed.evaluate("[2 * innerWidth, 2 * innerHeight]"))
        assert page.evaluate(pixels) > 20
        assert zoomed.evaluate(pixels) == pytest.approx(2 * page.evaluate(pixels), rel=0.03)
        zoomed.click('[data-index="4"]')
        zoomed.click('[data-key="5"]')
        expect(zoomed.locator("#clock")).to_contain_text("Paused")
        assert (zoomed.evaluate(CUT_OFF), serious_findings(zoomed)) == ([], [])


def test_a_card_keeps_the_focus_when_an_alert_moves_it(started, running):
    go_home(running)
    with page_in(started, running) as page, Library(running.folder) as library:
        page.clock.install()
        page.reload()
        cards = page.locator("[data-list=alerts]")
        cards.first.focus()
        with Database(running.folder) as database:
            database.alerts.add(library.search("pangolins")[0])
        page.clock.fast_forward(5000)
        expect(cards.first).to_contain_text("pangolins")
        expect(cards.nth(1)).to_be_focused()


def test_the_header_fits_any_number_of_channels(page, running):
    for count, on_a_tv in ((1, f"{CHANNEL} 1 watching"), (5, "watching: 4with a problem: 1")):
        set_channels(running, count)
        resize(page, TV)
        page.reload()
        expect(page.locator("#recorder")).to_contain_text(on_a_tv)
        for size in (TV, LAPTOP, PHONE):
            resize(page, size)
            assert page.evaluate(CUT_OFF) == []
            assert page.locator("header").bounding_box()["height"] < 70


@contextmanager
def frozen(running):
    running.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        running.process.send_signal(signal.SIGCONT)


def test_nothing_looks_alive_once_the_daemon_is_frozen_or_gone(started, running):
    go_home(running)
    with page_in(started, running) as page:
        page.clock.install()
        page.reload()
        expect(page.locator("#recorder .good")).to_have_count(1)
        with frozen(running):
            page.clock.fast_forward(10_000)
            expect(page.locator("#recorder")).to_have_text("not connected")
        expect(page.locator("#recorder .good")).to_have_count(1)
        page.keyboard.type("icebreaker\n1")
        until(lambda: page.evaluate("!audio.paused"))
        running.end()
        expect(page.locator("#recorder")).to_have_text("not connected")
        clock = page.inner_text("#clock")
        page.clock.fast_forward(5000)
        assert (page.inner_text("#clock"), page.evaluate("audio.paused")) == (clock, True)
        page.keyboard.type("pangolins\n")
        expect(page.locator("#text")).to_have_value("pangolins")
        assert page.evaluate("main.scrollHeight <= main.clientHeight")
        assert serious_findings(page) == []
