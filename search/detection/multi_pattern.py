"""A search for many rival patterns at once, such as the spellings of some keys.

Scanning for each would take too long. A few blends of them are scanned instead, and each rival is
then scanned only over the cuttings that the blends picked out.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.search.detection import first_pass
from earmark.search.detection.search_space import Passed, cuttings, end_to_end
from earmark.search.detection.second_pass import Candidate, Match, Rescorer
from earmark.search.detection.two_pass import (
    FIRST_REPORT_SLOTS,
    MIN_LOG_ODDS,
    OnMatches,
    judged_in_rounds,
    places_by_cost,
)
from earmark.search.query.pattern import Pattern
from earmark.search.storage.scan_index import Bundle

_FAVOURITES, _BLENDS = 2, 3
_CUTTINGS_A_SCAN, _MIN_CUTTINGS_A_BUNDLE = 700, 3
_MIN_PLACES = 25
_DIRECT_SLOTS = 250_000  # Up to here, the cuttings would be as long as the tracks.
# Only the rivals that scan best are matched in full: this many, at this many places. In a small
# library the places share their chunks, which makes them cheap.
_RESCORED_IF_SMALL, _RESCORED = (24, 12), (8, 4)


Tables = tuple[Ints, Ints]


def _blend(members: list[tuple[Tables, float]]) -> Tables:
    """A phone costs the least that it does for any member, with a share of its handicap."""
    lowest = min(handicap for _, handicap in members)
    tables = [table + np.uint8(min(handicap - lowest, 3) / 1.5) for (table, _), handicap in members]
    return np.min(tables, axis=0), np.min([missing for (_, missing), _ in members], axis=0)


def _favourites(handicaps: Sequence[float]) -> list[int]:
    best = np.argsort(handicaps, kind="stable")[:_FAVOURITES].tolist()
    return [index for index in best if handicaps[index] < 1]


def leading_tables(tables: Sequence[Tables], handicaps: Sequence[float]) -> list[Tables]:
    """Return the favourites' own tables, and a blend of the others for each usual length."""
    own = _favourites(handicaps)
    by_length = defaultdict(list)
    for index in sorted(set(range(len(tables))) - set(own)):
        by_length[len(tables[index][1])].append((tables[index], handicaps[index]))
    groups = sorted(by_length.values(), key=lambda group: -sum(np.exp(-h) for _, h in group))
    return [tables[index] for index in own] + [_blend(group) for group in groups[:_BLENDS]]


def _digests(
    rescorer: Rescorer,
    tables: Sequence[Tables],
    handicaps: Sequence[float],
    limit: int,
    early: bool,
) -> Iterator[list[Bundle]]:
    """Yield what is worth scanning for every rival: if `early`, also before the shelf's end."""
    shelf = rescorer.shelf
    if shelf.slots <= _DIRECT_SLOTS:
        yield list(shelf)
        return
    leading, parts, slots, report_at = leading_tables(tables, handicaps), [], 0, FIRST_REPORT_SLOTS
    for bundle in shelf:
        size = len(bundle.phones)
        count = max(max(_CUTTINGS_A_SCAN, 2 * limit) * size // shelf.slots, _MIN_CUTTINGS_A_BUNDLE)
        scans = [first_pass.Lowest(*each, count) for each in leading]
        for lowest in scans:
            lowest.feed(bundle.phones, 0)
        orders = np.unique(np.concatenate([lowest.places()[0] for lowest in scans]))
        longest = max(len(missing) for _, missing in leading)
        parts.append(cuttings(bundle, size - 1 - orders[::-1], longest + 2, 5))
        slots += size
        if early and report_at <= slots < shelf.slots / 2:
            yield [end_to_end(parts[::-1])]
            report_at *= 4
    yield [end_to_end(parts[::-1])] if parts else []


def _candidates(
    rescorer: Rescorer,
    rivals: Sequence[Pattern],
    handicaps: Sequence[float],
    scans: list[first_pass.Lowest],
    passed: Passed,
    limit: int,
) -> Iterator[Candidate]:
    promise = [
        lowest.places()[1].min(initial=255) / first_pass.STEPS_A_NAT
        + handicap
        - pattern.surprisal / 2
        for lowest, pattern, handicap in zip(scans, rivals, handicaps, strict=True)
    ]
    max_patterns, each = _RESCORED_IF_SMALL if rescorer.shelf.slots <= _DIRECT_SLOTS else _RESCORED
    # Among so many, some always scan well by chance. The favourites must not lose their turn.
    favourites = _favourites(handicaps)
    order = list(dict.fromkeys([*favourites, *np.argsort(promise, kind="stable").tolist()]))
    for rank, index in enumerate(order[:max_patterns]):
        count = None if rank <= len(favourites) else each
        places = islice(places_by_cost(passed, [scans[index]]), count)
        for found in judged_in_rounds(rescorer, [rivals[index]], places, limit):
            yield found._replace(log_odds=found.log_odds - handicaps[index], pattern=index)


def find_among(
    rescorer: Rescorer,
    rivals: Sequence[Pattern],
    handicaps: Sequence[float],
    limit: int,
    min_log_odds: float = MIN_LOG_ODDS,
    so_far: OnMatches | None = None,
) -> list[Match]:
    """Like `find`, for many different things. A handicap is taken off its pattern's log-odds."""
    tables = [first_pass.byte_costs(pattern, rescorer.costs) for pattern in rivals]
    matches: list[Match] = []
    for digest in _digests(rescorer, tables, handicaps, limit, so_far is not None):
        passed = Passed(rescorer.shelf.chunks)
        scans = [first_pass.Lowest(*each, max(_MIN_PLACES, limit)) for each in tables]
        for bundle in digest:
            passed.scan(bundle, scans)
        candidates = _candidates(rescorer, rivals, handicaps, scans, passed, limit)
        matches = rescorer.ranked(candidates, limit, min_log_odds)
        if so_far:
            so_far(matches)
    return matches
