"""The test recordings, and ways to make others from them."""

import hashlib
import os
import pickle
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from earmark.device.demo import BULLETIN

ROOT = Path(__file__).parent.parent
JAPANESE = ROOT / "tests/data/news-ja.opus"
RATE = 16_000
SLACK_SECONDS = 0.2  # by which a hit may start before its sentence


def sentences_with(text, recording=BULLETIN):
    """Return the start and end of each sentence that holds the text."""
    rows = [line.split("\t") for line in recording.with_suffix(".tsv").read_text().splitlines()[1:]]
    return [(float(start), float(end)) for start, end, line in rows if text in line]


def assert_said(hits, text, recording=BULLETIN, offset=0.0):
    starts, wanted = sorted(hit.start - offset for hit in hits), sentences_with(text, recording)
    assert len(starts) == len(wanted) > 0, starts
    for start, (first, last) in zip(starts, wanted, strict=True):
        assert first - SLACK_SECONDS <= start <= last


def _run_ffmpeg(arguments):
    command = ["ffmpeg", "-v", "error", "-y", *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def _files_in(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def ffmpeg(*arguments):
    """Run FFmpeg, and return what it prints. The last argument is the output, or "-".

    With `TEST_CACHE`, what it prints and writes is kept for the same arguments and inputs.
    """
    *options, output = arguments = list(map(str, arguments))
    folder = None if output == "-" else Path(output).parent
    # A playlist or an address has contents that its own text doesn't show.
    if not (cache := os.environ.get("TEST_CACHE")) or re.search(r"://|\.m3u8|concat", str(options)):
        return _run_ffmpeg(arguments)
    key = hashlib.sha256(Path(output).name.encode())
    for each in options:
        is_input = os.path.isfile(each)  # noqa: PTH113
        key.update(Path(each).read_bytes() if is_input else each.replace(str(folder), "").encode())
        key.update(b"\0")
    if not (kept := Path(cache, key.hexdigest())).exists():
        before = _files_in(folder) if folder else {}
        printed = _run_ffmpeg(arguments)
        written = _files_in(folder).items() - before.items() if folder else ()
        files = {str(path.relative_to(folder)): path.read_bytes() for path, _ in written}
        with tempfile.NamedTemporaryFile(dir=cache, delete=False) as draft:
            pickle.dump((printed, files), draft)
        Path(draft.name).replace(kept)
        return printed
    printed, files = pickle.loads(kept.read_bytes())
    for name, data in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(data)
    return printed


def voice_like(f0_hertz, rate=RATE):
    """Return a buzz that follows an F0, given for each sample, through two resonances."""
    phase = 2 * np.pi * np.cumsum(f0_hertz) / rate
    total = np.zeros(len(phase))
    for harmonic in range(1, 40):
        hertz = harmonic * f0_hertz
        gain = sum(1 / (1 + ((hertz - centre) / 150) ** 2) for centre in (600, 1500)) + 0.1
        total += gain * np.sin(harmonic * phase) * (hertz < 3800) * (hertz > 0) / harmonic**0.5
    return (0.1 * total).astype(np.float32)


def tune(seconds, seed=0):
    """Return music: plucked chords, two a second."""
    random, time = np.random.default_rng(seed), np.arange(RATE // 2) / RATE
    chords = []
    for _ in range(2 * seconds):
        root = 110 * 2 ** (random.choice([0, 3, 5, 7, 10, 12]) / 12)
        partials = [(root * step * k, 1 / k) for step in (1, 1.5, 2.52) for k in range(1, 8)]
        chords.append(sum(a * np.sin(2 * np.pi * f * time) for f, a in partials) * np.exp(-time))
    return (0.05 * np.concatenate(chords)).astype(np.float32)
