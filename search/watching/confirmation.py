"""Whisper's opinion of one saying of a watched term, long before its piece is transcribed."""

import math

import numpy as np

from earmark.models.words.whisper import Whisper
from earmark.search.detection import calibration
from earmark.search.detection.second_pass import Match
from earmark.search.query.pattern import patterns_of
from earmark.search.query.text import Query
from earmark.search.types import Hit, Utterance
from earmark.search.watching.watch_list import CONTEXT_SECONDS, WatchList
from earmark.search.words.decoding import decode_words
from earmark.search.words.fusion import Term, fused
from earmark.search.words.snippets import TranscriptReader


class _UnstoredWords(TranscriptReader):
    """Offers `fused` a few utterances that no table holds."""

    def __init__(self, utterances: list[Utterance]) -> None:
        self._utterances = utterances

    def near(self, recording: int, start: float, end: float) -> list[Utterance]:
        return [each for each in self._utterances if each.end > start and each.start < end]


def confirmed_score(whisper: Whisper, watch_list: WatchList, hit: Hit, query: Query) -> float:
    """Transcribe the seconds around a hit, and score it as a search of both tiers would.

    Where Whisper hears no words, the score stays. Raises `EarmarkError` if the audio is gone.
    """
    blocks, track, start = watch_list.surroundings(hit, *CONTEXT_SECONDS)
    windows = decode_words(whisper, blocks, track, query.language, 0.0)
    words = _UnstoredWords([utterance for utterances, _ in windows for utterance in utterances])
    log_odds = math.log(hit.score / max(1 - hit.score, 1e-9))
    match = Match(hit.recording_id, start, start + hit.end - hit.start, log_odds, 0, np.zeros(0))
    (judged,) = fused(words, Term(query.text, patterns_of(query)), [match], growth=1.0)
    return calibration.probability(judged.log_odds)
