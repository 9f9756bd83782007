"""English pronunciations, looked up on disk so that the dictionary costs no memory."""

from functools import lru_cache
from pathlib import Path

from earmark.models.phones import Phones
from earmark.models.text.sorted_table import rows_from

LEXICON_PATH = Path(__file__).with_name("lexicon.tsv")


@lru_cache(256)  # Reading one term asks for the same words and letters many times.
def _row(word: str) -> tuple[str, ...]:
    found, *pronunciations = next(rows_from(LEXICON_PATH, word), [""])
    return tuple(pronunciations) if found == word else ()


def look_up(word: str) -> list[Phones]:
    """Return the pronunciations of a lower-case word, the usual one first."""
    return [tuple(phones.split()) for phones in _row(word)]
