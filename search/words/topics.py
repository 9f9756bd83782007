"""Where one story ends and the next begins, and a few key words for each.

The relevance table's boundary rule looks at a few sentences only, and fires too often alone. So it
is one vote beside the pause, in a search for the division under which each story's own words
predict that story best.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models import fitted
from earmark.models.text.tokenisation import topic_word
from earmark.models.words.relevance import Table
from earmark.search.types import Utterance
from earmark.search.words.nbest import across

KEYWORDS = 4
_MAX_UTTERANCES = 250
_MIN_SECONDS = 20
_CONTEXT_NOUNS = 15
_MAX_PAUSE_SECONDS = 8


@dataclass(frozen=True)
class Division:
    """What a boundary between stories costs, in nats."""

    boundary_cost: float
    pause_weight: float  # for each doubling of the usual pause
    relevance_weight: float  # for a mean S across the place that is 1 below the usual
    prior_words: float  # how many words it takes for a story to outweigh the language


DIVISION = Division(**fitted.read(fitted.CHAPTERS)["division"])


def topic_words(utterance: Utterance, language: str) -> list[str]:
    """Return the words of an utterance that can carry a topic, in their plain forms."""
    return list(filter(None, (topic_word(word.text, language) for word in utterance.words)))


def _chance(table: Table, word: str) -> float:
    """Return the share of a text's topic words that are this one. Unknown words are rare."""
    count = table.counts[table.numbers[word]] if word in table.numbers else 0
    return float(count / table.counts.sum() + 1e-4)


def relevance_across(words: Sequence[list[str]], table: Table) -> Floats:
    """Return the mean S between the nouns before each utterance and those from it on."""
    known = [table.known(each) for each in words]
    nouns = [noun for each in known for noun in each]
    return np.array(
        [
            across(table, nouns[max(at - _CONTEXT_NOUNS, 0) : at], nouns[at : at + _CONTEXT_NOUNS])
            for at in np.cumsum([0, *map(len, known[:-1])]).tolist()
        ]
    )


def _boundary_costs(
    utterances: Sequence[Utterance], words: list[list[str]], table: Table, division: Division
) -> Floats:
    pauses = np.array([0, *(after.start - before.end for before, after in pairwise(utterances))])
    pauses = np.log2(pauses.clip(0, _MAX_PAUSE_SECONDS) + 0.3)
    related = relevance_across(words, table)
    costs = division.boundary_cost - division.pause_weight * (pauses - np.median(pauses))
    costs += division.relevance_weight * (related - np.median(related)).clip(-1, 1)
    return np.asarray(np.maximum(costs, division.boundary_cost / 10))


def story_starts(
    utterances: Sequence[Utterance], table: Table, language: str, division: Division = DIVISION
) -> list[int]:
    """Return the first utterance of each story."""
    if not utterances:
        return []
    words = [topic_words(utterance, language) for utterance in utterances]
    priors = {word: division.prior_words * _chance(table, word) for word in set().union(*words)}
    boundary = _boundary_costs(utterances, words, table, division)
    best, came_from = [0.0] + [math.inf] * len(words), [0] * (len(words) + 1)
    for start in range(len(words)):
        cost, seen, total = best[start] + boundary[start], dict[str, int](), division.prior_words
        for end in range(start, min(start + _MAX_UTTERANCES, len(words))):
            for word in words[end]:
                cost -= math.log((seen.get(word, 0) + priors[word]) / total)
                seen[word], total = seen.get(word, 0) + 1, total + 1
            short = utterances[end].end - utterances[start].start < _MIN_SECONDS
            if cost + short * 1000 < best[end + 1]:
                best[end + 1], came_from[end + 1] = cost + short * 1000, start
    starts = [came_from[-1]]
    while starts[-1]:
        starts.append(came_from[starts[-1]])
    return starts[::-1]


def keywords(utterances: Sequence[Utterance], table: Table, language: str) -> list[str]:
    """Return the words that are most over-represented, each as it was most often written."""
    written: dict[str, Counter[str]] = {}
    for word in (word for utterance in utterances for word in utterance.words):
        if form := topic_word(word.text, language):
            written.setdefault(form, Counter())[re.sub(r"^\W+|['’]s\W*$|\W+$", "", word.text)] += 1

    def weight(form: str) -> float:
        noun = form in table.numbers or not all(spelling.islower() for spelling in written[form])
        return (
            -math.log(_chance(table, form)) * (written[form].total() - 0.8) * (1 if noun else 0.5)
        )

    best = sorted(written, key=weight, reverse=True)[:KEYWORDS]
    return [written[form].most_common(1)[0][0] for form in best]
