"""Extensions that are asked for aloud: "extension one oh four", "ten twenty-four", 内線百四番."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models.text.number_words import ENDINGS, OPENINGS, OWN_NUMBER, NumberWord, number_words
from earmark.search.query.text import parse_query
from earmark.search.routing.posteriors import TurnScores
from earmark.search.routing.spotting import Arcs, WordTree, summed, table_of

MAX_DIGITS = 8
_USUAL_LENGTHS = 2, 3, 4
_BEAM = 30  # beginnings of extensions
_OPENING, _ENDING, _OWN = "<", ">", "="
# The weights of a number that asks for nobody: any, and one after words such as "my number is".
_IN_PASSING, _OWN_NUMBER = 0.05, 10.0
_ANY_END = 0.05

# The weights of the rest of a turn, before each cut and after it.
Around = tuple[Floats, Floats]


class AskedNumbers(NamedTuple):
    """The weights of those parses of a turn in which a number is asked for."""

    listed: dict[str, float]  # for each extension, without its prior
    unlisted: float  # with the prior of each number


class Extensions:
    """A directory's extensions that are all digits. `beginnings` has theirs for each length."""

    def __init__(self, extensions: Iterable[str]) -> None:
        self.beginnings = defaultdict[int, set[str]](set)
        for each in extensions:
            if each.isdecimal() and len(each) <= MAX_DIGITS:
                self.beginnings[len(each)].update(each[: n + 1] for n in range(len(each)))


@cache
def _words(language: str) -> tuple[WordTree, Sequence[NumberWord]]:
    words = number_words(language)
    for mark, by_language in (_OPENING, OPENINGS), (_ENDING, ENDINGS), (_OWN, OWN_NUMBER):
        texts = by_language[language]
        words += [NumberWord(text, mark, weight=1 / len(texts)) for text in texts]
    said = [
        (phones, word._replace(weight=word.weight * np.exp(-cost)))
        for word in words
        for phones, cost in parse_query(word.text).variants[:2]
    ]
    return WordTree(table_of(phones for phones, _ in said), language), [word for _, word in said]


class SpokenNumbers:
    """The number words that were spotted in one turn."""

    def __init__(self, scores: TurnScores, language: str) -> None:
        (tree, self.words), self._cuts = _words(language), scores.cuts
        arcs = tree.arcs(scores)
        weights = np.log([word.weight for word in self.words])
        self.arcs = arcs = arcs._replace(gains=arcs.gains + weights[arcs.words])
        members = defaultdict[tuple[str, int | None], list[int]](list)
        for number in np.unique(arcs.words).tolist():
            members[self.words[number].digits, self.words[number].following].append(number)
        self._groups = {key: arcs.where(np.isin(arcs.words, own)) for key, own in members.items()}

    def _after(self, weights: Floats, arcs: Arcs | None) -> Floats:
        """Return the weight at each cut after one more word."""
        if arcs is None:
            return np.zeros(self._cuts)
        reaching = weights[arcs.starts] * np.exp(arcs.gains)
        return np.bincount(arcs.ends, reaching, self._cuts).astype(float, copy=False)

    def in_passing(self) -> Floats:
        """Return the weight, from cut to cut, of a number that is mentioned but not asked for."""
        kinds = {_OWN: 1, _OPENING: 2, _ENDING: 2}
        classes = np.array([kinds.get(each.digits, 0) for each in self.words])
        priors = np.log([0.1 ** len(each.digits.strip(_OWN)) for each in self.words])
        arcs = self.arcs._replace(gains=self.arcs.gains + priors[self.arcs.words])
        arcs = arcs.where(classes[arcs.words] < 2)
        word, own = summed(arcs, classes[arcs.words], 2, self._cuts)
        number = word @ (word + word @ word)
        return np.asarray(_IN_PASSING * number + _OWN_NUMBER * own @ number)

    def _numbers(self, start: Floats, length: int, among: set[str] | None) -> dict[str, Floats]:
        """Return the weights after each number of a length. Without `among`, all count as one."""
        reached = [
            defaultdict[str, Floats](lambda: np.zeros(self._cuts)) for _ in range(length + 1)
        ]
        reached[0][""] = start
        for done in range(length):
            likeliest = sorted(reached[done].items(), key=lambda each: -each[1].max())[:_BEAM]
            for (digits, following), arcs in self._groups.items():
                left = length - done - len(digits)
                if digits.isdecimal() and left >= 0 and following in (None, left):
                    for head, weights in likeliest:
                        if among is None or head + digits in among:
                            longer = "" if among is None else head + digits
                            reached[length - left][longer] += self._after(weights, arcs)
        return reached[length]

    def asked(
        self, extensions: Extensions, marked: Around, bare: Around, bare_weight: float
    ) -> AskedNumbers:
        """The rest of the turn is weighed by `marked` beside a word such as "extension"."""
        opened = self._after(marked[0], self._groups.get((_OPENING, None)))
        after = bare[1] + _ANY_END * marked[1]
        if (ending := self._groups.get((_ENDING, None))) is not None:
            backwards = ending._replace(starts=ending.ends, ends=ending.starts)
            after += self._after(marked[1], backwards)
        listed, unlisted = dict[str, float](), 0.0
        lengths = {*_USUAL_LENGTHS, *extensions.beginnings}
        for length in lengths:
            # A lone digit is too like other words.
            start = opened + bare_weight * bare[0] * (length > 1)
            own = self._numbers(start, length, extensions.beginnings.get(length, set()))
            found = {digits: float(weights @ after) for digits, weights in own.items()}
            every = sum(float(each @ after) for each in self._numbers(start, length, None).values())
            unlisted += max(every - sum(found.values()), 0) / 10**length / len(lengths)
            listed |= found
        return AskedNumbers(listed, unlisted)
