"""From a few cues to timed words: those that a track shows to have been said."""

import math
import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.dsp.captions.cues import Cue
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.models.phones import PHONE_IDS
from earmark.models.text.japanese import is_japanese
from earmark.models.text.tokenisation import sounded_words
from earmark.models.text.word_frequency import commonness
from earmark.search.query.pattern import BOUNDARY_ID
from earmark.search.storage.track import Track
from earmark.search.types import Word
from earmark.search.words.cue_text import Part, parts_of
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
_PASSED_ROW_COST = 4
_MIN_DOUBTFUL_GAIN = 3.0
_MIN_ROOM = 0.4  # the slots, for each of its sounds, that an unheard row needs to have been said
_ROOM_SECONDS_A_PHONE = 0.12


class Heard(NamedTuple):
    """What was found of some cues."""

    words: list[Word]  # One that has a probability of 0 was not itself heard.
    cues: int
    share: float  # of the cues' sounds that are in heard cues


class _Written(NamedTuple):
    text: str
    sounds: Sequence[str]
    phones: list[int]


@dataclass(eq=False)
class _Row:
    """A part of a cue, with its words and the places that the alignment gives them."""

    cue: int
    is_doubtful: bool
    language: str
    words: list[_Written] = field(default_factory=list)
    places: list[Placed | None] = field(default_factory=list)

    @property
    def slots(self) -> list[int]:
        return [slot for place in self.places if place for slot in place.slots]

    @property
    def is_heard(self) -> bool:
        return bool(self.slots) and _are_heard(
            [self], _MIN_DOUBTFUL_GAIN if self.is_doubtful else 1
        )


def _sounds(rows: Iterable[_Row]) -> int:
    return sum(len(word.sounds) for row in rows for word in row.words)


def _are_heard(rows: Sequence[_Row], least_gain: float = 1) -> bool:
    gain = sum(place.gain for row in rows for place in row.places if place)
    return gain >= max(_MIN_GAIN_A_PHONE * _sounds(rows), least_gain)


def _written(word: str, sounds: Sequence[str], language: str) -> _Written:
    phones = [PHONE_IDS[sound] for sound in sounds]
    if language == "en":
        phones += [BOUNDARY_ID] * bool(phones)
    elif not phones:
        phones = [ANY_PHONE] * (_PHONES_A_KANJI * sum(map(str.isalnum, word)))
    return _Written(word, sounds, phones[:_MAX_PHONES])


def _rows(index: int, cue: Cue) -> Iterator[_Row]:
    """Rows in one language are read together, since a word or a number may run over a break."""

    def kind(part: Part) -> tuple[bool, str]:
        return part.is_doubtful, "ja" if is_japanese(part.text) else "en"

    for (is_doubtful, language), parts in groupby(parts_of(cue.lines), kind):
        texts = [" " * (language == "en") + part.text for part in parts]
        rows, ends = (
            [_Row(index, is_doubtful, language) for _ in texts],
            list(accumulate(map(len, texts))),
        )
        position = 0
        for word, sounds in sounded_words("".join(texts), language, lenient=True):
            rows[bisect(ends[:-1], position)].words.append(_written(word, sounds, language))
            position += len(word)
        yield from (row for row in rows if row.words)


def _surprisal(word: _Written) -> float:
    """Return how unlikely a word is to match by chance, which a common word's frequency limits."""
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


def _place(rows: Sequence[_Row], cues: Sequence[Cue], track: Track) -> None:
    """Give each word its place, if it is in a run that chance doesn't explain."""
    limits = (
        (c.start - MAX_LAG_SECONDS, min(c.end, c.start + MAX_CUE_SECONDS) + MAX_LEAD_SECONDS)
        for c in cues
    )
    times = track.frames * FRAME_SECONDS
    reach = [slice(*np.searchsorted(times, pair).tolist()) for pair in limits]
    counts, wanted = Counter(row.cue for row in rows if not row.is_doubtful), list[Wanted]()
    for row in rows:
        wanted += (Wanted(word.phones, reach[row.cue]) for word in row.words)
        if row.is_doubtful or counts[row.cue] > 1:
            passable = len(row.words), 0 if row.is_doubtful else _PASSED_ROW_COST
            wanted[-1] = wanted[-1]._replace(passable=passable)
    places, gains = place_words(track, wanted[:_MAX_WORDS]), Counter[int]()
    for word, place in zip((word for row in rows for word in row.words), places, strict=False):
        if place:
            gains[place.run] += round(min(place.gain, _surprisal(word)))
    sure = (p if p and gains[p.run] >= _MIN_RUN_GAIN else None for p in places)
    for row in rows:
        row.places = [next(sure, None) for _ in row.words]


def _has_room(row: _Row, rows: Sequence[_Row], times: Floats) -> bool:
    """Say whether there is speech for an unheard row, between the heard ones around it."""
    at = rows.index(row)
    before = next((r.slots[-1] for r in reversed(rows[:at]) if r.is_heard), None)
    after = next((r.slots[0] for r in rows[at:] if r.is_heard), None)
    sounds = sum(len(word.phones) for word in row.words)
    reach = _ROOM_SECONDS_A_PHONE * sounds + 1
    low = times[before] if before is not None else times[after] - reach
    high = times[after] if after is not None else low + reach
    return bool(np.count_nonzero((times > low) & (times < high)) >= _MIN_ROOM * sounds)


def _said(own: Sequence[_Row], rows: Sequence[_Row], times: Floats) -> list[_Row]:
    """Return those of a cue's rows that were said.

    An unheard one stays in its sentence, unless it is a translation or a repeat. Those are in
    another script, or have no speech left over for them.
    """
    heard = [row for row in own if row.is_heard]
    if not (scripts := {_script(row) for row in heard if not row.is_doubtful}):
        return []
    likely = [
        row
        for row in own
        if row.is_heard
        or (
            not row.is_doubtful and _script(row) in (*scripts, None) and _has_room(row, rows, times)
        )
    ]
    return likely if _are_heard(likely) else heard


def _script(row: _Row) -> str | None:
    letters = [letter for word in row.words for letter in word.text if letter.isalpha()]
    if row.language == "ja" or not letters:
        return row.language if letters else None
    return "en" if 2 * sum(map(str.isascii, letters)) > len(letters) else "other"


def _words(own: Sequence[_Row], said: Sequence[_Row], times: Floats) -> list[Word]:
    words, places = list[_Written](), list[Placed | None]()
    for row in own:
        if row in said:
            words, places = words + row.words, places + row.places
        elif words and (stop := re.search(r"(?<=[)）])[.,?!。、]+$", row.words[-1].text)):
            words[-1] = words[-1]._replace(text=words[-1].text + stop[0])
    return _timed(words, places, times.tolist())


def heard_in(track: Track, cues: Sequence[Cue], own: range) -> Heard:
    """Return the words of the cues at the indices `own`. The others only guide the alignment."""
    rows = [row for index, cue in enumerate(cues) for row in _rows(index, cue)]
    _place(rows, cues, track)
    times, found = track.frames * FRAME_SECONDS, list[Word]()
    count = heard_sounds = all_sounds = 0
    for index, group in groupby(rows, lambda row: row.cue):
        if index in own:
            said = _said(its_rows := list(group), rows, times)
            found += _words(its_rows, said, times)
            count, heard_sounds = count + bool(said), heard_sounds + _sounds(said)
            all_sounds += _sounds(said or its_rows)
    return Heard(found, count, heard_sounds / max(all_sounds, 1))
