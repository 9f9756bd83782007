"""Grouping the hits that are one mention in one clip, aired again. See docs/repeats.md."""

from collections.abc import Sequence

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.search.detection.match import Match
from earmark.search.storage.database import Database
from earmark.search.trends.same_clip import MAX_LAG_FRAMES, are_repeats
from earmark.search.trends.surroundings import (
    PHONE_BITS,
    SIDE_FRAMES,
    SIDE_SLOTS,
    Surroundings,
    surroundings_of,
)
from earmark.search.types import Hit

_RUN_PHONES = 4
_RUNS_A_SIDE = 36
_NEIGHBOURS = 2
_MIN_SHARED_RUNS = 2
_CANDIDATES_A_HIT = 3
_ROUNDS, _SAMPLED = 4, 3
_PAIRS_A_BATCH = 64
_FRAME_BITS = (2 * SIDE_FRAMES + MAX_LAG_FRAMES).bit_length()
_ROW_BITS = 63 - PHONE_BITS * _RUN_PHONES - _FRAME_BITS


def _sorted_runs(around: Surroundings) -> Ints:
    """Return the runs of phones near each hit, each packed with its frame and then its row."""
    near = slice(SIDE_SLOTS - _RUNS_A_SIDE, SIDE_SLOTS + _RUNS_A_SIDE)
    keys = around.runs(_RUN_PHONES)[:, near].astype(np.int64)
    # All hits share the query's own phones, which so tell nothing.
    first, last = around.frames[:, near], around.frames[:, _RUN_PHONES - 1 :][:, near]
    is_used = (keys > 0) & (np.maximum(-first, last) > around.half_frames[:, None])
    keys <<= _FRAME_BITS
    keys |= first + SIDE_FRAMES
    keys <<= _ROW_BITS
    keys |= np.arange(len(around))[:, None]
    return np.sort(keys[is_used])


def candidate_pairs(around: Surroundings) -> Ints:
    """Return the rows worth comparing, (pairs, 2), those that share most runs of phones first.

    One sort brings equal runs at nearly equal times together. Only neighbours in that order vote,
    and each row keeps a few candidates, so the cost is n log n however alike the hits are.
    """
    keys = _sorted_runs(around)
    rows = (keys & (1 << _ROW_BITS) - 1).astype(np.int32)
    keys >>= _ROW_BITS
    votes = []
    for step in range(1, _NEIGHBOURS + 1):
        is_vote = (keys[step:] - keys[:-step] <= MAX_LAG_FRAMES) & (rows[step:] != rows[:-step])
        a, b = rows[:-step][is_vote], rows[step:][is_vote]
        votes.append(np.minimum(a, b).astype(np.int64) * len(around) + np.maximum(a, b))
    del keys, rows
    codes = np.concatenate(votes)
    votes.clear()
    codes.sort()
    # Most pairs have one vote, by chance, and are dropped before they are counted.
    skipped = _MIN_SHARED_RUNS - 1
    codes = codes[skipped:][codes[skipped:] == codes[:-skipped]]
    codes, counts = np.unique(codes, return_counts=True)
    pairs = np.column_stack(np.divmod(codes[np.argsort(-counts, kind="stable")], len(around)))
    order = np.argsort(pairs.ravel(), kind="stable")
    ends, ranks = pairs.ravel()[order], np.empty(pairs.size, np.int64)
    ranks[order] = np.arange(pairs.size) - ends.searchsorted(ends)
    return np.asarray(pairs[ranks.reshape(-1, 2).min(axis=1) < _CANDIDATES_A_HIT])


class _Groups:
    """Disjoint sets of rows. A row's label is the row that stands for its set."""

    def __init__(self, count: int) -> None:
        self.labels = np.arange(count)
        self.members = {row: [row] for row in range(count)}

    def join(self, a: int, b: int) -> None:
        """Unite the sets of two rows."""
        labels = {int(self.labels[a]), int(self.labels[b])}
        if len(labels) == 2:
            small, large = sorted(labels, key=lambda label: len(self.members[label]))
            self.labels[self.members[small]] = large
            self.members[large] += self.members.pop(small)


def groups_of(around: Surroundings) -> list[list[int]]:
    """Return the rows in groups, as `clip_groups` does."""
    groups = _Groups(len(around))
    # The airings of a much repeated clip crowd each other's votes, and may form several groups.
    # So each later round compares a few members of every group, and other ones each time.
    for turn in range(_ROUNDS):
        count, steps = len(groups.members), range(turn * _SAMPLED, (turn + 1) * _SAMPLED)
        rows = np.unique([each[n % len(each)] for each in groups.members.values() for n in steps])
        pairs = rows[candidate_pairs(around[rows])]
        for first in range(0, len(pairs), _PAIRS_A_BATCH):
            batch = pairs[first : first + _PAIRS_A_BATCH]
            batch = batch[groups.labels[batch[:, 0]] != groups.labels[batch[:, 1]]]
            for a, b in batch[are_repeats(around[batch[:, 0]], around[batch[:, 1]])].tolist():
                groups.join(a, b)
        if len(groups.members) == count:
            break
    return sorted(map(sorted, groups.members.values()))


def clip_groups(database: Database, hits: Sequence[Hit | Match]) -> list[list[int]]:
    """Return the indexes of `hits` in groups, each of them one mention in a clip that aired again.

    Every index is in one group. Groups are sorted, and in the order of their first index. Call it
    inside a read transaction.
    """
    if len(hits) < 2:
        return [[index] for index in range(len(hits))]
    return groups_of(surroundings_of(database, hits))


def by_clip(
    database: Database, matches: Sequence[Match], known: Sequence[list[Match]] = ()
) -> list[list[Match]]:
    """Return matches in groups that are each one clip, joined to some such groups from before."""
    groups = [*known, *([match] for match in matches)]
    found = clip_groups(database, [group[0] for group in groups])
    return [[match for index in indices for match in groups[index]] for indices in found]
