"""The three kinds of query, each from its input to its hits, doubtful ones included."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.dsp.errors import NothingHeardError, QueryError
from earmark.search.detection import calibration, context
from earmark.search.detection.hits import hit_of
from earmark.search.detection.multi_pattern import find_any
from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.second_pass import Match, SecondPass
from earmark.search.detection.two_pass import MIN_LOG_ODDS, OnMatches, find
from earmark.search.query.filters import Filter, spans_for
from earmark.search.query.keypad import Spelling, patterns_for, spellings_of
from earmark.search.query.method import SLOTS, Method
from earmark.search.query.pattern import Pattern, patterns_of
from earmark.search.query.pronunciations import PronunciationFiles
from earmark.search.query.text import Query
from earmark.search.storage.database import Database
from earmark.search.types import Hit
from earmark.search.words.fusion import MIN_TRACK_LOG_ODDS, Term, fused, with_word_matches
from earmark.search.words.snippets import TranscriptReader

MAX_HITS = 10_000
_CONFIDENT_LOG_ODDS = math.log(calibration.CONFIDENT / (1 - calibration.CONFIDENT))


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

    def __post_init__(self) -> None:
        if not 1 <= self.limit <= MAX_HITS:
            raise QueryError(f"the limit must be from 1 to {MAX_HITS}")


class _Search:
    """One search, inside one read transaction."""

    def __init__(self, database: Database, name: str, options: SearchOptions) -> None:
        self.database, self.name, self.options = database, name, options
        space = SearchSpace(database, spans_for(database, options.only))
        self.second_pass = SecondPass(space, options.method)
        transcripts = database.transcripts
        self.reader = TranscriptReader(transcripts) if transcripts.has_words() else None
        self.fusing = options.words and self.reader is not None
        self.patterns: list[Pattern] = []
        self.spellings: list[Spelling] = []
        self.bonus = 0.0

    @property
    def min_log_odds(self) -> float:
        """The lowest log-odds that a match needs to become a hit."""
        if self.options.doubtful:
            return MIN_LOG_ODDS
        return _CONFIDENT_LOG_ODDS - self.bonus - context.MAX_GAIN

    @property
    def so_far(self) -> OnMatches | None:
        report = self.options.so_far
        return None if report is None else lambda matches: report(self.hits(matches))

    def _moment(self, match: Match) -> context.Moment:
        recording = self.database.recordings.get(match.recording_id)
        assert recording
        clock, time = context.moment_in(recording, match.start_seconds)
        return (clock, match.pattern if self.spellings else 0), time

    def hits(self, matches: list[Match]) -> list[Hit]:
        matches = sorted(matches, key=lambda match: -match.log_odds)[: self.options.limit]
        matches = [match for match in matches if match.log_odds >= self.min_log_odds]
        alone = np.array([match.log_odds for match in matches]) + self.bonus
        odds, hits = context.in_context(alone, list(map(self._moment, matches))), []
        for index in np.argsort(-odds, kind="stable").tolist():
            match = replace(matches[index], log_odds=float(odds[index]))
            if self.options.doubtful or match.log_odds >= _CONFIDENT_LOG_ODDS:
                hit = hit_of(self.database, self.name, match)
                if self.spellings:
                    hit = replace(hit, spelling=self.spellings[match.pattern].text)
                sounds = self.patterns[match.pattern].sounds
                hits.append(self.reader.described(hit, sounds) if self.reader else hit)
        return hits


class Engine:
    """Runs searches on one database. Hits come best first."""

    def __init__(self, database: Database, pronunciations: PronunciationFiles) -> None:
        self._database, self._pronunciations = database, pronunciations

    def typed(self, query: Query, options: SearchOptions) -> list[Hit]:
        """Return the hits of a parsed query."""
        with self._database.reading():
            search = _Search(self._database, query.text, options)
            patterns = search.patterns = patterns_of(query)
            second_pass, so_far = search.second_pass, search.so_far
            if not (search.fusing and search.reader):
                return search.hits(
                    find(
                        second_pass,
                        patterns,
                        options.limit,
                        min_log_odds=search.min_log_odds,
                        so_far=so_far,
                    )
                )
            # The words may lift a match from well below the limit.
            count, term = options.limit * 3 // 2 + 10, Term(query.text, patterns)
            matches = find(
                second_pass, patterns, count, min_log_odds=MIN_TRACK_LOG_ODDS, so_far=so_far
            )
            matches = with_word_matches(second_pass, search.reader, term, matches, count)
            growth = calibration.growth(second_pass.space.slots)
            return search.hits(fused(search.reader, term, matches, growth))

    def spoken(self, name: str, samples: Floats, options: SearchOptions) -> list[Hit]:
        """Return the hits, under `name`, for 16 kHz speech. Raises `NothingHeardError`."""
        # Imported here because a typed search has no use for FFmpeg, which is slow to load.
        from earmark.search.query.by_example import VOICE_BONUS, spoken_query

        query = spoken_query(samples)
        if query is None:
            raise NothingHeardError("I heard nothing")
        with self._database.reading():
            search = _Search(self._database, name, options)
            search.patterns, search.bonus = query.patterns, VOICE_BONUS
            matches = find(
                search.second_pass,
                query.patterns,
                options.limit,
                min_log_odds=search.min_log_odds,
                so_far=search.so_far,
            )
            return [replace(hit, spelling=query.heard) for hit in search.hits(matches)]

    def keyed(
        self, presses: str, language: str, options: SearchOptions
    ) -> tuple[list[Hit], list[str]]:
        """Also return the spellings: those that were said first, and then known words."""
        own = self._pronunciations.current()
        with self._database.reading():
            search = _Search(self._database, presses, options)
            spellings = spellings_of(presses, language, own, self._database.transcripts)
            search.spellings = spellings
            if not spellings:
                return [], []
            # Unlikely spellings match by chance more often too, as the library grows.
            growth = calibration.growth(search.second_pass.space.slots)
            patterns = search.patterns = patterns_for(spellings, language)
            penalties = [spelling.penalty * growth for spelling in spellings]
            min_log_odds = MIN_LOG_ODDS if search.fusing else search.min_log_odds
            matches = find_any(
                search.second_pass, patterns, penalties, options.limit, min_log_odds, search.so_far
            )
            if search.fusing and search.reader:
                found, matches = matches, []
                for index in dict.fromkeys(match.pattern for match in found):
                    term = Term(spellings[index].text, [patterns[index]], penalties[index])
                    its_own = [match for match in found if match.pattern == index]
                    matches += fused(search.reader, term, its_own, growth)
            hits = search.hits(matches)
        said = [hit.spelling for hit in hits if hit.confident and hit.spelling]
        known = [spelling.text for spelling in spellings if not spelling.guessed]
        return hits, list(dict.fromkeys([*said, *known] or [s.text for s in spellings]))
