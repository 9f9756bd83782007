"""Add a part of lone English words, cut from the corpus, since a spoken query has no context."""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.pitch import HOP_SAMPLES
from earmark.models.phones import BOUNDARY, PHONE_IDS, PHONES, Phones
from training.alignment import probabilities_of, spike_frames
from training.batches import HELD_OUT_EVERY
from training.corpus import load_part, write_part

UTTERANCES = {"en-other": 500, "en-read": 200, "en-voices": 120, "en-radio": 120}
MIN_PHONES = 4


def word_spans(samples: Floats, phones: list[int]) -> Iterator[tuple[int, int, Phones]]:
    """Force English phones through the model's output. Yield each word's samples and phones."""
    frames = spike_frames(probabilities_of(samples), phones).tolist()
    marks = [i for i, phone in enumerate(phones) if phone == PHONE_IDS[BOUNDARY]]
    for a, b in itertools.pairwise(marks):
        first, end = max(frames[a + 1] - 2, 0), min(frames[b] + 1, frames[b - 1] + 12)
        yield first * HOP_SAMPLES, end * HOP_SAMPLES, tuple(PHONES[p] for p in phones[a : b + 1])


def lone_words(corpus: Path) -> Iterator[tuple[Floats, Phones]]:
    random = np.random.default_rng(0)
    for name, count in UTTERANCES.items():
        clips = load_part(corpus, name)
        trained_on = np.flatnonzero(np.arange(len(clips)) % HELD_OUT_EVERY)
        for index in random.permutation(trained_on)[:count]:
            samples = clips[index].samples
            for start, end, phones in word_spans(samples, clips[index].phones):
                if len(phones) - 2 >= MIN_PHONES and end - start > SAMPLE_RATE // 5:
                    # Cuts are never exact, whoever makes them.
                    start, end = np.array([start, end]) + random.integers(-500, 500, 2)
                    yield np.pad(samples[max(start, 0) : end], SAMPLE_RATE // 6), phones


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True)
    corpus = parser.parse_args().corpus
    write_part(corpus, "en-words", lone_words(corpus))


if __name__ == "__main__":
    main()
