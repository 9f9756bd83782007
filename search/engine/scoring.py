"""The scoring stage: from the second pass's candidates to matches with their final log-odds.

A score comes from the track, then from any transcript, and then from the term's better matches.
It depends on the size of the space too, but not on the order in which places are fed.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from earmark.search.detection import calibration, context
from earmark.search.detection.hits import hit_at
from earmark.search.detection.match import Match, once_each
from earmark.search.detection.second_pass import Candidate, SecondPass
from earmark.search.detection.two_pass import MIN_LOG_ODDS
from earmark.search.query.keypad import KeyedQuery, patterns_for
from earmark.search.query.text import Query
from earmark.search.query.tree import AnyQuery
from earmark.search.types import Hit
from earmark.search.verdicts.judged import SURE_LOG_ODDS, Judged
from earmark.search.verdicts.store import Verdict, key_of
from earmark.search.words.fusion import MIN_TRACK_LOG_ODDS, fused, with_word_matches
from earmark.search.words.snippets import TranscriptReader
from earmark.search.words.term import Term, term_of

_LIFTABLE_LOG_ODDS = calibration.CONFIDENT_LOG_ODDS - context.MAX_GAIN


def worth_keeping(best_first: Sequence[Match], count: int) -> list[Match]:
    """Return the first `count` matches, and any others that context may yet make confident."""
    return [
        m
        for n, m in enumerate(best_first)
        if n < count or m.log_odds >= _LIFTABLE_LOG_ODDS or m.is_right
    ]


class Scorer:
    """Scores one query's places, inside one read transaction. `words` have a say if given.

    `terms` holds the query, or one term for each spelling of a keypad's keys.
    """

    def __init__(
        self,
        second_pass: SecondPass,
        query: AnyQuery,
        number: int,
        words: TranscriptReader | None,
        verdicts: Mapping[str, Sequence[Verdict]] | None = None,
    ) -> None:
        self.second_pass, self.query, self.number, self.words = second_pass, query, number, words
        self.space, self.is_keyed, self.bonus = second_pass.space, False, 0.0
        self._growth = calibration.growth(self.space.slots)
        if isinstance(query, Query):
            self.name, self.terms = query.text, [term_of(query)]
        elif isinstance(query, KeyedQuery):
            self.name, self.is_keyed = query.presses, True
            pairs = zip(query.spellings, patterns_for(query), strict=True)
            # Unlikely spellings match by chance more often too, as the library grows.
            self.terms = [Term(s.text, [pattern], s.penalty * self._growth) for s, pattern in pairs]
        else:
            self.name, self.terms = query.name, [Term(query.name, query.patterns)]
            self.bonus, self.words = query.bonus, None
        self.patterns = [pattern for term in self.terms for pattern in term.patterns]
        self.judged = {  # by the number of a term
            number: Judged(self.space.database, own)
            for number, term in enumerate(self.terms if verdicts else ())
            if verdicts and (own := verdicts.get(key_of(term.text)))
        }
        # A match with at least these log-odds may be another airing of one that was marked as
        # right.
        self.lowest_right = min((e.lowest_log_odds for e in self.judged.values()), default=np.inf)
        self.wrong_count = 0  # of the matches that `matches` last had

    def term_number(self, match: Match) -> int:
        """Return which of `terms` a match is of."""
        return match.pattern if self.is_keyed else 0

    def lowest_alone(self, least: float) -> float:
        """Return the log-odds that a match needs before its context, to end up at `least`."""
        return max(min(least - self.bonus - context.MAX_GAIN, self.lowest_right), MIN_LOG_ODDS)

    def lowest_in_track(self, least: float) -> float:
        """Like `lowest_alone`, but before the transcript too, which can raise a very low score."""
        if not self.words:
            return self.lowest_alone(least)
        return MIN_LOG_ODDS if self.is_keyed else MIN_TRACK_LOG_ODDS

    def matches(
        self,
        candidates: Sequence[Candidate],
        count: int,
        least: float,
        words: TranscriptReader | None,
        among: Collection[int] | None = None,
    ) -> list[Match]:
        """Return matches in order of date, scored by the track and by `words`, but not in context.

        They are the candidates that are `worth_keeping`, and the places that only words lead to.
        The moments that were marked as right are added, in the recordings `among` or in all.
        """
        liftable = sum(each.log_odds >= _LIFTABLE_LOG_ODDS for each in candidates)
        found = self.second_pass.ranked(
            candidates, max(count, liftable), self.lowest_in_track(least)
        )
        kept = worth_keeping(found, count)
        if words:
            if not self.is_keyed:
                kept = with_word_matches(self.second_pass, words, self.terms[0], kept, count)
            unfused, kept = kept, []
            for number in dict.fromkeys(map(self.term_number, unfused)):
                own = [match for match in unfused if self.term_number(match) == number]
                kept += fused(words, self.terms[number], own, self._growth)
        lowest = self.lowest_alone(least)
        kept = self._with_verdicts([match for match in kept if match.log_odds >= lowest], among)
        return list(once_each(sorted(kept, key=Match.position)))

    def _with_verdicts(self, matches: list[Match], among: Collection[int] | None) -> list[Match]:
        self.wrong_count = 0
        for number, judged in self.judged.items():
            own = [match for match in matches if self.term_number(match) == number]
            matches = [match for match in matches if self.term_number(match) != number]
            matches += (left := judged.applied_to(own))
            self.wrong_count += len(own) - len(left)
            # These score lowest, so a match at the same moment takes their place.
            marked = judged.right_ones(among, number)
            matches += (m for m in marked if self.space.holds(m.recording_id, m.start))
        return matches

    def in_context(self, matches: Iterable[Match], best: float | None = None) -> list[Match]:
        """Return matches with their final log-odds. `best` is the query's best, if it is absent."""
        matches, moments = list(matches), list[context.Moment]()
        for match in matches:
            clock, time = context.moment_in(match.recording, match.start)
            moments.append(((clock, self.terms[self.term_number(match)].text), time))
        alone = np.array([match.log_odds for match in matches]) + self.bonus
        odds = context.in_context(alone, moments, best if best is None else best + self.bonus)
        return [
            replace(match, log_odds=SURE_LOG_ODDS if match.is_right else final, query=self.number)
            for match, final in zip(matches, odds.tolist(), strict=True)
        ]

    def hit(self, match: Match, reader: TranscriptReader | None, airings: int | None = None) -> Hit:
        """Return a match whose log-odds are final as a hit, with the reader's words around it."""
        score = calibration.probability(match.log_odds)
        hit = hit_at(self.space.database, self.name, match.recording, match.start, match.end, score)
        spelling = self.terms[match.pattern].text if self.is_keyed else None
        hit = replace(hit, spelling=getattr(self.query, "heard", spelling), airings=airings)
        return reader.described(hit, self.patterns[match.pattern].sounds) if reader else hit
