"""English pronunciations, looked up on disk so that the dictionary costs no memory."""

from pathlib import Path

from earmark.models.phones import Phones
from earmark.models.text.sorted_table import rows_from

LEXICON_PATH = Path(__file__).with_name("lexicon.tsv")


def look_up(word: str) -> list[Phones]:
    """Return the pronunciations of a lower-case word, the usual one first."""
    found, *pronunciations = next(rows_from(LEXICON_PATH, word), [""])
    return [tuple(phones.split()) for phones in pronunciations] if found == word else []
