"""A search from end to end: scan the shelf, match at the best places, and rank."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models.phone_model import FRAME_SECONDS
from earmark.search import confidence, scan
from earmark.search.matching import align
from earmark.search.pattern import BREAK, COSTS, Costs, Pattern, slot_probabilities
from earmark.search.recording import Recording
from earmark.search.shelf import Shelf

LEAST_PLACES = 200
_MOST_RESCORED = 24  # Of many rival patterns, only those that scan best are matched in full.
_PLACES_A_RIVAL = 12
_SLACK_SLOTS = 6  # How far a match's true end may lie from where the scan saw it.
_CELLS_AT_ONCE = 1600
# A phone's spike lies inside it, so a word starts before its first spike and ends after its last.
_LEAD_SECONDS, _TAIL_SECONDS = 0.04, 0.1


@dataclass(frozen=True)
class Match:
    recording: Recording
    start_seconds: float
    end_seconds: float
    log_odds: float
    pattern: int  # which of the patterns matched
    evidence: Floats


class _Candidate(NamedTuple):
    log_odds: float
    position: int
    first_frame: int
    last_frame: int
    pattern: int
    evidence: Floats


def _width(patterns: list[Pattern]) -> int:
    return max(len(pattern.rows) for pattern in patterns) * 7 // 4 + 2 * _SLACK_SLOTS + 2


def _matches_at(
    shelf: Shelf, patterns: list[Pattern], places: Ints, costs: Costs
) -> Iterator[_Candidate]:
    width, ends = _width(patterns), places + _SLACK_SLOTS
    track = shelf.windows(ends, width)
    said = slot_probabilities(track.phones, track.costs, costs)
    doubt = -np.log(said.max(axis=2)) * (track.phones[..., 0] != BREAK)
    windows = confidence.Windows(track.frames, said, doubt)
    found = [align(pattern, said, width - 2 * _SLACK_SLOTS) for pattern in patterns]
    known = [
        confidence.evidence(pattern, alignments, windows, shelf.slots)
        for pattern, alignments in zip(patterns, found, strict=True)
    ]
    odds = confidence.log_odds(np.array(known))
    for row, best in enumerate(odds.argmax(axis=0).tolist()):
        first, last = int(found[best].first[row]), int(found[best].last[row])
        if track.phones[row, first, 0] != BREAK and track.phones[row, last, 0] != BREAK:
            frames = int(track.frames[row, first]), int(track.frames[row, last])
            position = int(ends[row]) - width + first
            yield _Candidate(float(odds[best, row]), position, *frames, best, known[best][row])


def _ranked(shelf: Shelf, candidates: Iterable[_Candidate], limit: int) -> list[Match]:
    matches: list[Match] = []
    taken: set[tuple[int, int]] = set()
    for odds, position, first_frame, last_frame, pattern, known in sorted(
        candidates, key=lambda candidate: (-candidate.log_odds, -candidate.position)
    ):
        recording, origin = shelf.locate(position)
        last_frame = min(last_frame, first_frame + 1500)
        # Neighbours may share a phone at their edges: "very very".
        margin = (last_frame - first_frame) // 4
        frames = {(recording.id, f) for f in range(first_frame + margin, last_frame - margin + 1)}
        if taken.isdisjoint(frames):
            taken |= frames
            start = max((first_frame - origin) * FRAME_SECONDS - _LEAD_SECONDS, 0.0)
            end = (last_frame - origin) * FRAME_SECONDS + _TAIL_SECONDS
            matches.append(Match(recording, round(start, 2), round(end, 2), odds, pattern, known))
            if len(matches) == limit:
                break
    return matches


def _candidates(
    shelf: Shelf, patterns: list[Pattern], places: Ints, costs: Costs
) -> Iterator[_Candidate]:
    places, step = np.unique(places), _CELLS_AT_ONCE // _width(patterns)
    for start in range(0, len(places), step):
        yield from _matches_at(shelf, patterns, places[start : start + step], costs)


def find(shelf: Shelf, patterns: list[Pattern], limit: int, costs: Costs = COSTS) -> list[Match]:
    """Return up to `limit` matches that do not overlap, best first, for ways to say one thing."""
    count = max(LEAST_PLACES, 2 * limit)
    found = scan.cheapest_places(shelf, scan.distinct_patterns(patterns), count, costs)
    places = np.concatenate([places for places, _ in found])
    return _ranked(shelf, _candidates(shelf, patterns, places, costs), limit)


def find_among(
    shelf: Shelf, rivals: Sequence[Pattern], handicaps: Sequence[float], limit: int
) -> list[Match]:
    """Like `find`, for many different things. A handicap is taken off its pattern's log-odds."""
    found = scan.cheapest_places(shelf, rivals, max(_PLACES_A_RIVAL, limit), COSTS)
    promise = [
        (costs[0] if len(costs) else np.inf) / scan.STEPS_A_NAT + handicap - pattern.surprisal / 2
        for (_, costs), pattern, handicap in zip(found, rivals, handicaps, strict=True)
    ]
    candidates = []
    for rank, index in enumerate(np.argsort(promise, kind="stable")[:_MOST_RESCORED].tolist()):
        places = found[index][0][: None if rank < 4 else _PLACES_A_RIVAL]
        candidates += [
            candidate._replace(log_odds=candidate.log_odds - handicaps[index], pattern=index)
            for candidate in _candidates(shelf, [rivals[index]], places, COSTS)
        ]
    return _ranked(shelf, candidates, limit)
