"""Both pages in Chromium while the daemon records a channel: their delays, and its memory."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from threading import Event, Thread
from urllib.request import Request, urlopen

from playwright.sync_api import Page, sync_playwright

from bench.daemon import paced, quarter_seconds
from bench.keypad import digits_of
from bench.speed.libraries import TRENDS, library_of, terms_for
from bench.speed.subject import Rows, Subject, waited
from tests.support.media import WAV_HEADER
from tests.support.running import Running, megabytes, until

_PAUSE_MS = 300  # lets the browser finish with one search before the next
# Milliseconds from submitting the form until the list has been painted, and until the chart has.
_TIME_A_SEARCH = """async (term) => {
  const painted = async (selector) => {
    const element = document.querySelector(selector);
    await new Promise((done) => {
      const look = () => element.hasAttribute("aria-busy") || done();
      new MutationObserver(look).observe(element, { attributes: true });
      look();
    });
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return performance.now() - began;
  };
  const form = document.querySelector("form");
  form.q.value = term;
  const began = performance.now();
  form.requestSubmit();
  return [await painted(".results"), await painted(".trend")];
}"""
# Milliseconds from a key going down until the page shows it, and until its results are drawn.
_TIME_A_PRESS = """async ([key, length]) => {
  const began = performance.now(), times = [];
  const events = (window.probe ??= new EventSource("/api/events"));
  document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
  await new Promise((done) => {
    events.onmessage = (event) => {
      const state = JSON.parse(event.data);
      if (state.keys.length !== length) return;
      times[0] ??= performance.now() - began;
      if (!state.searching) done(times.push(performance.now() - began));
    };
  });
  return times;
}"""


@contextmanager
def _recording(subject: Subject) -> Iterator[Running]:
    blocks, done = quarter_seconds(subject.inputs.sets[1]), Event()
    with (
        library_of(subject) as library,
        subject.daemon("--source=tv=-", library=library) as running,
    ):
        running.feed(WAV_HEADER)
        sent = paced(running.process, blocks, 3000)
        (feeder := Thread(target=lambda: any(done.is_set() for _ in sent))).start()
        try:
            yield running
        finally:
            done.set()
            feeder.join()


def _searched(page: Page, terms: list[str]) -> tuple[float, float]:
    times = []
    for term in terms:
        times.append(page.evaluate(_TIME_A_SEARCH, term))
        page.wait_for_timeout(_PAUSE_MS)
        assert not page.locator(".bad").count(), page.locator(".bad").all_inner_texts()
    hits, chart = map(median, zip(*times, strict=True))
    return hits, chart


def _browsing(page: Page, url: str, terms: list[str], word: Path) -> Rows:
    page.goto(f"{url}browse")
    hits, chart = _searched(page, terms)
    yield "the page: a search's hits show", hits
    yield "… and its chart", chart
    yield "… or the chart of a common word", _searched(page, [TRENDS["a common"]] * 3)[1]
    # The rest counts only for the memory: a spoken query, playing, and a download.
    page.locator("input[type=file]").first.set_input_files(word)
    page.wait_for_url("**heard=**")
    page.wait_for_function("!document.querySelector('[aria-busy]')")
    until(lambda: page.request.get(f"{url}api/status").json()["newest"][0]["end"] > 20)
    page.goto(f"{url}browse?view=days")
    page.locator(".moment").last.click()
    page.wait_for_function("document.querySelector('audio')?.currentTime > 3")
    with page.expect_download() as download:
        page.get_by_role("link", name="Whole programme").click()
    assert download.value.path().stat().st_size


def _on_the_tv(page: Page, url: str, terms: list[str], word: Path) -> Rows:
    page.goto(url)
    page.wait_for_selector("#overview section")
    times = []
    for term in terms:
        for length, key in enumerate(digits_of(term, "en"), 1):
            times.append(page.evaluate(_TIME_A_PRESS, [key, length]))
            page.wait_for_timeout(100)
        page.keyboard.type("#0", delay=300)
    shown, answered = map(median, zip(*times, strict=True))
    yield "the TV screen: a key press shows", shown
    yield "… and its hits", answered

    def say(_: int) -> None:
        sent = Request(f"{url}api/voice", word.read_bytes(), {"Content-Type": "audio/wav"})
        with urlopen(sent) as reply:
            version = json.load(reply)["version"]
        states = (json.loads(line[5:]) for line in events if line.startswith(b"data:"))
        next(state for state in states if state["version"] > version and not state["searching"])

    with urlopen(f"{url}api/events") as events:
        yield "the TV screen: a spoken query's hits", waited(say, range(4))


def pages(subject: Subject) -> Rows:
    terms, word = terms_for(subject, 8), subject.inputs.word
    with _recording(subject) as running, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(locale="en-GB", bypass_csp=True)
        url = until(lambda: (running.health or {}).get("screen"))
        yield from _browsing(page, url, terms, word)
        yield from _on_the_tv(page, url, terms[:4], word)
        yield "the daemon's peak memory after all that, MB", megabytes(running.process.pid)
