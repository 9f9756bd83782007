"""What one turn says: the evidence for each person, department and answer."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import exp, log

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models.phones import Phones
from earmark.models.text.phrases import Role
from earmark.search.routing.directory_words import DirectoryWords, EntryKind, Matches
from earmark.search.routing.extensions import SpokenNumbers
from earmark.search.routing.grammar import FORMS, Context, Parse, Priors
from earmark.search.routing.posteriors import TurnScores
from earmark.search.routing.spotting import summed
from earmark.search.routing.vocabulary import vocabulary
from earmark.search.routing.wording import UNKNOWN, Words, likeliest_words

_MAX_MENTIONS = 48
_MIN_EVIDENCE = -9.0
_LINKED_SHARE, _DEPARTMENT_SHARE = 0.05, 0.25
# Priors are shared out as if there were at least this many departments.
_MIN_DEPARTMENTS = 10
USUAL_PHONES = 8  # of a name
_PARTS = {Role.GIVEN: "given", Role.SURNAME: "surname"}
# The log-priors by which a turn is put into words.
_NAME, _NUMBER_WORD = -1.5, -5.5
_LISTED_WORDS = -18.0, -7.0, -11.0, -7.0  # by `EntryKind`
_TINY = 1e-300


@dataclass(frozen=True, slots=True)
class Mention:
    """A person or a department that a turn may ask for, and the likeliest place of the name."""

    person: int  # their number, or the department's
    evidence: float  # the log-odds against a stranger or nobody
    form: EntryKind
    phones: int
    cost: float
    seconds: tuple[float, float]
    heard: Phones
    lead: float = 0.0  # how much better it fits the sounds than all other names together do


@dataclass(frozen=True)
class Turn:
    """All evidence is in log-odds, before it is calibrated."""

    mentions: Sequence[Mention]
    departments: Sequence[Mention]
    operator: float
    stranger: float  # against nobody
    heard_name: Phones  # at the likeliest place of a stranger's name
    callers: dict[int, float]  # the chance that each person gives their own name
    answers: dict[Role, float]
    doubt: float
    peaks: Sequence[float]  # of pitch, in seconds
    opinion: Floats | None = None  # if Whisper was asked, its evidence: (mentions, 2)
    text: str | None = None  # and what it wrote
    heard: Phones = ()  # the likeliest phones of the whole turn
    is_number: bool = False  # whether a stranger is more likely asked for by number than by name
    share: float = 0.0  # of the requests, for each person
    words: str = ""  # roughly what was said
    name: str = ""  # `heard_name`, spelt as the common name that it is most like


def _weights(people: Matches, context: Context, share: float) -> Floats:
    by_kind = np.array([context.before[form] for form in (*FORMS, "full")])  # and a department
    before = by_kind[people.kinds, people.arcs.starts]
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
        self._known, roles = arcs, known.roles[arcs.words]
        # A name that is listed too is kept apart, since alone it is no sign of a stranger.
        is_shared = directory.listed_words[arcs.words] & np.isin(roles, list(_PARTS))
        sums = summed(arcs, roles + len(Role) * is_shared, len(Role) + max(_PARTS) + 1, scores.cuts)
        self._words = dict(zip(Role, sums, strict=False))
        self._strangers = {form: self._words[role] for role, form in _PARTS.items()}
        for role in _PARTS:
            self._words[role] = self._words[role] + sums[len(Role) + role]
        # The same names, with none taken to be likelier than another.
        names = arcs.where(np.isin(roles, list(_PARTS)))
        names = names._replace(gains=names.gains - known.log_priors[names.words])
        given, surname = summed(names, known.roles[names.words] == Role.SURNAME, 2, scores.cuts)
        full = given @ surname if directory.language == "en" else surname @ given
        self._any_name = dict(zip(FORMS, (full, surname, given), strict=True))
        self._numbers = SpokenNumbers(scores, directory.language)
        self._words[Role.WORD] += self._numbers.in_passing()
        linked = own[EntryKind.LINKED_DEPARTMENT] / max(len(directory.departments), 1)
        is_after = directory.language == "en"
        for role in (Role.AFTER_CALLEE, Role.AFTER_CALLER) if is_after else [Role.BEFORE_CALLEE]:
            self._words[role] += _LINKED_SHARE * linked

    def _mentions(
        self,
        named: Matches,
        context: Context,
        share: float,
        against: float,
        by_number: Mapping[int, float],
    ) -> Iterator[Mention]:
        """`share` is each one's prior. `by_number` has the weights of people's extensions."""
        (owners, starts, ends, _), weights = named.arcs, _weights(named, context, share)
        sums = np.bincount(owners, weights, max(by_number, default=0) + 1).astype(float)
        sums[list(by_number)] += list(by_number.values())
        evidence, scores = np.log(sums + _TINY) - against, self._scores
        for person in np.argsort(-evidence, kind="stable")[:_MAX_MENTIONS].tolist():
            if evidence[person] <= _MIN_EVIDENCE:
                break
            if 2 * by_number.get(person, 0) > sums[person]:
                whole, form = scores.seconds(0, scores.cuts - 1), EntryKind.EXTENSION
                yield Mention(person, float(evidence[person]), form, USUAL_PHONES, 0, whole, ())
                continue
            best = int((weights * (owners == person)).argmax())
            place, form = (int(starts[best]), int(ends[best])), EntryKind(named.kinds[best])
            own = log(sums[person] / share)
            yield Mention(
                person=person,
                evidence=float(evidence[person]),
                form=form,
                phones=int(named.phones[best]),
                cost=float(named.costs[best]),
                seconds=scores.seconds(*place),
                heard=scores.heard(*place),
                lead=own - self._rivals(form, place, context) if form <= EntryKind.GIVEN else 0.0,
            )

    def _rivals(self, form: EntryKind, place: tuple[int, int], context: Context) -> float:
        """Return the log-weight of all names that overlap a place, with equal priors."""
        (start, end), name = place, FORMS[form]
        overlapping = self._any_name[name][:end, start + 1 :]
        return log(context.before[name][:end] @ overlapping @ context.after[start + 1 :] + _TINY)

    def _departments(self, context: Context, against: float) -> list[Mention]:
        named = self._found.where(self._found.kinds == EntryKind.DEPARTMENT)
        share = _DEPARTMENT_SHARE / max(len(self._directory.departments), _MIN_DEPARTMENTS)
        return list(self._mentions(named, context, share, against, {}))

    def _in_words(self, place: tuple[int, int]) -> tuple[str, str]:
        """Return roughly what the whole turn says, and the name between two cuts."""
        directory, known = self._directory, vocabulary(self._directory.language)
        is_name = np.isin(known.roles[self._known.words], list(_PARTS))
        found = self._found.where(self._found.kinds <= EntryKind.DEPARTMENT)
        listed = found.arcs._replace(
            words=found.arcs.words * len(EntryKind) + found.kinds,
            gains=found.arcs.gains + np.take(_LISTED_WORDS, found.kinds),
        )
        numbers = self._numbers.arcs._replace(gains=self._numbers.arcs.gains + _NUMBER_WORD)
        kinds = [
            Words(
                self._known._replace(gains=self._known.gains + _NAME * is_name - 1), known.spelling
            ),
            Words(listed, lambda word: directory.spelling(*divmod(word, len(EntryKind)))),
            Words(numbers, lambda word: self._numbers.words[word].text),
        ]
        words = likeliest_words(self._scores, kinds, 0, self._scores.cuts - 1)
        names = likeliest_words(
            self._scores, [Words(self._known.where(is_name), known.spelling)], *place
        )
        return " ".join(words), " ".join(names).replace(UNKNOWN, "").strip()

    def turn(self, priors: Priors, peaks: Sequence[float], *, with_words: bool = False) -> Turn:
        """Weigh the words by the grammar."""
        scores, language = self._scores, self._directory.language
        parse = Parse(scores, self._words, self._strangers, self._listed, priors, language)
        context, directory = parse.callee_context(), self._directory
        numbers = self._numbers.asked(
            directory.extensions,
            (context.before["full"] * exp(priors.number + priors.cue), context.after),
            parse.number_context(),
            exp(priors.number + priors.bare_number),
        )
        by_number = {directory.holders[n]: e * directory.share for n, e in numbers.listed.items()}
        no_such_number = numbers.unlisted * exp(priors.unlisted_number)
        nobody, unlisted = parse.nobody + _TINY, parse.unlisted + no_such_number + _TINY
        against = log(nobody + unlisted)
        people = self._found.where(self._found.kinds <= EntryKind.GIVEN)
        own = sum(_weights(people, each, self._directory.share) for each in parse.caller_contexts())
        callers = np.bincount(people.arcs.words, own)
        place = parse.unlisted_place()
        words, name = self._in_words(place) if with_words else ("", "")
        mentions = self._mentions(people, context, directory.share, against, by_number)
        return Turn(
            mentions=list(mentions),
            departments=self._departments(context, against),
            operator=log(parse.operator + _TINY) - against,
            stranger=log(unlisted / nobody),
            heard_name=scores.heard(*place),
            callers={n: float(callers[n]) for n in np.flatnonzero(callers > 0.1).tolist()},
            answers={role: log(odds + _TINY) for role, odds in parse.answers().items()},
            doubt=scores.doubt,
            peaks=peaks,
            heard=scores.heard(0, scores.cuts - 1),
            is_number=2 * no_such_number > unlisted,
            share=directory.share,
            words=words,
            name=name,
        )
