"""More candidates for rescoring: known names where the track sounds like one, and homophones.

Whisper's own N best can't hold a name that it has never seen. Each respelling gets the log-odds
that it is right and Whisper wrong, which is on the scale of the scores of Whisper's candidates.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from rapidfuzz.fuzz import ratio
from rapidfuzz.process import extract

from earmark.models import fitted
from earmark.models.phones import BOUNDARY, PHONE_IDS
from earmark.models.text import lexicon
from earmark.models.text.tokenisation import plain_tokens, sounded_words
from earmark.models.text.word_frequency import commonness
from earmark.models.words.relevance import Table
from earmark.search.detection.calibration import logit
from earmark.search.query.filters import Times
from earmark.search.query.text import Query
from earmark.search.types import Hit, Hypothesis, Utterance, Word, overlap, text_of

FEATURES = (
    "name",
    "name: search's log-odds",
    "name: likeness of sounds",
    "name: listed by the user",
    "name: Japanese",
    "name: Whisper wrote katakana",
    "name: commonness",
    "name: Whisper's probability",
    "name: no dictionary has Whisper's word",
    "name: likeness of letters",
    "name: the same sounds",
    "homophone",
    "homophone: log count",
    "homophone: Whisper's probability",
    "homophone: Whisper's is a known noun",
    "homophone: Whisper's is several words",
)
WEIGHTS = fitted.in_order(fitted.read(fitted.RESPELLING)["weights"], FEATURES)
MIN_SCORE = 0.05  # of a name's hit
_OPEN_LOG_ODDS = 2.0  # Within this of even odds, context has a say.
_MAX_NAME_WORDS, _MAX_HOMOPHONE_WORDS = {"en": 3, "ja": 5}, 3
_MIN_LIKENESS = {"en": 62, "ja": 76}  # of sounds, in per cent
_SURE_PROBABILITY, _MAX_RUNS = 0.97, 40
_KANJI = re.compile(r"[一-鿿々]{2,}")
_AROUND = re.compile(r"(\W*).*?((?:['’]s)?\W*)", re.DOTALL)


class Respelling(NamedTuple):
    """Another spelling for some of the words in an utterance's first candidate."""

    utterance: int
    words: slice
    text: str
    features: list[float]


def _runs(utterances: Sequence[Utterance], most: int) -> Iterator[tuple[int, slice, list[Word]]]:
    """Yield each run of up to `most` of Whisper's words, with its utterance's number."""
    for number, utterance in enumerate(utterances):
        words = utterance.candidates[0].words if utterance.source == "whisper" else []
        for start in range(len(words)):
            for end in range(start + 1, min(start + most, len(words)) + 1):
                yield number, slice(start, end), words[start:end]


def _phones(names: Iterable[str]) -> bytes:
    return bytes(PHONE_IDS.get(name, 0) for name in names if name != BOUNDARY)


def _letters(text: str, language: str) -> str:
    return "".join(plain_tokens(text, language)).replace("'", "")


class Doubts:
    """The runs of words that Whisper was unsure of. A name is sought only in similar ones."""

    def __init__(self, utterances: Sequence[Utterance], language: str) -> None:
        self._utterances, self._language = utterances, language
        self._runs, self._sounds = list[tuple[int, slice]](), list[bytes]()
        for number, run, words in _runs(utterances, _MAX_NAME_WORDS[language]):
            if min(word.probability for word in words) < _SURE_PROBABILITY:
                self._runs.append((number, run))
                self._sounds.append(_phones(" ".join(word.sounds for word in words).split()))

    def _words(self, number: int, run: slice) -> list[Word]:
        return self._utterances[number].candidates[0].words[run]

    def _holds(self, words: list[Word], name: str) -> bool:
        """Say whether the name is there, perhaps in the plural. "Main hall" is not Mainhall."""
        if self._language == "ja":
            return _letters(name, "ja") in _letters(text_of(words), "ja")
        ours, theirs = (
            " ".join(plain_tokens(t, "en")).replace("'", "") for t in (name, text_of(words))
        )
        return any(
            f" {form} " in f" {theirs} " for form in (ours, f"{ours}s", ours.removesuffix("s"))
        )

    def of_name(
        self, query: Query, is_listed: bool, find: Callable[[Times], list[Hit]]
    ) -> Iterator[Respelling]:
        """Yield a name for the words at its hits. `find` searches between some times."""
        sounds, name = _phones(query.variants[0][0]), query.text
        alike = extract(
            sounds,
            self._sounds,
            scorer=ratio,
            limit=_MAX_RUNS,
            score_cutoff=_MIN_LIKENESS[self._language],
        )
        taken, places = set[tuple[int, int]](), []
        for _, likeness, index in alike:
            number, run = self._runs[index]
            own, words = {(number, n) for n in range(run.start, run.stop)}, self._words(number, run)
            if taken.isdisjoint(own) and not self._holds(words, name):
                places.append((words[0].start, words[-1].end, likeness, number, run))
            taken |= own
        times = sorted((max(start - 1, 0), end + 1) for start, end, *_ in places)
        hits = find(times) if times else []
        for start, end, likeness, number, run in places:
            scores = [hit.score for hit in hits if overlap(hit, start, end) > 0.6]
            if scores:
                under, is_english = self._words(number, run), self._language == "en"
                tokens = plain_tokens(text_of(under), self._language)
                letters = ratio(*(_letters(t, self._language) for t in (name, text_of(under))))
                known = [
                    1,
                    min(logit(max(scores)), 6),
                    likeness / 10 - 8,
                    is_listed,
                    not is_english,
                    bool(re.search("[ァ-ヶ]", text_of(under))),
                    is_english * commonness(sounds) / 8,
                    min(word.probability for word in under),
                    is_english and not all(map(lexicon.look_up, tokens)),
                    is_english * (letters / 10 - 7),
                    likeness == 100,
                ]
                yield Respelling(number, run, name, known + [0] * (len(FEATURES) - len(known)))


