"""The ways in which a caller may name each person, as sounds and as keys."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from earmark.models.errors import QueryError
from earmark.models.phones import BOUNDARY, ENGLISH_VOWELS, Phones
from earmark.models.text import english, japanese
from earmark.models.text.departments import other_names, with_initials_spelt
from earmark.models.text.kana import hiragana, is_kana
from earmark.models.text.keypad import LAYOUTS
from earmark.models.text.variants import Variant
from earmark.search.query.pronunciations import sounds_of
from earmark.search.routing.people.directory import Person
from earmark.search.routing.people.nicknames import nicknames_of
from earmark.search.routing.people.written_names import (
    JOINING_WORDS,
    PARTICLES,
    english_name,
    is_description,
    is_given_name,
    japanese_name,
    romaji_name,
    variants_of,
)

_VARIANTS = 3
_FULL_VARIANTS = 24
# The costs of a form that is often used, such as half of a double surname, and of a rare one.
_HALF, _SELDOM = 1.0, 3.0
_NICKNAME = 2.0
# These join the parts of a name, such as "Health and Safety", and alone name nobody.
_JOINING_WORDS = (*PARTICLES, *JOINING_WORDS)

Sounds = tuple[Variant, ...]


@dataclass(frozen=True, slots=True)
class Name:
    """A person, with the pronunciations and keys of each part of their name."""

    person: Person
    language: str
    surnames: Sounds
    given: Sounds  # with the nicknames that the directory lists
    whole: Sounds  # full names that aren't simply a given name and a surname
    spoken: str  # for a synthesiser to say
    keys: tuple[str, ...]  # each way to spell it on a phone
    is_description: bool = False  # as "Front Desk" is, whose words are said of other things too
    nicknames: Sounds = ()  # the common ones for the given name
    guessed: tuple[str, ...] = ()  # the words whose sounds no dictionary or reading gave

    @property
    def likeliest(self) -> Phones:
        """The usual pronunciation of the whole name."""
        return (self.full() or self.surnames)[0][0]

    def full(self) -> list[Variant]:
        """Return the likeliest pronunciations of the full name, with their costs."""
        firsts, lasts = (self.given + self.nicknames, self.surnames)[
            :: -1 if self.language == "ja" else 1
        ]
        between = () if self.language == "ja" else (BOUNDARY,)
        pairs = [(a + between + b, first + last) for a, first in firsts for b, last in lasts]
        return [*self.whole, *sorted(pairs, key=lambda pair: pair[1])[:_FULL_VARIANTS]]


@lru_cache(4096)
def _sounds(text: str) -> Sounds:
    is_said = re.search(r"\w", text)
    return variants_of(with_initials_spelt(text))[:_VARIANTS] if is_said else ()


def _at_a_cost(texts: Iterable[str], cost: float) -> list[Variant]:
    return [(phones, own + cost) for text in texts for phones, own in _sounds(text)]


def _other_surnames(middle: list[str], surname: str) -> list[tuple[str, float]]:
    """Return what else may be said as the surname, with its cost: each half of a double one."""
    words = [
        each for word in middle for each in re.split("[-‐ ]", word) if len(each.strip(".")) > 1
    ]
    found = [(word, _SELDOM if is_given_name(word) else _HALF) for word in words]
    found += [(f"{word} {surname}", cost) for word, cost in found[-1:]]
    found += [(half, _HALF) for half in re.split("[-‐ ]", surname) if half != surname]
    return [(text, cost) for text, cost in found if text.lower() not in _JOINING_WORDS]


def _english(person: Person) -> Name:
    words, asides = english_name(person.name)
    (*given, surname), nicknames = words, (*person.nicknames, *asides)
    givens, surnames = _at_a_cost([*given[:1], *nicknames], 0), list(_sounds(surname))
    if given and "-" in given[0]:
        givens += _at_a_cost(given[0].split("-")[:1], _SELDOM)
    if len(given) > 1 and is_given_name(given[1]):
        givens += _at_a_cost([" ".join(given[:2])], _HALF)
    others = _other_surnames(given[1:], surname)
    surnames += [sound for text, cost in others for sound in _at_a_cost([text], cost)]
    describes = is_description(words)
    whole = list(_sounds(" ".join(words))[:1]) if len(words) != 2 or describes else []
    whole += _at_a_cost(nicknames if describes else (), 0)
    if (same := other_names(" ".join(words)))[1:]:
        whole += _at_a_cost(same, _HALF)
    common = nicknames_of(given[0]) if given and not describes else []
    if person.reading:
        is_arpabet = bool(set(re.sub("[012]", "", person.reading).split()) & set(ENGLISH_VOWELS))
        pieces = person.reading.split(
            BOUNDARY if is_arpabet or BOUNDARY in person.reading else None
        )
        said = [[(phones, 0.0) for phones in sounds_of(piece)] for piece in pieces]
        if len(said) == 2:
            givens, surnames = said[0] + givens, said[1] + surnames
        else:
            # It may be of either name, or of both.
            alone = [(phones, 0.0) for phones in sounds_of(person.reading)]
            givens, surnames, whole = givens + alone, surnames + alone, whole + alone
    has_particle = surname.split()[0].lower() in PARTICLES
    halves = (text for text, cost in others if cost == _HALF and not has_particle)
    spellings = ("".join(english.tokens(t)) for t in (surname, *given[:1], *nicknames, *halves))
    keys = tuple(LAYOUTS["en"].digits_of(spelling) for spelling in spellings)
    sounds = tuple(surnames), tuple(givens), tuple(whole)
    usual = tuple((_sounds(name)[0][0], _NICKNAME) for name in common)
    guessed = () if person.reading else tuple(filter(english.is_guessed, (*given[:1], surname)))
    spoken = with_initials_spelt(" ".join(words))
    return Name(person, "en", *sounds, spoken, keys, describes, usual, guessed)


def _japanese(person: Person, written: str) -> Name:
    parts, former = japanese_name(written)
    # A name's kanji can be read in several ways, and a dictionary knows only the usual one.
    guessed = tuple(part for part in parts if not is_kana(part))
    if guessed:
        parts = (
            japanese.kana_words(parts[0])
            if len(parts) == 1
            else ["".join(japanese.kana_words(part)) for part in parts]
        )
    surname, given = parts[0], "".join(parts[1:])
    surnames, whole = _sounds(surname), _sounds(surname + given) if not given else ()
    if not given and len(surname) > 4:
        # A reading with no space in it doesn't say where the surname ends.
        surnames = tuple(
            (_sounds(surname[:n])[0][0], 1.0) for n in range(2, min(len(surname) - 1, 6))
        )
    surnames += tuple(_at_a_cost(former, _HALF))
    givens = tuple(_at_a_cost([given, *person.nicknames], 0))
    keys = tuple(LAYOUTS["ja"].digits_of(hiragana(word)) for word in (surname, given) if word)
    return Name(person, "ja", surnames, givens, whole, " ".join(parts), keys, guessed=guessed)


def is_in_japanese(person: Person) -> bool:
    """Say whether a person's reading, or else their name, is in Japanese script."""
    return japanese.is_japanese(person.reading or person.name)


def name_of(person: Person, language: str = "en") -> Name:
    """`language` is the directory's. Raises `QueryError` for a name that can't be said."""
    if is_in_japanese(person):
        name = _japanese(person, person.reading or person.name)
    elif language == "ja" and (kana := romaji_name(person.reading or person.name)):
        name = _japanese(person, " ".join(kana))
    else:
        name = _english(person)
    if not name.surnames:
        raise QueryError("it has no letters; correct it")
    return name
