"""Both pages say only what is so, and do no more than was asked."""

import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from earmark.search import Filter, Library
from earmark.search.storage.database import Database
from tests.browsers import ask, chromium, page_in, serious_findings
from tests.device.box import NOON
from tests.device.web.archive import DAY, UTC, fill
from tests.media import RATE
from tests.stations import free_port
from tests.support.media import WAV_HEADER, pcm, write_wav
from tests.support.running import daemon, until

TOKYO = {"locale": "en-GB", "timezone_id": "Asia/Tokyo"}
SETTINGS = "[archive]\nleast_free_gb = 0\n"


@pytest.fixture(scope="module")
def started():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def running(tmp_path_factory, speech):
    fill(work := tmp_path_factory.mktemp("claims"), speech)
    with Library(work / "library") as library:
        late = write_wav(work / "late.wav", speech)
        library.index(late, channel="Night", title="Late News", started_at=NOON + 4.5 * DAY - 20)
    with daemon(work, settings=SETTINGS, env=UTC) as running:
        yield running


@pytest.fixture
def browse(started, running):
    with ExitStack() as stack:
        yield lambda path: stack.enter_context(page_in(started, running, path, **TOKYO))


def position(page):
    return page.evaluate("document.querySelector('audio')?.currentTime ?? 0")


@pytest.mark.parametrize("name", ["watch", "pronunciations"])
def test_a_double_click_removes_one_entry(browse, running, name):
    for term in "Avonmouth", "Brixham", "Cromarty":
        said = {"said": "harbour"} if name == "pronunciations" else {}
        assert ask(running, f"/api/{name}/add", {"term": term} | said)[0] == 200
    page = browse("browse?view=watch")
    page.locator(f"#{name} button.icon").first.hover()
    for count in 1, 2:  # The second comes after the list has been drawn again.
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        expect(page.locator(f"#{name} li")).to_have_count(2)
    page.wait_for_timeout(300)
    left = [each["term"] for each in ask(running, f"/api/{name}")[1]]
    assert left == ["Brixham", "Cromarty"]


def test_adding_a_term_says_what_came_of_it(browse, running):
    options = {"channels": ["Night"], "least_score": 0.6, "quiet_minutes": 30}
    ask(running, "/api/watch/add", {"term": "Marrowgate"} | options)
    page = browse("browse?view=watch")
    page.locator("#watch input[name=term]").press_sequentially("Marrowgate\n")
    expect(page.locator("#toast")).to_contain_text("already. Its options: Night · from 60%")
    entries = {each["term"]: each for each in ask(running, "/api/watch")[1]}
    assert options.items() <= entries["Marrowgate"].items()
    page.locator("#watch input[name=term]").press_sequentially("oh\n")
    expect(page.locator("#toast.bad")).to_contain_text("too short to be found")
    page.get_by_role("button", name="Remove “oh”").click()
    page.get_by_role("button", name="Remove “Marrowgate”").press("Enter")
    expect(page.locator("#toast")).to_have_text("Removed “Marrowgate”.")


def test_a_new_alert_shows_on_both_pages_by_the_box_s_clock(browse, running):
    page = browse("browse?view=watch")
    expect(page.locator("#alerts")).to_contain_text("None yet")
    with Library(running.folder) as library, Database(running.folder) as database:
        database.alerts.add(library.search("hospital", only=Filter(channel="Harbour FM"))[0])
    expect(page.locator("#alerts li")).to_contain_text("12:00:25")
    assert serious_findings(page) == []
    screen = browse("")
    for key in "menu", "3":
        ask(running, "/api/key", {"key": key})
    expect(screen.locator(".when").first).to_contain_text("12:00:25")
    ask(running, "/api/text", {"text": ""})


def test_hits_lie_under_their_own_day(browse):
    page = browse("browse?q=icebreaker&channel=Night&sort=newest")
    expect(page.locator(".card:has(.hit) header")).to_contain_text(["6 Mar 2026", "5 Mar 2026"])
    expect(page.locator(".hit time")).to_have_text(["00:00:17", "23:59:45"])


