"""Queries with one key press for each letter. The tracks decide which spelling was meant."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from earmark.dsp.errors import Message
from earmark.models.errors import QueryError
from earmark.models.phones import BOUNDARY, Phones
from earmark.models.text import english, g2p, keypad, lexicon
from earmark.models.text.kana import hiragana, kana_phones
from earmark.models.text.keypad import LAYOUTS, MARK
from earmark.models.text.variants import joined_wordings, ranked
from earmark.search.query.pattern import COSTS, Pattern, pattern_of
from earmark.search.query.text import MAX_SOUNDS, OwnPronunciations, parse_query
from earmark.search.storage.words.transcripts import Transcripts

MAX_KEYS = 40
# Penalties in log-odds, relative to a word that is in the dictionary. They are not fitted.
_TRANSCRIBED = 0.5  # a word that only a transcript has
_BUILT = 1.0  # one made of known parts
_INVENTED = 1.5  # one that is merely pronounceable
_UNFINISHED = 3.0  # one that is longer than the keys so far
_A_NAT_OF_SPELLING = 0.25  # for each nat that an invented word's letters cost
_COMPLETIONS, _MIN_KEYS_TO_COMPLETE = 10, 4
_MAX_SPELLINGS = 120
_MAX_TRANSCRIBED = 6
_MIN_REPEATS, _TAPPED_SPELLINGS = 2, 3
# Tapping is assumed only if what it spells is this much more like a word, in nats.
_TAPPING_LEAD = {"en": 6.0, "ja": 12.0}


@dataclass(frozen=True)
class Spelling:
    """A word or phrase that some keys may stand for. The penalty is in log-odds."""

    text: str
    phones: Phones
    penalty: float
    guessed: bool = False  # whether its vowels are matched loosely, as a guess's are
    is_taught: bool = False
    is_tapped: bool = False  # The keys were tapped through their letters, as on an old phone.

    @property
    def is_known(self) -> bool:
        """Whether it is worth offering, even where it was not said."""
        return self.is_taught or self.is_tapped or not self.guessed


class KeyedQuery(NamedTuple):
    """Presses of a phone's keys, one a letter, and what they may spell, the likeliest first."""

    presses: str
    language: str
    spellings: Sequence[Spelling]

    @property
    def words(self) -> list[str]:
        """The spellings that are more than a guess, and stand for all of the keys."""
        whole = (each for each in self.spellings if each.penalty < _BUILT)
        return list(dict.fromkeys(each.text for each in whole if each.is_known))


def _taught(
    presses: str, language: str, own: OwnPronunciations, readings: Mapping[str, str]
) -> Iterator[Spelling]:
    """Yield the user's own terms that the keys spell or begin, as they are written or read."""
    layout = LAYOUTS[language]
    digits = re.sub("[0 ]" if language == "en" else re.escape(MARK), "", presses)
    written = {hiragana(term): term for term in own}
    for letters, term in (written | {hiragana(k): term for k, term in readings.items()}).items():
        keys = layout.digits_of(letters)
        if keys == digits or (len(digits) >= _MIN_KEYS_TO_COMPLETE and keys.startswith(digits)):
            penalty = 0 if keys == digits else _UNFINISHED
            how = penalty, language == "en" and english.is_guessed(term), True
            yield from (Spelling(term, phones, *how) for phones in own.get(term, ()))


def _transcribed(
    transcripts: Transcripts, digits: str, language: str, last: bool
) -> dict[str, float]:
    """Return words from the transcripts that no word list has, with their penalties."""
    found = dict.fromkeys(transcripts.spellings(digits, _MAX_TRANSCRIBED), _TRANSCRIBED)
    if last and len(digits) >= _MIN_KEYS_TO_COMPLETE:
        longer = transcripts.spellings(digits, _MAX_TRANSCRIBED, longer=True)
        found |= dict.fromkeys(longer, _UNFINISHED)
    return {word: cost for word, cost in found.items() if word.isascii() == (language == "en")}


def _english(
    digits: str, own: OwnPronunciations, transcripts: Transcripts, count: int, last: bool
) -> list[Spelling]:
    layout = LAYOUTS["en"]
    found = [Spelling(w, p, 0) for w in own if layout.digits_of(w) == digits for p in own[w]]
    known = {word: 0.05 * min(i, 10) for i, word in enumerate(keypad.known_words(layout, digits))}
    if last and len(digits) >= _MIN_KEYS_TO_COMPLETE:
        known |= dict.fromkeys(keypad.completions(layout, digits, _COMPLETIONS), _UNFINISHED)
    found += [Spelling(w, p, cost) for w, cost in known.items() for p in lexicon.look_up(w)]
    found += [
        Spelling(word, phones, penalty + cost)
        for word, penalty in _transcribed(transcripts, digits, "en", last).items()
        for phones, cost in english.word_variants(word)[:3]
    ]
    new = dict.fromkeys(keypad.built_words(digits), _BUILT)
    for word, cost in keypad.likely_spellings(layout, layout.choices(digits), count):
        new.setdefault(word, _INVENTED + _A_NAT_OF_SPELLING * cost)
    words = [word for word in new if word not in known][:count]
    sounds = zip(words, g2p.first_guesses(words), strict=True)
    return found + [Spelling(word, phones, new[word], True) for word, phones in sounds if phones]