@lru_cache(1)
def _by_reading(nouns: str) -> dict[str, list[str]]:
    readings = defaultdict(list)
    for noun in filter(_KANJI.fullmatch, nouns.split("\n")):
        sounds = (phone for _, phones in sounded_words(noun, "ja") for phone in phones)
        readings[" ".join(sounds)].append(noun)
    return readings


def homophones(utterances: Sequence[Utterance], table: Table) -> Iterator[Respelling]:
    """Yield the nouns of a Japanese table that are read as a run of kanji is."""
    readings = _by_reading(table.nouns)
    for number, run, under in _runs(utterances, _MAX_HOMOPHONE_WORDS):
        if not _KANJI.fullmatch(written := text_of(under).strip("、。「」?!？！")):
            continue
        for noun in readings.get(" ".join(word.sounds for word in under), ()):
            if noun != written:
                known = [
                    1,
                    math.log(table.counts[table.numbers[noun]]) / 4,
                    min(word.probability for word in under),
                    written in table.numbers,
                    len(under) > 1,
                ]
                yield Respelling(number, run, noun, [0.0] * (len(FEATURES) - len(known)) + known)


def respelt(words: list[Word], changes: Iterable[Respelling]) -> list[Word]:
    """Return words with changes that don't overlap. Spaces and punctuation stay."""
    words = list(words)
    for change in sorted(changes, key=lambda each: -each.words.start):
        under = words[change.words]
        written, text = "".join(word.text for word in under), change.text
        around = _AROUND.fullmatch(written)
        assert around
        if text.islower() and written[len(around[1]) :][:1].isupper():
            text = text[0].upper() + text[1:]
        probability = min(word.probability for word in under)
        sounds = " ".join(filter(None, (word.sounds for word in under)))
        whole = around[1] + text + around[2]
        words[change.words] = [Word(whole, under[0].start, under[-1].end, probability, sounds)]
    return words


def _with_offers(utterance: Utterance, offers: list[tuple[float, Respelling]]) -> Utterance:
    """Add the text with all likely changes, and that text with each open one made or undone."""

    def apart(one: Respelling, other: Respelling) -> bool:
        return bool(one.words.stop <= other.words.start or other.words.stop <= one.words.start)

    likely: list[tuple[float, Respelling]] = []
    for odds, change in sorted(offers, key=lambda each: -each[0]):
        if odds > 0 and all(apart(change, other) for _, other in likely):
            likely.append((odds, change))
    choices = [likely]
    for offer in (each for each in offers if abs(each[0]) < _OPEN_LOG_ODDS):
        others = [each for each in likely if apart(each[1], offer[1])]
        choices.append(others if offer in likely else [*others, offer])
    first = utterance.candidates[0].words
    more = [
        Hypothesis(sum(odds for odds, _ in each), respelt(first, (change for _, change in each)))
        for each in filter(None, choices)
    ]
    return replace(utterance, candidates=[*utterance.candidates, *more])


def offered(utterances: Sequence[Utterance], changes: Iterable[Respelling]) -> list[Utterance]:
    """Return the utterances with candidates that make some of the changes, after their own."""
    offers = defaultdict(list)
    for change in changes:
        offers[change.utterance].append((float(np.dot(change.features, WEIGHTS)), change))
    return [_with_offers(each, offers[number]) for number, each in enumerate(utterances)]
