"""Every parse of a turn, weighed at once: the forward-backward algorithm over a small grammar.

A turn is any run of phrases, ordinary words, free phones and callers' own names, with at most one
request in it. A *cut* is a time at which one part may end and the next begin. Each part is a matrix
of weights from cut to cut, so that one part after another is a product, and a choice between parts
is a sum.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import exp
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models.text.phrases import Role
from earmark.search.routing.posteriors import TurnScores

FORMS = ("full", "surname", "given")  # of a name, in the order of `EntryKind`
ANSWERS = (Role.YES, Role.NO, Role.FIRST, Role.SECOND, Role.THIRD)
_SELDOM = 0.02
# A number amid other words is an invoice's or an address's, unless a phrase marks it.
_BARE_NUMBER = 1e-4
_NAME_PHONES = 3, 10  # the length of a name that is on no list


@dataclass(frozen=True)
class Priors:
    """The log-weights of the grammar's choices."""

    phone: float  # each phone that no word accounts for
    word: float
    phrase: float
    unknown_name: float  # a free run of phones as a part of a name
    surname: float  # alone, beside the full name
    given: float
    bare_start: float  # a name with no phrase or pause before it
    bare_end: float
    cue: float  # a phrase that marks a name
    uncued_caller: float
    unlisted: float
    shared_part: float  # of a stranger's name, with someone in the directory
    nobody: float
    number: float  # an extension, in place of a name
    bare_number: float  # one with no word such as "extension" before it
    unlisted_number: float


class Context(NamedTuple):
    """For each cut, the weight of the turn up to a name that starts there, and after one."""

    before: dict[str, Floats]  # by form
    after: Floats


