"""Score fusion: one ranking from the tracks and the transcripts.

A match where there are words is judged by the track's log-odds together with what the words say.
Anywhere else it keeps the track's log-odds. Both are chances of being right, so they rank together.
Where there are both captions and Whisper's words, each adds what it alone would.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models import fitted
from earmark.models.phones import BOUNDARY, PHONE_IDS
from earmark.models.text import lexicon
from earmark.models.text.tokenisation import plain_tokens
from earmark.search.detection.alignment import align
from earmark.search.detection.first_pass import one_best_lattice
from earmark.search.detection.match import Match
from earmark.search.detection.second_pass import SecondPass
from earmark.search.query.pattern import BOUNDARY_ID, COSTS
from earmark.search.storage.track import BREAK, UNKNOWN
from earmark.search.types import Word, WordSource, overlap, text_of
from earmark.search.words.indexing import phones_of
from earmark.search.words.snippets import TranscriptReader
from earmark.search.words.term import Term, occurrences

# The columns of `_features`. A match is "spelt" where the first choice holds the term.
FEATURES = (
    "constant",
    "track's log-odds",
    "spelt: track's log-odds",
    "spelt",
    "spelt: word's probability",
    "unspelt: in another candidate",
    "unspelt: log cost by sound",
    "unspelt: word's probability",
    "unspelt: guessed pronunciation",
    "unspelt: Japanese",
    "unspelt: Japanese, word's probability",
    "unspelt: log length",
)
# Captions leave words out and misspell names, where Whisper would write some other word.
CAPTION_FEATURES = (
    *FEATURES,
    "unspelt: no dictionary has the word",
    "unspelt: likeness of spelling",
    "unspelt: share of it without words",
)
_WEIGHTS: dict[WordSource, Floats] = {
    "whisper": fitted.in_order(fitted.read(fitted.FUSION)["weights"], FEATURES),
    "captions": fitted.in_order(fitted.read(fitted.CAPTIONS)["weights"], CAPTION_FEATURES),
}
# Where captions cover less of a match than this, they have left its words out, and say nothing.
_MIN_CAPTIONED_SHARE = 0.4
_MISSPELT_LIKENESS = 0.85  # about one letter in seven
MIN_TRACK_LOG_ODDS = -14.0
_REACH_SECONDS = 0.25  # The two tiers' times differ by up to this.
_MAX_PATTERNS = 4
_SAME_PLACE = 0.3
_WINDOWS_AT_ONCE = 64
_BOUNDARY = bytes([BOUNDARY_ID])
_TAKE_ES = b"s", b"x", b"z", b"ch", b"sh", b"o"


class _Reading(NamedTuple):
    """The words that one of the N best has around a match."""

    score: float
    chosen: bool
    words: list[Word]


def with_word_matches(
    second_pass: SecondPass, reader: TranscriptReader, term: Term, matches: list[Match], count: int
) -> list[Match]:
    """Add a match wherever the words hold the term, spelt or sounded, and the scan found none."""
    space, taken = second_pass.space, dict[int, list[tuple[float, float]]]()
    for match in matches:
        taken.setdefault(match.recording_id, []).append((match.start, match.end))
    fresh: list[tuple[int, Word]] = []
    for column, tokens in term.look_ups:
        max_utterances = count if column == "words" else count // 2
        for recording, utterance in reader.holding(column, tokens, space.spans, max_utterances):
            for candidate in utterance.heard:
                for word in occurrences(candidate.words, term, by_sound=column == "sounds"):
                    times = taken.setdefault(recording, [])
                    near = (t for t in times if t[0] - 1 < word.end and word.start < t[1] + 1)
                    new = all(overlap(word, *time) < _SAME_PLACE for time in near)
                    is_said = word.probability or utterance.source == "whisper"
                    if new and is_said and space.holds(recording, word.start):
                        times.append((word.start, word.end))
                        fresh.append((recording, word))
    places = [space.chunks.place_at(recording, word.end) for recording, word in fresh]
    judged = {c.place: c for c in second_pass.candidates(term.patterns, filter(None, places))}
    added = []
    for (recording, word), place in zip(fresh, places, strict=True):
        there = (
            second_pass.ranked([judged[place]], 1, MIN_TRACK_LOG_ODDS) if place in judged else []
        )
        if there and overlap(word, there[0].start, there[0].end) >= _SAME_PLACE:
            added += there
        else:
            unheard = MIN_TRACK_LOG_ODDS, 0, np.zeros(0)
            added.append(Match(space.recording(recording), word.start, word.end, *unheard))
    return matches + added


def _readings(reader: TranscriptReader, match: Match, source: WordSource) -> list[_Reading]:
    start, end = match.start - _REACH_SECONDS, match.end + _REACH_SECONDS
    utterances = [u for u in reader.near(match.recording_id, start, end) if u.source == source]

    def within(words: list[Word]) -> list[Word]:
        near = (word for word in words if word.end > start and word.start < end)
        return [word for word in near if word.probability or source == "whisper"]

    chosen = [within(utterance.candidates[0].words) for utterance in utterances]
    readings = [_Reading(0.0, True, [word for words in chosen for word in words])]
    for index, utterance in enumerate(utterances):
        for score, words in utterance.heard:
            if (instead := within(words)) != chosen[index]:
                parts = [*chosen[:index], instead, *chosen[index + 1 :]]
                readings.append(_Reading(score, False, [word for part in parts for word in part]))
    if source == "captions" and _covered(match, readings[0].words) < _MIN_CAPTIONED_SHARE:
        return []
    return readings if readings[0].words else []


def _covered(match: Match, words: list[Word]) -> float:
    start, end = match.start, match.end
    seconds = sum(max(min(word.end, end) - max(word.start, start), 0) for word in words)
    return min(seconds / max(end - start, 0.02), 1)


def _caption_features(term: Term, match: Match, words: list[Word]) -> list[float]:
    """Return the last of `CAPTION_FEATURES`, for a match that isn't spelt."""
    under = [w for w in words if overlap(w, match.start, match.end) > 0.5]
    tokens = plain_tokens(text_of(under), term.language)
    is_unknown = term.language == "en" and not all(map(lexicon.look_up, tokens))
    likeness = SequenceMatcher(None, "".join(tokens), "".join(term.tokens)).ratio()
    # A misspelling may add a letter. Any other word that holds the term is just a longer word.
    is_misspelt = is_unknown and len("".join(tokens)) <= len("".join(term.tokens)) + 1
    if term.language == "en" and not is_misspelt and is_inside_a_word(term, under):
        is_unknown, likeness = False, 0
    return [is_unknown, likeness, 1 - _covered(match, words)]


