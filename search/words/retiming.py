"""Bringing subtitles that run on another clock, or at another frame rate, to a recording's."""

from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from earmark.dsp.captions.cues import Cue
from earmark.models.phones import BOUNDARY
from earmark.models.text.japanese import is_japanese
from earmark.models.text.tokenisation import sounded_words
from earmark.search.detection.calibration import CONFIDENT_LOG_ODDS
from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.second_pass import SecondPass
from earmark.search.detection.two_pass import TermScan, depth_for
from earmark.search.query.filters import WHOLE
from earmark.search.query.pattern import patterns_of
from earmark.search.query.text import Query
from earmark.search.storage.database import Database
from earmark.search.types import Recording
from earmark.search.words.cue_text import parts_of

_FRAME_RATES = 25, 24 / 1.001, 24, 30 / 1.001, 30
_RATES = 1.0, *dict.fromkeys(round(a / b, 6) for a, b in permutations(_FRAME_RATES, 2))
_MAX_ANCHORS, _ENOUGH_ANCHORS, _HITS_AN_ANCHOR = 24, 5, 3
_MIN_PHONES, _MAX_PHONES = 10, 22
# Live captions wander by a few seconds, and the alignment takes up that much.
_SPREAD_SECONDS, _USUAL_LAG_SECONDS, _USUAL_LEAD_SECONDS = 6.0, 14.0, 4.0
_GOLDEN = 0.618034


class Timing(NamedTuple):
    """A cue's time t is `rate` × t + `shift_seconds` in the recording."""

    rate: float = 1.0
    shift_seconds: float = 0.0

    def applied(self, cue: Cue) -> Cue:
        """Return a cue on the recording's clock."""
        start, end = (self.rate * time + self.shift_seconds for time in (cue.start, cue.end))
        return cue._replace(start=start, end=end)

    def __str__(self) -> str:
        way = "early" if self.shift_seconds > 0 else "late"
        speed = f", and at {self.rate:.1%} of the sound's speed" * (self.rate != 1)
        return f"{abs(self.shift_seconds):,.0f} s {way}{speed}"


def _anchor(text: str) -> Query | None:
    """Return a query for a row's first words, if they are long enough to be told from others."""
    language, phones = "ja" if is_japanese(text) else "en", list[str]()
    for _, sounds in sounded_words(text, language, lenient=True):
        if len(phones) >= _MAX_PHONES or (not sounds and len(phones) >= _MIN_PHONES):
            break
        gap = [BOUNDARY] * bool(phones and language == "en")
        phones = [*phones, *gap, *sounds[:_MAX_PHONES]] if sounds else []
    return Query(text, language, ((tuple(phones), 0.0),)) if len(phones) >= _MIN_PHONES else None


def _anchors(cues: Sequence[Cue]) -> Iterator[tuple[float, Query]]:
    """Yield rows so that the first few already lie all over the recording.

    It takes a cue's rows by turns, since one of them may be a translation.
    """
    spread = (int(step * _GOLDEN % 1 * len(cues)) for step in range(4 * _MAX_ANCHORS))
    for turn, cue in enumerate(cues[number] for number in dict.fromkeys(spread)):
        rows = [part.text for part in parts_of(cue.lines) if not part.is_doubtful]
        if rows and (query := _anchor(rows[turn % len(rows)])):
            yield cue.start, query


def _starts(second_pass: SecondPass, query: Query) -> list[float]:
    patterns, sought = patterns_of(query), (_HITS_AN_ANCHOR, CONFIDENT_LOG_ODDS)
    scan = TermScan(second_pass, patterns, 4 * _HITS_AN_ANCHOR)
    scan.run(depth_for(_HITS_AN_ANCHOR, patterns[0]))
    matches = second_pass.ranked(scan.candidates(_HITS_AN_ANCHOR, *sought), *sought)
    return [match.start for match in matches]


def _in_time(pairs: Sequence[tuple[float, float]]) -> int:
    return len(
        {at for at, said in pairs if -_USUAL_LEAD_SECONDS <= at - said <= _USUAL_LAG_SECONDS}
    )


def best_timing(pairs: Sequence[tuple[float, float]]) -> tuple[Timing, int]:
    """Return the timing that most cues agree with, and their number. A tie goes to the simplest.

    Each pair is a cue's time, and a time at which its words may have been said.
    """
    shown, said = np.array(pairs).T
    best = Timing(), 0
    for rate in _RATES:
        shifts = said - rate * shown
        for lowest in shifts:
            is_in = (shifts >= lowest) & (shifts <= lowest + _SPREAD_SECONDS)
            if (votes := len(set(shown[is_in]))) > best[1]:
                best = Timing(rate, float(np.median(shifts[is_in]))), votes
    return best


def timing_of(database: Database, recording: Recording, cues: Sequence[Cue]) -> Timing | None:
    """Return how cues lie in a recording, or None if their words are not found in it."""
    pairs, tried = list[tuple[float, float]](), 0
    with database.reading():
        second_pass = SecondPass(SearchSpace(database, {recording.id: WHOLE}))
        for tried, (shown, query) in enumerate(_anchors(cues), 1):
            pairs += ((shown, said) for said in _starts(second_pass, query))
            if tried == _MAX_ANCHORS or tried == _in_time(pairs) == _ENOUGH_ANCHORS:
                break
    (timing, votes), in_time = best_timing(pairs) if pairs else (Timing(), 0), _in_time(pairs)
    if votes >= (max(in_time + 2, 3) if in_time else max(min(tried / 2, 3), 1)):
        return timing
    return Timing() if in_time else None
