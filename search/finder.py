"""A search from end to end: scan the shelf, match at the best places, and rank."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models.phone_model import FRAME_SECONDS
from earmark.search import confidence, scan
from earmark.search.matching import align
from earmark.search.pattern import BREAK, COSTS, Costs, Pattern, slot_probabilities
from earmark.search.recording import Recording
from earmark.search.shelf import Shelf
from earmark.search.track import FAINT

LEAST_PLACES = 200
_SLACK_SLOTS = 6  # How far a match's true end may lie from where the scan saw it.
_CELLS_AT_ONCE = 12_000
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


def _width(patterns: list[Pattern]) -> int:
    return max(len(pattern.rows) for pattern in patterns) * 7 // 4 + 2 * _SLACK_SLOTS + 2


def promising_places(shelf: Shelf, patterns: list[Pattern], count: int, costs: Costs) -> Ints:
    """Return the positions, in order, at which each distinct pattern's cheapest matches end."""
    tables = [scan.byte_costs(pattern, costs) for pattern in scan.distinct_patterns(patterns)]
    # A key is a place's cost above its position. Ties go to the end of the shelf: the newest.
    keys: list[Ints] = [np.zeros(0, np.int64) for _ in tables]
    for first, best in shelf.batches(_width(patterns)):
        codes = np.frombuffer(best, np.uint8)
        firm = np.flatnonzero(codes < FAINT)
        phones = codes[firm].tobytes()
        for index, (table, missing) in enumerate(tables if phones else []):
            totals = scan.scan(phones, table, missing)
            places = scan.cheapest_places(totals, count)
            fresh = (totals[places].astype(np.int64) << 40) - (first + firm[places])
            keys[index] = np.unique(np.append(keys[index], fresh))[:count]
    return np.unique(-np.concatenate(keys) % (1 << 40))


def _matches_at(
    shelf: Shelf, patterns: list[Pattern], places: Ints, costs: Costs
) -> Iterator[tuple[float, int, int, int, int, Floats]]:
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
            yield float(odds[best, row]), position, *frames, best, known[best][row]


def find(shelf: Shelf, patterns: list[Pattern], limit: int, costs: Costs = COSTS) -> list[Match]:
    """Return up to `limit` matches that do not overlap, best first."""
    places = promising_places(shelf, patterns, max(LEAST_PLACES, 2 * limit), costs)
    step = _CELLS_AT_ONCE // _width(patterns)
    candidates = [
        candidate
        for start in range(0, len(places), step)
        for candidate in _matches_at(shelf, patterns, places[start : start + step], costs)
    ]
    candidates.sort(key=lambda candidate: (-candidate[0], -candidate[1]))
    matches: list[Match] = []
    taken: set[tuple[int, int]] = set()
    for odds, position, first_frame, last_frame, pattern, known in candidates:
        recording, origin = shelf.locate(position)
        # Neighbours may share a phone at their edges: "very very".
        margin = (last_frame - first_frame) // 4
        last_frame = min(last_frame, first_frame + 1500)
        frames = {(recording.id, f) for f in range(first_frame + margin, last_frame - margin + 1)}
        if taken.isdisjoint(frames):
            taken |= frames
            start = max((first_frame - origin) * FRAME_SECONDS - _LEAD_SECONDS, 0.0)
            end = (last_frame - origin) * FRAME_SECONDS + _TAIL_SECONDS
            matches.append(Match(recording, round(start, 2), round(end, 2), odds, pattern, known))
            if len(matches) == limit:
                break
    return matches
