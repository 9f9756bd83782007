"""The test recordings, and ways to make others from them."""

import subprocess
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


def ffmpeg(*arguments):
    command = ["ffmpeg", "-v", "error", "-y", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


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