def _japanese(presses: str, transcripts: Transcripts, count: int) -> list[Spelling]:
    layout, digits = LAYOUTS["ja"], presses.replace(MARK, "")
    choices = layout.choices(presses)
    words = {word: 0.1 * min(i, 10) for i, word in enumerate(keypad.known_words(layout, digits))}
    if len(digits) >= _MIN_KEYS_TO_COMPLETE:
        words |= dict.fromkeys(keypad.completions(layout, digits, _COMPLETIONS), _UNFINISHED)
    words = _transcribed(transcripts, digits, "ja", True) | words
    known = set(words)
    # Japanese tracks mark no words, so almost any short run of kana was said somewhere.
    for word, cost in keypad.likely_spellings(layout, choices, count):
        words.setdefault(word, 2 * (_INVENTED + _A_NAT_OF_SPELLING * cost))
    return [
        Spelling(word, phones, penalty, word not in known)
        for word, penalty in words.items()
        if all(letter in choice for letter, choice in zip(word, choices, strict=False))
        and (phones := kana_phones(word))
    ]


def _tapped(presses: str, language: str, spellings: list[Spelling]) -> list[Spelling]:
    """Return what the keys spell by tapping, if that is likelier than one press a letter."""
    layout, words = LAYOUTS[language], presses.split("0") if language == "en" else [presses]
    is_known = any(each.penalty < _BUILT and not each.guessed for each in spellings)
    if is_known or len(re.findall(r"(?=([0-9])\1)", presses)) < _MIN_REPEATS:
        return []
    words = " ".join(words).split()
    ways = [keypad.tapped_spellings(layout, word)[:_TAPPED_SPELLINGS] for word in words]
    if not all(ways):
        return []
    lead = sum(
        keypad.spelling_cost(layout, keypad.likely_spellings(layout, layout.choices(keys), 1)[0][0])
        - keypad.spelling_cost(layout, tapped[0])
        for keys, tapped in zip(words, ways, strict=True)
    )
    found = []
    for text, penalty in joined_wordings(ranked(each, _BUILT) for each in ways):
        with suppress(QueryError):
            query = parse_query(text, language=language)
            found.append(
                Spelling(text, query.variants[0][0], penalty, query.guessed, is_tapped=True)
            )
    return found[:_TAPPED_SPELLINGS] if lead >= _TAPPING_LEAD[language] else []


def _best(spellings: list[Spelling], count: int) -> list[Spelling]:
    by_sound: dict[Phones, Spelling] = {}
    for spelling in sorted(spellings, key=lambda spelling: spelling.penalty):
        if len(spelling.phones) <= MAX_SOUNDS:
            by_sound.setdefault(spelling.phones, spelling)
    return list(by_sound.values())[:count]


def _query(presses: str, language: str, spellings: list[Spelling]) -> KeyedQuery:
    every = [*_tapped(presses, language, spellings), *spellings]
    return KeyedQuery(presses, language, _best(every, _MAX_SPELLINGS))


def keyed_query(
    presses: str,
    language: str,
    own: OwnPronunciations,
    readings: Mapping[str, str],
    transcripts: Transcripts,
) -> KeyedQuery:
    """Work out what keys may spell. In English, 0 is a space. `readings` has own terms by kana."""
    allowed = f"[0-9][0-9{MARK}]*" if language == "ja" else "[0 ]*[2-9][02-9 ]*"
    if len(presses) > MAX_KEYS:
        raise QueryError("too_many_keys", count=len(presses), limit=MAX_KEYS)
    if not re.fullmatch(allowed, presses):
        keys = Message("keys_ja") if language == "ja" else Message("keys_en")
        raise QueryError("spells_nothing", text=presses, keys=keys)
    count, taught = _MAX_SPELLINGS, list(_taught(presses, language, own, readings))
    if language == "ja":
        return _query(presses, language, [*taught, *_japanese(presses, transcripts, count)])
    words = presses.replace("0", " ").split()
    phrases = [Spelling("", (), 0)]
    for number, digits in enumerate(words, 1):
        options = _english(digits, own, transcripts, count // len(words) + 2, number == len(words))
        joined = [
            Spelling(
                f"{a.text} {b.text}".strip(),
                (*a.phones, BOUNDARY, *b.phones) if a.phones else b.phones,
                a.penalty + b.penalty,
                a.guessed or b.guessed,
            )
            for a, b in product(phrases, options)
        ]
        phrases = _best(joined, count)
    return _query(presses, language, [*taught, *phrases])


def patterns_for(query: KeyedQuery) -> list[Pattern]:
    """Return a pattern for each spelling."""
    return [
        pattern_of(s.phones, query.language, 0, COSTS, guessed=s.guessed and query.language == "en")
        for s in query.spellings
    ]
