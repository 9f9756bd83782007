"""Learn how long phones last, and where their edges lie around the model's spikes.

English comes from forced alignments. There are none for Japanese, so its edges are those of the
nearest English phones, and its durations are measured with them on the model's own alignment.
"""

import argparse
from collections.abc import Iterable
from dataclasses import asdict, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from earmark.models import fitted
from earmark.models.acoustic.durations import Durations
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.models.phones import KIN, PHONE_IDS, PHONES
from earmark.search.detection.boundaries import PAUSE_SECONDS, placed
from training import fitting
from training.alignment import probabilities_of, spike_frames
from training.corpus import load_part
from training.reference import LEARNT_FROM, Aligned, aligned_speech

_KIN = {**KIN, "q": ("T", "K", "P"), ":": ("AA", "OW", "IY")}
_PRIOR_COUNT = 5
_ENGLISH_CLIPS, _JAPANESE_CLIPS = 70, 300


def _by_phone(samples: Iterable[tuple[int, float]]) -> list[float]:
    """Return each phone's mean, drawn towards that of all phones where it has few samples."""
    phones, values = map(np.array, zip(*samples, strict=True))
    sums = np.bincount(phones, values, len(PHONES)) + _PRIOR_COUNT * values.mean()
    return list((sums / (np.bincount(phones, minlength=len(PHONES)) + _PRIOR_COUNT)).tolist())


def _lengths(samples: list[tuple[int, float]]) -> tuple[list[float], list[float]]:
    means = _by_phone(samples)
    return means, _by_phone((phone, (length - means[phone]) ** 2) for phone, length in samples)


def _shifts(edges: list[tuple[int, int, float]]) -> list[list[float]]:
    """Fit each edge's offset as the sum of two, by least absolute error."""
    before, after, offsets = map(np.array, zip(*edges, strict=True))
    x, weights = np.hstack([np.eye(len(PHONES))[before], np.eye(len(PHONES))[after]]), 1.0
    for _ in range(8):
        weighted = x.T * weights
        fit = np.linalg.solve(weighted @ x + np.eye(x.shape[1]), weighted @ offsets)
        weights = 0.01 / np.maximum(np.abs(x @ fit - offsets), 0.005)
    return list(fit.reshape(2, -1).tolist())


def english(speech: list[Aligned]) -> Durations:
    edges, leads, tails = [], [], []
    for clip in speech:
        pairs, spikes = clip.pairs(), [-1.0, *clip.spikes, 1e9]
        for index, said in pairs.items():
            before, spike, after = spikes[index : index + 3]
            if spike - before > PAUSE_SECONDS:
                leads.append((said.phone, np.clip(spike - said.start, -0.1, 0.25)))
            if after - spike > PAUSE_SECONDS:
                tails.append((said.phone, np.clip(said.end - spike, 0, 0.4)))
            elif index + 1 in pairs and pairs[index + 1].start == said.end:
                edges.append((said.phone, pairs[index + 1].phone, said.end - (spike + after) / 2))
    lengths = [(each.phone, each.end - each.start) for clip in speech for each in clip.said]
    columns = [*_lengths(lengths), *_shifts(edges), _by_phone(leads), _by_phone(tails)]
    for column in columns:
        for phone, kin in _KIN.items():
            column[PHONE_IDS[phone]] = float(np.mean([column[PHONE_IDS[k]] for k in kin]))
    return Durations(*columns)


def japanese(corpus: Path, borrowed: Durations) -> Durations:
    lengths, clips = [], load_part(corpus, "ja-read")
    for clip in clips[:: len(clips) // _JAPANESE_CLIPS]:
        spikes = spike_frames(probabilities_of(clip.samples), clip.phones) * FRAME_SECONDS
        for each, following in pairwise(placed(clip.phones, spikes.tolist(), borrowed)):
            if each.end == following.start:
                lengths.append((each.phone, each.end - each.start))
    means, variances = _lengths(lengths)
    return replace(borrowed, means=means, variances=variances)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpora", type=Path, required=True)
    parser.add_argument("--corpus", type=Path, required=True)
    args = parser.parse_args()
    en = english(list(aligned_speech(args.corpora, LEARNT_FROM, _ENGLISH_CLIPS)))
    learnt = {
        language: {
            name: {phone: float(f"{x:.3g}") for phone, x in zip(PHONES, row, strict=True)}
            for name, row in asdict(each).items()
        }
        for language, each in (("en", en), ("ja", japanese(args.corpus, en)))
    }
    fitting.write(fitted.DURATIONS, learnt)


if __name__ == "__main__":
    main()
