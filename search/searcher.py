"""The three kinds of query, each from its input to its hits, doubtful ones included."""

from dataclasses import replace

from earmark.dsp.arrays import Floats
from earmark.dsp.errors import NothingHeardError, QueryError
from earmark.search import confidence
from earmark.search.finder import Match, find, find_among
from earmark.search.keys import patterns_for, spellings_of
from earmark.search.pattern import Pattern, patterns_of
from earmark.search.query import OwnPronunciations, Query
from earmark.search.recording import Hit
from earmark.search.selection import Filter, hit_of, spans_for
from earmark.search.shelf import Chunks, Shelf
from earmark.search.store import Store

MOST_HITS = 10_000
# Below this, a hit isn't worth showing even as a doubtful one.
_LEAST_SCORE = 1e-4


def checked_limit(limit: int) -> int:
    if not 1 <= limit <= MOST_HITS:
        raise QueryError(f"the limit must be from 1 to {MOST_HITS}")
    return limit


def _worth_showing(matches: list[Match]) -> list[Match]:
    return [m for m in matches if confidence.probability(m.log_odds) >= _LEAST_SCORE]


class Searcher:
    def __init__(self, store: Store) -> None:
        self._store, self._chunks = store, Chunks(store)

    def _hits(
        self, text: str, patterns: list[Pattern], only: Filter, limit: int, bonus: float = 0.0
    ) -> list[Hit]:
        with self._store.reading():
            shelf = Shelf(self._chunks, spans_for(self._store, only))
            matches = find(shelf, patterns, checked_limit(limit))
            matches = [replace(match, log_odds=match.log_odds + bonus) for match in matches]
            return [hit_of(self._store, text, match) for match in _worth_showing(matches)]

    def typed(self, query: Query, only: Filter, limit: int) -> list[Hit]:
        return self._hits(query.text, patterns_of(query), only, limit)

    def spoken(self, name: str, samples: Floats, only: Filter, limit: int) -> list[Hit]:
        # Imported here because a typed search has no use for FFmpeg, which is slow to load.
        from earmark.search.voice import VOICE_BONUS, utterance_of

        utterance = utterance_of(samples)
        if utterance is None:
            raise NothingHeardError("I heard nothing")
        hits = self._hits(name, utterance.patterns, only, limit, VOICE_BONUS)
        return [replace(hit, spelling=utterance.heard) for hit in hits]

    def keyed(
        self, presses: str, language: str, own: OwnPronunciations, only: Filter, limit: int
    ) -> tuple[list[Hit], list[str]]:
        """Also return the spellings: those that were said first, and then dictionary words."""
        with self._store.reading():
            spans = spans_for(self._store, only)
            hours = sum(span.recording.kept_seconds for span in spans) / 3600
            spellings = spellings_of(presses, language, own, hours)
            if not spellings:
                return [], []
            patterns, handicaps = patterns_for(spellings, language), [s.handicap for s in spellings]
            matches = find_among(
                Shelf(self._chunks, spans), patterns, handicaps, checked_limit(limit)
            )
            hits = [
                replace(hit_of(self._store, presses, match), spelling=spellings[match.pattern].text)
                for match in _worth_showing(matches)
            ]
        said = [hit.spelling for hit in hits if hit.confident and hit.spelling]
        known = [spelling.text for spelling in spellings if not spelling.guessed]
        return hits, list(dict.fromkeys([*said, *known] or [s.text for s in spellings]))
