"""The first pass of a loose search: the stretches in which several of its words may lie.

A place scores higher the fewer places in the library match its word as well. That reflects both how
rare the word is and how clearly it was heard. A window's score is the sum over its words.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.search.detection import first_pass
from earmark.search.detection.search_space import ScannedBundles, SearchSpace
from earmark.search.engine.scoring import Scorer
from earmark.search.inverted.lookup import Depth
from earmark.search.query.pattern import Pattern, open_ended

REACH_SECONDS = 14.0  # of a window, on each side of its best place
_PLACES_KEPT, _MAX_STEMS = 2048, 3
_BIN_SLOTS, _WIDTHS = 64, (2, 4)  # So windows of about 8 and 16 seconds both count.
_UTTERANCE_WIDTHS, _MAX_UTTERANCES = (1, 3), 20_000
_DEPTH = Depth(share=0.015, chunks=700)  # The share is each word's.
_MAX_WINDOWS = 400


class Window(NamedTuple):
    """Some seconds of a recording, which may reach into the pieces beside it."""

    recording: int
    start: float
    end: float


def _stems(patterns: Sequence[Pattern]) -> list[Pattern]:
    """Return a few patterns with which all of a word's forms begin."""
    sounds = [each.sounds for each in patterns]
    stems = [
        p for p in patterns if not any(p.sounds != s and p.sounds.startswith(s) for s in sounds)
    ]
    return first_pass.distinct_patterns(list(map(open_ended, stems)))[:_MAX_STEMS]


def _crowded(
    positions: Sequence[Ints], gains: Sequence[Floats], step: int, widths: Sequence[int]
) -> Iterator[int]:
    """Yield the best place's position in each of the best windows, which don't overlap.

    Each word has an array in both lists. Windows are so many bins wide, of `step` positions each.
    """
    every, worth = np.concatenate(positions), np.concatenate(gains)
    bins, rows = np.unique(every // step, return_inverse=True)
    best = np.zeros((len(positions), len(bins) + 1), np.float32)
    words = np.repeat(np.arange(len(positions)), list(map(len, positions)))
    order = np.argsort(worth, kind="stable")
    best[words[order], rows[order]] = worth[order]
    anchors = np.zeros(len(bins), np.int64)
    anchors[rows[order]] = every[order]
    within, totals = best[:, :-1].copy(), np.zeros(len(bins))
    for ahead in range(1, widths[-1] + 1):
        if ahead in widths:
            # One word alone, however rare, is no moment.
            totals += within.sum(axis=0) - within.max(axis=0, initial=0) / 2
        later = np.minimum(bins.searchsorted(bins + ahead), len(bins) - 1)
        np.maximum(within, best[:, np.where(bins[later] == bins + ahead, later, -1)], out=within)
    taken, tops = set[int](), best.max(axis=0)
    for row in np.argsort(-totals, kind="stable")[: 4 * _MAX_WINDOWS].tolist():
        if (first := int(bins[row])) not in taken:
            taken.update(range(first - widths[0], first + widths[0] + 1))
            yield int(anchors[row + tops[row : bins.searchsorted(first + widths[-1])].argmax()])


class WindowFinder:
    """Finds windows in the tracks, and in the transcripts if the scorers use them."""

    def __init__(self, space: SearchSpace, scorers: Sequence[Scorer]) -> None:
        self._space, self._costs = space, scorers[0].second_pass.costs
        self._stems = [_stems(scorer.patterns) for scorer in scorers]
        self.scanners = [
            [
                first_pass.Scanner(*tables, _PLACES_KEPT)
                for tables in first_pass.byte_costs_of(stems, self._costs)
            ]
            for stems in self._stems
        ]
        # For each word, the ids of the utterances that spell it.
        self.utterances = [
            set(
                space.database.transcripts.ids_holding(
                    scorer.terms[0].spelt_look_ups, _MAX_UTTERANCES
                )
            )
            if scorer.words
            else set()
            for scorer in scorers
        ]

    def _in_tracks(self) -> Iterator[Window]:
        space, scanned = self._space, ScannedBundles(self._space)
        first, *others = (
            [first_pass.in_nats(s.table, s.missing, p.cost) for s, p in zip(*word, strict=True)]
            for word in zip(self.scanners, self._stems, strict=True)
        )
        for bundle in space.shortlist(space.picked(first, _DEPTH, others)):
            scanned.scan(bundle, list(chain(*self.scanners)))
        positions, gains = [], []
        for scanners in self.scanners:
            places = [scanner.places() for scanner in scanners]
            ranks = np.concatenate([costs.searchsorted(costs, "right") for _, costs in places])
            positions.append(np.concatenate([orders for orders, _ in places]))
            gains.append(-np.log(-np.expm1(-ranks * _BIN_SLOTS * _WIDTHS[0] / (scanned.slots + 1))))
        for order in _crowded(positions, gains, _BIN_SLOTS, _WIDTHS):
            if place := scanned.place(order):
                recording = space.chunks.read(place.chunk).recording
                seconds = int(space.chunks.around(place, 0, 1).frames[0]) * FRAME_SECONDS
                yield Window(recording, seconds - REACH_SECONDS, seconds + REACH_SECONDS)

    def _in_words(self) -> Iterator[Window]:
        """Find windows in the transcripts by utterance ids, which mostly rise with time."""
        transcripts, spans = self._space.database.transcripts, self._space.spans
        found = [np.fromiter(ids, np.int64) for ids in self.utterances]
        if spans is not None:
            found = [
                np.array([n for n, own, *_ in transcripts.times_of(ids) if own in spans], np.int64)
                for ids in self.utterances
            ]
        gains = [np.full(len(ids), np.log(20 * _MAX_UTTERANCES / (len(ids) + 1))) for ids in found]
        for number in _crowded(found, gains, 1, _UTTERANCE_WIDTHS):
            if sum(bool((abs(ids - number) < _UTTERANCE_WIDTHS[-1]).any()) for ids in found) < 2:
                return
            for _, recording, start, end in transcripts.times_of([number]):
                yield Window(recording, start - REACH_SECONDS / 2, end + REACH_SECONDS / 2)

    def windows(self) -> Iterator[Window]:
        """Yield the best first. One that mostly lies in an earlier one is left out."""
        seen = list[Window]()
        for window in filter(
            None, chain.from_iterable(zip_longest(self._in_words(), self._in_tracks()))
        ):
            slack = REACH_SECONDS / 4
            if not any(
                each.recording == window.recording
                and each.start - slack <= window.start
                and window.end <= each.end + slack
                for each in seen
            ):
                seen.append(window)
                yield window
            if len(seen) == _MAX_WINDOWS:
                return
