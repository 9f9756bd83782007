"""A search for many competing patterns at once, such as the spellings of some keys.

Scanning for each would take too long. A few blends of them are scanned instead, and each pattern
is then scanned only over the excerpts that the blends picked out.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.search.detection import first_pass
from earmark.search.detection.search_space import ScannedBundles, concatenated, excerpts
from earmark.search.detection.second_pass import Candidate, SecondPass
from earmark.search.detection.two_pass import (
    FIRST_REPORT_SLOTS,
    OnCandidates,
    depth_for,
    places_by_cost,
    score_in_rounds,
)
from earmark.search.inverted.lookup import Depth
from earmark.search.query.pattern import Pattern
from earmark.search.storage.index.scan_index import Bundle
from earmark.search.storage.track import CHUNK_SLOTS

_SCANNED_ALONE, _BLENDS = 2, 3
_EXCERPTS_A_SCAN, _MIN_EXCERPTS_A_BUNDLE = 700, 3
_MIN_PLACES = 25
_DIRECT_SLOTS = 250_000  # Up to here, the excerpts would be as long as the tracks.
# Only the patterns that scan best are matched in full: this many, at this many places. In a small
# library the places share their chunks, which makes them cheap.
_RESCORED_IF_SMALL, _RESCORED = (24, 12), (8, 4)


Tables = tuple[Ints, Ints]


def _blend(members: list[tuple[Tables, float]]) -> Tables:
    """Merge patterns into one, in which each phone has its lowest cost in any of them.

    A share of each pattern's penalty is added to its costs first.
    """
    lowest = min(penalty for _, penalty in members)
    tables = [table + np.uint8(min(penalty - lowest, 3) / 1.5) for (table, _), penalty in members]
    return np.min(tables, axis=0), np.min([missing for (_, missing), _ in members], axis=0)


def _likeliest(penalties: Sequence[float]) -> list[int]:
    best = np.argsort(penalties, kind="stable")[:_SCANNED_ALONE].tolist()
    return [index for index in best if penalties[index] < 1]


def leading_tables(tables: Sequence[Tables], penalties: Sequence[float]) -> list[Tables]:
    """Return the likeliest patterns' tables, and a blend of the others for each usual length."""
    own = _likeliest(penalties)
    by_length = defaultdict(list)
    for index in sorted(set(range(len(tables))) - set(own)):
        by_length[len(tables[index][1])].append((tables[index], penalties[index]))
    groups = sorted(by_length.values(), key=lambda group: -sum(np.exp(-h) for _, h in group))
    return [tables[index] for index in own] + [_blend(group) for group in groups[:_BLENDS]]


def _shortlists(
    second_pass: SecondPass,
    tables: Sequence[Tables],
    penalties: Sequence[float],
    limit: int,
    depth: Depth,
    early: bool,
) -> Iterator[list[Bundle]]:
    """Yield what is worth scanning for every pattern: if `early`, also part of the way."""
    space = second_pass.space
    if space.slots <= _DIRECT_SLOTS:
        yield list(space)
        return
    leading, parts, slots, report_at = leading_tables(tables, penalties), [], 0, FIRST_REPORT_SLOTS
    order = np.argsort(penalties, kind="stable").tolist()
    wanted = [first_pass.in_nats(tables[i][0], tables[i][1], penalties[i]) for i in order]
    picked = space.picked(wanted, depth)
    for bundle in space.shortlist(picked):
        size = len(bundle.phones)
        among = len(picked.ids) * CHUNK_SLOTS if picked and bundle.is_picked else space.slots
        count = max(max(_EXCERPTS_A_SCAN, 2 * limit) * size // among, _MIN_EXCERPTS_A_BUNDLE)
        scanners = [first_pass.Scanner(*each, count) for each in leading]
        for scanner in scanners:
            scanner.feed(bundle.phones, 0)
        orders = np.unique(np.concatenate([scanner.places()[0] for scanner in scanners]))
        longest = max(len(missing) for _, missing in leading)
        parts.append(excerpts(bundle, size - 1 - orders[::-1], longest + 2, 5))
        slots += size
        if early and report_at <= slots < space.slots / 2:
            yield [concatenated(parts[::-1])]
            report_at *= 4
    yield [concatenated(parts[::-1])] if parts else []


def _candidates(
    second_pass: SecondPass,
    patterns: Sequence[Pattern],
    penalties: Sequence[float],
    scanners: list[first_pass.Scanner],
    scanned: ScannedBundles,
    limit: int,
    min_log_odds: float,
) -> Iterator[Candidate]:
    promise = [
        scanner.places()[1].min(initial=255) / first_pass.STEPS_A_NAT
        + penalty
        - pattern.surprisal / 2
        for scanner, pattern, penalty in zip(scanners, patterns, penalties, strict=True)
    ]
    max_patterns, each = (
        _RESCORED_IF_SMALL if second_pass.space.slots <= _DIRECT_SLOTS else _RESCORED
    )
    # Among so many patterns, some always scan well by chance. The likeliest ones are judged
    # regardless.
    likeliest = _likeliest(penalties)
    order = list(dict.fromkeys([*likeliest, *np.argsort(promise, kind="stable").tolist()]))
    for rank, index in enumerate(order[:max_patterns]):
        count = None if rank <= len(likeliest) else each
        places = islice(places_by_cost(scanned, [scanners[index]]), count)
        for found in score_in_rounds(second_pass, [patterns[index]], places, limit, min_log_odds):
            yield found._replace(log_odds=found.log_odds - penalties[index], pattern=index)


def find_any(
    second_pass: SecondPass,
    patterns: Sequence[Pattern],
    penalties: Sequence[float],
    limit: int,
    min_log_odds: float,
    so_far: OnCandidates | None = None,
) -> list[Candidate]:
    """Scan for all patterns, and judge the best places. Each penalty is taken off the log-odds."""
    tables = first_pass.byte_costs_of(patterns, second_pass.costs)
    found: list[Candidate] = []
    depth = depth_for(limit, patterns[0], is_keyed=True)
    for shortlist in _shortlists(second_pass, tables, penalties, limit, depth, so_far is not None):
        scanned = ScannedBundles(second_pass.space)
        scanners = [first_pass.Scanner(*each, max(_MIN_PLACES, limit)) for each in tables]
        for bundle in shortlist:
            scanned.scan(bundle, scanners)
        found = list(
            _candidates(second_pass, patterns, penalties, scanners, scanned, limit, min_log_odds)
        )
        if so_far:
            so_far(found)
    return found
