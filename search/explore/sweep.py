"""All of a term's sayings in order of time, a few recordings at once, in bounded memory.

A score depends on the size of the space, and on the term's best match in it. Both are settled
before the sweep starts, so a saying has the same score whichever part is swept, and which way.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.search.detection import calibration, context
from earmark.search.detection.calibration import CONFIDENT_LOG_ODDS
from earmark.search.detection.second_pass import Candidate, Match, SecondPass
from earmark.search.detection.two_pass import TermScan
from earmark.search.explore import places
from earmark.search.explore.places import CheapPlaces
from earmark.search.explore.word_places import WordPlaces
from earmark.search.storage.chunks import Place
from earmark.search.storage.recordings import Labels
from earmark.search.types import Recording
from earmark.search.words.fusion import MIN_TRACK_LOG_ODDS, Term, fused, with_word_matches

# A match may start in the piece before the one that it ends in, and is moved by those near it.
_REACH_SECONDS = context.REACH_SECONDS[-1] + 60
_PLACES_AT_ONCE = 32
# Few enough to be scanned from their own chunks, if they are pieces.
_RECORDINGS_AT_ONCE = 24
# Recordings with no date are laid out by their ids, this far apart, past the end of the calendar.
_UNDATED_FROM, _UNDATED_STEP = 1e12, 1e6

Times = tuple[float, float]


class Saying(NamedTuple):
    """A confident match, with its final log-odds, and its recording."""

    match: Match
    recording: Recording

    @property
    def said_at(self) -> float | None:
        """Its date, as its hit will have it."""
        origin = self.recording.started_at
        return None if origin is None else round(origin + self.match.start_seconds, 2)


def position(recording: Recording | Labels, seconds: float, *, newest: bool) -> float:
    """Return a key that sorts times by date, and then those with none by when they were added."""
    sign = -1 if newest else 1
    if recording.started_at is None:
        return _UNDATED_FROM + sign * (recording.id * _UNDATED_STEP + seconds)
    return sign * (recording.started_at + seconds)


@dataclass(frozen=True)
class Sought:
    """A term, and its finished scan. A keypad query has one for each spelling that was said."""

    term: Term
    scan: TermScan
    first_pattern: int = 0  # the number that matches give to the term's first pattern


class Sweep:
    """Use inside one read transaction. `best` holds the matches of a search for the best few.

    `bonus` is added to all log-odds, and `words` is given where transcripts have a say.
    """

    def __init__(
        self,
        second_pass: SecondPass,
        sought: Sequence[Sought],
        best: Sequence[Match],
        bonus: float = 0.0,
        words: WordPlaces | None = None,
    ) -> None:
        self._second_pass, self._sought, self._words = second_pass, sought, words
        self.space, self._bonus = second_pass.space, bonus
        self._best_odds = max((match.log_odds for match in best), default=-math.inf) + bonus
        alone = context.lowest_alone(CONFIDENT_LOG_ODDS, max(self._best_odds, CONFIDENT_LOG_ODDS))
        self._min_log_odds = CONFIDENT_LOG_ODDS - context.MAX_GAIN - bonus
        # The best few may scan too badly to be swept. Where there are words, those lead to them,
        # and must not vouch for a second match.
        self._best = [m for m in best if m.log_odds >= self._min_log_odds and not words]
        self.places = [CheapPlaces(s.scan, alone - bonus + s.term.penalty) for s in sought]
        self.judged = Counter[int]()  # the number of places so far, by their cost in the scan
        self.unswept: dict[int, Labels] = {}  # the recordings that a bound on places left, by id
        self._are_places_left = False

    @property
    def are_all_kept(self) -> bool:
        """Whether the scans had room for all places, as they have unless the term is common."""
        return all(each.are_all_kept for each in self.places)

    @property
    def is_complete(self) -> bool:
        """Whether no bound on work has cut it short so far."""
        return not (self.unswept or self._are_places_left) and (
            not self._words or self._words.is_complete
        )

    def _candidates(self, sought: Sought, found: Ints) -> Iterator[Candidate]:
        term = sought.term
        costs = {Place(chunk, firm): cost for _, chunk, firm, cost in found.tolist()}
        self.judged.update(costs.values())
        known = sought.scan.judged
        fresh = self._second_pass.candidates(term.patterns, costs.keys() - known.keys())
        for each in *fresh, *(known[place] for place in costs if place in known):
            odds, pattern = each.log_odds - term.penalty, each.pattern + sought.first_pattern
            yield each._replace(log_odds=odds, pattern=pattern, scan_cost=costs[each.place])

    def _matches(self, found: Sequence[Ints], recordings: Iterable[int]) -> list[Match]:
        """Judge each term's places, and wherever the recordings' words hold it."""
        second_pass, words = self._second_pass, self._words
        lowest = MIN_TRACK_LOG_ODDS if words else self._min_log_odds
        candidates = [
            candidate
            for sought, own in zip(self._sought, found, strict=True)
            for candidate in self._candidates(sought, own)
            if candidate.log_odds >= lowest
        ]
        matches = second_pass.ranked(candidates, len(candidates), lowest)
        if words:
            words.narrow_to(recordings)
            unfused, matches, growth = matches, [], calibration.growth(self.space.slots)
            for sought in self._sought:
                term, first = sought.term, sought.first_pattern
                own = [m for m in unfused if 0 <= m.pattern - first < len(term.patterns)]
                if words.term is term:
                    own = with_word_matches(second_pass, words, term, own, len(own))
                matches += fused(words, term, own, growth)
        return [match for match in matches if match.log_odds >= self._min_log_odds]

    def _add(self, known: list[Saying], matches: Iterable[Match]) -> None:
        """Add matches to those known, of which they may repeat some. The better of two stays."""
        indices = defaultdict(list)
        for index, each in enumerate(known):
            indices[each.recording.id].append(index)
        fresh = []
        for match in matches:
            same = (i for i in indices[match.recording_id] if _overlap(known[i].match, match))
            if (twin := next(same, None)) is None:
                fresh.append(match)
            elif match.log_odds >= known[twin].match.log_odds:
                known[twin] = known[twin]._replace(match=match)
        found = self.space.database.recordings.with_ids({m.recording_id for m in fresh})
        recordings = {recording.id: recording for recording in found}
        known += (Saying(match, recordings[match.recording_id]) for match in fresh)

    def _in_context(self, known: Sequence[Saying], wanted: Iterable[int]) -> list[Saying]:
        """Return the confident ones among those at the indices `wanted`."""
        moments, are_rivals = list[context.Moment](), len(self._sought) > 1
        for match, recording in known:
            clock, time = context.moment_in(recording, match.start_seconds)
            moments.append(((clock, match.pattern * are_rivals), time))
        alone = np.array([each.match.log_odds for each in known]) + self._bonus
        odds = context.in_context(alone, moments, self._best_odds).tolist()
        return [
            Saying(replace(known[index].match, log_odds=odds[index]), known[index].recording)
            for index in wanted
            if odds[index] >= CONFIDENT_LOG_ODDS
        ]

    def _recordings(self) -> list[Labels]:
        """Return the recordings that may hold a saying."""
        database, spans = self.space.database, self.space.spans
        if not self.are_all_kept:
            return list(database.recordings.labels(spans))
        ids = {n for each in self.places for n in each.kept[:, places.RECORDING].tolist()}
        return list(database.recordings.labels(ids.union(self._words.ids if self._words else ())))

    def _batches(self, recordings: list[int]) -> Iterator[tuple[list[int], list[Ints]]]:
        """Yield the recordings' ids in turn, a few at once, with each term's places in them."""
        ids, tables = list[int](), list[list[Ints]]()
        for first in range(0, len(recordings), _RECORDINGS_AT_ONCE):
            some = recordings[first : first + _RECORDINGS_AT_ONCE]
            for number, *found in zip(some, *(each.of(some) for each in self.places), strict=True):
                ids, tables = [*ids, number], [*tables, found]
                size = sum(len(table) for found in tables for table in found)
                if max(size, len(ids)) >= _PLACES_AT_ONCE or number == recordings[-1]:
                    yield ids, [np.concatenate(own) for own in zip(*tables, strict=True)]
                    ids, tables = [], []

    def _through(
        self, recordings: Iterable[Labels], *, newest: bool, max_places: float = math.inf
    ) -> Iterator[Saying]:
        """Yield the sayings of some recordings in order, and any of the best few from elsewhere."""

        def start_of(each: Labels) -> float:
            return position(each, each.seconds if newest else 0, newest=newest)

        def key(each: Saying) -> tuple[float, int]:
            match, recording = each
            return position(recording, match.start_seconds, newest=newest), recording.id

        waiting, known = deque(sorted(recordings, key=start_of)), list[Saying]()
        self._add(known, self._best)
        batches, done = self._batches([each.id for each in waiting]), -math.inf
        while done < math.inf:
            if self.judged.total() >= max_places:
                self.unswept, waiting = {each.id: each for each in waiting}, deque()
                known = [each for each in known if each.recording.id not in self.unswept]
            elif waiting:
                ids, found = next(batches)
                self._add(known, self._matches(found, ids))
                for _ in ids:
                    waiting.popleft()
            reached = start_of(waiting[0]) - _REACH_SECONDS if waiting else math.inf
            known.sort(key=key)
            keys = [key(each)[0] for each in known]
            first, end, kept = np.searchsorted(keys, [done, reached, reached - _REACH_SECONDS])
            if first < end:
                yield from self._in_context(known, range(first, end))
            known, done = known[kept:], reached

    def in_order(
        self, *, newest: bool, during: Times | None = None, max_places: float = math.inf
    ) -> Iterator[Saying]:
        """Yield all sayings by date, or only those between two dates. Undated ones come last."""
        recordings = self._recordings()
        if during is None:
            return self._through(recordings, newest=newest, max_places=max_places)
        since, until = during
        near = (
            each
            for each in recordings
            if each.started_at is not None
            and since - each.seconds - _REACH_SECONDS < each.started_at < until + _REACH_SECONDS
        )
        sayings = self._through(near, newest=newest, max_places=max_places)
        return (s for s in sayings if s.said_at is not None and since <= s.said_at < until)

    def cheapest_first(self, step: int, max_places: int) -> Iterator[Saying]:
        """Yield the sayings at the places that the scan kept, `step` of those places at a time.

        The cheapest places come first, which is roughly the order of the best sayings.
        """
        tables = [each.kept for each in self.places]
        tables = [own[np.lexsort((-own[:, places.CHUNK], own[:, places.COST]))] for own in tables]
        ids, known, done = self._words.ids if self._words else [], list[Saying](), 0
        self._add(known, self._best)
        count = max(len(ids), *map(len, tables), 1)
        for first in range(0, min(count, max_places), step):
            found = [own[first : first + step] for own in tables]
            self._add(known, self._matches(found, ids[first : first + step]))
            yield from self._in_context(known, range(done, len(known)))
            done = len(known)
        self._are_places_left = not self.are_all_kept or count > first + step


def _overlap(a: Match, b: Match) -> bool:
    """Neighbours may share a phone at their edges."""
    shared = min(a.end_seconds, b.end_seconds) - max(a.start_seconds, b.start_seconds)
    return shared > min(m.end_seconds - m.start_seconds for m in (a, b)) / 2
