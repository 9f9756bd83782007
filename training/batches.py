"""Training batches.

Utterances are laid end to end and cut into the model's windows wherever the cuts fall. The CTC loss
is taken over each whole utterance afterwards, so no alignment is needed and nothing is padding.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.mel import BANDS, HOP_SAMPLES, log_mel, mel_power
from earmark.models.acoustic.phone_model import WINDOW_FRAMES
from training.corpus import Clip, load_part
from training.roughen import Roughener


@dataclass(frozen=True)
class Part:
    weight: float  # how often an hour of it is heard, relative to the others
    tempo: tuple[float, float]  # the range that brings it to the pace of talk on TV
    is_telephone: bool = False


_SLOW, _READ, _NATURAL = (1.05, 1.5), (0.95, 1.35), (0.9, 1.2)
# Missing parts are left out.
PARTS = {
    "en-radio": Part(0.7, _SLOW),
    "en-read": Part(0.7, _READ),
    "en-other": Part(1.3, _READ),
    "en-voices": Part(1.5, _READ),
    "en-learners": Part(0.3, _SLOW),
    "en-volunteers": Part(1.2, _READ),
    "en-british": Part(4.5, _READ),
    "en-accents": Part(0.9, _READ),
    "en-narration": Part(1.2, _NATURAL),
    "en-talks": Part(1.5, _NATURAL),
    "en-orders": Part(1.0, _NATURAL),
    "en-spellings": Part(0.5, _READ),
    "en-calls": Part(2.0, _NATURAL, is_telephone=True),
    "en-prompts": Part(1.0, _NATURAL, is_telephone=True),
    "en-words": Part(0.8, _NATURAL),
    "ja-read": Part(3.2, (0.88, 1.25)),
    "ja-words": Part(1.0, _READ),
}
HELD_OUT_EVERY = 30
BATCH_SECONDS = 36
TELEPHONE_SHARE = 0.2
SECOND_VOICE_SHARE = 0.07
WINDOW_MELS = 2 * WINDOW_FRAMES


@dataclass(frozen=True)
class Batch:
    mel: Floats  # (windows, mel frames, bands)
    spans: list[tuple[int, int]]  # each utterance's output frames, counted across the windows
    phones: list[list[int]]


def lay_out(powers: list[Floats], phones: list[list[int]]) -> Batch:
    ends = np.cumsum([len(power) for power in powers])
    joined = np.pad(np.concatenate(powers), ((0, -ends[-1] % WINDOW_MELS), (0, 0)))
    mel = np.stack([log_mel(window) for window in joined.reshape(-1, WINDOW_MELS, BANDS)])
    edges = [0, *(ends // 2).tolist()]
    return Batch(mel, list(itertools.pairwise(edges)), phones)


def held_out(clips: list[Clip]) -> list[Clip]:
    """Return the clips of a part that are never trained on."""
    return clips[::HELD_OUT_EVERY]


class Batches:
    def __init__(self, folder: Path, seed: int) -> None:
        self._folder, self._random = folder, np.random.default_rng(seed)
        self._roughener = Roughener(folder, self._random)
        self._clips: dict[str, list[Clip]] = {}
        self._turns = {name: self._shuffled(name) for name in PARTS}
        self.take_up_new_shards()

    def take_up_new_shards(self) -> None:
        """Labelling may still be running."""
        for name in PARTS:
            clips = load_part(self._folder, name)
            self._clips[name] = [clip for i, clip in enumerate(clips) if i % HELD_OUT_EVERY]
        self._odds = np.array([part.weight * len(self._clips[n]) for n, part in PARTS.items()])
        seconds = [p.weight * sum(len(c.pcm) for c in self._clips[n]) for n, p in PARTS.items()]
        self._is_japanese = np.array([name.startswith("ja") for name in PARTS])
        self._japanese_share = np.dot(seconds, self._is_japanese) / sum(seconds)

    def _shuffled(self, name: str) -> Iterator[Clip]:
        while True:
            for index in self._random.permutation(len(self._clips[name])):
                yield self._clips[name][index]

    def _next(self, *, japanese: bool) -> tuple[Clip, Part]:
        odds = self._odds * (self._is_japanese == japanese)
        name = self._random.choice(list(PARTS), p=odds / odds.sum())
        return next(self._turns[name]), PARTS[name]

    def _coloured(self, power: Floats) -> Floats:
        decades = np.interp(np.arange(BANDS), np.linspace(0, BANDS, 6), self._random.normal(size=6))
        return power * (10 ** (0.3 * decades)).astype(np.float32)

    def _mask(self, window: Floats) -> None:
        fill = window.mean()
        for axis, count, widest in ((0, 5, 12), (1, 2, 12)):
            view = window.swapaxes(0, axis)
            for _ in range(count):
                start = self._random.integers(len(view))
                view[start : start + self._random.integers(widest)] = fill

    def draw(self) -> Batch:
        chance = self._random.random
        clips, sounds, tempos, seconds = [], list[Floats](), [], 0.0
        japanese = telephone = False
        while seconds < BATCH_SECONDS - 3:
            # A batch changes its language and its line once, as a broadcast may.
            if not clips or seconds - len(sounds[-1]) / SAMPLE_RATE < BATCH_SECONDS / 2 <= seconds:
                japanese, telephone = chance() < self._japanese_share, chance() < TELEPHONE_SHARE
            clip, part = self._next(japanese=japanese)
            other = self._next(japanese=japanese)[0] if chance() < SECOND_VOICE_SHARE else None
            narrowed = telephone and not part.is_telephone
            clips.append(clip)
            sounds.append(self._roughener.roughened(clip, telephone=narrowed, behind=other))
            tempos.append(self._random.uniform(*part.tempo))
            seconds += len(sounds[-1]) / SAMPLE_RATE / tempos[-1]
        # The hop sets the tempo. It is chosen so that the utterances fill whole windows.
        windows = seconds * SAMPLE_RATE / HOP_SAMPLES / WINDOW_MELS
        hops = np.ceil(HOP_SAMPLES * np.array(tempos) * windows / round(windows))
        powers = [
            self._coloured(mel_power(x, int(hop), round(self._random.uniform(0.86, 1.16), 2)))
            for x, hop in zip(sounds, hops, strict=True)
        ]
        batch = lay_out(powers, [clip.phones for clip in clips])
        for window in batch.mel:
            self._mask(window)
        return batch
