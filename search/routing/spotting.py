"""Finding thousands of words in one turn at once, by Viterbi alignment over their prefix tree.

A level of the tree is one array operation over all its nodes and all times. A word takes the quiet
after it as its own, so the next one starts at the very cut where it ends.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Bools, Floats, Ints
from earmark.models.phones import BOUNDARY, PHONE_IDS, PHONES, Phones
from earmark.models.text.phonotactics import surprisals
from earmark.search.routing.posteriors import TurnScores

# A path is one integer, with its score in the high bits and its start in the low bits, so that a
# maximum carries both.
_START_BITS, _STEPS_A_NAT = 11, 32
_LAST_START = (1 << _START_BITS) - 1
_BEAM_NODES, _BEAM_NATS = 800, 18.0
_MIN_GAIN, _MIN_WEIGHED_GAIN = -7.0, -12.0
# The phone model favours common runs of phones far less than a trigram model does.
_MAX_SURPRISAL = 4.5
_BOUNDARY = PHONE_IDS[BOUNDARY]


class Arcs(NamedTuple):
    """Matches of words in a turn: for each word and each end, the one with the best start."""

    words: Ints  # rows of the tree's table
    starts: Ints  # cuts
    ends: Ints
    gains: Floats  # how much better than a free run of phones the word explains its rows, in nats

    def where(self, chosen: Bools) -> "Arcs":
        """Return those that a mask picks."""
        return Arcs._make(column[chosen] for column in self)


def table_of(words: Iterable[Phones]) -> Ints:
    """Return phones' ids, a word a row, filled up with zeros."""
    rows = [bytes(map(PHONE_IDS.__getitem__, phones)) for phones in words]
    width = max(map(len, rows), default=1)
    return np.frombuffer(b"".join(r.ljust(width, b"\0") for r in rows), np.uint8).reshape(-1, width)


def _symbols(table: Ints) -> Ints:
    """Drop the boundaries. A phone that ends a word is marked, since a pause may follow it."""
    following = np.pad(table[:, 1:], ((0, 0), (0, 1)))
    is_phone = table > _BOUNDARY
    marked = (table + len(PHONES) * (following <= _BOUNDARY)) * is_phone
    order = np.argsort(~is_phone, axis=1, kind="stable")
    return np.take_along_axis(marked.astype(np.uint8), order, axis=1)


def _packed(nats: Floats) -> Ints:
    return np.round(nats * _STEPS_A_NAT).astype(np.int32) << _START_BITS


class _Level(NamedTuple):
    parents: Ints
    symbols: Ints
    words: Ints  # those that end at this level
    word_nodes: Ints


class WordTree:
    """Words, as rows of phones' ids from `table_of`, ready to be spotted.

    Any `log_priors` are added to their gains.
    """

    def __init__(self, table: Ints, language: str, log_priors: Floats | None = None) -> None:
        self.surprisals = surprisals(table, language, _MAX_SURPRISAL).astype(np.float32)
        self._log_priors = np.zeros(len(table), np.float32) if log_priors is None else log_priors
        self._min_gain = _MIN_GAIN if log_priors is None else _MIN_WEIGHED_GAIN
        symbols, self._levels = _symbols(table), list[_Level]()
        self.lengths = np.count_nonzero(symbols, axis=1).astype(np.uint8)
        words = np.flatnonzero(self.lengths).astype(np.int32)
        nodes = np.zeros(len(words), np.int32)
        while len(words):
            depth = len(self._levels)
            keys, inverse = np.unique(nodes << 8 | symbols[words, depth], return_inverse=True)
            nodes, done = inverse.astype(np.int32), self.lengths[words] == depth + 1
            self._levels.append(_Level(keys >> 8, keys.astype(np.uint8), words[done], nodes[done]))
            words, nodes = words[~done], nodes[~done]

    def arcs(self, scores: TurnScores) -> Arcs:
        """Return the matches that are worth a thought."""
        phones = np.tile(scores.phones.T, (2, 1))
        gaps = np.repeat([scores.inside_words, scores.between_words], len(PHONES), axis=0)
        held = np.pad(_packed(np.maximum(np.maximum(phones, gaps), -20)), ((0, 0), (1, 0)))
        held = held.cumsum(axis=1, dtype=np.int32)
        emitted, missing = _packed(phones), _packed(np.tile(scores.missing, 2))[:, None]
        starts = _LAST_START - np.arange(scores.cuts, dtype=np.int32)
        edges = _packed(scores.edges)
        paths: Ints = (edges + starts)[None]
        row_of, found = np.zeros(1, np.int32), list[Arcs]()
        for level in self._levels:
            nodes = np.flatnonzero(row_of[level.parents] >= 0)
            symbols, before = level.symbols[nodes], paths[row_of[level.parents[nodes]]]
            paths = before - missing[symbols]
            np.maximum(paths[:, 1:], before[:, :-1] + emitted[symbols], out=paths[:, 1:])
            # Staying on a phone costs a sum over rows, so a running maximum finds the best entry.
            sums = held[symbols]
            paths -= sums
            np.maximum.accumulate(paths, axis=1, out=paths)
            paths += sums
            paths[symbols >= len(PHONES)] += edges
            best = paths.max(axis=1, initial=-1 << 30)
            floor = -int(_BEAM_NATS * _STEPS_A_NAT) << _START_BITS
            if len(best) > _BEAM_NODES:
                floor = max(floor, int(np.partition(best, -_BEAM_NODES)[-_BEAM_NODES]))
            row_of = np.full(len(level.parents), -1, np.int32)
            row_of[nodes[best >= floor]] = np.flatnonzero(best >= floor)
            rows = row_of[level.word_nodes]
            found.append(self._ended(level.words[rows >= 0], paths[rows[rows >= 0]], scores))
        empty = Arcs._make([*np.zeros((3, 0), np.int32), np.zeros(0)])
        return Arcs._make(map(np.concatenate, zip(empty, *found, strict=True)))

    def _ended(self, words: Ints, paths: Ints, scores: TurnScores) -> Arcs:
        rewards = scores.costs.rarity * self.surprisals[words] + self._log_priors[words]
        paths = paths + _packed(rewards)[:, None]
        rows, ends = np.nonzero(paths > int(self._min_gain * _STEPS_A_NAT) << _START_BITS)
        paths = paths[rows, ends]
        starts = _LAST_START - (paths & _LAST_START)
        arcs = Arcs(words[rows], starts, ends, (paths >> _START_BITS) / _STEPS_A_NAT)
        return arcs.where(starts < ends)


def summed(arcs: Arcs, classes: Ints, count: int, cuts: int) -> Floats:
    """Return the weight of each class's matches from cut to cut: (count, cuts, cuts)."""
    cells = (classes.astype(np.int64) * cuts + arcs.starts) * cuts + arcs.ends
    sums = np.bincount(cells, np.exp(arcs.gains), count * cuts * cuts)
    return sums.astype(float, copy=False).reshape(count, cuts, cuts)
