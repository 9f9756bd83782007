"""How common the English word is, if any, that a run of phones says."""

import zlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import Ints

WORD_FREQUENCY_PATH = Path(__file__).with_name("word_frequency.npz")


def key_of(phones: bytes) -> int:
    """Return the hash under which a run of phone numbers is stored."""
    return zlib.crc32(phones)


@cache
def _table() -> tuple[Ints, Ints]:
    with np.load(WORD_FREQUENCY_PATH) as file:
        return np.cumsum(file["gaps"], dtype=np.uint32), file["levels"]


def are_words(runs: Iterable[bytes]) -> list[bool]:
    """Say of each run of phone numbers whether the dictionary has a word for it, however rare."""
    keys, wanted = _table()[0], np.fromiter(map(key_of, runs), np.uint32)
    return list((keys.take(keys.searchsorted(wanted), mode="clip") == wanted).tolist())


def commonness(phones: bytes) -> int:
    """Return the number of bits in the word's count in two million words of text, or 0."""
    (keys, levels), key = _table(), np.uint32(key_of(phones))
    index = min(int(keys.searchsorted(key)), len(keys) - 1)
    return int(levels[index]) if keys[index] == key else 0
