"""The second pass of a search: judge the promising places from their full slots, and rank them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.search.detection import calibration
from earmark.search.detection.alignment import align
from earmark.search.detection.boundaries import match_edges
from earmark.search.detection.match import Match
from earmark.search.detection.search_space import SearchSpace
from earmark.search.query.method import SLOTS, Method
from earmark.search.query.pattern import COSTS, Costs, Pattern, lattice_of
from earmark.search.storage.chunks import Place
from earmark.search.storage.track import BREAK, Track

SLACK_SLOTS = 6  # How far a match's true end may lie from where the scan saw it.
_CELLS_AT_ONCE = 1600
_MAX_FRAMES = 1500


class Candidate(NamedTuple):
    """A pattern's best alignment in one window, before its times are worked out."""

    log_odds: float
    place: Place
    recording: int  # whose clock the window's frames are on
    window: Track
    first: int  # slots of the window
    last: int
    pattern: int
    features: Floats
    language: str


def width_for(patterns: Sequence[Pattern]) -> int:
    """Return how many slots a window needs to hold any of the patterns."""
    return max(len(pattern.rows) for pattern in patterns) * 7 // 4 + 2 * SLACK_SLOTS + 2


def _through_one_window(candidates: Iterable[Candidate]) -> Iterable[Candidate]:
    """Of the windows that hold the same match, keep the one whose place is nearest to its end.

    A score depends a little on its window, and a deeper search sees a match through more of them.
    """

    def aptness(each: Candidate) -> tuple[int, float]:
        return -abs(len(each.window) - SLACK_SLOTS - each.last), each.log_odds

    return {
        (c.recording, c.pattern, c.window.frames[c.first], c.window.frames[c.last]): c
        for c in sorted(candidates, key=aptness)
    }.values()


def _rank(candidate: Candidate) -> tuple[float, Place]:
    return candidate.log_odds, candidate.place


@dataclass(frozen=True)
class SecondPass:
    """Aligns patterns with the lattice around places, and scores the alignments."""

    space: SearchSpace
    method: Method = SLOTS
    costs: Costs = COSTS

    def _scored(self, patterns: Sequence[Pattern], places: Sequence[Place]) -> Iterator[Candidate]:
        chunks, width = self.space.chunks, width_for(patterns)
        cut = [
            (chunks.around(place, width - SLACK_SLOTS, SLACK_SLOTS), chunks.read(place.chunk))
            for place in places
        ]
        track = Track(*(np.array(a) for a in zip(*(w.arrays for w, _ in cut), strict=True)))
        earliest_end, growth = width - 2 * SLACK_SLOTS, calibration.growth(self.space.slots)
        if self.method.unit == "slot":
            lattice = lattice_of(track.phones, track.costs, self.costs)
            found = [align(pattern, lattice, earliest_end) for pattern in patterns]
            known = calibration.features(patterns, found, track, lattice, growth)
            odds = calibration.log_odds(known)
        else:
            from earmark.search.detection.subword import score_windows

            found, known, odds = score_windows(self.method, patterns, track, earliest_end, growth)
        for row, best in enumerate(odds.argmax(axis=0).tolist()):
            first, last = int(found[best].first[row]), int(found[best].last[row])
            if BREAK not in (track.phones[row, first, 0], track.phones[row, last, 0]):
                yield Candidate(
                    log_odds=round(float(odds[best, row]), 3),
                    place=places[row],
                    recording=cut[row][1].recording,
                    window=track[row],
                    first=first,
                    last=last,
                    pattern=best,
                    features=known[best, row],
                    language=patterns[best].language,
                )

    def candidates(self, patterns: Sequence[Pattern], places: Iterable[Place]) -> list[Candidate]:
        """Return the best alignment of any of the patterns at each place."""
        ordered, step = sorted(set(places)), _CELLS_AT_ONCE // width_for(patterns)
        return [
            candidate
            for start in range(0, len(ordered), step)
            for candidate in self._scored(patterns, ordered[start : start + step])
        ]

    def ranked(
        self, candidates: Iterable[Candidate], limit: int, min_log_odds: float
    ) -> list[Match]:
        """Return the best that do not overlap, down to `min_log_odds`. The newest wins a tie."""
        matches: list[Match] = []
        taken: set[tuple[int, int]] = set()
        for candidate in sorted(_through_one_window(candidates), key=_rank, reverse=True):
            if len(matches) == limit or candidate.log_odds < min_log_odds:
                break
            window, recordings = candidate.window, self.space.database.recordings
            start = int(window.frames[candidate.first]) * FRAME_SECONDS
            recording, shift = recordings.locate(candidate.recording, start)
            ends = window.frames[[candidate.first, candidate.last]] + round(shift / FRAME_SECONDS)
            first, last = int(ends[0]), int(min(ends[1], ends[0] + _MAX_FRAMES))
            # Neighbours may share a phone at their edges: "very very".
            margin = (last - first) // 4
            frames = {(recording, frame) for frame in range(first + margin, last - margin + 1)}
            if taken.isdisjoint(frames) and self.space.holds(recording, first * FRAME_SECONDS):
                taken |= frames
                edges = match_edges(window, candidate.first, candidate.last, candidate.language)
                start, end = (round(max(edge + shift, 0.0), 2) for edge in edges)
                end = min(end, start + _MAX_FRAMES * FRAME_SECONDS)
                found = candidate.log_odds, candidate.pattern, candidate.features, candidate.place
                matches.append(Match(self.space.recording(recording), start, end, *found))
        return matches