class Parse:
    """The grammar over one turn.

    `words` has a matrix for each role. `strangers` are the lone given names and surnames that
    nobody listed has, and `listed` the directory's names, by form and as shares of its people.
    """

    def __init__(
        self,
        scores: TurnScores,
        words: Mapping[Role, Floats],
        strangers: Mapping[str, Floats],
        listed: Mapping[str, Floats],
        priors: Priors,
        language: str,
    ) -> None:
        self._scores, self._words, self._priors = scores, words, priors
        self._stay, pause = np.eye(scores.cuts), scores.at_pause.astype(float)
        self._opening = pause + exp(priors.bare_start)
        self._closing = pause + exp(priors.bare_end)
        # A title comes before an English name, and after a Japanese one.
        is_english, cue = language == "en", exp(priors.cue)
        title, suffix = words[Role.TITLE] * is_english, words[Role.TITLE] * (not is_english)
        self._into_form = {
            "full": self._stay + title / 20,
            "surname": exp(priors.surname) * (self._stay / 2 + title),
            "given": exp(priors.given) * self._stay,
        }
        unknown = self._unknown_names()
        given, surname = (
            words[role] + unknown + exp(priors.shared_part) * listed[form]
            for role, form in ((Role.GIVEN, "given"), (Role.SURNAME, "surname"))
        )
        unlisted = {form: matrix + unknown for form, matrix in strangers.items()}
        unlisted["full"] = surname @ given if language == "ja" else given @ surname
        self._unlisted, self._listed = self._in_any_form(unlisted), self._in_any_form(listed)

        hesitation = self._opening[:, None] * words[Role.FILLER]
        starts = np.diag(self._opening) + hesitation
        replies = (pause + _SELDOM)[:, None] * (words[Role.YES] + words[Role.NO])
        asks = words[Role.BEFORE_CALLEE] + starts @ words[Role.OPENS_REQUEST]
        self._before_callee = starts + replies + cue * asks
        self._after_callee = np.diag(self._closing) + cue * (words[Role.AFTER_CALLEE] + suffix)
        self._before_number = self._before_callee - np.diag(self._opening - pause - _BARE_NUMBER)
        self._after_number = self._after_callee - np.diag(self._closing - pause - _BARE_NUMBER)
        before, after = cue * words[Role.BEFORE_CALLER], cue * words[Role.AFTER_CALLER]
        # A caller's name has a phrase before it or after it. If it has none that is known, the
        # caller goes on to say something more.
        unmarked = exp(priors.uncued_caller) * self._closing
        unmarked[-1] *= _SELDOM
        self._around_caller = [
            (before, np.diag(self._closing) + after),
            (starts, after + np.diag(unmarked)),
        ]
        anyone = (self._unlisted + self._listed) / 2
        # Any phrase but a title may be said without a name.
        phrases = sum(words[role] for role in Role if Role.TITLE < role <= Role.FILLER)
        self._plain = (
            self._free_phones()
            + exp(priors.word) * words[Role.WORD]
            + exp(priors.phrase) * phrases
            + sum(before @ anyone @ after for before, after in self._around_caller)
        )
        self._steps = self._plain + replies
        self._start = (np.arange(scores.cuts) <= scores.onsets[0]).astype(float)
        self._forward = _forward(self._start, self._steps)
        self._backward = _backward(self._stay[-1], self._steps)
        self._up_to_callee = self._forward @ self._before_callee
        self._past_callee = self._after_callee @ self._backward

    def _in_any_form(self, names: Mapping[str, Floats]) -> Floats:
        return np.asarray(sum(self._into_form[form] @ names[form] for form in FORMS))

    def _free_phones(self) -> Floats:
        onsets, ends = self._scores.onsets, np.arange(self._scores.onsets[0] + 1, self._scores.cuts)
        matrix = np.zeros_like(self._stay)
        matrix[onsets[np.searchsorted(onsets, ends) - 1], ends] = exp(self._priors.phone)
        return matrix

    def _unknown_names(self) -> Floats:
        onsets, matrix = self._scores.onsets, np.zeros_like(self._stay)
        edges = np.exp(self._scores.edges[onsets])
        for length in range(_NAME_PHONES[0], _NAME_PHONES[1] + 1):
            weight = exp(self._priors.unknown_name + length * self._priors.phone)
            matrix[onsets[:-length], onsets[length:]] = weight * edges[:-length] * edges[length:]
        return matrix

    @property
    def nobody(self) -> float:
        """The weight of the accounts in which nobody is asked for."""
        return float(self._forward[-1] * exp(self._priors.nobody))

    @property
    def unlisted(self) -> float:
        """The weight of those that ask for someone who isn't in the directory."""
        return self._request(self._unlisted) * exp(self._priors.unlisted)

    @property
    def operator(self) -> float:
        """The weight of those that ask for the operator."""
        return self._request(self._words[Role.OPERATOR]) * exp(self._priors.nobody)

    def _request(self, matrix: Floats) -> float:
        return float(self._up_to_callee @ matrix @ self._past_callee)

    def _context(self, before: Floats, after: Floats) -> Context:
        return Context({form: before @ into for form, into in self._into_form.items()}, after)

    def callee_context(self) -> Context:
        """Return what the rest of the turn weighs, around a name that is asked for."""
        return self._context(self._up_to_callee, self._past_callee)

    def number_context(self) -> tuple[Floats, Floats]:
        """Return the same before and after a number that is asked for."""
        return self._forward @ self._before_number, self._after_number @ self._backward

    def caller_contexts(self) -> list[Context]:
        """Return the same around a caller's own name. Added up, they give its probability."""
        names = self._listed + exp(self._priors.unlisted) * self._unlisted
        asked = self._up_to_callee @ names @ self._after_callee
        to_ask = self._before_callee @ (names @ self._past_callee)
        rest = _backward(to_ask, self._steps) + exp(self._priors.nobody) * self._backward
        total = 2 * (self._start @ rest)
        sides = (self._forward, rest), (_forward(asked, self._steps), self._backward)
        return [
            self._context(forward @ before / total, after @ backward)
            for forward, backward in sides
            for before, after in self._around_caller
        ]

    def unlisted_place(self) -> tuple[int, int]:
        """Return the cuts around the likeliest name, if it is taken to be nobody's here."""
        weights = self._up_to_callee[:, None] * self._unlisted * self._past_callee
        start, end = divmod(int(weights.argmax()), len(weights))
        return start, end

    def answers(self) -> dict[Role, float]:
        """Return the odds that the turn holds each answer, against its holding none."""
        forward, backward = (
            _forward(self._start, self._plain),
            _backward(self._stay[-1], self._plain),
        )
        edges = self._scores.at_pause + _SELDOM
        before = forward * edges
        before += before @ self._words[Role.FILLER]
        odds = {}
        for role in ANSWERS:
            matrix = self._words[role]
            # An answer may be said twice over, or go on into a request.
            rest = self._words[Role.FILLER] + self._words[Role.BEFORE_CALLEE] + matrix
            after = edges * backward + rest @ backward
            odds[role] = float(before @ matrix @ after / forward[-1])
        return odds


def _forward(start: Floats, steps: Floats) -> Floats:
    """Return the weight with which any number of steps reaches each cut."""
    weights, into = start.copy(), np.ascontiguousarray(steps.T)
    for cut in range(1, len(weights)):
        weights[cut] += into[cut, :cut] @ weights[:cut]
    return weights


def _backward(end: Floats, steps: Floats) -> Floats:
    return _forward(end[::-1], steps[::-1, ::-1].T)[::-1]
