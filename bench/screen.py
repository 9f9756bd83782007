"""The daemon's memory and its answers' delay, recording, with the page open in Chromium."""

import shutil
import tempfile
import time
from pathlib import Path
from threading import Event, Thread

import numpy as np
from playwright.sync_api import sync_playwright

from bench import haystack
from bench.daemon import paced, quarter_seconds, running
from bench.keypad import digits_of
from bench.sets import HAYSTACK_NAMES, chosen_sets, parser_for, print_table
from earmark.device.daemon.control import ask_health
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.decode import read_file
from tests.support.media import write_wav
from tests.support.running import megabytes, until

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


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--hours", type=int, default=100)
    parser.set_defaults(sets=HAYSTACK_NAMES)
    args, done, times = parser.parse_args(), Event(), []
    data = (sets := chosen_sets(args))[0]
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name, "library")
        shutil.copytree(haystack.library_of(args.hours, sets, args.data), folder)
        blocks = quarter_seconds(data)
        word = write_wav(folder / "word.wav", read_file(data.files[0])[: 3 * SAMPLE_RATE])
        with running(folder) as process:
            feeder = Thread(target=lambda: any(done.is_set() for _ in paced(process, blocks, 900)))
            feeder.start()
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.goto(url := until(lambda: (ask_health(folder) or {}).get("screen")))
            page.wait_for_selector("#overview section")
            for term in data.terms[:200:20]:
                for length, key in enumerate(digits_of(term, "en"), 1):
                    times.append(page.evaluate(_TIME_A_PRESS, [key, length]))
                    time.sleep(0.1)
                page.keyboard.type("#10", delay=400)
            audio = {"Content-Type": "audio/wav"}
            page.request.post(f"{url}api/voice", data=word.read_bytes(), headers=audio)
            time.sleep(2)
            peak = megabytes(process.pid)
            done.set()
            feeder.join()
    shown, answered = (
        " / ".join(f"{t:.0f} ms" for t in row) for row in np.percentile(times, [50, 95], axis=0).T
    )
    rows = [["a press shows, median / 95%", shown], ["its results follow", answered]]
    print_table(
        [f"on {args.hours:g} h, {len(times)} presses", ""],
        [*rows, ["peak memory", f"{peak:.0f} MB"]],
    )


if __name__ == "__main__":
    main()
