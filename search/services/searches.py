"""Making queries from text, keys and speech, and searching for them."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from earmark.dsp.arrays import Floats
from earmark.models.errors import QueryError
from earmark.search.engine.request import Request, Result
from earmark.search.engine.run import run
from earmark.search.errors import naming
from earmark.search.export.explain import explain
from earmark.search.query.empty import why_empty
from earmark.search.query.keypad import KeyedQuery, keyed_query
from earmark.search.query.pronunciations import PronunciationFiles
from earmark.search.query.text import Query, parse_query
from earmark.search.storage.database import Database
from earmark.search.types import AnyPath, check_language

if TYPE_CHECKING:
    from earmark.search.query.by_example import SpokenQuery

MAX_TERMS = 50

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

    def keyed(self, presses: str, language: str) -> KeyedQuery:
        """Return a query of phone keys. Raises `QueryError`."""
        taught = self._pronunciations.current(), self._pronunciations.readings()
        return keyed_query(presses, check_language(language), *taught, self._database.transcripts)

    def spoken(self, source: AnyPath | Floats) -> "SpokenQuery":
        """Return the query that is said in a file, or in 16 kHz samples. Raises `QueryError`."""
        # Imported here because a typed search has no use for FFmpeg, which is slow to load.
        from earmark.dsp.decode import open_file
        from earmark.search.query.by_example import named_query, query_samples

        if not isinstance(source, str | os.PathLike):
            return named_query("", source)
        with naming(source), open_file(Path(source)) as decoder:
            return named_query(os.fspath(source), query_samples(decoder))

    def terms(self, given: Terms, language: str | None = None) -> list[Query]:
        """Return the terms that go with a query, such as its other wordings."""
        given = [given] if isinstance(given, str | Query) else given
        if (count := len(given)) > MAX_TERMS:
            raise QueryError("too_many_terms", count=count, limit=MAX_TERMS)
        return [self.typed(term, language) if isinstance(term, str) else term for term in given]
