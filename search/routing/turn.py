"""What one turn says: the evidence for each person, department and answer."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from math import log

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models.phones import Phones
from earmark.models.text.phrases import Role
from earmark.search.routing.directory_words import DirectoryWords, EntryKind, Matches
from earmark.search.routing.grammar import FORMS, Context, Parse, Priors
from earmark.search.routing.posteriors import TurnScores
from earmark.search.routing.spotting import summed
from earmark.search.routing.vocabulary import vocabulary

_MAX_MENTIONS = 48
_MIN_EVIDENCE = -9.0
_LINKED_SHARE, _DEPARTMENT_SHARE = 0.05, 0.25
_PARTS = {Role.GIVEN: "given", Role.SURNAME: "surname"}
_TINY = 1e-300


@dataclass(frozen=True, slots=True)
class Mention:
    """A person whom a turn may ask for, by their number, and the likeliest place of their name."""

    person: int
    evidence: float  # the log-odds against a stranger or nobody
    form: EntryKind
    phones: int
    cost: float
    seconds: tuple[float, float]
    heard: Phones


@dataclass(frozen=True)
class Turn:
    """All evidence is in log-odds, before it is calibrated."""

    mentions: Sequence[Mention]
    departments: dict[int, float]
    operator: float
    stranger: float  # against nobody
    heard_name: Phones  # at the likeliest place of a stranger's name
    callers: dict[int, float]  # the chance that each person gives their own name
    answers: dict[Role, float]
    doubt: float
    peaks: Sequence[float]  # of pitch, in seconds
    opinion: Floats | None = None  # Whisper's evidence for each mention, if it was asked
    heard: Phones = ()  # the likeliest phones of the whole turn


def _weights(people: Matches, context: Context, share: float) -> Floats:
    before = np.array([context.before[form] for form in FORMS])[people.kinds, people.arcs.starts]
    return np.asarray(before * np.exp(people.arcs.gains) * context.after[people.arcs.ends] * share)


class WordLattice:
    """Every word that was spotted in a turn. The `favoured` people always get a close look."""

    def __init__(
        self, scores: TurnScores, directory: DirectoryWords, favoured: Collection[int] = ()
    ) -> None:
        self._scores, self._directory = scores, directory
        self._found = found = directory.matches(scores, favoured)
        own = summed(found.arcs, found.kinds, len(EntryKind), scores.cuts)
        self._listed = {form: own[kind] * directory.share for kind, form in enumerate(FORMS)}
        known = vocabulary(directory.language)
        arcs = known.tree.arcs(scores)
        arcs = arcs.where(~directory.overruled_words[arcs.words])
        roles = known.roles[arcs.words]
        # A name that is listed too is kept apart, since alone it is no sign of a stranger.
        is_shared = directory.listed_words[arcs.words] & np.isin(roles, list(_PARTS))
        sums = summed(arcs, roles + len(Role) * is_shared, len(Role) + max(_PARTS) + 1, scores.cuts)
        self._words = dict(zip(Role, sums, strict=False))
        self._strangers = {form: self._words[role] for role, form in _PARTS.items()}
        for role in _PARTS:
            self._words[role] = self._words[role] + sums[len(Role) + role]
        linked = own[EntryKind.LINKED_DEPARTMENT] / max(len(directory.departments), 1)
        is_after = directory.language == "en"
        for role in (Role.AFTER_CALLEE, Role.AFTER_CALLER) if is_after else [Role.BEFORE_CALLEE]:
            self._words[role] += _LINKED_SHARE * linked

    def _mentions(self, people: Matches, context: Context, against: float) -> Iterator[Mention]:
        owners, starts, ends, _ = people.arcs
        weights = _weights(people, context, self._directory.share)
        evidence = np.log(np.bincount(owners, weights) + _TINY) - against
        for person in np.argsort(-evidence, kind="stable")[:_MAX_MENTIONS].tolist():
            if evidence[person] > _MIN_EVIDENCE:
                best = int((weights * (owners == person)).argmax())
                place = int(starts[best]), int(ends[best])
                yield Mention(
                    person=person,
                    evidence=float(evidence[person]),
                    form=EntryKind(people.kinds[best]),
                    phones=int(people.phones[best]),
                    cost=float(people.costs[best]),
                    seconds=self._scores.seconds(*place),
                    heard=self._scores.heard(*place),
                )

    def _departments(self, context: Context, against: float) -> dict[int, float]:
        named = self._found.arcs.where(self._found.kinds == EntryKind.DEPARTMENT)
        weights = context.before["full"][named.starts] * context.after[named.ends]
        share = _DEPARTMENT_SHARE / max(len(self._directory.departments), 1)
        sums = np.bincount(named.words, weights * np.exp(named.gains)) * share
        return {number: log(each) - against for number, each in enumerate(sums.tolist()) if each}

    def turn(self, priors: Priors, peaks: Sequence[float]) -> Turn:
        """Weigh the words by the grammar."""
        scores, language = self._scores, self._directory.language
        parse = Parse(scores, self._words, self._strangers, self._listed, priors, language)
        nobody, unlisted = parse.nobody + _TINY, parse.unlisted + _TINY
        against, context = log(nobody + unlisted), parse.callee_context()
        people = self._found.where(self._found.kinds <= EntryKind.GIVEN)
        own = sum(_weights(people, each, self._directory.share) for each in parse.caller_contexts())
        callers = np.bincount(people.arcs.words, own)
        return Turn(
            mentions=list(self._mentions(people, context, against)),
            departments=self._departments(context, against),
            operator=log(parse.operator + _TINY) - against,
            stranger=log(unlisted / nobody),
            heard_name=scores.heard(*parse.unlisted_place()),
            callers={n: float(callers[n]) for n in np.flatnonzero(callers > 0.1).tolist()},
            answers={role: log(odds + _TINY) for role, odds in parse.answers().items()},
            doubt=scores.doubt,
            peaks=peaks,
            heard=scores.heard(0, scores.cuts - 1),
        )
