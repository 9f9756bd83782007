"""A term as a transcript may write it, and finding it among words."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from earmark.models.errors import QueryError
from earmark.models.phones import PHONES
from earmark.models.text.en.inflection import irregular_plural, plurals
from earmark.models.text.japanese import has_kanji
from earmark.models.text.kana import kana_phones
from earmark.models.text.tokenisation import comparable, plain_tokens, written_forms
from earmark.search.query.pattern import (
    COSTS,
    ENDING_NATS,
    Costs,
    Pattern,
    patterns_of,
)
from earmark.search.query.text import Query, parse_query
from earmark.search.query.word_forms import AnyForm
from earmark.search.storage.words.transcripts import ANY_ENDING, IndexColumn
from earmark.search.types import Word, text_of
from earmark.search.words.indexing import sound_keys

_MAX_FORMS = 4  # that are looked up in the full-text index
_CACHED_WORDS = 1024
# UniDic reads this as ニッポン, which is the rarer way to say it.
_USUAL_READINGS = {"日本": kana_phones("ニホン")}


@dataclass(frozen=True)
class Term:
    """A query as both tiers see it."""

    text: str
    patterns: Sequence[Pattern]
    penalty: float = 0.0  # which its matches' log-odds already include
    others: Sequence[str] = ()  # further words that count as it

    @property
    def language(self) -> str:
        """`en` or `ja`."""
        return self.patterns[0].language

    @cached_property
    def tokens(self) -> list[str]:
        """Its words, as the full-text index holds them."""
        return plain_tokens(self.text, self.language)

    @cached_property
    def forms(self) -> list[list[str]]:
        """`tokens`, and then the other ways that a transcript may write the term."""
        return written_forms(self.text, self.language)

    @cached_property
    def inflections(self) -> list[list[str]]:
        """The tokens of its plural, and of its `others`."""
        found = [plain_tokens(each, self.language) for each in self.others]
        if self.language == "en" and self.tokens and not self.patterns[0].is_prefix:
            *head, last = self.tokens
            found += [[*head, plural] for plural in plurals(last) if last.isalpha()]
        return [list(each) for each in dict.fromkeys(map(tuple, found)) if each]

    @cached_property
    def readings(self) -> set[tuple[str, ...]]:
        """If it is Japanese without kanji, its phones. Any words that are read so spell it."""
        if self.language != "ja" or has_kanji(self.text):
            return set()
        return {tuple(PHONES[phone] for phone in each.sounds) for each in self.patterns}

    @cached_property
    def comparable_forms(self) -> set[tuple[str, ...]]:
        """`forms`, in the spelling that a transcript's words are given to be compared."""
        forms = *self.forms, *self.inflections
        return {tuple(comparable(token, self.language) for token in form) for form in forms}

    @property
    def look_ups(self) -> list[tuple[IndexColumn, list[str]]]:
        """What to ask the full-text index for."""
        if self.patterns[0].is_prefix:
            return [("words", [*self.tokens, ANY_ENDING])]
        forms = dict.fromkeys(map(tuple, (*self.forms[:_MAX_FORMS], *self.inflections)))
        spelt: list[tuple[IndexColumn, list[str]]] = [("words", list(form)) for form in forms]
        return [*spelt, ("sounds", self.sound_keys)]

    @property
    def spelt_look_ups(self) -> list[tuple[IndexColumn, list[str]]]:
        """Those that lead to where it is spelt, which for kana includes the one by sound."""
        return [each for each in self.look_ups if each[0] == "words" or self.readings]

    def is_spelt_by(self, tokens: list[str]) -> bool:
        """Say whether some tokens, in their comparable spelling, are one of its forms."""
        *head, last = tokens
        if self.patterns[0].is_prefix:
            forms = self.comparable_forms | {tuple(self.tokens)}
            return any(tuple(head) == f[:-1] and last.startswith(f[-1]) for f in forms)
        return not self.comparable_forms.isdisjoint(
            [(*head, last), (*head, last.removesuffix("'s"))]
        )

    @cached_property
    def sound_keys(self) -> list[str]:
        """Its first pronunciation, as the full-text index holds sounds."""
        phones = (PHONES[phone] for phone in self.patterns[0].rows.argmax(axis=1))
        return sound_keys(phones, self.language)


def term_of(query: Query, costs: Costs = COSTS) -> Term:
    """Return a typed query's term. A plural that is more than an ending has patterns of its own."""
    patterns = patterns_of(query, costs)
    if isinstance(query, AnyForm):
        return Term(query.text, patterns, others=query.forms)
    head, _, last = query.text.strip().rpartition(" ")
    if query.language == "en" and (plural := irregular_plural(last.lower())):
        with suppress(QueryError):
            more = patterns_of(parse_query(f"{head} {plural}"), costs)
            patterns += (replace(each, cost=each.cost + ENDING_NATS) for each in more)
    return Term(query.text, patterns)


@lru_cache(_CACHED_WORDS)
def _tokens(text: str, language: str) -> tuple[str, ...]:
    return tuple(comparable(token, language) for token in plain_tokens(text, language))


@lru_cache(_CACHED_WORDS)
def _keys(sounds: str, language: str) -> tuple[str, ...]:
    return tuple(sound_keys(sounds.split(), language))


def _as_one(run: list[Word]) -> Word:
    probability = min(word.probability for word in run)
    return Word(text_of(run), run[0].start, run[-1].end, probability, "")


def _read_as(words: list[Word], readings: set[tuple[str, ...]]) -> Iterator[Word]:
    """Yield each run of whole words that has kanji in it, and one of the readings."""
    longest = max(map(len, readings))
    for start in (number for number, word in enumerate(words) if word.sounds):
        said: tuple[str, ...] = ()
        for end, word in enumerate(words[start:], start + 1):
            said += _USUAL_READINGS.get(word.text.strip("、。「」 ")) or tuple(word.sounds.split())
            if said in readings and has_kanji(text_of(words[start:end])):
                yield _as_one(words[start:end])
            if said in readings or len(said) >= longest:
                break


def occurrences(words: list[Word], term: Term, *, by_sound: bool = False) -> Iterator[Word]:
    """Yield each run of words that holds the term, as one word."""
    language = term.language
    forms = {tuple(term.sound_keys)} - {()} if by_sound else term.comparable_forms
    tokens = [
        (token, index)
        for index, word in enumerate(words)
        for token in (_keys(word.sounds, language) if by_sound else _tokens(word.text, language))
    ]
    texts = [token for token, _ in tokens]
    lengths = sorted(set(map(len, forms)), reverse=True)
    # Most tokens can be passed over by their first letter.
    initials = {form[0][:1] for form in (*forms, term.tokens) if form}
    reached = 0
    for start in (index for index, text in enumerate(texts) if text[:1] in initials):
        for length in (each for each in lengths if reached <= start <= len(texts) - each):
            found = texts[start : start + length]
            if tuple(found) in forms if by_sound else term.is_spelt_by(found):
                yield _as_one(words[tokens[start][1] : tokens[start + length - 1][1] + 1])
                reached = start + length
                break
    if term.readings and not by_sound:
        yield from _read_as(words, term.readings)
