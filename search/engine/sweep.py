"""Feeding the scoring stage by date, a few recordings at once, to find all confident matches.

A score depends on the size of the space, and on the query's best match in it. Both are settled
before the sweep starts, so a match has the same score whichever part is swept, and which way.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.search.detection import context
from earmark.search.detection.calibration import CONFIDENT_LOG_ODDS
from earmark.search.detection.match import Match, once_each, position
from earmark.search.detection.two_pass import TermScan, depth_for
from earmark.search.engine.best_first import best_first
from earmark.search.engine.places import COST, RECORDING, CheapPlaces
from earmark.search.engine.request import DEFAULT_LIMIT
from earmark.search.engine.scoring import Scorer
from earmark.search.engine.word_places import WordPlaces
from earmark.search.naming import folded
from earmark.search.storage.chunks import Place
from earmark.search.storage.recordings import Labels

# A match may start in the piece before the one that it ends in, and is moved by those near it.
_REACH_SECONDS = context.REACH_SECONDS[-1] + 60
# A list may need only the first batch, and larger ones cost less for each place.
_FIRST_PLACES_AT_ONCE, _MAX_PLACES_AT_ONCE = 32, 96
# Few enough to be scanned from their own chunks, if they are pieces.
_RECORDINGS_AT_ONCE = 24
# A term's best match comes from a search for this many. Spellings of keys need the usual depth.
_FIRST_HITS = 40
_MAX_SPELLINGS = 8
_PLACES_KEPT = 4096


class Stretches(NamedTuple):
    """The parts of the library that a sweep has to cover. It may cover more."""

    times: Sequence[tuple[float, float]]  # each from one `position` to another, in rising order
    channels: frozenset[str] | None = None  # folded, or None for all


class Sweep:
    """One query's confident matches. Use it inside one read transaction."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer, space = scorer, scorer.space
        limit = DEFAULT_LIMIT if scorer.is_keyed else _FIRST_HITS
        best = best_first(scorer, limit, CONFIDENT_LOG_ODDS, places_kept=_PLACES_KEPT)
        self._highest = best.highest_alone
        needed = context.lowest_alone(
            CONFIDENT_LOG_ODDS, max(self._highest + scorer.bonus, CONFIDENT_LOG_ODDS)
        )
        needed = min(needed, scorer.lowest_right)
        said = list(dict.fromkeys(map(scorer.term_number, best.matches)))[:_MAX_SPELLINGS]
        self._places: dict[int, CheapPlaces] = {}  # by the term's number
        for number in said if scorer.is_keyed else [0]:
            term = scorer.terms[number]
            scan = best.scan or TermScan(scorer.second_pass, term.patterns, _PLACES_KEPT).run(
                depth_for(_FIRST_HITS, term.patterns[0])
            )
            self._places[number] = CheapPlaces(scan, needed - scorer.bonus + term.penalty)
        self._judged_before = {} if scorer.is_keyed else {c.place: c for c in best.candidates}
        # The best few may scan too badly to be among the cheap places.
        self._best, places = defaultdict(list), {match.place for match in best.matches}
        for candidate in (each for each in best.candidates if each.place in places):
            self._best[candidate.recording].append(candidate)
        typed = None if scorer.is_keyed else scorer.terms[0]
        self._words = (
            WordPlaces(space.database.transcripts, typed, space.spans) if scorer.words else None
        )
        self.judged = Counter[int]()  # the number of places so far, by their cost in the scan
        self.work = 0.0  # the places judged and utterances read so far; a sound-alike counts less
        self.found = 0  # the confident matches so far
        self.unswept: list[Labels] = []  # the recordings that a bound on work left

    @property
    def is_common(self) -> bool:
        """Whether the term has more places, or is spelt more often, than there was room to keep."""
        in_words = self._words is not None and self._words.is_common
        return in_words or not all(each.are_all_kept for each in self._places.values())

    @property
    def least_work(self) -> int:
        """A lower bound on the `work` of a whole sweep."""
        places = sum(len(each.kept) for each in self._places.values())
        return places + (self._words.spelt_count if self._words else 0)

    @cached_property
    def _recordings(self) -> tuple[list[Labels], Floats]:
        """The recordings that may hold a match, and the positions of their starts and ends."""
        space = self._scorer.space
        ids = {*self._best, *(self._words.ids if self._words else ())}
        for number, judged in self._scorer.judged.items():
            marked = judged.right_ones(None, number)
            ids.update(m.recording_id for m in marked if space.holds(m.recording_id, m.start))
        ids.update(*(each.kept[:, RECORDING].tolist() for each in self._places.values()))
        are_all_known = not self.is_common and (not self._words or self._words.are_all_kept)
        found = list(space.database.recordings.labels(ids if are_all_known else space.spans))
        return found, np.reshape([(position(r, 0), position(r, r.seconds)) for r in found], (-1, 2))

    def _within(self, wanted: Stretches | None) -> list[Labels]:
        recordings, edges = self._recordings
        if wanted is None:
            return recordings
        starts, ends = np.transpose(wanted.times)
        after = ends.searchsorted(edges[:, 0] - _REACH_SECONDS)
        is_near = np.append(starts, np.inf)[after] <= edges[:, 1] + _REACH_SECONDS
        near = (recordings[index] for index in np.flatnonzero(is_near).tolist())
        return [r for r in near if not wanted.channels or folded(r.channel) in wanted.channels]

    def _batches(self, recordings: list[int]) -> Iterator[tuple[list[int], list[Ints]]]:
        """Yield the recordings' ids in turn, a few at once, with each term's places in them."""
        ids, tables, wanted = list[int](), list[list[Ints]](), _FIRST_PLACES_AT_ONCE
        for first in range(0, len(recordings), _RECORDINGS_AT_ONCE):
            some = recordings[first : first + _RECORDINGS_AT_ONCE]
            each_term = (places.of(some) for places in self._places.values())
            for number, *found in zip(some, *each_term, strict=True):
                ids, tables = [*ids, number], [*tables, found]
                size = sum(len(table) for found in tables for table in found)
                if max(size, len(ids)) >= wanted or number == recordings[-1]:
                    yield ids, [np.concatenate(own) for own in zip(*tables, strict=True)]
                    ids, tables, wanted = [], [], min(wanted * 3 // 2, _MAX_PLACES_AT_ONCE)

    def _scored(self, recordings: list[int], tables: list[Ints]) -> list[Match]:
        """Judge each term's places in some recordings, and wherever their words hold it."""
        scorer, known, all_costs = self._scorer, self._judged_before, dict[Place | None, int]()
        candidates = [each for number in recordings for each in self._best.get(number, ())]
        for number, table in zip(self._places, tables, strict=True):
            term = scorer.terms[number]
            costs = {Place(chunk, firm): cost for _, chunk, firm, cost in table.tolist()}
            self.judged.update(costs.values())
            self.work += len(costs)
            all_costs.update(costs.items())
            fresh = scorer.second_pass.candidates(term.patterns, costs.keys() - known.keys())
            candidates += (
                each._replace(log_odds=each.log_odds - term.penalty, pattern=each.pattern + number)
                for each in (*fresh, *(known[place] for place in costs if place in known))
            )
        if self._words:
            self.work += self._words.narrow_to(recordings)
        return [
            replace(match, scan_costs=((scorer.number, all_costs.get(match.place)),))
            for match in scorer.matches(
                candidates, len(candidates), CONFIDENT_LOG_ODDS, self._words, recordings
            )
        ]

    def matches(
        self, wanted: Stretches | None, *, newest: bool, is_spent: Callable[[], bool] = bool
    ) -> Iterator[Match]:
        """Yield them by date, and undated ones last. Once `is_spent`, the rest stay `unswept`."""

        def start_of(each: Labels) -> float:
            return position(each, each.seconds if newest else 0, newest=newest)

        def key(match: Match) -> tuple[float, int]:
            return match.position(newest=newest), match.recording_id

        waiting, known = deque(sorted(self._within(wanted), key=start_of)), list[Match]()
        batches, done = self._batches([each.id for each in waiting]), -np.inf
        while done < np.inf:
            if waiting and is_spent():
                self.unswept, waiting = list(waiting), deque()
            elif waiting:
                ids, tables = next(batches)
                known = sorted([*known, *self._scored(ids, tables)], key=key)
                known = list(once_each(known, newest=newest))
                for _ in ids:
                    waiting.popleft()
            reached = start_of(waiting[0]) - _REACH_SECONDS if waiting else np.inf
            keys = [key(match)[0] for match in known]
            first, end, kept = np.searchsorted(keys, [done, reached, reached - _REACH_SECONDS])
            if first < end:
                final = self._scorer.in_context(known, self._highest)[first:end]
                final = [match for match in final if match.log_odds >= CONFIDENT_LOG_ODDS]
                self.found += len(final)
                yield from final
            known, done = known[kept:], reached

    def estimates(self, hits: Mapping[int | None, float]) -> Iterator[tuple[Labels, float]]:
        """Yield each unswept recording with its expected number of hits.

        `hits` counts those found so far by their cost in the scan. An unjudged place counts as the
        share of judged places of the same cost that were hits. All shares are scaled up to allow
        for the hits that only the transcript found.
        """
        if not self.unswept:
            return
        rates = np.array([hits.get(cost, 0) / max(self.judged[cost], 1) for cost in range(256)])
        total = sum(hits.values())
        rates *= total / max(total - hits.get(None, 0), 1)
        expected = defaultdict[int, float](float)
        for found in chain.from_iterable(each.all() for each in self._places.values()):
            ids, rows = np.unique(found[:, RECORDING], return_inverse=True)
            sums = np.bincount(rows, rates[found[:, COST]])
            for recording, more in zip(ids.tolist(), sums.tolist(), strict=True):
                expected[recording] += more
        yield from ((recording, expected[recording.id]) for recording in self.unswept)
