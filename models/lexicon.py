"""English pronunciations, looked up on disk so that the dictionary costs no memory."""

import mmap
from functools import cache
from pathlib import Path

from earmark.models.phones import Phones

LEXICON_PATH = Path(__file__).with_name("lexicon.tsv")


@cache
def _lines() -> mmap.mmap:
    with LEXICON_PATH.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def look_up(word: str) -> list[Phones]:
    """Return the pronunciations of a lower-case word, the usual one first."""
    lines, wanted = _lines(), word.encode()
    low, high = 0, len(lines)
    while low < high:
        start = lines.rfind(b"\n", 0, (low + high) // 2) + 1
        end = lines.find(b"\n", start)
        found, *pronunciations = lines[start:end].split(b"\t")
        if found == wanted:
            return [tuple(phones.decode().split()) for phones in pronunciations]
        if found < wanted:
            low = end + 1
        else:
            high = start
    return []
