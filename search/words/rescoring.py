"""Rescoring a whole transcript: offering known spellings, and choosing among them by context."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from earmark.models.errors import QueryError
from earmark.models.text.japanese import has_dictionary, is_japanese
from earmark.models.words.relevance import Table
from earmark.search.query.filters import Spans, Times
from earmark.search.query.text import Query
from earmark.search.storage.database import Database
from earmark.search.types import Hit, Recording, Utterance
from earmark.search.words import respelling
from earmark.search.words.indexing import language_of
from earmark.search.words.known_names import names_around
from earmark.search.words.nbest import RESCORING, Rescoring, rescored
from earmark.search.words.respelling import Respelling

MAX_LISTED_NAMES = 2000
_LEAST_OFFERED_SCORE = 0.01


@dataclass(frozen=True)
class Rescorer:
    """`listed` returns the user's own names, `typed` a query, and `find` its hits from a score."""

    database: Database
    listed: Callable[[], Iterable[str]]
    typed: Callable[[str], Query]
    find: Callable[[Query, Spans, float], list[Hit]]

    def changes(
        self, recording: Recording, utterances: Sequence[Utterance], table: Table
    ) -> list[Respelling]:
        """Return every respelling that is worth weighing."""
        found, language = list[Respelling](), language_of(utterances)
        listed = list(dict.fromkeys(self.listed()))[:MAX_LISTED_NAMES]
        names = {name.lower(): (name, False) for name in names_around(self.database, recording)}
        doubts = respelling.Doubts(utterances, language)

        def find(query: Query, times: Times) -> list[Hit]:
            return self.find(query, {recording.id: times}, respelling.MIN_SCORE)

        for name, is_listed in (names | {name.lower(): (name, True) for name in listed}).values():
            with suppress(QueryError):  # Whoever lists a name that can't be said is told so.
                query = self.typed(name)
                if is_japanese(name) == (language == "ja") and not query.too_short:
                    found += doubts.of_name(query, is_listed, partial(find, query))
        if language == "ja" and has_dictionary():
            found += respelling.homophones(utterances, table)
        return found

    def rescore(
        self, recording: Recording, utterances: Sequence[Utterance], table: Table
    ) -> list[Utterance]:
        """Return a recording's utterances, each with its best candidate chosen."""
        own = [replace(each, candidates=each.heard, chosen=0) for each in utterances]
        has_whisper = any(each.source == "whisper" for each in own)
        return chosen(own, self.changes(recording, own, table) if has_whisper else [], table)


def chosen(
    own: Sequence[Utterance],
    changes: Iterable[Respelling],
    table: Table,
    settings: Rescoring = RESCORING,
) -> list[Utterance]:
    """Choose among Whisper's candidates and the respellings. A respelling that loses is dropped."""
    wider, result = respelling.offered(own, changes), []
    choices = rescored(wider, table, language_of(own), settings)
    for utterance, options, choice in zip(own, wider, choices, strict=True):
        candidates = utterance.candidates
        if choice >= len(candidates):
            score, _ = winner = options.candidates[choice]
            winner = winner._replace(score=max(round(score, 2), _LEAST_OFFERED_SCORE))
            candidates, choice = [*candidates, winner], len(candidates)
        result.append(replace(utterance, candidates=candidates, chosen=choice))
    return result
