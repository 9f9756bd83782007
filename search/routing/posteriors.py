"""The phone model's whole output for one turn, as the costs that word spotting needs."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models.acoustic.confusions import confusions
from earmark.models.acoustic.phone_model import FRAME_SECONDS, shared_model
from earmark.models.phones import BOUNDARY, KIN, PHONE_IDS, PHONES, Phones
from earmark.search.ingest.phone_decoder import PhoneDecoder

_BOUNDARY = PHONE_IDS[BOUNDARY]
_CERTAIN = 0.9
PAUSE_FRAMES = 11
_TAIL_SAMPLES = 3200


@dataclass(frozen=True)
class TurnCosts:
    """How the model's output is read. Costs are in nats."""

    sharpness: float  # the power to which the probabilities are raised
    doubt: float  # the log of how much of the confusion matrix is mixed into them
    missing: float  # added for a phone of the word that isn't heard
    extra: float  # added for a heard phone that the word doesn't have
    split: float  # a boundary or a pause inside a word
    unbounded: float  # a word that starts or ends where neither is heard
    rarity: float  # the share of a word's surprisal that it earns by matching


def posteriors_of(samples: Floats) -> Floats:
    """Return the model's output for a turn at 16 kHz: (frames, phones)."""
    parts = [np.zeros((0, len(PHONES)), np.float32)]
    decoder = PhoneDecoder(shared_model(), None, on_output=lambda part, _: parts.append(part))
    decoder.feed(np.pad(samples, (0, _TAIL_SAMPLES)), last=True)
    return np.concatenate(parts)


@cache
def _said_given_heard(doubt: float, extra: float, language: str) -> Floats:
    table = confusions() * np.exp(doubt)
    table[0], table[_BOUNDARY], table[:, _BOUNDARY] = 0, 0, 0
    table[:, 0] *= np.exp(-extra)
    table += np.diag(1 - table.sum(axis=1))
    if language == "ja":
        # A short turn gives the model little to tell the language by.
        for japanese, english in KIN.items():
            table[:, PHONE_IDS[japanese]] += table[:, [PHONE_IDS[p] for p in english]].sum(1) / 2
        table[:, 0], table[:, _BOUNDARY] = table[:, 0] + table[:, _BOUNDARY], 0
    return np.asarray(table)


class TurnScores:
    """Log-likelihoods for rows of frames, relative to each row's best. Cut `c` is before row `c`.

    Neighbouring frames that are certain of the same thing make one row.
    """

    def __init__(self, posteriors: Floats, language: str, costs: TurnCosts) -> None:
        best, certain = posteriors.argmax(axis=1), posteriors.max(axis=1) > _CERTAIN
        goes_on = (best[1:] == best[:-1]) & certain[1:] & certain[:-1]
        firsts = np.flatnonzero(np.append(True, ~goes_on))
        self.costs, self.frames = costs, np.append(firsts, len(posteriors))
        self._best: Ints = best[firsts]
        rows = np.maximum.reduceat(posteriors, firsts) ** costs.sharpness
        rows /= rows.sum(axis=1, keepdims=True)
        said = rows @ _said_given_heard(costs.doubt, costs.extra, language) + 1e-12
        between = said[:, 0] + said[:, _BOUNDARY]
        top = np.maximum(said[:, 2:].max(axis=1), between)
        is_phone = self._best > _BOUNDARY
        # The cuts at which the likeliest phones start, and then the turn's end.
        self.onsets = np.flatnonzero(np.append(is_phone & (np.diff(self._best, prepend=0) != 0), 1))
        # Cuts that have the same onset ahead of them lie in the same gap between two phones.
        gaps = np.searchsorted(self.onsets, np.arange(len(rows) + 1))
        quiet_frames = np.bincount(gaps[:-1], np.diff(self.frames) * ~is_phone, len(self.onsets))
        is_pause = quiet_frames >= PAUSE_FRAMES
        is_pause[[0, -1]] = True
        bounded = np.maximum(is_pause, np.exp(-costs.unbounded))
        np.maximum.at(bounded, gaps[:-1], said[:, _BOUNDARY] / top)
        self.at_pause, self.edges = is_pause[gaps], np.log(bounded[gaps])
        self.phones = np.log(said / top[:, None])
        self.between_words = np.log(between / top)
        is_long = (np.diff(self.frames) >= PAUSE_FRAMES) & ~is_phone
        inside = said[:, 0] + said[:, _BOUNDARY] * np.exp(-costs.split)
        self.inside_words = np.log(inside / top) - costs.split * is_long
        self.missing = costs.missing - np.log(confusions()[0] + 1e-9) / 2
        self.doubt = float(-np.log(top[is_phone]).mean()) if is_phone.any() else 0.0

    @property
    def cuts(self) -> int:
        """The number of rows, plus one."""
        return len(self.frames)

    def _onsets_in(self, start: int, end: int) -> Ints:
        return np.asarray(self.onsets[(start <= self.onsets) & (self.onsets < end)])

    def heard(self, start: int, end: int) -> Phones:
        """Return the likeliest phones between two cuts."""
        return tuple(PHONES[phone] for phone in self._best[self._onsets_in(start, end)])

    def seconds(self, start: int, end: int) -> tuple[float, float]:
        """Return when a word between two cuts starts and ends, without the quiet after it."""
        first, last = self.frames[[start, max(self._onsets_in(start, end), default=start)]]
        return float(first * FRAME_SECONDS), float(last * FRAME_SECONDS + 0.1)