def _places(wanted: bytes, words: list[bytes], endings: Iterable[bytes]) -> Iterator[bool]:
    """Yield, for each place where the words run together hold `wanted`, whether it is whole."""
    edges, joined = {0, *accumulate(map(len, words))}, b"".join(words)
    for start in range(len(joined)):
        if joined.startswith(wanted, start):
            end = start + len(wanted)
            yield start in edges and any(
                joined.startswith(ending, end) and end + len(ending) in edges for ending in endings
            )


def is_inside_a_word(term: Term, words: list[Word]) -> bool:
    """Say whether English words hold the term's letters or sounds, but only within a longer word.

    A plural or a possessive is no longer word, and nor is another spelling of the same sounds.
    """
    tokens = [token.replace("'", "").encode() for token in plain_tokens(text_of(words), "en")]
    letters = "".join(term.tokens).replace("'", "").encode()
    endings = b"", b"s", b"es" if letters.endswith(_TAKE_ES) else b"s"
    are_whole = list(_places(letters, tokens, endings))
    said = bytes(PHONE_IDS.get(phone, UNKNOWN) for phone in phones_of(words)).split(_BOUNDARY)
    for pattern in term.patterns[:_MAX_PATTERNS]:
        are_whole += _places(pattern.sounds.replace(_BOUNDARY, b""), said, pattern.endings)
    return bool(are_whole) and not any(are_whole)


