"""The features by which a name in a turn is judged: its sound, neighbours and pitch peak."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from earmark.models.text.phrases import AFTER_CALLEE, AFTER_CALLER, BEFORE_CALLEE, BEFORE_CALLER
from earmark.search.routing.profile import NameProfile
from earmark.search.routing.spotting import Spot, TurnLattice

# In the order of `Turn.features`. The last three come from pitch.
FEATURES = (
    "constant", "gain", "gain past 8", "phones", "cost a phone", "doubt",
    "full name", "given name", "gain of a full name",
    "cue for a callee", "cue for a caller", "phrase in its place", "better name in its place",
    "unexplained before", "unexplained after", "unexplained in all", "alone", "a later name",
    "outside the last peak's window", "inside the first peak's window", "peaks for a second name",
)  # fmt: skip
PITCH_FEATURES = 3
_SURE_GAIN = 3.5


@dataclass(frozen=True, slots=True)
class Mention:
    """A place in a turn where a person, by their number in the directory, may be named."""

    person: int
    form: str  # full, surname or given
    spot: Spot


@dataclass(frozen=True)
class Turn:
    """What was found in one turn: its lattice, pitch peaks in seconds, phrases and mentions."""

    heard: TurnLattice
    peaks: Sequence[float]
    phrases: Sequence[tuple[Spot, int]]
    mentions: Sequence[Mention]

    def cue(self, spot: Spot, before: int, after: int) -> float:
        """Return from 0 to 2: how clearly phrases with these roles stand on either side."""
        sides = {before: 0.0, after: 0.0}
        for phrase, role in self.phrases:
            left, right = (phrase, spot) if role == before else (spot, phrase)
            if role in sides and left.first < right.first and left.last <= right.first + 1:
                between = self.heard.phones_between(left.last + 1, right.first)
                sides[role] = max(
                    sides[role], min(phrase.gain / _SURE_GAIN, 1) / (1 + between**2 / 4)
                )
        return sum(sides.values())

    def caller_cue(self, spot: Spot) -> float:
        """A phrase marks a whole name, so it marks each part of one too."""
        wholes = (m.spot for m in self.mentions if m.form == "full" and m.spot.gain > _SURE_GAIN)
        spans = [spot, *(whole for whole in wholes if whole.overlap(spot) > 0.8)]
        return max(self.cue(span, BEFORE_CALLER, AFTER_CALLER) for span in spans)

    def _unexplained(self, spot: Spot) -> tuple[int, int, int]:
        """Count the phones that no phrase accounts for: touching each end of the name, and all."""
        open_slots = np.ones(len(self.heard.is_phone), bool)
        for phrase, _ in self.phrases:
            if spot.overlap(phrase) < 0.5:
                open_slots[phrase.first : phrase.last + 1] = False
        loose = self.heard.is_phone & open_slots
        loose[spot.first : spot.last + 1] = False
        frames, runs = self.heard.track.frames.astype(int), []
        for edge, step in ((spot.first, -1), (spot.last, 1)):
            at, count = edge + step, 0
            while (
                0 <= at < len(loose) and open_slots[at] and abs(frames[at] - frames[at - step]) < 15
            ):
                at, count = at + step, count + int(loose[at])
            runs.append(count)
        return runs[0], runs[1], int(loose.sum())

    def features(self, mention: Mention, callee: NameProfile, caller: NameProfile) -> list[float]:
        """Return a mention's `FEATURES`."""
        spot = mention.spot
        others = [m.spot for m in self.mentions if m.person != mention.person]
        phrase = max((p.gain * p.overlap(spot) for p, _ in self.phrases), default=0.0)
        competitor = max((other.gain * other.overlap(spot) for other in others), default=0.0)
        later = [o.gain for o in others if o.first > spot.last and self.caller_cue(o) < 0.5]
        before, after, loose = self._unexplained(spot)
        span, peaks = self.heard.seconds(spot), self.peaks
        at_first = len(peaks) > 1 and not caller.seconds_outside(peaks, *span)
        return [
            1.0,
            min(spot.gain, 8),
            min(max(spot.gain - 8, 0), 15),
            np.log(spot.phones),
            spot.cost / spot.phones,
            self.heard.doubt,
            mention.form == "full",
            mention.form == "given",
            min(spot.gain, 15) * (mention.form == "full"),
            self.cue(spot, BEFORE_CALLEE, AFTER_CALLEE),
            self.caller_cue(spot),
            min(phrase / max(spot.gain, 2), 2),
            min(max(competitor - spot.gain, 0), 10),
            min(before, 4),
            min(after, 4),
            np.log1p(loose),
            self.heard.phones_between(0, len(self.heard.is_phone)) <= spot.phones + 2,
            min(max(later, default=0) / 15, 1) ** 2,
            min(callee.seconds_outside(peaks, *span), 2),
            at_first,
            at_first and len(peaks) > 2,
        ]
