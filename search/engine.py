"""The three kinds of query, each from its input to its hits, doubtful ones included."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.dsp.errors import QueryError
from earmark.search.detection import calibration, context
from earmark.search.detection.calibration import CONFIDENT_LOG_ODDS
from earmark.search.detection.hits import hit_of
from earmark.search.detection.multi_pattern import find_any
from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.second_pass import Match, SecondPass
from earmark.search.detection.two_pass import (
    MIN_LOG_ODDS,
    OnMatches,
    TermScan,
    best_of,
    depth_for,
    places_for,
)
from earmark.search.explore.listing import Arrangement, Listing, listed, with_doubtful
from earmark.search.explore.sweep import Sought, Sweep
from earmark.search.explore.trend import Calendar, trend_of
from earmark.search.explore.word_places import WordPlaces
from earmark.search.explore.wordings import Sayings, any_wording, hits_near, hits_without
from earmark.search.query.filters import Filter, spans_for
from earmark.search.query.keypad import Spelling, patterns_for, spellings_of
from earmark.search.query.method import SLOTS, Method
from earmark.search.query.pattern import Pattern, patterns_of
from earmark.search.query.pronunciations import PronunciationFiles
from earmark.search.query.text import Query
from earmark.search.storage.database import Database
from earmark.search.types import Hit, PeriodLength, Trend
from earmark.search.words.fusion import MIN_TRACK_LOG_ODDS, Term, fused, with_word_matches
from earmark.search.words.snippets import TranscriptReader

if TYPE_CHECKING:
    from earmark.search.query.by_example import SpokenQuery

MAX_HITS = 10_000
_NEAR_HITS = 2000
# A sweep takes the term's best match, and the spellings of keys, from a search for this many.
_FIRST_HITS = 40
_MAX_SWEPT_SPELLINGS = 8
_PLACES_KEPT = 4096
_WORDS_SLACK = 1.0  # in log-odds


class KeyedQuery(NamedTuple):
    """Presses of a phone's keys, one a letter."""

    presses: str
    language: str


AnyQuery: TypeAlias = "Query | KeyedQuery | SpokenQuery"


@dataclass(frozen=True)
class SearchOptions:
    """What every kind of search is told beside its query."""

    only: Filter = field(default_factory=Filter)
    limit: int = 100
    method: Method = SLOTS
    words: bool = True  # whether transcripts have a say in the ranking
    doubtful: bool = True  # False saves the time to place hits that would not be shown
    # Given the hits so far while a large library is searched. It may raise to end the search.
    so_far: Callable[[list[Hit]], None] | None = None
    near: Sequence[Query] = ()  # terms that must each be said within `within_seconds` of a hit
    within_seconds: float = 30.0
    alternatives: Sequence[Query] = ()  # other wordings, whose hits count as the query's own
    without: Sequence[Query] = ()  # terms of which none may be said within `within_seconds`

    def __post_init__(self) -> None:
        if not 1 <= self.limit <= MAX_HITS:
            raise QueryError(f"the limit must be from 1 to {MAX_HITS}")


