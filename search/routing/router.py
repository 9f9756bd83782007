"""Deciding whom in a directory a turn asks for, and what it answers."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from math import log
from pathlib import Path
from typing import Literal

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.dsp.contour import contour_in_blocks, has_voice
from earmark.dsp.pitch import HOP_SECONDS
from earmark.models import fitted
from earmark.models.errors import QueryError
from earmark.models.phones import Phones
from earmark.models.text.phrases import Role
from earmark.search.routing import opinion, profile
from earmark.search.routing.directory_words import DirectoryWords, EntryKind
from earmark.search.routing.features import FEATURES, PITCH_FEATURES, features_of, is_near_miss
from earmark.search.routing.grammar import Priors
from earmark.search.routing.learning import Lesson, entries_of
from earmark.search.routing.people.directory import Mistake, Person, read_rows, report
from earmark.search.routing.people.known_names import KnownNames
from earmark.search.routing.people.names import Name, Sounds, is_in_japanese
from earmark.search.routing.posteriors import TurnCosts, TurnScores, posteriors_of
from earmark.search.routing.profile import NameProfile
from earmark.search.routing.turn import Mention, Turn, WordLattice

GateMode = Literal["hard", "weight", "off"]
DEFAULT_GATES: dict[str, GateMode] = {"en": "weight", "ja": "weight"}
WORTH_OFFERING = 0.02
_SURE_NUMBER = 0.85  # One wrong digit is somebody else's extension.
_PARTS = EntryKind.SURNAME, EntryKind.GIVEN
CHOICES = Role.FIRST, Role.SECOND, Role.THIRD
# The log-odds that an answer needs. A wrong yes costs more than a wrong no.
_MIN_ANSWERS = {Role.YES: 0.0, Role.NO: -0.5, **dict.fromkeys(CHOICES, 0.0)}


@dataclass(frozen=True)
class Decision:
    """Whom a turn asks for, and who is calling."""

    callee: Name | None  # None when unsure
    caller: Name | None
    candidates: list[tuple[Name, float]]  # best first, with their chances
    has_speech: bool = True
    department: list[Name] = field(default_factory=list)  # its people, if one is asked for
    wants_operator: bool = False
    is_unlisted: bool = False  # whether it most likely asks for someone who isn't here
    is_number: bool = False  # whether it asks by an extension's number

    @property
    def is_request(self) -> bool:
        """Whether the turn asks for anything, rather than being "um, hello"."""
        return bool(self.candidates or self.wants_operator or self.is_unlisted)

    @property
    def asks_for(self) -> str:
        """What is asked for: `operator`, `department`, `unlisted`, `person` or `nobody`."""
        kinds = {
            "operator": self.wants_operator,
            "department": self.department,
            "unlisted": self.is_unlisted,
            "person": self.candidates,
        }
        return next((kind for kind, is_asked in kinds.items() if is_asked), "nobody")


@dataclass(frozen=True)
class Tuning:
    """What was fitted for one language."""

    costs: TurnCosts
    priors: Priors
    weights: dict[str, Floats]  # of `FEATURES`, for each gate mode
    sure: float  # the chance at which a call is put through with no question
    opinion: opinion.OpinionWeights


@cache
def tuning_for(language: str) -> Tuning:
    """Return what is stored with the model."""
    stored = fitted.read(fitted.ROUTING)[language]
    weights = {gate: fitted.in_order(own, FEATURES) for gate, own in stored["weights"].items()}
    costs, priors = TurnCosts(**stored["costs"]), Priors(**stored["priors"])
    return Tuning(
        costs, priors, weights, stored["sure"], opinion.OpinionWeights(**stored["opinion"])
    )


def gated(features: Floats, gate: str) -> tuple[Floats, Floats]:
    """Return the features that a mode uses, and a penalty that rules mentions out."""
    outside = features[:, -PITCH_FEATURES] > 0
    if gate != "weight":
        features = np.pad(features[:, :-PITCH_FEATURES], ((0, 0), (0, PITCH_FEATURES)))
    return features, 1000.0 * (outside & (gate == "hard"))


def sound_of(samples: Floats) -> tuple[Floats, list[float]] | None:
    """Return a turn's posteriors and its pitch peaks in seconds, or None if nothing is voiced."""
    contours = contour_in_blocks(samples)
    if not has_voice(contours):
        return None
    peaks = [float(peak * HOP_SECONDS) for contour in contours for peak in contour.peaks]
    return posteriors_of(samples), peaks


def answer_in(turn: Turn | None, choices: int = 0) -> Role | None:
    """Return yes, no, or the number of one of so many choices, if that is what a turn says."""
    if turn is None:
        return None
    allowed = Role.YES, Role.NO, *CHOICES[:choices]
    leads = {role: turn.answers[role] - _MIN_ANSWERS[role] for role in allowed}
    best = max(leads, key=leads.__getitem__)
    # "Yes, no, wait" is a no.
    if best == Role.YES and leads[Role.NO] > max(leads[best] - 2, 0):
        return Role.NO
    return best if leads[best] > 0 else None


