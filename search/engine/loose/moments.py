"""Putting the matches of a loose search's words together into moments, and scoring those."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models import fitted
from earmark.search.detection import calibration
from earmark.search.detection.match import LONGEST_SECONDS, Match, once_each
from earmark.search.query.pattern import Pattern
from earmark.search.query.word_forms import AnyForm

# The columns that `features` returns.
FEATURES = (
    "constant",
    "has a transcript",
    "words found",
    "words missing",
    "words in another form",
    "doubt of the words",
    "rarity of the words",
    "log spread",
    "the best moment",  # If the words were said at all, it was here.
)
WEIGHTS = fitted.in_order(fitted.read(fitted.LOOSE)["weights"], FEATURES)
MIN_WORD_LOG_ODDS = -8.0  # A poorer match is no sign of its word.
_MIN_ANCHOR_LOG_ODDS = -3.0
_WINDOW_SECONDS, _WORD_SECONDS = 10, 2
_FITTED_HOURS = 5
_UNLISTED_RARITY, _MIN_RARITY, _MAX_RARITIES = 11.0, 1.0, 20.0  # in nats
_NATS_A_SECOND = 0.2  # what distance costs, when a word has several matches to choose from


def rarity_of(patterns: Sequence[Pattern]) -> float:
    """Return minus the log of the chance that ten seconds of any speech hold a word."""
    if patterns[0].language == "ja":  # There are no counts of its words, so its sounds stand in.
        return min(max(patterns[0].surprisal / 2 - 1, _MIN_RARITY), _UNLISTED_RARITY - 3)
    bits = max(pattern.commonness for pattern in patterns)
    return max(_UNLISTED_RARITY - bits * math.log(2), _MIN_RARITY)


def _log_chance(match: Match) -> float:
    return -math.log1p(math.exp(-match.log_odds))


def _evidence(parts: Sequence[Match], rarities: Sequence[float]) -> float:
    """Return minus the log of the chance that any ten seconds hold such matches."""
    return sum(math.log1p(math.exp(rarities[part.query] + _log_chance(part))) for part in parts)


def features(parts: Sequence[Match], words: Sequence[AnyForm], rarities: Sequence[float]) -> Floats:
    """Return what is known of a moment. A part's `query` is its place in the other two lists."""
    sources = (words[part.query].sources[part.pattern] for part in parts)
    spread = (parts[0].seconds_to(parts[-1]) + _WORD_SECONDS) / _WINDOW_SECONDS
    return np.array(
        [
            1,
            any(part.is_worded for part in parts),
            len(parts),
            len(words) - len(parts),
            sum(asked != form for asked, form in sources),
            -sum(map(_log_chance, parts)),
            min(_evidence(parts, rarities), _MAX_RARITIES),
            (len(parts) - 1) * math.log(spread),
            0,
        ],
        float,
    )


def _size_penalty(parts: Sequence[Match], rarities: Sequence[float], slots: int) -> float:
    """Return what a library larger than the fitted one costs, in log-odds.

    Chance moments grow with the hours. That matters little where the words are rare, and not at all
    where all of them were heard for sure.
    """
    hours = max(slots / calibration.SLOTS_AN_HOUR, _FITTED_HOURS)
    an_hour = 3600 / _WINDOW_SECONDS * math.exp(-_evidence(parts, rarities))
    sure = math.exp(sum(map(_log_chance, parts))) * (len(parts) == len(rarities))
    return (1 - sure) * (math.log1p(an_hour * hours) - math.log1p(an_hour * _FITTED_HOURS))


def _around(anchor: Match, matches: Sequence[Match]) -> list[Match]:
    """Return the anchor and each other word's best match near it, in order of time."""
    parts = [anchor]

    def merit(match: Match) -> float:
        return _log_chance(match) - _NATS_A_SECOND * abs(anchor.seconds_to(match))

    for match in sorted(matches, key=merit, reverse=True):
        if all(
            match.query != part.query
            and abs(part.seconds_to(match)) < LONGEST_SECONDS - 2
            and not part.overlaps(match)
            for part in parts
        ):
            parts.append(match)
    return sorted(parts, key=anchor.seconds_to)


def _choices(parts: list[Match], words: int) -> Iterator[list[Match]]:
    """Yield a moment's parts, and then each set with one part left out, if enough words remain."""
    least = max(words - max(words // 3, 1), 2)
    if len(parts) >= least:
        yield parts
    if len(parts) > least:
        yield from (parts[:gone] + parts[gone + 1 :] for gone in range(len(parts)))


def moments(
    matches: Sequence[Match], words: Sequence[AnyForm], rarities: Sequence[float], slots: int
) -> list[Match]:
    """Return the best moments that the matches of all the words make, by date."""
    found = []
    for anchor in (each for each in matches if each.log_odds >= _MIN_ANCHOR_LOG_ODDS):
        near = [each for each in matches if abs(anchor.seconds_to(each)) < LONGEST_SECONDS]
        options = []
        for parts in _choices(_around(anchor, near), len(rarities)):
            known = features(parts, words, rarities)
            odds = float(known @ WEIGHTS) - _size_penalty(parts, rarities, slots)
            options.append((odds, known, parts))
        if options:
            odds, known, parts = max(options, key=lambda option: option[0])
            first, last = parts[0], parts[-1]
            end = round(first.start + first.seconds_to(last) + last.end - last.start, 2)
            found.append(replace(first, end=end, log_odds=odds, features=known, parts=tuple(parts)))
    return apart(found)


def apart(found: Sequence[Match]) -> list[Match]:
    """Of moments that share a word's match or most of their time, keep the best."""
    kept, used = [], set[tuple[int, float]]()
    for moment in sorted(found, key=Match.rank):
        if used.isdisjoint(own := {(part.recording_id, part.start) for part in moment.parts}):
            kept.append(moment)
            used |= own
    return list(once_each(sorted(kept, key=Match.position)))


def ranked(found: Sequence[Match]) -> list[Match]:
    """Return all of a search's moments with their final log-odds, the best first."""
    found = sorted(found, key=Match.rank)
    for best in found[:1]:
        known = np.append(best.features[:-1], 1)
        found[0] = replace(best, log_odds=best.log_odds + float(WEIGHTS[-1]), features=known)
    return found