def _sound_costs(term: Term, readings: list[_Reading]) -> Floats:
    """Return what it costs to find the term's sounds in those of each reading."""
    rows = [
        [
            PHONE_IDS.get(phone, UNKNOWN)
            for phone in (BOUNDARY, *phones_of(reading.words))
            if phone != BOUNDARY or term.language == "en"
        ]
        for reading in readings
    ]
    costs = []
    for start in range(0, len(rows), _WINDOWS_AT_ONCE):
        some = rows[start : start + _WINDOWS_AT_ONCE]
        width = max(map(len, some)) + 1
        lattice = one_best_lattice(COSTS)[[row + [BREAK] * (width - len(row)) for row in some]]
        found = [align(p, lattice).costs + p.cost for p in term.patterns[:_MAX_PATTERNS]]
        costs += np.min(found, axis=0).tolist()
    return np.array(costs)


def _features(
    term: Term, match: Match, readings: list[_Reading], cost: float, taken: set[tuple[int, float]]
) -> Floats:
    """`taken` holds the words that better matches have claimed, and gains this one's."""
    start, end, pattern = match.start, match.end, term.patterns[0]
    spelt, in_others, sureness = False, 0.0, 0.0
    for reading in readings:
        for word in occurrences(reading.words, term):
            if overlap(word, start, end) > 0 and (match.recording_id, word.start) not in taken:
                taken.add((match.recording_id, word.start))
                if reading.chosen:
                    spelt, sureness = True, word.probability
                else:
                    in_others = max(in_others, math.exp(reading.score / 2))
                break
    heard = [word for word in readings[0].words if overlap(word, start, end) > 0.5]
    under = [word.probability for word in heard]
    odds, length = max(match.log_odds + term.penalty, MIN_TRACK_LOG_ODDS), pattern.phone_count
    other, japanese = not spelt, term.language == "ja"
    if odds > 0 and other and not japanese and is_inside_a_word(term, heard):
        odds = 0  # The longer word has the same sounds, so hearing them well proves nothing.
    return np.array(
        [
            1,
            odds,
            odds * spelt,
            spelt,
            sureness,
            in_others * other,
            math.log1p(cost) * other,
            min(under, default=0.0) * other,
            pattern.guessed * other,
            japanese * other,
            japanese * other * min(under, default=0.0),
            math.log(length) * other,
        ],
        float,
    )


def _judged_by(
    source: WordSource, reader: TranscriptReader, term: Term, matches: list[Match], growth: float
) -> Iterator[Floats | None]:
    """Yield each match's features, or None where the source has no words."""
    readings = [_readings(reader, match, source) for match in matches]
    costs = iter(_sound_costs(term, [reading for each in readings for reading in each]).tolist())
    taken = set[tuple[int, float]]()
    for match, its_own in zip(matches, readings, strict=True):
        if not its_own:
            yield None
            continue
        cost = min([next(costs) + 0.5 * (not r.chosen) - r.score / 2 for r in its_own])
        known = _features(term, match, its_own, cost * growth, taken)
        if source == "captions":
            known = np.pad(known, (0, len(CAPTION_FEATURES) - len(FEATURES)))
            if not known[FEATURES.index("spelt")]:
                known[len(FEATURES) :] = _caption_features(term, match, its_own[0].words)
        yield known


def _is_misspelt(known: Floats) -> bool:
    is_unknown, likeness, _ = known[len(FEATURES) :]
    return bool(is_unknown and likeness >= _MISSPELT_LIKENESS)


def fused(reader: TranscriptReader, term: Term, matches: list[Match], growth: float) -> list[Match]:
    """Return the matches, scored again where there are words, with the features used there."""
    matches = sorted(matches, key=lambda match: -match.log_odds)
    judged = list(matches)
    for source, weights in _WEIGHTS.items():
        for index, known in enumerate(_judged_by(source, reader, term, matches, growth)):
            if known is not None:
                alone, so_far = matches[index].log_odds, judged[index].log_odds
                odds = float(known @ weights) - term.penalty + so_far - alone
                if source == "captions" and _is_misspelt(known):
                    odds = max(
                        odds, so_far
                    )  # The term with a slip in it is no evidence against it.
                judged[index] = replace(
                    matches[index], log_odds=odds, features=known, is_worded=True
                )
    return judged
