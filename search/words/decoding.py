"""A recording's audio and track in, its utterances out, a window at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.models.words.whisper import Whisper
from earmark.search.storage.track import Track
from earmark.search.types import Utterance
from earmark.search.words.segmentation import (
    AudioCutter,
    Stretch,
    Window,
    count_between,
    halves,
    language_in,
    last_pause,
    phone_seconds,
    speech_in,
    uncovered,
    windows_of,
)
from earmark.search.words.sentences import utterances_in

# Whisper sometimes skips a sentence, most often when the speaker changes. This many of the track's
# phones with no word over them get a second hearing.
_MIN_SKIPPED_PHONES = 16
_MAX_HEARINGS = 3  # of a window in which Whisper keeps repeating itself
_SPARE_TOKENS = 12


def _skipped(window: Window, utterances: list[Utterance], phones: Floats) -> list[Stretch]:
    edges = [window.stretches[0][0]]
    for word in (word for utterance in utterances for word in utterance.words):
        edges += word.start, min(word.end, word.start + 0.4 + 0.2 * len(word.sounds.split()))
    edges.append(window.stretches[-1][1])
    return [
        (max(start, low), min(end, high))
        for start, end in zip(edges[::2], edges[1::2], strict=True)
        if count_between(phones, start, end) >= _MIN_SKIPPED_PHONES
        for low, high in window.stretches
        if min(end, high) - max(start, low) > 0.5
    ]


def _part(window: Window, audio: list[Floats], stretch: Stretch) -> Floats:
    index = max(i for i, (start, _) in enumerate(window.stretches) if start <= stretch[0])
    start, end = (round((t - window.stretches[index][0]) * SAMPLE_RATE) for t in stretch)
    return audio[index][start:end]


def _transcribed(
    whisper: Whisper,
    window: Window,
    audio: list[Floats],
    phones: Floats,
    language: str,
    hearing: int = 1,
) -> list[Utterance]:
    """Transcribe a window, and then what Whisper skipped of it."""
    count = sum(count_between(phones, *stretch) for stretch in window.stretches)
    n_best = whisper.transcribe(np.concatenate(audio), language, count * 3 // 4 + _SPARE_TOKENS)
    found = utterances_in(n_best, window, phones, language)
    if hearing < _MAX_HEARINGS if n_best.is_cut_short else hearing == 1 and found:
        skipped = _skipped(window, found, phones)
        # The same audio would only set off the same repeat.
        for again in [Window(skipped)] if found else halves(window, phones):
            if parts := [_part(window, audio, stretch) for stretch in again.stretches]:
                found += _transcribed(whisper, again, parts, phones, language, hearing + 1)
    return found


def decode_words(
    whisper: Whisper,
    blocks: Iterable[Floats],
    track: Track,
    usual: str,
    since: float,
    covered: Sequence[Stretch] = (),
    growing_to: float | None = None,
) -> Iterator[tuple[list[Utterance], float]]:
    """Yield utterances with the second reached. `blocks` start at second `since`.

    The `covered` stretches have words already, and are skipped. Of a recording that is growing,
    the last seconds are left for later, and so is a last window that may yet fill up.
    """
    phones, cutter = phone_seconds(track), AudioCutter(blocks, since)
    until = math.inf if growing_to is None else last_pause(phones, growing_to)
    speech = uncovered(speech_in(track), covered, phones)
    stretches = [(max(start, since), min(end, until)) for start, end in speech]
    windows = list(windows_of([(a, b) for a, b in stretches if b > a + 0.01], phones))
    if growing_to is not None and len(windows) > 1:
        until = windows.pop().stretches[0][0]
    for window in windows:
        audio = [cutter.cut(stretch) for stretch in window.stretches]
        language = language_in(track, window, usual)
        found = _transcribed(whisper, window, audio, phones, language)
        yield sorted(found, key=lambda utterance: utterance.start), window.stretches[-1][1]
    if since < until < math.inf:
        yield [], until
