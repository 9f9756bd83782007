"""From what the recogniser made of a window to utterances, each with its own N best."""

import math
import re
from difflib import SequenceMatcher
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models.text.tokenisation import plain_tokens, sounded_words
from earmark.search.types import Hypothesis, Utterance, Word, text_of
from earmark.search.words.segmentation import Window, count_between

if TYPE_CHECKING:
    from earmark.models.words.whisper import NBest

_SENTENCE_END = re.compile(r"(?<!\b[A-Z])(?i:(?<!\b(?:Mr|Ms|Dr|St))(?<!Mrs))[.?!。？！][\"”'」]?$")
_CLAUSE_END = re.compile("[,;:、]$")
_LONG_SECONDS, _MAX_SECONDS, _PAUSE_SECONDS = 8.0, 16.0, 1.5
_SILENCE_SECONDS = 0.3
_LEAD_SECONDS, _TAIL_SECONDS = 0.08, 0.14
# Whisper invents text over music, and repeats itself. The track has no phones for either.
_MAX_SOUNDS_A_PHONE = 3.0
_SPARE_SOUNDS = 2
_NO_SPEECH, _SURE = 0.6, 0.5


def _snapped(start: float, end: float, sounds: int, phones: Floats) -> tuple[float, float]:
    """The recogniser's times take in the pauses beside a word. The track shows where it lies."""
    inside = phones[slice(*np.searchsorted(phones, [start, end + 0.04]))]
    if not len(inside):
        return max(start, end - 0.1 * sounds - 0.2), end
    runs = np.split(inside, np.flatnonzero(np.diff(inside) > _SILENCE_SECONDS) + 1)
    run = max(reversed(runs), key=len)
    return max(start, float(run[0]) - _LEAD_SECONDS), min(end, float(run[-1]) + _TAIL_SECONDS)


def _timed_words(n_best: "NBest", window: Window, phones: Floats, language: str) -> list[Word]:
    words, position = [], 0
    for text, sounds in sounded_words(n_best.texts[0], language):
        spoken = [position + i for i, letter in enumerate(text) if letter.isalnum()] or [position]
        position += len(text)
        rows = n_best.characters[spoken]
        start, end = window.recording_seconds(np.array([rows[0, 0], rows[-1, 1]])).tolist()
        start, end = _snapped(start, end, len(sounds), phones)
        probability = round(float(rows[:, 2].min()), 2)
        words.append(Word(text, round(start, 2), round(end, 2), probability, " ".join(sounds)))
    return words


def ends_sentence(text: str) -> bool:
    """Say whether text ends as a sentence does."""
    return bool(_SENTENCE_END.search(text))


def sentence_starts(words: list[Word]) -> list[int]:
    """Return the index of each word that starts a sentence, or a part of a long one."""
    starts = [0]
    for index, (word, following) in enumerate(pairwise(words), 1):
        seconds = word.end - words[starts[-1]].start
        if (
            ends_sentence(word.text)
            or following.start - word.end > _PAUSE_SECONDS
            or following.start < word.start - _PAUSE_SECONDS
            or seconds > (_LONG_SECONDS if _CLAUSE_END.search(word.text) else _MAX_SECONDS)
        ):
            starts.append(index)
    return starts


def _beside(best: list[Word], text: str, score: float, language: str) -> list[list[Word]]:
    """For each of the best words, return those that another candidate has in its place."""
    other = sounded_words(text, language)
    ours, theirs = (
        [tuple(plain_tokens(word[0], language)) for word in words] for words in (best, other)
    )
    places: list[list[Word]] = [[] for _ in best]
    for kind, a, a_end, b, b_end in SequenceMatcher(None, ours, theirs, False).get_opcodes():
        if kind == "equal":
            places[a:a_end] = [[word] for word in best[a:a_end]]
            continue
        first = min(a if a < a_end else max(a - 1, 0), len(best) - 1)
        start = best[first].start if a < a_end or not a else best[first].end
        end = max(best[a_end - 1].end if a < a_end else best[min(a, len(best) - 1)].start, start)
        edges = np.linspace(start, end, b_end - b + 1).round(2).tolist()
        probability = round(math.exp(min(score, 0)) * best[first].probability, 2)
        places[first] += [
            Word(written, *times, probability, " ".join(sounds))
            for (written, sounds), times in zip(other[b:b_end], pairwise(edges), strict=True)
        ]
    return places


def _was_said(words: list[Word], phones: Floats, no_speech: float) -> bool:
    sounds = sum(len(word.sounds.split()) for word in words)
    n_best = count_between(phones, words[0].start - 0.1, words[-1].end + 0.1)
    sure = sum(word.probability for word in words) / len(words) > _SURE
    worded = any(letter.isalnum() for letter in text_of(words))
    fits = n_best > 0 and sounds <= _MAX_SOUNDS_A_PHONE * n_best + _SPARE_SOUNDS
    return worded and fits and (sure or no_speech < _NO_SPEECH)


def utterances_in(
    n_best: "NBest", window: Window, phones: Floats, language: str
) -> list[Utterance]:
    """`phones` is when the track's phones were heard."""
    best = _timed_words(n_best, window, phones, language)
    if not best:
        return []
    scores = [round(score - n_best.scores[0], 2) for score in n_best.scores[1:]]
    others = [
        (score, _beside(best, text, score, language))
        for text, score in zip(n_best.texts[1:], scores, strict=True)
    ]
    utterances = []
    for start, end in pairwise([*sentence_starts(best), len(best)]):
        words = best[start:end]
        if _was_said(words, phones, n_best.no_speech):
            candidates = {text_of(words): Hypothesis(0.0, words)}
            for score, places in others:
                if instead := [word for place in places[start:end] for word in place]:
                    candidates.setdefault(text_of(instead), Hypothesis(score, instead))
            utterances.append(Utterance(words[0].start, words[-1].end, [*candidates.values()]))
    return utterances