class _Search:
    """One search for one query, inside one read transaction."""

    def __init__(
        self, space: SearchSpace, query: AnyQuery, options: SearchOptions, own: PronunciationFiles
    ) -> None:
        self.space, self.database, self.options = space, space.database, options
        self.second_pass = SecondPass(space, options.method)
        transcripts = self.database.transcripts
        self.reader = TranscriptReader(transcripts) if transcripts.has_words() else None
        self.fusing = options.words and self.reader is not None
        self.spellings: list[Spelling] = []
        self.is_keyed, self.heard, self.bonus = isinstance(query, KeyedQuery), None, 0.0
        self.patterns: list[Pattern]
        if isinstance(query, Query):
            self.name, self.patterns = query.text, patterns_of(query)
        elif isinstance(query, KeyedQuery):
            self.name, self.spellings = (
                query.presses,
                spellings_of(*query, own.current(), transcripts),
            )
            self.patterns = patterns_for(self.spellings, query.language)
        else:
            self.name, self.patterns, self.heard = query.name, query.patterns, query.heard
            self.bonus, self.fusing = query.bonus, False

    @property
    def _min_log_odds(self) -> float:
        """The lowest log-odds that a match needs to become a hit."""
        if self.options.doubtful:
            return MIN_LOG_ODDS
        return CONFIDENT_LOG_ODDS - self.bonus - context.MAX_GAIN

    @property
    def _so_far(self) -> OnMatches | None:
        report = self.options.so_far
        return None if report is None else lambda matches: report(self.hits(matches))

    def _spelling_term(self, index: int) -> Term:
        # Unlikely spellings match by chance more often too, as the library grows.
        spelling, growth = self.spellings[index], calibration.growth(self.space.slots)
        return Term(spelling.text, [self.patterns[index]], spelling.penalty * growth)

    def _keyed_matches(self, limit: int) -> list[Match]:
        if not self.spellings:
            return []
        terms = list(map(self._spelling_term, range(len(self.spellings))))
        penalties = [term.penalty for term in terms]
        lowest = MIN_LOG_ODDS if self.fusing else self._min_log_odds
        found = find_any(self.second_pass, self.patterns, penalties, limit, lowest, self._so_far)
        if not (self.fusing and self.reader):
            return found
        matches, growth = [], calibration.growth(self.space.slots)
        for index in dict.fromkeys(match.pattern for match in found):
            its_own = [match for match in found if match.pattern == index]
            matches += fused(self.reader, terms[index], its_own, growth)
        return matches

    def _term_matches(self, limit: int, places_kept: int = 0) -> tuple[list[Match], Sought]:
        second_pass, term, so_far = self.second_pass, Term(self.name, self.patterns), self._so_far
        # The words may lift a match from well below the limit.
        count, lowest = (
            (limit * 3 // 2 + 10, MIN_TRACK_LOG_ODDS)
            if self.fusing
            else (limit, self._min_log_odds)
        )
        scan = TermScan(second_pass, self.patterns, max(places_for(count), places_kept))
        # The words lead to the muddy matches that they can make confident.
        slack = _WORDS_SLACK if self.fusing else 0
        sought = None if self.options.doubtful else (limit, self._min_log_odds - slack)
        best = partial(best_of, scan, second_pass, self.patterns, count, lowest, sought)
        depth = depth_for(limit, self.patterns[0], is_vague=self.options.doubtful)
        scan.run(depth, (lambda: so_far(best())) if so_far else None)
        matches = best()
        if self.fusing and self.reader:
            matches = with_word_matches(second_pass, self.reader, term, matches, count)
            matches = fused(self.reader, term, matches, calibration.growth(self.space.slots))
        return matches, Sought(term, scan)

    def best(self) -> list[Hit]:
        """Return the best hits."""
        limit = self.options.limit
        return self.hits(
            self._keyed_matches(limit) if self.is_keyed else self._term_matches(limit)[0]
        )

    def sweep(self) -> Sweep:
        """Return a way through all of the confident hits."""
        if self.is_keyed:
            best = self._keyed_matches(_FIRST_HITS)
            said = (m.pattern for m in self._in_context(best) if m.log_odds >= CONFIDENT_LOG_ODDS)
            sought = []
            for index in list(dict.fromkeys(said))[:_MAX_SWEPT_SPELLINGS]:
                term = self._spelling_term(index)
                scan = TermScan(self.second_pass, term.patterns, _PLACES_KEPT)
                scan.run(depth_for(_FIRST_HITS, term.patterns[0], is_vague=False))
                sought.append(Sought(term, scan, index))
        else:
            best, *sought = self._term_matches(_FIRST_HITS, _PLACES_KEPT)
        typed = None if self.is_keyed else sought[0].term
        transcripts = self.database.transcripts
        words = WordPlaces(transcripts, typed, self.space.spans) if self.fusing else None
        return Sweep(self.second_pass, sought, best, self.bonus, words)

    def _moment(self, match: Match) -> context.Moment:
        recording = self.database.recordings.get(match.recording_id)
        assert recording
        clock, time = context.moment_in(recording, match.start_seconds)
        return (clock, match.pattern if self.is_keyed else 0), time

    def _in_context(self, matches: list[Match]) -> list[Match]:
        matches = [match for match in matches if match.log_odds >= self._min_log_odds]
        alone = np.array([match.log_odds for match in matches]) + self.bonus
        odds = context.in_context(alone, list(map(self._moment, matches)))
        order = np.argsort(-odds, kind="stable").tolist()
        return [replace(matches[index], log_odds=float(odds[index])) for index in order]

    def hit(self, match: Match, airings: int | None = None) -> Hit:
        """Return a match whose log-odds are final as a hit."""
        spelling = self.spellings[match.pattern].text if self.is_keyed else self.heard
        hit = replace(hit_of(self.database, self.name, match), spelling=spelling, airings=airings)
        sounds = self.patterns[match.pattern].sounds
        return self.reader.described(hit, sounds) if self.reader else hit

    def hits(self, matches: list[Match]) -> list[Hit]:
        """Return the best of some matches as hits, each judged beside the others."""
        matches = sorted(matches, key=lambda match: -match.log_odds)[: self.options.limit]
        return [
            self.hit(match)
            for match in self._in_context(matches)
            if self.options.doubtful or match.log_odds >= CONFIDENT_LOG_ODDS
        ]


class Engine:
    """Runs searches on one database. Hits come best first, unless they are arranged otherwise."""

    def __init__(self, database: Database, pronunciations: PronunciationFiles) -> None:
        self._database, self._pronunciations = database, pronunciations

    def _space(self, options: SearchOptions) -> SearchSpace:
        return SearchSpace(self._database, spans_for(self._database, options.only))

    def _searches(
        self, space: SearchSpace, queries: Sequence[AnyQuery], options: SearchOptions
    ) -> Iterator[_Search]:
        return (_Search(space, each, options, self._pronunciations) for each in queries)

    def _best(self, space: SearchSpace, query: AnyQuery, options: SearchOptions) -> Listing:
        """Return the best hits. They are not complete if other terms call for a sweep."""
        is_narrowed, seconds = bool(options.near or options.without), options.within_seconds
        deeper = replace(options, limit=max(options.limit, _NEAR_HITS)) if is_narrowed else options
        are_cut = []

        def best_of_each(queries: Sequence[AnyQuery], how: SearchOptions) -> Iterator[list[Hit]]:
            for search in self._searches(space, queries, how):
                found = search.best()
                are_cut.append(len(found) == how.limit and found[-1].confident)
                yield found

        hits = any_wording(list(best_of_each([query, *options.alternatives], deeper)))
        for other in best_of_each(options.near, deeper):
            hits = hits_near(hits, other, seconds)
        for other in best_of_each(options.without, replace(deeper, doubtful=False)):
            hits = hits_without(hits, other, seconds)
        is_short = any(are_cut) and sum(hit.confident for hit in hits) < options.limit
        may_be_barred = any(are_cut[len(are_cut) - len(options.without) :])
        return Listing(hits[: options.limit], not (is_narrowed and (is_short or may_be_barred)))

    def _sayings(
        self, space: SearchSpace, query: AnyQuery, options: SearchOptions
    ) -> tuple[Sayings, list[_Search]]:
        """Also return the search for each wording."""
        options = replace(options, doubtful=False, so_far=None)
        own = list(self._searches(space, [query, *options.alternatives], options))
        others = (
            self._searches(space, terms, options) for terms in (options.near, options.without)
        )
        wordings, near, without = ([s.sweep() for s in searches] for searches in (own, *others))
        return Sayings(wordings, near, without, options.within_seconds), own

    def typed(self, query: AnyQuery, options: SearchOptions) -> list[Hit]:
        """Return the hits of a parsed query."""
        with self._database.reading():
            return self._best(self._space(options), query, options).hits

    def spoken(self, name: str, samples: Floats, options: SearchOptions) -> list[Hit]:
        """Return the hits, under `name`, for 16 kHz speech. Raises `NothingHeardError`."""
        # Imported here because a typed search has no use for FFmpeg, which is slow to load.
        from earmark.search.query.by_example import named_query

        return self.typed(named_query(name, samples), options)

    def keyed(
        self, presses: str, language: str, options: SearchOptions
    ) -> tuple[list[Hit], list[str]]:
        """Also return the spellings: those that were said first, and then known words."""
        with self._database.reading():
            query = KeyedQuery(presses, language)
            search = _Search(self._space(options), query, options, self._pronunciations)
            hits, spellings = search.best(), search.spellings
        said = [hit.spelling for hit in hits if hit.confident and hit.spelling]
        known = [spelling.text for spelling in spellings if not spelling.guessed]
        return hits, list(dict.fromkeys([*said, *known] or [s.text for s in spellings]))

    def listing(self, query: AnyQuery, options: SearchOptions, how: Arrangement) -> Listing:
        """Return hits as `how` asks. Doubtful ones only fill the room that confident ones leave."""
        with self._database.reading():
            space = self._space(options)
            best = self._best(space, query, options) if how.is_plain else None
            if best and best.is_complete:
                return best
            sayings, searches = self._sayings(space, query, options)
            found, listing = listed(sayings, how, options.limit)
            hits = [searches[each.spot.wording].hit(each.match, airings) for each, airings in found]
            if options.doubtful and len(hits) < options.limit:
                best = best or self._best(space, query, options)
                hits = with_doubtful(self._database, hits, best.hits, how, options.limit)
            return replace(listing, hits=hits)

    def trend(
        self, query: AnyQuery, options: SearchOptions, by: PeriodLength, how: Arrangement
    ) -> Trend:
        """Count the confident hits by period."""
        with self._database.reading():
            space = self._space(options)
            calendar = Calendar(self._database, options.only, space.spans, by)
            sayings, _ = self._sayings(space, query, options)
            return trend_of(sayings, calendar, how.effort, distinct=how.distinct)
