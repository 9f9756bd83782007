"""From typed text to the sounds to look for, with the user's own pronunciations."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from earmark.dsp.errors import QueryError
from earmark.models.phones import BOUNDARY, JAPANESE_VOWELS, PHONES, Phones
from earmark.models.text import english, japanese
from earmark.models.text.variants import Variant, best_combinations

MAX_CHARACTERS = 200
MAX_SOUNDS = 120
RELIABLE_PHONES = 4
_OTHER_READING_COST = 1.0

OwnPronunciations = Mapping[str, list[Phones]]


@dataclass(frozen=True)
class Query:
    """A term, with the ways of saying it that a search looks for."""

    text: str
    language: str
    variants: tuple[Variant, ...]
    guessed: bool = False  # whether a word's sounds had to be guessed from its spelling

    @property
    def pronunciations(self) -> list[str]:
        """The likeliest first, as phones with `|` between words."""
        return [" ".join(phones) for phones, _ in self.variants]

    @property
    def too_short(self) -> bool:
        """Fewer than four sounds turn up by chance, and inside other words."""
        return sum(phone != BOUNDARY for phone in self.variants[0][0]) < RELIABLE_PHONES


def term_key(text: str) -> str:
    """Return the form of a term under which its own pronunciations are kept."""
    return "".join(text.split()) if japanese.is_japanese(text) else " ".join(english.tokens(text))


def _japanese_variants(text: str, own: OwnPronunciations) -> list[Variant]:
    if whole := own.get(term_key(text)):
        return [(phones, 0.0) for phones in whole]
    keys = sorted(filter(japanese.is_japanese, own), key=len, reverse=True)
    choices = []
    for part in re.split(f"({'|'.join(map(re.escape, keys))})", text) if keys else [text]:
        if part in keys:
            choices.append([(phones, 0.0) for phones in own[part]])
            continue
        for word in japanese.words(part):
            readings = japanese.readings(word)
            choices.append([(r, _OTHER_READING_COST * min(i, 2)) for i, r in enumerate(readings)])
    return [variant for variant in best_combinations(choices) if variant[0]]


def parse_query(text: str, own: OwnPronunciations | None = None, language: str = "") -> Query:
    """Without `language`, text with kana or kanji in it is Japanese and the rest English."""
    if len(text) > MAX_CHARACTERS:
        raise QueryError(f"the query has {len(text)} characters; the limit is {MAX_CHARACTERS}")
    if re.search("[\ud800-\udfff]", text):
        raise QueryError("the query is not valid UTF-8; check the terminal's encoding")
    plain, own = unicodedata.normalize("NFKC", text), own or {}
    language = "ja" if japanese.is_japanese(plain) else language or "en"
    variants = (
        _japanese_variants(plain, own) if language == "ja" else english.pronunciations(text, own)
    )
    if not variants:
        raise QueryError(f"{text!r} has no letters or digits to listen for")
    if len(variants[0][0]) > MAX_SOUNDS:
        raise QueryError(f"the query has more than {MAX_SOUNDS} sounds; search for a part of it")
    guessed = language == "en" and english.is_guessed(text, own)
    return Query(text, language, tuple(v for v in variants if len(v[0]) <= MAX_SOUNDS), guessed)


def query_of_phones(phones: str) -> Query:
    """Return a query for the phones, with spaces between them, that a voice was heard as."""
    sounds = tuple(phones.split())
    if not (0 < len(sounds) <= MAX_SOUNDS and set(sounds) <= set(PHONES[1:])):
        raise QueryError("that spoken query is not known; say it again")
    language = "en" if set(sounds).isdisjoint(JAPANESE_VOWELS) else "ja"
    return Query(phones, language, ((sounds, 0.0),))
