"""From typed text to the sounds to look for, with the user's own pronunciations."""

import logging
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from earmark.models.errors import QueryError
from earmark.models.phones import BOUNDARY, JAPANESE_VOWELS, PHONES, Phones
from earmark.models.text import english, japanese
from earmark.models.text.kanji import fold_kanji, without_selectors
from earmark.models.text.scripts import HANGUL, other_script
from earmark.models.text.variants import Variant, best_combinations

MAX_CHARACTERS = 200
MAX_SOUNDS = 120
RELIABLE_PHONES = 4
# These spell their vowels, so their letters can be turned into Latin ones and read.
_ALPHABETS = ("Cyrillic", "Greek")
_log = logging.getLogger("earmark")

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


def _is_read_as_japanese(text: str) -> bool:
    # Hangul has no reading until it is taught one, in kana.
    return japanese.is_japanese(text) or other_script(text) == HANGUL


def term_key(text: str) -> str:
    """Return the form of a term under which its own pronunciations are kept."""
    return "".join(text.split()) if _is_read_as_japanese(text) else " ".join(english.tokens(text))


def _japanese_variants(text: str, own: OwnPronunciations) -> list[Variant]:
    if whole := own.get(term_key(text)):
        return [(phones, 0.0) for phones in whole]
    # What was taught for 高橋 holds for 髙橋 too, unless that was taught as well.
    text = without_selectors(text)
    folded = fold_kanji(text)
    taught = {fold_kanji(k): k for k in own if not k.isascii() and _is_read_as_japanese(k)}
    keys = sorted((key for key in taught if key and key in folded), key=len, reverse=True)
    choices, done = [], 0
    for match in re.finditer("|".join(map(re.escape, keys)), folded) if keys else ():
        ways = own.get(text[match.start() : match.end()]) or own[taught[match[0]]]
        choices += [_read(text[done : match.start()]), [(phones, 0.0) for phones in ways]]
        done = match.end()
    return [variant for variant in best_combinations([*choices, _read(text[done:])]) if variant[0]]


def _read(text: str) -> list[Variant]:
    if script := other_script(fold_kanji(text)):
        raise _unreadable(text, script)
    return japanese.pronunciations(text)


def _unreadable(text: str, script: str) -> QueryError:
    return QueryError("unreadable_script", text=text.strip(), script=script)


def _check_script(text: str, own: OwnPronunciations, *, strict: bool) -> None:
    """Refuse, or warn of, English text whose letters can only be transliterated."""
    if term_key(text) in own:
        return
    untaught = " ".join(word for word in text.split() if term_key(word) not in own)
    if script := other_script(untaught):
        if (strict and script not in _ALPHABETS) or not term_key(untaught):
            raise _unreadable(text, script)
        _log.warning('%r is written in %s; listening for "%s"', text, script, term_key(text))


def parse_query(
    text: str,
    own: OwnPronunciations | None = None,
    language: str | None = None,
    *,
    strict: bool = False,
) -> Query:
    """Without `language`, text with kana or kanji in it is Japanese and the rest English.

    Other scripts are transliterated, with a warning, so that saved terms and names stay usable.
    If `strict`, those whose transliteration says little about their sounds are refused.
    """
    if len(text) > MAX_CHARACTERS:
        raise QueryError("query_too_long", count=len(text), limit=MAX_CHARACTERS)
    if re.search("[\ud800-\udfff]", text):
        raise QueryError("query_not_utf8")
    plain, own = unicodedata.normalize("NFKC", text), own or {}
    language = "ja" if _is_read_as_japanese(plain) else language or "en"
    if language == "ja":
        variants = _japanese_variants(plain, own)
    else:
        _check_script(plain, own, strict=strict)
        variants = english.pronunciations(text, own)
    if not variants:
        raise QueryError("no_letters", text=text)
    if len(variants[0][0]) > MAX_SOUNDS:
        raise QueryError("too_many_sounds", limit=MAX_SOUNDS)
    guessed = language == "en" and english.is_guessed(text)
    return Query(text, language, tuple(v for v in variants if len(v[0]) <= MAX_SOUNDS), guessed)


def query_of_phones(phones: str) -> Query:
    """Return a query for the phones, with spaces between them, that a voice was heard as."""
    sounds = tuple(phones.split())
    if not (0 < len(sounds) <= MAX_SOUNDS and set(sounds) <= set(PHONES[1:])):
        raise QueryError("spoken_query_unknown")
    language = "en" if set(sounds).isdisjoint(JAPANESE_VOWELS) else "ja"
    return Query(phones, language, ((sounds, 0.0),))
