"""From a caller's turn to the people whom they may mean."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.dsp.contour import contour_in_blocks
from earmark.dsp.errors import QueryError
from earmark.dsp.pitch import HOP_SECONDS
from earmark.models import fitted
from earmark.models.phones import Phones
from earmark.models.text.phrases import phrases
from earmark.search.ingest.phone_decoder import decode_short
from earmark.search.query.text import parse_query
from earmark.search.routing import profile
from earmark.search.routing.directory import Mistake, Person, read_rows, report
from earmark.search.routing.features import FEATURES, PITCH_FEATURES, Mention, Turn
from earmark.search.routing.names import Name, name_of
from earmark.search.routing.profile import NameProfile
from earmark.search.routing.spotting import FastMatch, Spot, TurnLattice

GateMode = Literal["hard", "weight", "off"]
DEFAULT_GATES: dict[str, GateMode] = {"en": "weight", "ja": "weight"}
SURE, SURE_LEAD = 0.5, 3.0  # a chance, and how many times the runner-up's it must be
WORTH_OFFERING = 0.04
_SHORTLIST_LENGTH = 16
_MAX_NAMESAKES = 40
_MIN_PHRASE_GAIN = 0.7
_PLAIN_CUE = 0.75


@dataclass(frozen=True)
class Decision:
    """Whom a turn asks for, and who is calling."""

    callee: Name | None  # None when unsure
    caller: Name | None
    candidates: list[tuple[Name, float]]  # best first, with their chances
    has_speech: bool = True


@cache
def weights_for(language: str, gate: str) -> Floats:
    """Return the weights of `FEATURES` for a language and a gate mode."""
    return fitted.in_order(fitted.read(fitted.ROUTING)[language][gate], FEATURES)


@cache
def _phrases(language: str) -> tuple[FastMatch, list[tuple[Phones, int]]]:
    found = [
        (phones, role)
        for text, role in phrases(language)
        for phones, _ in parse_query(text).variants[:2]
    ]
    return FastMatch((phones, language) for phones, _ in found), found


def gated(features: Floats, gate: str) -> tuple[Floats, Floats]:
    """Return the features that a mode uses, and a penalty that rules mentions out."""
    outside = features[:, -PITCH_FEATURES] > 0
    if gate != "weight":
        features = np.pad(features[:, :-PITCH_FEATURES], ((0, 0), (0, PITCH_FEATURES)))
    # However well a name matches, whoever plainly gives it as their own is not asking for it.
    callee, caller = (
        features[:, FEATURES.index(f"cue for a {who}")] for who in ("callee", "caller")
    )
    return features, 1000.0 * ((outside & (gate == "hard")) | (caller - callee > _PLAIN_CUE))


class Router:
    """A directory, ready to listen for. Raises `EarmarkError` with all of the file's mistakes."""

    def __init__(
        self,
        path: Path,
        language: str | None = None,
        gate: GateMode | None = None,
        profiles: tuple[NameProfile, NameProfile] = (profile.CALLEE, profile.CALLER),
    ) -> None:
        self.names, (people, mistakes) = list[Name](), read_rows(path)
        for person in people:
            try:
                self.names.append(name_of(person))
            except QueryError as error:
                mistakes.append(Mistake(person.line, f"{person.name}: {error}, or give a reading"))
        report(path, mistakes, is_any_left=bool(self.names))
        self.skipped_rows = len(mistakes)
        japanese = sum(name.language == "ja" for name in self.names)
        self.language = language or ("ja" if 2 * japanese > len(self.names) else "en")
        self.gate, self.profiles = gate or DEFAULT_GATES[self.language], profiles
        parts = [
            (2 * number + is_given, (phones, name.language))
            for number, name in enumerate(self.names)
            for is_given, sounds in enumerate((name.surnames + name.whole, name.given))
            for phones, _ in sounds
        ]
        self._fast_match = FastMatch(word for _, word in parts)
        self._parts = np.array([(part, self._fast_match.index[word]) for part, word in parts]).T
        _phrases(self.language)

    def _shortlist(self, heard: TurnLattice) -> list[int]:
        gains = np.zeros(2 * len(self.names))
        np.maximum.at(gains, self._parts[0], self._fast_match.gains(heard)[self._parts[1]])
        surname, given = gains.reshape(-1, 2).T
        chosen = set(np.argsort(-(surname + given))[:_SHORTLIST_LENGTH].tolist())
        for part in (surname, given):
            # Namesakes come together, or one of them would seem to be the only one.
            best = np.unique(part)[::-1][: _SHORTLIST_LENGTH // 3]
            chosen.update(
                n
                for g in best[best > 0]
                for n in np.flatnonzero(part == g)[:_MAX_NAMESAKES].tolist()
            )
        return sorted(chosen)

    def _mentions(self, heard: TurnLattice) -> list[Mention]:
        mentions = []
        for number in self._shortlist(heard):
            name, best_part = self.names[number], 0.0
            for form, sounds in (("surname", name.surnames), ("given", name.given), ("full", None)):
                if sounds is None and best_part < 1.5 and not name.whole:
                    continue
                spots = [
                    Spot(s.first, s.last, s.gain - cost, s.cost + cost, s.phones)
                    for phones, cost in (name.full() if sounds is None else sounds)
                    for s in heard.spots(phones, name.language, is_name=True)
                ]
                kept: list[Spot] = []
                for spot in sorted(spots, key=lambda spot: -spot.gain):
                    if spot.gain > -4 and all(spot.overlap(other) < 0.5 for other in kept):
                        kept.append(spot)
                        best_part = max(best_part, spot.gain)
                mentions += [Mention(number, form, spot) for spot in kept[:2]]
        return mentions

    def listen(self, samples: Floats) -> Turn | None:
        """Return what was said in a turn, or None if it holds no speech."""
        contours = contour_in_blocks(samples)
        if sum(np.count_nonzero(contour.f0) for contour in contours) < 4:
            return None
        track = decode_short(np.pad(samples, (0, 3200)))
        if np.count_nonzero(track.costs[:, 0] == 0) < 2:
            return None
        heard, (fast_match, known) = TurnLattice(track, self.language), _phrases(self.language)
        gains = fast_match.gains(heard)
        found = [
            (spot, role)
            for phones, role in known
            if gains[fast_match.index[phones, self.language]] > 0
            for spot in heard.spots(phones, self.language, is_name=False)
            if spot.gain > _MIN_PHRASE_GAIN or spot.cost < 1
        ]
        # "is" inside "this is" says nothing of its own.
        found = [
            (spot, role)
            for spot, role in found
            if not any(o.overlap(spot) > 0.9 and o.gain > spot.gain + 1 for o, _ in found)
        ]
        peaks = [float(peak * HOP_SECONDS) for contour in contours for peak in contour.peaks]
        return Turn(heard, peaks, found, self._mentions(heard))

    def features(self, turn: Turn) -> Floats:
        """Return the features of a turn's mentions: (mentions, len(FEATURES))."""
        rows = [turn.features(mention, *self.profiles) for mention in turn.mentions]
        return np.array(rows, float).reshape(-1, len(FEATURES))

    def judge(self, turn: Turn | None, declined: Collection[Person] = ()) -> Decision:
        """Decide on a turn from `listen`, leaving out the people whom the caller has declined."""
        if turn is None:
            return Decision(None, None, [], has_speech=False)
        features, shut = gated(self.features(turn), self.gate)
        odds: dict[int, float] = {}
        for mention, value in zip(
            turn.mentions, features @ weights_for(self.language, self.gate) - shut, strict=True
        ):
            if self.names[mention.person].person not in declined:
                odds[mention.person] = max(value, odds.get(mention.person, -np.inf))
        # The 0 stands for nobody in the directory.
        total = np.logaddexp.reduce([0.0, *odds.values()])
        ranked = sorted(odds, key=lambda number: -odds[number])
        chances = [(self.names[number], float(np.exp(odds[number] - total))) for number in ranked]
        top = chances[0][0] if chances else None
        # Two rows with one extension are the same choice.
        same = [c for n, c in chances if top and n.person.extension == top.person.extension]
        others = [c for n, c in chances if top and n.person.extension != top.person.extension]
        sure = sum(same) > max(SURE, SURE_LEAD * max(others, default=0))
        min_chance = (
            min(WORTH_OFFERING, chances[0][1] / 2) if chances and total > 0.7 else WORTH_OFFERING
        )
        candidates = [(name, chance) for name, chance in chances if chance >= min_chance]
        return Decision(
            top if sure else None, self._caller(turn, top if sure else None), candidates
        )

    def _caller(self, turn: Turn, callee: Name | None) -> Name | None:
        """The caller is a clear name that a phrase marks, or one at the first of several peaks."""
        found = []
        for mention in turn.mentions:
            spot, name = mention.spot, self.names[mention.person]
            at_first = len(turn.peaks) > 1 and not self.profiles[1].seconds_outside(
                turn.peaks, *turn.heard.seconds(spot)
            )
            marked = turn.caller_cue(spot) > 0.5 or (at_first and callee and mention.form == "full")
            clear = spot.gain > 12 or (spot.gain > 6 and spot.cost < 0.8 * spot.phones)
            if marked and clear and name is not callee:
                found.append((spot.gain, mention.person))
        found.sort(reverse=True)
        tied = {person for gain, person in found if gain > found[0][0] - 1}
        return self.names[found[0][1]] if len(tied) == 1 else None

    def spelt(self, digits: str) -> list[Name]:
        """Return the names whose keys start with these digits."""
        return [name for name in self.names if any(keys.startswith(digits) for keys in name.keys)]
