"""The parts of a name as a directory writes it, without titles and notes."""

import re
from functools import lru_cache
from typing import NamedTuple

from earmark.models.phones import PHONE_IDS, Phones
from earmark.models.text.ja.romaji import romaji_readings
from earmark.models.text.kana import is_kana
from earmark.models.text.phrases import HONORIFICS, JAPANESE_HONORIFICS, Role
from earmark.models.text.variants import Variant
from earmark.models.text.word_frequency import commonness
from earmark.search.query.text import parse_query
from earmark.search.routing.vocabulary import vocabulary

_SUFFIXES = ("jr", "sr", "ii", "iii", "phd", "md", "esq")
PARTICLES = (
    "van",
    "von",
    "de",
    "der",
    "den",
    "del",
    "la",
    "le",
    "di",
    "da",
    "al",
    "bin",
    "st",
    "y",
)
_JAPANESE_TITLES = "|".join(
    [*JAPANESE_HONORIFICS, *"部長 課長 係長 次長 室長 所長 社長 専務 常務 主任 店長".split()]
)
_ASIDE = re.compile(
    r'[(\[{<【〔「《]([^()\[\]{}<>【】〔〕「」《》]*)[)\]}>】〕」》]|["“]([^"“”]*)["”]'
)
_BEFORE_NOTE = re.compile(r" [-‐−]+ | ?(?:--|[–—―|/;:※@*]) ?| ?[(\[【]| (?i:x|ext\.? ?)\d+$")
_MIN_GIVEN_LOG_PRIOR = -10.0
_UNLISTED_LOG_PRIOR = -16.0
_RARE_SURNAME_LOG_PRIOR, _MIN_ORDINARY_COMMONNESS = -11.0, 3
_ROMAJI_READINGS = 8
JOINING_WORDS = ("and", "&", "of", "the", "for", "at", "to", "in", "on")


class WrittenName(NamedTuple):
    """A name's words in their usual order, and what stood in brackets or quotes between them."""

    words: list[str]
    other_names: list[str]


@lru_cache(64)
def variants_of(text: str) -> tuple[Variant, ...]:
    """Return the ways to say a part of a name. One name asks for the same parts many times."""
    return parse_query(text).variants


def _usual_sounds(word: str) -> Phones:
    return variants_of(word)[0][0]


def is_given_name(word: str) -> bool:
    """Say whether an English word sounds like a given name, rather than like a surname."""
    if not re.search("[A-Za-z]", word):
        return False
    phones, known = _usual_sounds(word), vocabulary("en")
    as_surname = known.log_prior(phones, Role.SURNAME)
    return known.log_prior(phones, Role.GIVEN) > max(as_surname - 1, _MIN_GIVEN_LOG_PRIOR)


def _is_ordinary(word: str) -> bool:
    """Short words are left out, since many sound like Asian surnames: "Yu", "Oh"."""
    if not re.fullmatch("[A-Za-z]{4,}", word):
        return False
    phones = bytes(PHONE_IDS[phone] for phone in _usual_sounds(word))
    is_common = commonness(phones) >= _MIN_ORDINARY_COMMONNESS
    return is_common and _log_prior(word, "en", Role.SURNAME) < _RARE_SURNAME_LOG_PRIOR


def is_description(words: list[str]) -> bool:
    """Say whether English words name a desk, a room or the like, rather than a person.

    So they do if the first is no given name, and one is an ordinary word or joins the others.
    """
    if len(words) < 2 or is_given_name(words[0]):
        return False
    return any(map(_is_ordinary, words)) or any(word in JOINING_WORDS for word in words[1:-1])


def _without_asides(name: str) -> tuple[list[str], list[str]]:
    """Return the stretches between dashes and the like, and the asides inside the first one."""
    asides = [
        found[1] or found[2] or ""
        for found in _ASIDE.finditer(name)
        if re.search(r"\w\s*$", name[: found.start()]) and re.match(r"\s*\w", name[found.end() :])
    ]
    parts = (" ".join(part.split()) for part in _BEFORE_NOTE.split(_ASIDE.sub(" ", name)))
    return [part for part in parts if part] or [name], [aside for aside in asides if aside.strip()]


def _untitled(text: str) -> list[str]:
    return [w for w in text.split() if w.lower().replace(".", "") not in HONORIFICS + _SUFFIXES]


def english_name(name: str) -> WrittenName:
    """Return the given names and then the surname, which keeps its particles."""
    (name, *notes), asides = _without_asides(name)
    # "Sales - Ann Lee"
    if notes and " " not in name and " " in notes[0] and is_given_name(notes[0].split()[0]):
        name = name if is_given_name(name) else notes[0]
    first, second, *_ = [*filter(None, map(_untitled, name.split(","))), *[list[str]()] * 2]
    # "Ann Lee, Sales" beside "Lee Park, Ann"
    has_note = len(first) > 1 and second and is_given_name(first[0]) > is_given_name(second[0])
    if second and not has_note:
        return WrittenName([*second, " ".join(first)], asides)
    words = first or name.split()
    while len(words) > 2 and words[-2].lower() in PARTICLES:
        words[-2:] = [" ".join(words[-2:])]
    return WrittenName(words, asides)


def japanese_name(name: str) -> WrittenName:
    """Return the surname and then the given name. They are one word if no space parts them."""
    (name, *_), asides = _without_asides(name)
    words = [re.sub(f"({_JAPANESE_TITLES})$", "", word) for word in re.split("[ ・,、]", name)]
    words = [word for word in words if word] or [name]
    # Only a foreign name, which is in kana, has more than two parts.
    return WrittenName(words if is_kana("".join(words)) else words[:2], asides)


def _log_prior(word: str, language: str, role: Role) -> float:
    phones = _usual_sounds(word)
    return max(vocabulary(language).log_prior(phones, role), _UNLISTED_LOG_PRIOR)


def _likeliest_kana(word: str, role: Role) -> tuple[float, str]:
    readings = romaji_readings(word)[:_ROMAJI_READINGS]
    return max((_log_prior(kana, "ja", role) - cost, kana) for kana, cost in readings)


def romaji_name(name: str) -> list[str]:
    """Return the katakana of a name in romaji, the surname first. A foreign name gives nothing.

    Either order is usual, long vowels are seldom marked, and "Sue Kane" could be romaji too. The
    lists of common names settle all three.
    """
    words, roles = english_name(name).words[::-1], (Role.SURNAME, Role.GIVEN)
    if len(words) > len(roles) or not all(map(romaji_readings, words)):
        return []
    readings = [(sum(map(_log_prior, words, ["en"] * 2, roles)), list[str]())]
    for order in (words, words[::-1]):
        log_priors, kana = zip(*map(_likeliest_kana, order, roles), strict=True)
        readings.append((sum(log_priors), list(kana)))
    return max(readings, key=lambda reading: reading[0])[1]
