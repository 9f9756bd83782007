"""The browsing page in Chromium on a large library, while the daemon records: delays and memory."""

import shutil
import tempfile
from pathlib import Path
from threading import Event, Thread

import numpy as np
from playwright.sync_api import Page, sync_playwright

from bench import planted
from bench.daemon import paced, quarter_seconds, running
from bench.sets import chosen_sets, parser_for, print_table
from earmark.device.daemon.control import ask_health
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.decode import read_file
from tests.support.media import write_wav
from tests.support.running import megabytes, until

_TERMS = ["Mushikiwabo", *planted.SAYINGS, planted.ADVERT, "the"]
_PAUSE_MS = 300  # lets the browser finish with one search before the next
# Milliseconds from submitting the form until the list has been painted, and until the chart has.
_TIME_A_SEARCH = """async ([term, sort]) => {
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
  [form.q.value, form.sort.value] = [term, sort];
  performance.clearResourceTimings();
  const began = performance.now();
  form.requestSubmit();
  const times = [await painted(".results"), await painted(".trend")];
  const [asked] = performance.getEntriesByType("resource").filter((e) => e.name.includes("/hits"));
  return [...times, asked.duration];
}"""


def _delays(page: Page, runs: int) -> list[list[str]]:
    times = np.zeros((runs, 2, len(_TERMS), 3))
    for run, order, term in np.ndindex(times.shape[:3]):
        times[run, order, term] = page.evaluate(
            _TIME_A_SEARCH, [_TERMS[term], ("", "newest")[order]]
        )
        page.wait_for_timeout(_PAUSE_MS)
        assert not page.locator(".bad").count(), page.locator(".bad").all_inner_texts()
    best, newest = np.median(times, axis=0)
    rows = {
        "the best hits": best[:, 0],
        "… the daemon's answer alone": best[:, 2],
        "the newest hits": newest[:, 0],
        "the year's chart": best[:, 1],
    }
    return [[name, *(f"{ms:,.0f}" for ms in row)] for name, row in rows.items()]


def _use_the_rest(page: Page, url: str, word: Path) -> None:
    """Search by voice, and play and download the programme that is being recorded."""
    page.locator("input[type=file]").set_input_files(word)
    page.wait_for_url("**heard=**")
    page.wait_for_function("!document.querySelector('[aria-busy]')")
    page.goto(f"{url}browse?view=days")
    page.locator(".moment").last.click()
    page.wait_for_function("document.querySelector('audio')?.currentTime > 3")
    with page.expect_download() as download:
        page.get_by_role("link", name="Whole programme").click()
    assert download.value.path().stat().st_size


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--hours", type=int, default=1000)
    parser.add_argument("--runs", type=int, default=5)
    parser.set_defaults(sets=planted.SET_NAMES)
    args, done = parser.parse_args(), Event()
    data = (sets := chosen_sets(args))[0]
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name, "library")
        shutil.copytree(planted.library_of(args.hours, sets, args.data), folder)
        word = write_wav(Path(name, "word.wav"), read_file(data.files[0])[: 2 * SAMPLE_RATE])
        blocks = quarter_seconds(data)
        with running(folder) as process:
            feeder = Thread(target=lambda: any(done.is_set() for _ in paced(process, blocks, 3000)))
            feeder.start()
            try:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(locale="en-GB", bypass_csp=True)
                url = until(lambda: (ask_health(folder) or {}).get("screen"))
                page.goto(f"{url}browse")
                rows = _delays(page, args.runs)
                _use_the_rest(page, url, word)
                peak = megabytes(process.pid)
            finally:
                done.set()
                feeder.join()
    print_table(["median ms until it shows", *_TERMS], rows)
    print(f"The daemon's peak memory: {peak:.0f} MB")


if __name__ == "__main__":
    main()
