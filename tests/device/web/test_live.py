"""Listening live on the page, from one programme into the next and across a gap."""

import time
from functools import partial

import numpy as np
from playwright.sync_api import expect

from earmark.search.types import Programme
from tests.browsers import ask, browser
from tests.media import RATE
from tests.rigs import web_server
from tests.support.media import WAV_HEADER, pcm
from tests.support.running import daemon, until

POSITION = "document.querySelector('audio').currentTime"


def without_a_backlog(samples, began, handler):
    """Icecast's would make up for a short break."""
    handler.reply(WAV_HEADER)
    for tenth in range(int(10 * (time.monotonic() - began)), len(samples) * 10 // RATE):
        time.sleep(max(began + tenth / 10 - time.monotonic(), 0))
        handler.wfile.write(pcm(samples[tenth * RATE // 10 :][: RATE // 10]))


def test_live_goes_on_into_the_next_programme_and_waits_out_a_gap(library, tmp_path, speech):
    with (
        web_server(partial(without_a_backlog, np.tile(speech, 5), time.monotonic())) as station,
        daemon(tmp_path, settings="[archive]\nleast_free_gb = 0") as running,
        browser(running, path="browse?view=sources", locale="en-GB") as page,
    ):
        source = {"name": "radio", "source": f"http://{station.address}/live"}
        until(lambda: ask(running, "/api/channel/add", source)[0] == 200)
        change = time.time() + 10
        slots = [(change - 600, change, "First"), (change, change + 600, "Second")]
        library._handle.schedule.save_guide([Programme("radio", *slot) for slot in slots])
        until(lambda: ask(running, "/api/live")[1])
        page.reload()
        page.get_by_role("button", name="Listen live").click()
        for title in "First", "Second":
            expect(page.locator("#programme-title")).to_have_text(title, timeout=40_000)
        ask(running, "/api/channel/change", {"name": "radio", "paused": True})
        expect(page.locator("#programme")).to_contain_text("Waiting for more", timeout=40_000)
        stopped_at = page.evaluate(POSITION)
        ask(running, "/api/channel/change", {"name": "radio", "paused": False})
        expect(page.locator("#toast")).to_contain_text("Skipped", timeout=40_000)
        resumed_at = page.evaluate(POSITION)
        until(lambda: page.evaluate(POSITION) > max(resumed_at, stopped_at) + 2, 20)
        expect(page.locator("#programme")).not_to_contain_text("Waiting for more")
        page.get_by_role("link", name="Before this").click()
        expect(page.locator("#programme-title")).to_have_text("First")
