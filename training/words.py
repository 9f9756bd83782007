"""Add a part of lone English words, cut from the corpus, since a spoken query has no context."""

import argparse
import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.models.phone_model import WINDOW_FRAMES, shared_model
from earmark.models.phones import BOUNDARY, PHONE_IDS
from earmark.search.query import parse_query
from training.batches import HELD_OUT_CLIPS
from training.corpus import load_part, write_part

UTTERANCES = {"en-other": 500, "en-read": 200, "en-voices": 120, "en-radio": 120}


def word_spans(samples: Floats, words: list[str]) -> list[tuple[int, int]]:
    """Force the transcript through the model's output, and return each word's samples."""
    audio = samples[: len(samples) // 320 * 320].reshape(-1, 320)
    windows = np.array_split(audio, -(-len(audio) // WINDOW_FRAMES))
    scores = np.log(np.vstack([shared_model().probabilities(w) for w in windows]) + 1e-12)
    sounds = [[p for p in parse_query(word).variants[0][0] if p != BOUNDARY] for word in words]
    phones = [BOUNDARY, *(phone for word in sounds for phone in (*word, BOUNDARY))]
    states = np.zeros(2 * len(phones) + 1, int)
    states[1::2] = [PHONE_IDS[phone] for phone in phones]
    no_jump = np.where((states > 0) & (states != np.roll(states, 2)), 0, -np.inf)
    total, steps = np.append([0, 0], np.full(len(states) - 2, -np.inf)), []
    for frame in scores:
        before = np.append([-np.inf] * 2, total)
        options = np.array([total, before[1:-1], before[:-2] + no_jump])
        steps.append(options.argmax(axis=0))
        total = options.max(axis=0) + frame[states]
    state, first_frames = len(states) - 2 + int(total[-1] > total[-2]), {}
    for frame in reversed(range(len(steps))):
        first_frames[state] = frame
        state -= steps[frame][state]
    frames = [first_frames.get(2 * i + 1, 0) for i in range(len(phones))]
    marks = [i for i, phone in enumerate(phones) if phone == BOUNDARY]
    return [
        (max(frames[a + 1] - 2, 0) * 320, min(frames[b] + 1, frames[b - 1] + 12) * 320)
        for a, b in itertools.pairwise(marks)
    ]


def lone_words(corpus: Path) -> Iterator[tuple[Floats, str]]:
    random = np.random.default_rng(0)
    for name, count in UTTERANCES.items():
        clips, lines = load_part(corpus, name), (corpus / f"{name}.jsonl").read_text().splitlines()
        for index in random.permutation(len(clips) - HELD_OUT_CLIPS)[:count]:
            samples = clips[index].samples
            words = re.findall(r"[a-z][a-z']*", json.loads(lines[index])["text"].lower())
            for word, (start, end) in zip(words, word_spans(samples, words), strict=True):
                if len(word) >= 5 and end - start > SAMPLE_RATE // 5:
                    # Cuts are never exact, whoever makes them.
                    start, end = np.array([start, end]) + random.integers(-500, 500, 2)
                    yield np.pad(samples[max(start, 0) : end], SAMPLE_RATE // 6), word


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True)
    corpus = parser.parse_args().corpus
    write_part(corpus, "en-words", lone_words(corpus))


if __name__ == "__main__":
    main()