def test_with_no_screen_nothing_is_said_to_play(browse, running):
    until(lambda: not ask(running, "/api/state")[1]["output"])
    page = browse("browse?q=icebreaker&channel=Night")
    page.get_by_role("button", name="Send to the TV").first.click()
    expect(page.locator("#toast.bad")).to_contain_text("No TV screen is open")
    ask(running, "/api/text", {"text": ""})


def test_a_refused_download_says_why(browse, running):
    page, file = browse("browse?q=icebreaker&channel=Night"), running.folder.parent / "late.wav"
    away = file.rename(file.with_suffix(".away"))
    page.get_by_role("link", name="Download a clip").first.click()
    expect(page.locator("#toast.bad")).to_contain_text("is gone")
    away.rename(file)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download a clip").first.click()
    assert download.value.path().stat().st_size > 10_000


def test_the_player_goes_on_when_the_daemon_is_back(started, tmp_path, news):
    shutil.copytree(news.folder, tmp_path / "library")
    arguments = tmp_path, "--port", free_port()
    with (
        daemon(*arguments) as first,
        page_in(started, first, "browse?q=icebreaker&repeats=1") as page,
    ):

        def stop_at_the_sound(route):
            first.end()
            route.continue_()

        page.route("**/programme/sound*", stop_at_the_sound, times=1)
        page.locator(".moment").last.click()
        expect(page.locator("#programme .notice")).to_contain_text("not answering")
        with daemon(*arguments):
            until(
                lambda: (
                    35.5 < position(page) < 45
                    and not page.evaluate("document.querySelector('audio').paused")
                )
            )
            expect(page.locator("#programme .notice")).to_have_count(0)


def test_an_outage_is_a_gap_while_it_lasts(started, tmp_path, speech):
    fill(tmp_path, speech)
    source = f"tv=http://127.0.0.1:{free_port()}/live"
    with (
        daemon(tmp_path, "--source", source, settings=SETTINGS) as running,
        page_in(started, running, "browse?view=sources") as page,
    ):
        gap = page.locator("li", has_text="not over")
        expect(gap).to_contain_text("Earmark was not running; then")
        expect(gap).to_contain_text("refused")
        assert serious_findings(page) == []


def test_the_screen_names_a_gap_and_the_end(browse, running):
    screen = browse("")
    expect(screen.locator("#overview button").first).to_be_visible()
    (before,) = ask(running, "/api/search?q=hospital&channel=tv")[1]
    moment = {"recording": before["recording_id"], "start": before["start"]}
    assert ask(running, "/api/send", moment)[1]["output"] == "screen"
    expect(screen.locator("#notice")).to_contain_text("of which there is no recording")
    expect(screen.locator("#clock")).to_contain_text("12:00:4")
    until(lambda: screen.evaluate("!audio.paused"))
    for _ in range(3):
        ask(running, "/api/key", {"key": "6"})
    expect(screen.locator("#notice")).to_have_text("The recording ends here.")
    ask(running, "/api/text", {"text": ""})


def test_the_screen_waits_at_the_live_edge_and_then_plays_on(started, tmp_path, speech):
    with (
        daemon(tmp_path, "--source", "tv=-", settings=SETTINGS) as running,
        page_in(started, running) as screen,
    ):
        running.feed(WAV_HEADER + pcm(speech[: 18 * RATE]))
        hit = until(lambda: ask(running, "/api/search?q=icebreaker")[1])[0]
        ask(running, "/api/send", {"recording": hit["recording_id"], "start": hit["start"]})
        for _ in range(3):
            ask(running, "/api/key", {"key": "6"})
        expect(screen.locator("#notice")).to_have_text("Waiting for more to be recorded…")
        clock = screen.inner_text("#clock")
        screen.wait_for_timeout(1200)
        assert screen.inner_text("#clock") == clock
        running.feed(speech[18 * RATE :])
        until(lambda: screen.evaluate("!audio.paused && audio.currentTime > 0.3"))
        expect(screen.locator("#notice")).not_to_contain_text("Waiting")
