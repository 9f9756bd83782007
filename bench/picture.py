"""What keeping an HD broadcast with captions costs the daemon, and what a still costs."""

import json
import resource
import subprocess
import tempfile
import textwrap
import time
import urllib.request
from pathlib import Path

import numpy as np
from anyascii import anyascii

from bench.daemon import cpu_seconds
from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.device.child import Child
from earmark.dsp.video.still import still_of
from earmark.search.handle import LibraryHandle
from tests.support import broadcast
from tests.support.running import Running, daemon, megabytes, until

SECONDS, STILLS, PACE = 240, 10, 10
_PICTURE = "-f lavfi -i testsrc=size=1920x1080:rate=30,noise=alls=12:allf=t -t 2 -pix_fmt yuv420p"
_CODING = "-c:v libx264 -preset veryfast -g 60 -b:v 8M -maxrate 8M -bufsize 8M"


def late_lines(data: EvaluationSet, seconds: float) -> list[broadcast.Line]:
    """Return the first file's text as rows that show 6 s late, and before `seconds`."""
    lines, stem = list[broadcast.Line](), data.files[0].stem
    for row in (row for row in data.truth if row["stem"] == stem and row["end"] < seconds - 6):
        parts = textwrap.wrap(anyascii(row["text"]), 32)
        times = np.linspace(row["start"], row["end"], len(parts), False) + 6
        lines += zip(times, parts, strict=True)
    return lines


def _ffmpeg(*arguments: object) -> None:
    subprocess.run(["ffmpeg", "-v", "error", *map(str, arguments)], check=True)


def stream(data: EvaluationSet, folder: Path) -> Path:
    loop, plain, path = folder / "loop.mkv", folder / "plain.ts", data.files[0]
    _ffmpeg(*_PICTURE.split(), *_CODING.split(), loop)
    _ffmpeg("-stream_loop", -1, "-i", loop, "-i", path, "-c:v", "copy", "-t", SECONDS, plain)
    return broadcast.with_cea608(plain, folder / "tv.ts", late_lines(data, SECONDS), pop_on=False)


def _fed(running: Running, path: Path) -> float:
    """Return the CPU seconds that recording and indexing the stream took."""
    before, block_bytes = cpu_seconds(running.process), path.stat().st_size // SECONDS // 4
    with path.open("rb") as file:
        for block in iter(lambda: file.read(block_bytes), b""):
            running.feed(block)
            time.sleep(1 / 4 / PACE)
    until(lambda: running.health["sources"][0]["lag_seconds"] < 8)
    return cpu_seconds(running.process) - before


def _still_cost(folder: Path) -> str:
    with LibraryHandle(folder) as library:
        footage = library.timeline.footage(library.recordings.all()[0], 99, length=0)
    with Child() as child:
        jpeg = child.ask(still_of, footage, seconds=60)
        used = child.ask(resource.getrusage, resource.RUSAGE_SELF, seconds=60)
        peak = megabytes(child.pid)
    return f"{used.ru_utime + used.ru_stime:.2f} s, {peak:.0f} MB, {len(jpeg) / 1000:.0f} kB"


def measured(path: Path, work: Path, video_days: int) -> list[list[str]]:
    work.mkdir()
    settings = f'[[channel]]\nname = "tv"\nsource = "-"\nvideo_days = {video_days}\n'
    with daemon(work, settings=settings) as running:
        page = until(lambda: running.health["screen"])
        share = _fed(running, path) / SECONDS
        with urllib.request.urlopen(f"{page}api/search?q=government") as response:
            assert json.load(response)
        name = f"video_days = {video_days}: CPU s per audio s, peak memory"
        rows = [[name, f"{share:.4f}, {megabytes(running.process.pid):.0f} MB"]]
        if video_days:
            assert not running.health["sources"][0]["problem"]
            for seconds in np.linspace(5, SECONDS - 20, STILLS):
                urllib.request.urlopen(f"{page}api/still?recording=1&seconds={seconds}").close()
            rows += [
                [f"… after {STILLS} stills", f"{megabytes(running.process.pid):.0f} MB"],
                ["a still's process: CPU, peak memory, JPEG", _still_cost(running.folder)],
                ["written a day", f"{running.health['sources'][0]['video_gb_a_day']} GB"],
            ]
    return rows


def main() -> None:
    parser = parser_for(__doc__)
    parser.set_defaults(sets=["en-commons"])
    with tempfile.TemporaryDirectory() as folder:
        path = stream(chosen_sets(parser.parse_args())[0], Path(folder))
        rows = [row for days in (0, 1) for row in measured(path, Path(folder, str(days)), days)]
    print_table(["1080p H.264 with CEA-608", ""], rows)


if __name__ == "__main__":
    main()
