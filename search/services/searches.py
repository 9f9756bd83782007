"""Making queries from text, keys and speech, and searching for them."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import TYPE_CHECKING

from earmark.dsp.arrays import Floats
from earmark.models.errors import QueryError
from earmark.models.text.content_words import is_filler
from earmark.models.text.en.inflection import family
from earmark.search.engine.request import Request, Result
from earmark.search.engine.run import run
from earmark.search.errors import naming
from earmark.search.export.explain import explain
from earmark.search.query.empty import why_empty
from earmark.search.query.filters import Filter
from earmark.search.query.keypad import KeyedQuery, keyed_query
from earmark.search.query.pronunciations import PronunciationFiles
from earmark.search.query.syntax import Parsed, parse
from earmark.search.query.text import Query, parse_query
from earmark.search.query.tree import (
    DEFAULT_WITHIN_SECONDS,
    AnyOf,
    AnyQuery,
    Loose,
    Near,
    OrLoosely,
    Tree,
    strictly,
    subject_of,
    tree_of,
    typed_in,
)
from earmark.search.query.word_forms import any_form
from earmark.search.storage.database import Database
from earmark.search.types import AnyPath, check_language

if TYPE_CHECKING:
    from earmark.search.query.by_example import SpokenQuery
    from earmark.search.query.dictation import Dictate

MAX_TERMS = 50
_KEYED_WORDS, _FEW_HITS = 3, 5

Terms = Sequence[str | Query]


class Searches:
    """Every search of a library goes through `run`."""

    def __init__(self, database: Database, pronunciations: PronunciationFiles) -> None:
        self._database, self._pronunciations = database, pronunciations
        self.why_empty, self.explain = partial(why_empty, database), partial(explain, database)
        self.recent, self.remember = database.searches.newest, database.searches.add

    def run(self, request: Request) -> Result:
        """Answer a request."""
        return run(self._database, request)

    def typed(self, text: str, language: str | None = None) -> Query:
        """Say how text would be listened for. Raises `QueryError`."""
        own = self._pronunciations.current()
        return parse_query(text, own, language and check_language(language), strict=True)

    def parsed(self, text: str, language: str | None = None) -> Parsed:
        """Read text in the query language. Raises `QueryError`."""
        return parse(text, partial(self.typed, language=language))

    def keyed(self, presses: str, language: str) -> KeyedQuery:
        """Return a query of phone keys. Raises `QueryError`."""
        taught = self._pronunciations.current(), self._pronunciations.readings()
        return keyed_query(presses, check_language(language), *taught, self._database.transcripts)

    def or_loosely(self, query: KeyedQuery) -> Tree:
        """Return keys as a tree that is searched loosely too, if they spell several words."""

        def loose() -> Loose:
            words = []
            for digits in query.presses.replace("0", " ").split():
                own = self.keyed(digits, "en")
                texts = own.words or self.run(Request(own, limit=_FEW_HITS)).spellings[:1]
                if texts and not is_filler(texts[0]):
                    forms = ([(form, form) for form in family(t)] for t in texts[:_KEYED_WORDS])
                    words.append(any_form(forms, self.typed))
            return Loose(query.presses, words if words[1:] else [], is_keyed=True)

        is_phrase = query.language == "en" and re.search("[0 ]", query.presses.strip("0 "))
        return OrLoosely(query, loose) if is_phrase else query

    def spoken(
        self,
        source: AnyPath | Floats,
        dictate: "Dictate | None" = None,
        meanwhile: "Callable[[SpokenQuery], object]" = bool,
    ) -> tuple["SpokenQuery", str]:
        """Return the query that is said in a file, or in 16 kHz samples. Raises `QueryError`.

        With `dictate`, also return it as text in the query language, if Whisper made it out. That
        takes a while, so `meanwhile` is first given the query as it sounds.
        """
        # Imported here because a typed search has no use for FFmpeg, which is slow to load.
        from earmark.dsp.decode import open_file
        from earmark.search.query.by_example import named_query, query_samples
        from earmark.search.query.dictation import with_text

        if isinstance(source, str | os.PathLike):
            with naming(source), open_file(Path(source)) as decoder:
                query = named_query(os.fspath(source), samples := query_samples(decoder))
        else:
            query = named_query("", samples := source)
        language = query.patterns[0].language
        meanwhile(query)
        if not (said := dictate and dictate(samples, language)):
            return query, ""

        def is_said(phrase: str, part: str) -> bool:
            hits = self.run(Request(self.typed(phrase, language), limit=_FEW_HITS)).hits
            inside = ({hit.recording_id: [(hit.start - 0.5, hit.end + 0.5)]} for hit in hits)
            term = self.typed(part, language)
            return any(self.run(Request(term, spans=spans, limit=1)).hits for spans in inside)

        return with_text(query, samples, said, is_said)

    def with_words(self, spoken: "AnyQuery", text: str, language: str | None = None) -> Parsed:
        """Return a query that finds what sounds like speech, and also what its text says."""
        if not text:
            return Parsed(spoken)
        tree, only = self.parsed(text, language)
        both = AnyOf([spoken, tree])
        return Parsed(replace(tree, phrase=both) if isinstance(tree, OrLoosely) else both, only)

    def request(
        self,
        query: "str | Parsed | Tree",
        others: Iterable[Terms] = ((), (), ()),
        within_seconds: float = DEFAULT_WITHIN_SECONDS,
        only: Filter | None = None,
        language: str | None = None,
    ) -> Request:
        """Return the request for a query, its alternatives, and the terms near it and not near it.

        Text is in the query language, and its filters narrow `only`. Raises `QueryError`.
        """
        filters = [only or Filter()]

        def tree(given: "str | Parsed | Tree") -> Tree:
            given = self.parsed(given, language) if isinstance(given, str) else given
            if not isinstance(given, Parsed):
                return given
            filters.extend([given.only] * (given.only != Filter()))
            return given.tree

        def trees(given: Terms) -> list[Tree]:
            given = [given] if isinstance(given, str | Query) else given
            if (count := len(given)) > MAX_TERMS:
                raise QueryError("too_many_terms", count=count, limit=MAX_TERMS)
            return list(map(tree, given))

        subject, (alternatives, near, without) = tree(query), map(trees, others)
        whole = tree_of(subject, alternatives, near, without, within_seconds)
        return Request(whole, reduce(Filter.narrowed, filters))

    def found_alone(self, request: Request) -> list[str]:
        """For a request that found nothing, return those of its words or terms that were said."""
        subject, tree = subject_of(request.query), request.query
        terms = list(typed_in(tree, wanted_only=True)) if isinstance(tree, Near) else []
        if isinstance(subject, OrLoosely):
            terms += (self.typed(word.text, word.language) for word in subject.loose().words)
        alone = Request(tree, request.only, limit=1, method=request.method, words=request.words)
        return [
            text
            for text, term in {each.text: each for each in terms}.items()
            if not (term.too_short or term == strictly(tree))
            and self.run(replace(alone, query=term)).hits
        ]
