"""Whether a match is a whole English word, or only part of a longer one.

The model often leaves out a boundary between two words, and often puts one between the parts of
one word. So the sounds beside a match are read up to the next boundary, in each likely way, and
the dictionary is asked whether they and the term make a word.
"""

import math

from earmark.dsp.arrays import Floats
from earmark.models.text.word_frequency import are_words
from earmark.search.query.pattern import BOUNDARY_ID, Pattern

_BOUNDARY = bytes([BOUNDARY_ID])
_CLEAR_BOUNDARY = 0.88
_MIN_PHONE_CHANCE, _MIN_READING_CHANCE = 0.02, 0.004
_MAX_SLOTS = 10  # read on each side
# The longer a word's other part is, the less likely it is to be heard there by accident.
_GAIN_A_SOUND, _NEUTRAL_SOUNDS, _MAX_COUNTED_SOUNDS = 4.0, 2, 5
_UNHEARD_BOUNDARY = 0.02  # the chance of a word's edge that the model gave no sign of

# The sounds between a match and the next boundary, nearest first, with the chance of each reading.
Readings = dict[bytes, float]
_NOTHING: Readings = {b"": 1.0}


def _readings(slots: Floats) -> Readings:
    """Read outwards from a match, through `slots`: (slots, phones)."""
    if not len(slots) or slots[0, BOUNDARY_ID] > _CLEAR_BOUNDARY:
        return _NOTHING
    ended, going = Readings(), _NOTHING
    for slot in slots[:_MAX_SLOTS]:
        boundary, longer = slot.item(BOUNDARY_ID), Readings()
        likely = (slot > _MIN_PHONE_CHANCE).nonzero()[0].tolist()
        if not likely:  # The recording ends here.
            break
        choices = [(bytes([p] if p else []), slot.item(p)) for p in likely if p != BOUNDARY_ID]
        for sounds, chance in going.items():
            if chance * boundary > _MIN_READING_CHANCE:
                ended[sounds] = ended.get(sounds, 0) + chance * boundary
            for phone, share in choices:
                if chance * share > _MIN_READING_CHANCE:
                    longer[sounds + phone] = longer.get(sounds + phone, 0) + chance * share
        if not (going := longer):
            break
    return ended | {sounds: ended.get(sounds, 0) + chance for sounds, chance in going.items()}


def longer_word(pattern: Pattern, lattice: Floats, first: int, last: int) -> float:
    """Return how strongly, from 0 to 1, the sounds beside a match point to a longer word.

    A plural or a possessive of the term doesn't count as one. `lattice` is one window,
    (slots, phones), in which the match lies from slot `first` to `last`.
    """
    before = _readings(lattice[:first][::-1])
    after = _NOTHING if pattern.is_prefix else _readings(lattice[last + 1 :])
    if before is after is _NOTHING:
        return 0.0
    ends = sum(after.get(ending, 0) for ending in pattern.endings)
    tails = {tail: chance for tail, chance in after.items() if tail not in pattern.endings}
    starts = before.get(b"", 0)
    heads = {head[::-1]: chance for head, chance in before.items() if head}
    words = pattern.sounds.split(_BOUNDARY)
    readings = [
        *((head + words[0], len(head), chance * ends) for head, chance in heads.items()),
        *((words[-1] + tail, len(tail), starts * chance) for tail, chance in tails.items()),
    ]
    # A sound at the term's edge may be heard twice, and the match may have taken the inner one.
    readings += [
        (head[:-1] + words[0], len(head) - 1, chance * ends)
        for head, chance in heads.items()
        if head[1:] and head[-1] == words[0][0]
    ]
    readings += [
        (words[-1] + tail[1:], len(tail) - 1, starts * chance)
        for tail, chance in tails.items()
        if tail[0] == words[-1][-1] and tail[1:] not in pattern.endings
    ]
    if len(words) == 1:
        readings += [
            (head + words[0] + tail, len(head + tail), chance * other)
            for head, chance in heads.items()
            for tail, other in tails.items()
            if chance * other > _MIN_READING_CHANCE
        ]
    longer = sum(
        chance * _GAIN_A_SOUND ** (min(more, _MAX_COUNTED_SOUNDS) - _NEUTRAL_SOUNDS)
        for (_, more, chance), is_word in zip(
            readings, are_words(r[0] for r in readings), strict=True
        )
        if is_word
    )
    return math.sqrt(longer / (longer + starts * ends + _UNHEARD_BOUNDARY))
