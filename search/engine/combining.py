"""Combining the matches of a tree's queries. They come by date, and are never held whole."""

import heapq
import math
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from enum import Enum, auto

from earmark.search.detection.match import LONGEST_SECONDS, Match, once_each, with_neighbours
from earmark.search.engine.sweep import Stretches
from earmark.search.naming import folded
from earmark.search.query.tree import AnyOf, AnyQuery, Loose, Near, OrLoosely, Tree

_RECORDINGS_AT_ONCE = 8

# Yields matches by date: at least those in some stretches, or for None all.
Feed = Callable[[Stretches | None], Iterator[Match]]


class Role(Enum):
    """What a query's matches are for."""

    LISTED = auto()
    WANTED = auto()
    UNWANTED = auto()


def is_narrowed(tree: Tree) -> bool:
    """Say whether other terms decide which matches count."""
    return any(map(is_narrowed, tree.parts)) if isinstance(tree, AnyOf) else isinstance(tree, Near)


def feed_from(matches: Iterable[Match], *, newest: bool) -> Feed:
    """Return a feed of matches that are all at hand."""
    found = sorted(matches, key=Match.position)

    def feed(wanted: Stretches | None) -> Iterator[Match]:
        times = wanted.times if wanted else [(-math.inf, math.inf)]
        ends = times[0][0] - LONGEST_SECONDS, times[-1][1] + LONGEST_SECONDS
        some = found[slice(*(bisect(found, at, key=Match.position) for at in ends))]
        return iter(sorted(some, key=lambda match: match.position(newest=newest)))

    return feed


def _batches(matches: Iterable[Match]) -> Iterator[list[Match]]:
    batch, ids = list[Match](), set[int]()
    for match in matches:
        if match.recording_id not in ids and len(ids) == _RECORDINGS_AT_ONCE:
            yield batch
            batch, ids = [], set()
        batch.append(match)
        ids.add(match.recording_id)
    yield from filter(None, [batch])


def _narrowed(matches: Iterable[Match], others: Feed, how: Near, newest: bool) -> Iterator[Match]:
    """The other term is looked for only around the matches, so it may be as common as it likes."""
    seconds = how.seconds
    for batch in _batches(matches):
        times = [(at - seconds, at + seconds) for at in sorted(map(Match.position, batch))]
        around = Stretches(times, frozenset(folded(match.recording.channel) for match in batch))
        for match, close in with_neighbours(batch, others(around), seconds, newest=newest):
            apart = [(abs(match.seconds_to(other)), other) for other in close]
            if not how.is_wanted:
                if not any(gap <= seconds or match.overlaps(other) for gap, other in apart):
                    yield match
            elif odds := [other.log_odds for gap, other in apart if 0 < gap <= seconds]:
                # A pair is as sure as its weaker half.
                yield (
                    match
                    if match.is_right
                    else replace(match, log_odds=min(match.log_odds, max(odds)))
                )


def combined(
    tree: Tree,
    feed_of: Callable[["AnyQuery | Loose", Role], Feed],
    newest: bool,
    role: Role = Role.LISTED,
) -> Feed:
    """Return the feed of a whole tree. `feed_of` is called once for each query in it."""
    if isinstance(tree, AnyOf):
        parts = [combined(part, feed_of, newest, role) for part in tree.parts]

        def any_of(wanted: Stretches | None) -> Iterator[Match]:
            runs = (part(wanted) for part in parts)
            merged = heapq.merge(*runs, key=lambda match: match.position(newest=newest))
            return once_each(merged, newest=newest)

        return any_of
    if isinstance(tree, Near):
        subject = combined(tree.subject, feed_of, newest, role)
        is_wanted = tree.is_wanted and role is not Role.UNWANTED
        others = combined(tree.other, feed_of, newest, Role.WANTED if is_wanted else Role.UNWANTED)
        return lambda wanted: _narrowed(subject(wanted), others, tree, newest)
    assert not isinstance(tree, OrLoosely), "the search has chosen between its two ways by now"
    return feed_of(tree, role)
