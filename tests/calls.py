"""A made-up office, and synthetic calls to it over a telephone's band."""

import json
from functools import cache

import numpy as np

from earmark.dsp.decode import read_file
from earmark.dsp.mixdown import resampled
from tests.media import RATE, ROOT, sentences_with

ECHO = 10 ** (-25 / 20)
DIRECTORY = """name,extension,nicknames,department
Margaret Sandoval,0101,Maggie,Sales
Peter Lockwood,102,,Sales
Dr. Alice Whitfield,103,,
Christopher Lockwood,104,,Stores
Kristopher Lockwood,105,,Accounts
Todd Day,106,,
"""
JAPANESE_DIRECTORY = """氏名,内線,ふりがな
小早川 隆,201,こばやかわ たかし
渡辺 恵子,202,
江藤 健,203,えとう けん
阿野 優,204,あの ゆう
"""


@cache
def call(text):
    """Return the sentence that holds `text` at 8 kHz, with line noise and a pause after it."""
    language = "en" if text.isascii() else "ja"
    paths = (ROOT / f"tests/data/{kind}-{language}.opus" for kind in ("calls", "answers"))
    path = next(path for path in paths if text in path.with_suffix(".txt").read_text())
    start, end = sentences_with(text, path)[0]
    samples = resampled(read_file(path)[int((start - 0.4) * RATE) : int(end * RATE)], RATE, 8000)
    samples = np.pad(samples, (0, 10_000))
    return samples + np.random.default_rng(0).normal(0, 0.002, len(samples))


def logged(folder):
    path = folder / "library/calls/log.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
