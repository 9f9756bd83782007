"""Which audio is worth transcribing, packed into the recogniser's windows.

A track has slots only where the gate let audio through and the phone model heard speech in it. So
it stands in for the gate here, and also leaves out the music that the gate kept.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.models.acoustic.language_id import VOWEL_IDS
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.search.detection.boundaries import is_phone
from earmark.search.storage.track import Track

# A window costs the same however full it is, but Whisper drops words near its end.
WINDOW_SECONDS = 29.3
_MIN_SECONDS_BEFORE_A_CUT = 25.0
_PAUSE_SECONDS, _LAST_PAUSE_SECONDS = 1.0, 4.0
_MARGIN_SECONDS = 0.35
# Music leaves a few faint slots, far apart.
_MIN_PHONES, _MIN_PHONES_A_SECOND = 3, 2.5
_MIN_UNCOVERED_PHONES = 12


Stretch = tuple[float, float]


@dataclass(frozen=True)
class Window:
    """Stretches of a recording, heard end to end."""

    stretches: list[Stretch]

    def recording_seconds(self, seconds: Floats) -> Floats:
        """Return times in the packed window as times in the recording."""
        ends = np.cumsum([end - start for start, end in self.stretches])
        packed = np.column_stack([np.append(0, ends[:-1]), ends - 1e-6])
        return np.asarray(np.interp(seconds, packed.ravel(), np.ravel(self.stretches)))


def phone_seconds(track: Track) -> Floats:
    """Return when each firm phone was heard."""
    return np.asarray(track.frames[is_phone(track)] * FRAME_SECONDS)


def language_in(track: Track, window: Window, usual: str) -> str:
    """Go by the vowels that were heard. Told the wrong language, Whisper would translate."""
    start, end = (round(window.stretches[i][i] / FRAME_SECONDS) for i in (0, -1))
    part = track.between(start, end)
    heard = part.phones[part.costs[:, 0] == 0, 0]
    counts = {language: np.isin(heard, ids).sum() for language, ids in VOWEL_IDS.items()}
    return next((name for name, n in counts.items() if n > 4 * counts[usual] + 5), usual)


def count_between(times: Floats, start: float, end: float) -> int:
    """Return how many of the sorted times lie from `start` to before `end`."""
    return int(np.diff(np.searchsorted(times, [start, end]))[0])


def speech_in(track: Track) -> list[Stretch]:
    """Return the start and end, in seconds, of each stretch of a track that is dense in phones."""
    slots, phones = track.frames * FRAME_SECONDS, phone_seconds(track)
    stretches = []
    for run in np.split(slots, np.flatnonzero(np.diff(slots) > _PAUSE_SECONDS) + 1):
        if len(run):
            start, end = max(float(run[0]) - _MARGIN_SECONDS, 0), float(run[-1]) + _MARGIN_SECONDS
            min_phones = max(_MIN_PHONES, _MIN_PHONES_A_SECOND * (end - start))
            if count_between(phones, start, end) >= min_phones:
                stretches.append((start, end))
    return stretches


def uncovered(
    stretches: list[Stretch], covered: Sequence[Stretch], phones: Floats
) -> list[Stretch]:
    """Return what is left of stretches beside the sorted `covered` ones, if it is a few words."""
    edges = np.maximum.accumulate(np.hstack([-np.inf, np.ravel(covered), np.inf])).reshape(-1, 2)
    left = []
    for start, end in stretches:
        for low, high in edges[(edges[:, 1] > start) & (edges[:, 0] < end)].tolist():
            part = max(start, low), min(end, high)
            if part == (start, end) or count_between(phones, *part) >= _MIN_UNCOVERED_PHONES:
                left.append(part)
    return left


def _longest_pause(phones: Floats, start: float, end: float) -> tuple[float, float]:
    """Return its length and its middle."""
    times = np.hstack([start, phones[slice(*np.searchsorted(phones, [start, end]))], end])
    longest = int(np.diff(times).argmax())
    before, after = times[longest : longest + 2].tolist()
    return after - before, (before + after) / 2


def halves(window: Window, phones: Floats) -> list[Window]:
    """Return a window as two, parted at the longest pause of its middle third."""
    seconds = sum(end - start for start, end in window.stretches)
    _, cut = _longest_pause(phones, *window.recording_seconds(np.array([1, 2]) * seconds / 3))
    return [
        Window([(start, min(end, cut)) for start, end in window.stretches if start < cut - 0.1]),
        Window([(max(start, cut), end) for start, end in window.stretches if end > cut + 0.1]),
    ]


def last_pause(phones: Floats, seconds: float) -> float:
    """Return where to stop in a track that will go on from `seconds`, so that no word is cut."""
    return _longest_pause(phones, seconds - _LAST_PAUSE_SECONDS, seconds)[1]


def windows_of(stretches: list[Stretch], phones: Floats) -> Iterator[Window]:
    """Fill each window, and end it at the longest pause of its last seconds."""
    waiting = stretches[::-1]
    while waiting:
        taken: list[Stretch] = []
        filled = 0.0
        while waiting:
            start, end = waiting[-1]
            if filled + end - start <= WINDOW_SECONDS:
                taken.append(waiting.pop())
                filled += end - start
                continue
            if filled < _MIN_SECONDS_BEFORE_A_CUT:
                origin = start - filled
                limits = origin + _MIN_SECONDS_BEFORE_A_CUT, origin + WINDOW_SECONDS
                _, cut = _longest_pause(phones, *limits)
                taken.append((start, cut))
                waiting[-1] = cut, end
            break
        yield Window(taken)


class AudioCutter:
    """Cuts stretches, in order of time, from audio that is decoded only once."""

    def __init__(self, blocks: Iterable[Floats], start_seconds: float) -> None:
        self._blocks = iter(blocks)
        self._block: Floats = np.zeros(0, np.float32)
        self._position = round(start_seconds * SAMPLE_RATE)  # of the block's first sample

    def cut(self, stretch: Stretch) -> Floats:
        """Return the samples of the next stretch, with silence for any past the audio's end."""
        start, end = (round(seconds * SAMPLE_RATE) for seconds in stretch)
        samples = np.zeros(end - start, np.float32)
        while True:
            part = self._block[max(start - self._position, 0) : max(end - self._position, 0)]
            offset = max(self._position - start, 0)
            samples[offset : offset + len(part)] = part
            reached = self._position + len(self._block)
            if reached >= end or (block := next(self._blocks, None)) is None:
                return samples
            self._block, self._position = block, reached
