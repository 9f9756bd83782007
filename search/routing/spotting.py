"""Finding many short patterns in the track of one turn."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.models.phones import KIN, PHONE_IDS, PHONES, Phones
from earmark.models.text.phonotactics import surprisal
from earmark.search.detection.alignment import align
from earmark.search.query.pattern import (
    BOUNDARY_ID,
    COSTS,
    Pattern,
    lattice_of,
    missing_costs,
    pattern_of,
)
from earmark.search.storage.track import Track

# A match's gain is how much better it explains its slots than ordinary speech would. Rarity counts
# for less than its face value, since the model's errors aren't independent.
_RARITY_WEIGHT = 0.75


@dataclass(frozen=True, slots=True)
class Spot:
    """One match of a short pattern in a turn."""

    first: int  # slots, inclusive
    last: int
    gain: float
    cost: float
    phones: int

    def overlap(self, other: "Spot") -> float:
        """Return the share of `other` that this covers."""
        shared = min(self.last, other.last) - max(self.first, other.first) + 1
        return max(shared, 0) / (other.last - other.first + 1)


@lru_cache(512)
def _pattern(phones: Phones, language: str, is_name: bool) -> Pattern:
    return pattern_of(phones, language, 0, COSTS, guessed=is_name and language == "en")


class TurnLattice:
    """The lattice of one turn, which remembers the matches that were found in it."""

    def __init__(self, track: Track, language: str) -> None:
        self.track = track
        self.lattice = lattice_of(track.phones, track.costs, COSTS)
        self.doubt = float(-np.log(self.lattice.max(axis=1)).mean())
        if language == "ja":
            # A short turn gives the model little to tell the language by.
            for japanese, english in KIN.items():
                kin = self.lattice[:, [PHONE_IDS[phone] for phone in english]]
                self.lattice[:, PHONE_IDS[japanese]] += kin.sum(axis=1) / 2
            self.lattice[:, 0] += self.lattice[:, BOUNDARY_ID]
        self.is_phone = (track.costs[:, 0] == 0) & (track.phones[:, 0] != BOUNDARY_ID)
        self._spots: dict[tuple[Phones, bool], list[Spot]] = {}

    def seconds(self, spot: Spot) -> tuple[float, float]:
        """Return a match's start and end in seconds."""
        first, last = self.track.frames[[spot.first, spot.last]] * FRAME_SECONDS
        return float(first), float(last + 0.1)

    def phones_between(self, first: int, end: int) -> int:
        """Return the number of phones in the slots from `first` to before `end`."""
        return int(self.is_phone[max(first, 0) : max(end, 0)].sum())

    def spots(self, phones: Phones, language: str, *, is_name: bool) -> list[Spot]:
        """Return the best two places, since caller and callee may share a name."""
        if (phones, is_name) not in self._spots:
            pattern, lattice, found = _pattern(phones, language, is_name), self.lattice.copy(), []
            for _ in range(2):
                best = align(pattern, lattice[None])
                first, last, cost = int(best.first[0]), int(best.last[0]), float(best.costs[0])
                gain = _RARITY_WEIGHT * pattern.surprisal - cost
                found.append(Spot(first, last, gain, cost, pattern.phone_count))
                if gain < 2:
                    break
                lattice[first : last + 1] = 1e-9
            self._spots[phones, is_name] = found
        return self._spots[phones, is_name]


class FastMatch:
    """A quick gain for each of thousands of words, to say which deserve a closer look."""

    def __init__(self, words: Iterable[tuple[Phones, str]]) -> None:
        self.index = {word: index for index, word in enumerate(dict.fromkeys(words))}
        by_length = defaultdict(list)
        rarities = []
        for (phones, language), index in self.index.items():
            ids = [PHONE_IDS[phone] for phone in phones]
            by_length[len(ids)].append([index, *ids])
            rarities.append(surprisal(ids, language))
        self._groups: list[Ints] = [np.array(rows, np.int32) for rows in by_length.values()]
        self._rewards = _RARITY_WEIGHT * np.array(rarities)

    def gains(self, heard: TurnLattice) -> Floats:
        """Return a rough gain for each word's best match in a turn, in the order of `index`."""
        distances = -np.log(np.maximum(heard.lattice, 1e-3))
        skips = np.minimum(distances[:, 0], 4)[:, None]
        missing = missing_costs(np.eye(len(PHONES), dtype=np.float32), COSTS).astype(np.float32)
        costs = np.zeros(len(self._rewards))
        for group in (g[i : i + 512] for g in self._groups for i in range(0, len(g), 512)):
            total = np.zeros((len(distances) + 1, len(group)), np.float32)
            for phones in group[:, 1:].T:
                matched = total[:-1] + distances[:, phones]
                total += missing[phones]
                np.minimum(total[1:], matched, out=total[1:])
                for _ in range(2):
                    np.minimum(total[1:], total[:-1] + skips, out=total[1:])
            costs[group[:, 0]] = total.min(axis=0)
        return np.asarray(self._rewards - costs)