class Router:
    """A directory, ready to listen for. Raises `EarmarkError` if no row can be used.

    The sounds of its names are kept in the file `cache`, if that is given.
    """

    def __init__(
        self,
        path: Path,
        language: str | None = None,
        gate: GateMode | None = None,
        profiles: tuple[NameProfile, NameProfile] = (profile.CALLEE, profile.CALLER),
        cache: Path | None = None,
    ) -> None:
        self.names, (people, mistakes) = list[Name](), read_rows(path)
        is_japanese = 2 * sum(map(is_in_japanese, people)) > len(people)
        self.language = language or ("ja" if is_japanese else "en")
        known = KnownNames(cache, self.language)
        for person in people:
            try:
                self.names.append(known.name_of(person))
            except QueryError as error:
                mistakes.append(Mistake(person.line, f"{person.name}: {error}, or give a reading"))
        report(path, mistakes, is_any_left=bool(self.names))
        known.save()
        self.skipped_rows = len(mistakes)
        self.gate, self.profiles = gate or DEFAULT_GATES[self.language], profiles
        self.tuning = tuning_for(self.language)
        self.numbers = {name.person: number for number, name in enumerate(self.names)}
        self.words = DirectoryWords(self.names, self.language)
        self._lessons: Sequence[Lesson] = []

    def teach(self, lessons: Sequence[Lesson]) -> None:
        """Listen for these ways of saying names too, in place of any that were taught before."""
        if lessons != self._lessons:
            entries = entries_of(lessons, self.names)
            self.words, self._lessons = DirectoryWords(self.names, self.language, entries), lessons

    def listen(self, samples: Floats, offered: Sequence[Name] = ()) -> Turn | None:
        """Return what was said in a turn at 16 kHz, or None if it holds no speech."""
        sound = sound_of(samples)
        return self.parse(*sound, offered) if sound else None

    def parse(
        self, posteriors: Floats, peaks: Sequence[float], offered: Sequence[Name] = ()
    ) -> Turn | None:
        """The second half of `listen`. `offered` are those whom the caller was just asked about."""
        scores = TurnScores(posteriors, self.language, self.tuning.costs)
        return self._weighed(scores, peaks, [self.numbers[name.person] for name in offered])

    def read(self, text: str, offered: Sequence[Name] = ()) -> Turn | None:
        """Like `listen`, for text that is taken to be said clearly. Raises `QueryError`."""
        frames = opinion.frames_of(text, self.language, is_typed=True)
        scores = opinion.scores_of(frames, self.language, self.tuning.costs)
        return self._weighed(scores, (), [self.numbers[name.person] for name in offered])

    def _weighed(
        self, scores: TurnScores, peaks: Sequence[float], favoured: list[int], *, words: bool = True
    ) -> Turn | None:
        if len(scores.onsets) < 2:
            return None
        lattice = WordLattice(scores, self.words, favoured)
        return lattice.turn(self.tuning.priors, peaks, with_words=words)

    def hint_for(self, turn: Turn | None) -> str | None:
        """Return what to tell Whisper, if its opinion of a turn could change the decision."""
        decision, (low, high) = self.judge(turn), opinion.DOUBTFUL
        likeliest = decision.candidates[: opinion.HINTED]
        is_in_doubt = likeliest and low < likeliest[0][1] < high
        if not (turn and is_in_doubt) or decision.department or decision.wants_operator:
            return None
        if decision.is_number:
            return opinion.NUMBER_HINTS[self.language]
        mentions = {self.names[each.person].person: each for each in turn.mentions}
        # Whisper would write the name that it is told for a near one too.
        if is_near_miss(turn, mentions[likeliest[0][0].person]):
            return None
        names = (self._as_asked(mentions[name.person]) for name, _ in likeliest)
        return opinion.hint_of(names, self.language)

    def _as_asked(self, mention: Mention) -> str:
        """Return the form of the name that was heard. Given a whole name, Whisper would copy it."""
        return self.words.spelling(mention.person, mention.form)

    def _sounds_asked(self, mention: Mention) -> Phones:
        name = self.names[mention.person]
        if mention.form == EntryKind.EXTENSION:
            return tuple(name.person.extension)
        parts: dict[int, Sounds] = {EntryKind.SURNAME: name.surnames, EntryKind.GIVEN: name.given}
        return own[0][0] if (own := parts.get(mention.form)) else name.likeliest

    def with_opinion(self, turn: Turn, second: opinion.Opinion) -> Turn:
        """Return a turn with the evidence of Whisper's text."""
        people = [mention.person for mention in turn.mentions]
        scores = opinion.scores_of(second.frames, self.language, self.tuning.costs)
        if not (written := self._weighed(scores, (), people[: opinion.HINTED], words=False)):
            return turn
        evidence = {mention.person: mention.evidence for mention in written.mentions}
        found = np.array([evidence.get(person, -np.inf) for person in people])
        # Whisper can't hear a spelling, so "Christopher" counts for a Kristopher too.
        spelt = {
            self._sounds_asked(each)
            for each in turn.mentions
            if opinion.is_written(self._as_asked(each), second.text, self.language)
        }
        is_written = [
            (self._sounds_asked(each) in spelt) * (1 - written.callers.get(each.person, 0))
            for each in turn.mentions
        ]
        columns = found.clip(opinion.MIN_EVIDENCE, opinion.MAX_EVIDENCE), is_written
        return replace(turn, opinion=np.column_stack(columns), text=second.text.strip())

    def odds(self, turn: Turn) -> Floats:
        """Return the log-odds of the people and then the departments, by the phone model."""
        gate = self.gate if turn.peaks else "off"  # Typed text has no pitch.
        features, shut = gated(self.features(turn), gate)
        return np.asarray(features @ self.tuning.weights[gate] - shut)

    def features(self, turn: Turn) -> Floats:
        """Return the features of a turn's people and then its departments, one a row."""
        mentions = *turn.mentions, *turn.departments
        rows = [features_of(turn, mention, *self.profiles) for mention in mentions]
        return np.array(rows, float).reshape(-1, len(FEATURES))

    def judge(
        self, turn: Turn | None, declined: Collection[Person] = (), offered: Sequence[Name] = ()
    ) -> Decision:
        """Decide on a turn, leaving out the people whom the caller has declined."""
        if turn is None:
            return Decision(None, None, [], has_speech=False)
        odds, of_departments = np.split(self.odds(turn), [len(turn.mentions)])
        slope = self.tuning.weights[self.gate][FEATURES.index("evidence")]
        # Whisper's hint held the likeliest people, so it says little once one has been declined.
        if turn.opinion is not None and not declined:
            first, *others, constant = self.tuning.opinion
            odds = first * odds + turn.opinion @ others + constant
        names = [self.names[mention.person] for mention in turn.mentions]
        in_part = [self.names[each.person] for each in turn.mentions if each.form in _PARTS]
        # Part of a name, in answer to an offer, is as likely to be one of those as anybody's.
        is_lifted = [name in offered and name in in_part for name in names]
        lift = slope * log(1 + len(self.names) / max(len(offered), 1))
        odds = odds + [lift * each for each in is_lifted]
        odds[[name.person in declined for name in names]] = -np.inf
        rivals = np.append(slope * turn.operator, of_departments)
        # The 0 stands for a stranger, or for nobody.
        total = np.logaddexp.reduce([0.0, *odds, *rivals])
        chances = np.exp(odds - total)
        ranked = [(names[i], float(chances[i])) for i in np.argsort(-odds, kind="stable")]
        # Two rows with one extension are the same choice.
        by_extension = defaultdict[str, float](float)
        for name, chance in ranked:
            by_extension[name.person.extension] += chance
        is_number = bool(ranked) and turn.mentions[int(odds.argmax())].form == EntryKind.EXTENSION
        sure = _SURE_NUMBER if is_number else self.tuning.sure
        is_sure = ranked and by_extension[ranked[0][0].person.extension] > sure
        # One word of a description is worth a question, and no more.
        vague = [name for name in in_part if name.is_description and name not in offered]
        callee = ranked[0][0] if is_sure and ranked[0][0] not in vague else None
        floor = min(WORTH_OFFERING, ranked[0][1] / 2) if chances.sum() > 0.5 else WORTH_OFFERING
        operator, *departments = np.exp(rivals - total).tolist()
        asked = [each for each in zip(turn.departments, departments, strict=True) if each[1] > 0.5]
        candidates = [(name, chance) for name, chance in ranked if chance >= floor]
        members = self.words.departments[asked[0][0].person] if asked else []
        if members := [name for name in members if name.person not in declined]:
            candidates = [(name, asked[0][1] / len(members)) for name in members]
        is_unlisted = bool(total < log(2) and turn.stranger > 1)
        return Decision(
            callee,
            self._caller(turn, callee),
            candidates,
            department=members,
            wants_operator=operator > 0.5,
            is_unlisted=is_unlisted,
            is_number=turn.is_number if is_unlisted else is_number and not members,
        )

    def _caller(self, turn: Turn, callee: Name | None) -> Name | None:
        likely = (self.names[person] for person, chance in turn.callers.items() if chance > 0.6)
        return next((name for name in likely if name is not callee), None)

    def named(self, who: str) -> Name:
        """Return the person with a name, an extension, or both. Raises `QueryError`."""
        wanted = " ".join(unicodedata.normalize("NFKC", who).casefold().split())
        found = [
            name
            for name in self.names
            for own, extension in [(name.person.name.casefold(), name.person.extension.casefold())]
            if wanted in (own, extension, f"{own} ({extension})")
        ]
        if len(found) != 1:
            raise QueryError("several_in_directory" if found else "not_in_directory", who=who[:80])
        return found[0]

    def spelt(self, digits: str) -> list[Name]:
        """Return the names whose keys start with these digits."""
        return [name for name in self.names if any(keys.startswith(digits) for keys in name.keys)]

    def numbered(self, digits: str) -> list[Name]:
        """Return the names whose extensions start with these digits."""
        return [name for name in self.names if name.person.extension.startswith(digits)]
