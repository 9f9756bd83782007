"""How common the English word is, if any, that a run of phones says."""

import zlib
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


def commonness(phones: bytes) -> int:
    """Return the number of bits in the word's count in two million words of text, or 0."""
    (keys, levels), key = _table(), np.uint32(key_of(phones))
    index = min(int(keys.searchsorted(key)), len(keys) - 1)
    return int(levels[index]) if keys[index] == key else 0
