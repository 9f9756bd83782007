"""The ways in which a caller may name each person, as sounds and as keys."""

import re
from dataclasses import dataclass
from functools import lru_cache

from earmark.dsp.errors import QueryError
from earmark.models.phones import BOUNDARY, ENGLISH_VOWELS
from earmark.models.text import english, japanese
from earmark.models.text.kana import hiragana, is_kana
from earmark.models.text.keypad import LAYOUTS
from earmark.models.text.phrases import HONORIFICS, JAPANESE_HONORIFICS
from earmark.models.text.variants import Variant, best_combinations
from earmark.search.query.pronunciations import sounds_of
from earmark.search.query.text import parse_query
from earmark.search.routing.directory import Person

_VARIANTS = 3
_SUFFIXES = ("jr", "sr", "ii", "iii", "phd", "md", "esq")
_PARTICLES = ("van", "von", "de", "der", "den", "del", "la", "le", "di", "da", "al", "bin", "st")

Sounds = tuple[Variant, ...]


@dataclass(frozen=True, slots=True)
class Name:
    """A person, with the pronunciations and keys of each part of their name."""

    person: Person
    language: str
    surnames: Sounds
    given: Sounds  # nicknames too
    whole: Sounds  # full names that aren't simply a given name and a surname
    spoken: str  # for a synthesiser to say
    keys: tuple[str, ...]  # each way to spell it on a phone

    def full(self) -> list[Variant]:
        """Return the likeliest pronunciations of the full name, with their costs."""
        if not (self.given and self.surnames):
            return list(self.whole)
        if self.language == "ja":
            return [*self.whole, *best_combinations([self.surnames, self.given])[:4]]
        return [
            *self.whole,
            *best_combinations([self.given, self.surnames], (BOUNDARY,))[:8],
        ]


@lru_cache(4096)
def _sounds(text: str) -> Sounds:
    return parse_query(text).variants[:_VARIANTS] if re.search(r"\w", text) else ()


def _english_words(name: str) -> list[str]:
    """Return the given names and then the surname, without titles."""
    parts = [
        [w for w in part.split() if w.lower().replace(".", "") not in HONORIFICS + _SUFFIXES]
        for part in re.sub(r"\(.*?\)", "", name).split(",")
    ]
    if len(parts) > 1 and parts[1]:
        return [*parts[1], " ".join(parts[0])]
    words = parts[0] or name.split()
    while len(words) > 2 and words[-2].lower() in _PARTICLES:
        words[-2:] = [" ".join(words[-2:])]
    return words


def _english(person: Person) -> Name:
    *given, surname = words = _english_words(person.name)
    givens = [sound for word in (*given[:1], *person.nicknames) for sound in _sounds(word)]
    surnames = list(_sounds(surname))
    whole = list(_sounds(" ".join(words))[:1]) if len(words) != 2 else []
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
    spellings = ("".join(english.tokens(text)) for text in (surname, *given[:1], *person.nicknames))
    keys = tuple(LAYOUTS["en"].digits_of(spelling) for spelling in spellings)
    return Name(person, "en", tuple(surnames), tuple(givens), tuple(whole), " ".join(words), keys)


def _japanese(person: Person) -> Name:
    written = re.sub(f"({'|'.join(JAPANESE_HONORIFICS)})$", "", person.name) or person.name
    parts = re.split("[ ・]", person.reading or written)
    if not is_kana("".join(parts)):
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
    givens = tuple(sound for word in (given, *person.nicknames) for sound in _sounds(word))
    keys = tuple(LAYOUTS["ja"].digits_of(hiragana(word)) for word in (surname, given) if word)
    return Name(person, "ja", surnames, givens, whole, " ".join(parts), keys)


def name_of(person: Person) -> Name:
    """Raises `QueryError` for a name that can't be said."""
    is_japanese = japanese.is_japanese(person.reading or person.name)
    name = _japanese(person) if is_japanese else _english(person)
    if not name.surnames:
        raise QueryError("it has no letters; correct it")
    return name
