"""Feeding the scoring stage with a query's cheapest places, until more would change nothing."""

import math
from collections.abc import Callable
from typing import NamedTuple

from earmark.search.detection.match import Match
from earmark.search.detection.multi_pattern import find_any
from earmark.search.detection.second_pass import Candidate
from earmark.search.detection.two_pass import MIN_LOG_ODDS, TermScan, depth_for, places_for
from earmark.search.engine.scoring import Scorer, worth_keeping

_WORDS_SLACK = 1.0  # in log-odds
_MAX_ROOM = 10_000


class Best(NamedTuple):
    """A query's best matches, and the work that led to them."""

    matches: list[Match]  # the best first, with their final log-odds
    highest_alone: float  # the log-odds of the best one before its context
    candidates: list[Candidate]
    scan: TermScan | None  # None for keys, whose spellings are scanned for together


def best_first(
    scorer: Scorer,
    limit: int,
    least: float,
    so_far: Callable[[list[Match]], None] | None = None,
    places_kept: int = 0,
) -> Best:
    """Find up to `limit` matches with log-odds from `least` up. The scan keeps `places_kept`."""
    room = limit
    while True:
        best = _best_first(scorer, room, least, so_far, places_kept)
        # A much repeated clip that was marked as wrong must not hide what lies behind it.
        if len(best.matches) >= limit or scorer.wrong_count <= room - limit or room >= _MAX_ROOM:
            return best._replace(matches=best.matches[:limit])
        room, so_far = limit + 4 * scorer.wrong_count, None


def _best_first(
    scorer: Scorer,
    limit: int,
    least: float,
    so_far: Callable[[list[Match]], None] | None,
    places_kept: int,
) -> Best:
    # The words may lift a match from well below the limit.
    count = limit * 3 // 2 + 10 if scorer.words and not scorer.is_keyed else limit

    def best_of(candidates: list[Candidate], scan: TermScan | None = None) -> Best:
        alone = scorer.matches(candidates, count, least, scorer.words)
        kept = worth_keeping(sorted(alone, key=Match.rank), limit)
        ranked = sorted(scorer.in_context(kept), key=Match.rank)[:limit]
        highest = max((match.log_odds for match in alone), default=-math.inf)
        return Best([m for m in ranked if m.log_odds >= least], highest, candidates, scan)

    def report(candidates: list[Candidate]) -> None:
        if so_far:
            so_far(best_of(candidates).matches)

    second_pass, patterns = scorer.second_pass, scorer.patterns
    lowest, on_part = scorer.lowest_in_track(least), so_far and report
    if not patterns:
        return best_of([])
    if scorer.is_keyed:
        penalties = [term.penalty for term in scorer.terms]
        return best_of(find_any(second_pass, patterns, penalties, limit, lowest, on_part))
    is_vague = scorer.lowest_alone(least) <= MIN_LOG_ODDS
    # Low-scoring matches can be skipped: the transcripts lead to those that they make confident.
    sought = (
        (count, lowest)
        if is_vague
        else (limit, scorer.lowest_alone(least) - _WORDS_SLACK * bool(scorer.words))
    )
    scan = TermScan(second_pass, patterns, max(places_for(count), places_kept))
    scan.run(
        depth_for(limit, patterns[0]),
        so_far and (lambda: report(scan.candidates(count, *sought))),
    )
    return best_of(scan.candidates(count, *sought), scan)
