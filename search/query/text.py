"""From typed text to the sounds to look for, with the user's own pronunciations."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from earmark.dsp.errors import EarmarkError, QueryError
from earmark.models.phones import BOUNDARY, CONSONANTS, ENGLISH_VOWELS, Phones
from earmark.models.text import english, japanese, lexicon
from earmark.models.text.english import Variant
from earmark.models.text.kana import is_kana, kana_phones
from earmark.search.textfile import cells_of, listed_lines, read_text

PRONUNCIATIONS_NAME = "pronunciations.txt"
MAX_CHARACTERS = 200
MAX_SOUNDS = 120
MAX_PRONUNCIATIONS = 20_000
RELIABLE_PHONES = 4
_OTHER_READING_COST = 1.0

OwnPronunciations = Mapping[str, list[Phones]]


@dataclass(frozen=True)
class Query:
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


def _key(text: str) -> str:
    return "".join(text.split()) if japanese.is_japanese(text) else " ".join(english.tokens(text))


def _japanese_variants(text: str, own: OwnPronunciations) -> list[Variant]:
    if whole := own.get(_key(text)):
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
    return [variant for variant in english.best_combinations(choices) if variant[0]]


def parse_query(text: str, own: OwnPronunciations | None = None, language: str = "") -> Query:
    """Without `language`, text with kana or kanji in it is Japanese and the rest English."""
    if len(text) > MAX_CHARACTERS:
        raise QueryError(f"the query has {len(text)} characters; the limit is {MAX_CHARACTERS}")
    if re.search("[\ud800-\udfff]", text):
        raise QueryError("the query is not valid UTF-8; check the terminal's encoding")
    plain, own = unicodedata.normalize("NFKC", text), own or {}
    language = "ja" if japanese.is_japanese(plain) else language or "en"
    variants = (_japanese_variants if language == "ja" else english.pronunciations)(plain, own)
    if not variants:
        raise QueryError(f"{text!r} has no letters or digits to listen for")
    if len(variants[0][0]) > MAX_SOUNDS:
        raise QueryError(f"the query has more than {MAX_SOUNDS} sounds; search for a part of it")
    guessed = language == "en" and any(
        word.isalpha() and word not in own and not lexicon.look_up(word)
        for word in english.tokens(plain)
    )
    return Query(text, language, tuple(v for v in variants if len(v[0]) <= MAX_SOUNDS), guessed)


def sounds_of(said: str) -> list[Phones]:
    """Read a pronunciation: kana, ARPAbet phones, or English that sounds the same."""
    said = unicodedata.normalize("NFKC", said)
    if japanese.is_japanese(said) and is_kana("".join(said.split())):
        return [tuple(phone for word in said.split() for phone in kana_phones(word))]
    phones = tuple(re.sub("[012]$", "", phone) for phone in said.strip("/").upper().split())
    has_vowel = len(phones) > 1 and not set(phones).isdisjoint(ENGLISH_VOWELS)
    if has_vowel and set(phones) <= {*ENGLISH_VOWELS, *CONSONANTS, BOUNDARY}:
        return [phones]
    # A respelling's spaces part its syllables, and are not the ends of words.
    variants = parse_query(said).variants[:3]
    return [tuple(phone for phone in sounds if phone != BOUNDARY) for sounds, _ in variants]


def read_pronunciations(path: Path) -> dict[str, list[Phones]]:
    """Read lines of `term = how it is said`. A tab, comma or semicolon may stand for the `=`."""
    own: dict[str, list[Phones]] = {}
    lines = listed_lines(read_text(path))
    if len(lines) > MAX_PRONUNCIATIONS:
        raise EarmarkError(f"{path} has {len(lines):,} lines; the limit is {MAX_PRONUNCIATIONS:,}")
    for number, line in lines:
        term, *ways = cells_of(unicodedata.normalize("NFKC", line), "=\t;,") or [""]
        try:
            if not _key(term) or not any(ways):
                raise QueryError("expected a term, then `=`, then how it is said")
            for said in filter(None, ways):
                own.setdefault(_key(term), []).extend(sounds_of(said))
        except QueryError as error:
            raise EarmarkError(f"{path}, line {number}: {error}") from None
    return own


class PronunciationFiles:
    """The library's own file, if it has one, and one more. They are read again when they change."""

    def __init__(self, own: Path, more: Path | None = None) -> None:
        self._paths = own, more
        self._read: tuple[object, OwnPronunciations] = None, {}

    def current(self) -> OwnPronunciations:
        own, more = self._paths
        paths = [own] * own.exists() + ([more] if more else [])
        state = [(path, path.exists() and path.stat().st_mtime_ns) for path in paths]
        if state != self._read[0]:
            self._read = state, {k: v for p in paths for k, v in read_pronunciations(p).items()}
        return self._read[1]


def add_pronunciation(path: Path, term: str, said: str) -> None:
    """Add a line to a file of pronunciations, which is saved again as UTF-8."""
    if not _key(unicodedata.normalize("NFKC", term)) or len(term) > MAX_CHARACTERS:
        raise QueryError(f"a term needs letters or digits, and {MAX_CHARACTERS} at most")
    sounds_of(said)
    cells = (
        " ".join(re.sub('[="#]', " ", unicodedata.normalize("NFKC", cell)).split())
        for cell in (term, said)
    )
    lines = [read_text(path)] if path.exists() else []
    save_pronunciations(path, [*lines, " = ".join(cells)])


def save_pronunciations(path: Path, lines: list[str]) -> None:
    draft = path.with_suffix(".part")
    draft.write_text("\n".join(lines) + "\n", "utf-8", "replace")
    draft.replace(path)
