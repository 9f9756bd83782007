"""Queries that stand for several words: any form of one word, and any word with some start."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, takewhile
from math import log

from earmark.models.errors import QueryError
from earmark.models.phones import BOUNDARY, PHONE_IDS, Phones
from earmark.models.text import g2p, lexicon
from earmark.models.text.content_words import Forms, content_words
from earmark.models.text.sorted_table import rows_from
from earmark.models.text.variants import Variant, best_combinations, cheapest
from earmark.models.text.word_frequency import commonness
from earmark.search.query.text import Query

MIN_PREFIX_LETTERS = 3
_MAX_PREFIXED_WORDS, _MAX_STARTS = 3000, 6
_MAX_VARIANTS = 8

# Turns text into a query, in the language of the search and with the library's pronunciations.
Typed = Callable[[str], Query]


@dataclass(frozen=True)
class AnyForm(Query):
    """One word of a loose search."""

    forms: tuple[str, ...] = ()  # as they are written
    sources: tuple[tuple[str, str], ...] = ()  # for each variant: the word asked for, and its form


@dataclass(frozen=True)
class Prefix(Query):
    """English whose last word is any that starts so. Its text ends with a star."""


def any_form(spellings: Iterable[Forms], typed: Typed) -> AnyForm:
    """Return a word that may be any of several, in any of their forms. Raises `QueryError`."""
    sources, ranks, queries = dict[Phones, tuple[str, str]](), dict[Variant, int](), []
    written = list[str]()
    for forms in spellings:
        for form, read in forms:
            written.append(form)
            queries.append(typed(read))
            for rank, variant in enumerate(queries[-1].variants):
                if variant[0] not in sources:
                    sources[variant[0]], ranks[variant] = (forms[0][0], form), rank
    # Each form's usual sounds come before any form's second.
    variants = tuple(sorted(ranks, key=ranks.__getitem__)[:_MAX_VARIANTS])
    own = tuple(sources[phones] for phones, _ in variants)
    return AnyForm(
        written[0], queries[0].language, variants, queries[0].guessed, tuple(written), own
    )


def loose_words(text: str, typed: Typed) -> list[AnyForm]:
    """Return the words to look for if text was not said as a phrase, or none."""
    words = []
    for forms in content_words(text):
        with suppress(QueryError):  # Part of a taught term may have no reading of its own.
            words.append(any_form([forms], typed))
    return words


def _starts(letters: str) -> list[Variant]:
    """Return how the words that start with some letters begin, the commonest way first."""
    own = lexicon.look_up(letters) or g2p.first_guesses([letters])
    rows = rows_from(lexicon.LEXICON_PATH, letters)
    counts = Counter(dict.fromkeys(own[:1], 1))
    for _, said, *_ in islice(
        takewhile(lambda row: row[0].startswith(letters), rows), _MAX_PREFIXED_WORDS
    ):
        phones = tuple(said.split())
        counts[phones[: len(own[0])]] += 1 << commonness(bytes(map(PHONE_IDS.__getitem__, phones)))
    most = max(counts.values())
    return [(start, log(most / n) / 4) for start, n in counts.most_common(_MAX_STARTS) if start]


def prefix_query(text: str, typed: Typed) -> Query:
    """Return the query for text that ends with a star. Raises `QueryError`."""
    whole = typed(text[:-1])
    if whole.language == "ja":  # Japanese has no spaces, so any term is found at a word's start.
        return whole
    if not (last := re.search(f"[A-Za-z]{{{MIN_PREFIX_LETTERS},}}(?=.$)", text)):
        raise QueryError("prefix_too_short", least=MIN_PREFIX_LETTERS)
    head = text[: last.start()]
    parts = [typed(head).variants] if re.search(r"\w", head) else []
    found = best_combinations([*parts, _starts(last[0].lower())], (BOUNDARY,))
    # A name that no dictionary has may start with the term as it would be said alone.
    variants = cheapest([*found, *((phones, cost + 1) for phones, cost in whole.variants[:2])])
    return Prefix(text, "en", tuple(variants))
