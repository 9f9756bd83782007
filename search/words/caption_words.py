"""From a few cues to timed words: those that a track shows to have been said."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from earmark.dsp.captions.cues import Cue
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.models.phones import PHONE_IDS
from earmark.models.text.japanese import is_japanese
from earmark.models.text.tokenisation import sounded_words
from earmark.models.text.word_frequency import commonness
from earmark.search.query.pattern import BOUNDARY_ID
from earmark.search.storage.track import Track
from earmark.search.types import Word
from earmark.search.words.forced_alignment import ANY_PHONE, Placed, Wanted, place_words

# How long before its cue, and after it, a word may have been said.
MAX_LAG_SECONDS, MAX_LEAD_SECONDS = 20.0, 8.0
MAX_CUE_SECONDS = 12.0
_MAX_WORDS, _MAX_PHONES = 400, 60
_PHONES_A_KANJI = 4
_COUNTED_WORDS = 2e6
# In nats.
_MIN_RUN_GAIN, _MIN_GAIN_A_PHONE = 25.0, 0.4
_PHONE_SECONDS, _LEAD_SECONDS, _TAIL_SECONDS = 0.07, 0.05, 0.08
# Sound effects, speakers' names, and the marks of a new speaker or of song.
_UNSPOKEN = re.compile(
    r"\[[^\[\]]*\]|\([ -'*-~]*\)|(?<!\()\([^()]{1,14}\)|\*[^*]+\*|[♪♫➡→<>《》〈〉]+"
    r"|(?:^|(?<=>>))[ -]*[A-Z][A-Za-z.'-]*(?: [A-Z][A-Za-z.'-]*)?:(?= )|(?:^|(?<=[.?!] ))-+"
)


class Heard(NamedTuple):
    """What was found of some cues."""

    words: list[Word]  # One that has a probability of 0 was not itself heard.
    cues: int
    share: float  # of the cues' sounds that are in heard cues


class _Written(NamedTuple):
    cue: int
    text: str
    sounds: Sequence[str]
    phones: list[int]


def spoken_text(text: str) -> str:
    """Return a cue's text without what describes rather than quotes."""
    return " ".join(_UNSPOKEN.sub(" ", text.translate({0xFF08: "(", 0xFF09: ")"})).split())


def _written(index: int, cue: Cue) -> list[_Written]:
    text = spoken_text(cue.text)
    language, words = "ja" if is_japanese(text) else "en", []
    for word, sounds in sounded_words(" " * (language == "en") + text, language, lenient=True):
        phones = [PHONE_IDS[sound] for sound in sounds]
        if language == "en":
            phones += [BOUNDARY_ID] * bool(phones)
        elif not phones:
            phones = [ANY_PHONE] * (_PHONES_A_KANJI * sum(map(str.isalnum, word)))
        words.append(_Written(index, word, sounds, phones[:_MAX_PHONES]))
    return words


def _surprisal(word: _Written) -> float:
    """A common word fits by chance as often as it is said, however clearly it is heard."""
    return math.log(_COUNTED_WORDS / 2 ** commonness(bytes(word.phones[:-1])))


def _timed(words: list[_Written], places: list[Placed | None], times: list[float]) -> list[Word]:
    """Return one cue's words. Those without slots lie beside the ones that have some."""
    timed: list[Word] = []
    waiting: list[_Written] = []

    def place_waiting(start: float, end: float) -> None:
        edges = np.linspace(start, max(start, end), len(waiting) + 1).tolist()
        for word, *pair in zip(waiting, edges, edges[1:], strict=False):
            timed.append(Word(word.text, pair[0], pair[1], 0.0, " ".join(word.sounds)))
        waiting.clear()

    def waiting_seconds() -> float:
        return _PHONE_SECONDS * sum(len(word.phones) for word in waiting)

    for word, place in zip(words, places, strict=True):
        if not (place and place.slots):
            waiting.append(word)
            continue
        reached = timed[-1].end if timed else -math.inf
        start = max(times[place.slots[0]] - _LEAD_SECONDS - _PHONE_SECONDS * place.lead, reached)
        place_waiting(max(start - waiting_seconds(), reached), start)
        end = max(times[place.slots[-1]] + _TAIL_SECONDS, start)
        sureness = round(min(max(0.5 + place.gain / len(word.phones) / 5, 0.01), 1), 2)
        timed.append(Word(word.text, start, end, sureness, " ".join(word.sounds)))
    if timed:
        place_waiting(timed[-1].end, timed[-1].end + waiting_seconds())
    return timed


def heard_in(track: Track, cues: Sequence[Cue], own: range) -> Heard:
    """Return the words of the cues at the indices `own`. The others only keep those in place."""
    words = [word for index, cue in enumerate(cues) for word in _written(index, cue)][:_MAX_WORDS]
    times = track.frames * FRAME_SECONDS
    limits = (
        (c.start - MAX_LAG_SECONDS, min(c.end, c.start + MAX_CUE_SECONDS) + MAX_LEAD_SECONDS)
        for c in cues
    )
    reach = [slice(*np.searchsorted(times, pair).tolist()) for pair in limits]
    places = place_words(track, [Wanted(word.phones, reach[word.cue]) for word in words])
    gains: Counter[int] = Counter()
    for word, place in zip(words, places, strict=True):
        if place:
            gains[place.run] += round(min(place.gain, _surprisal(word)))
    places = [p if p and gains[p.run] >= _MIN_RUN_GAIN else None for p in places]
    found: list[Word] = []
    count = heard_sounds = all_sounds = 0
    for index, pairs in groupby(zip(words, places, strict=True), key=lambda pair: pair[0].cue):
        if index in own:
            its_words, its_places = map(list, zip(*pairs, strict=True))
            sounds = sum(len(word.sounds) for word in its_words)
            all_sounds += sounds
            if sum(p.gain for p in its_places if p) >= max(_MIN_GAIN_A_PHONE * sounds, 1):
                found += _timed(its_words, its_places, times.tolist())
                count, heard_sounds = count + 1, heard_sounds + sounds
    return Heard(found, count, heard_sounds / max(all_sounds, 1))
