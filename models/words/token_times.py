"""When each token was said, from where the decoder looked while it predicted that token."""

from collections.abc import Sequence

import numpy as np

from earmark.dsp.arrays import Ints

_SMOOTHED_FRAMES = 7


def first_frames(halves: Sequence[Ints]) -> Ints:
    """Turn each token's `Decoder.alignments` into its first frame, by dynamic time warping."""
    whole = np.array(halves, np.uint32)
    alignments = np.left_shift(whole, 16, out=whole).view(np.float32)
    alignments /= alignments.sum(axis=2, keepdims=True) + 1e-9
    alignments -= alignments.mean(axis=0)
    alignments /= np.sqrt(np.einsum("thf,thf->hf", alignments, alignments) / len(alignments)) + 1e-9
    padded = np.pad(alignments.mean(axis=1), ((0, 0), (_SMOOTHED_FRAMES // 2,) * 2), "edge")
    around = np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHED_FRAMES, axis=1)
    gains = np.sort(around)[..., _SMOOTHED_FRAMES // 2]
    sums = np.cumsum(gains, axis=1)
    best, entries = sums[0], np.zeros_like(gains)
    for token in range(1, len(gains)):
        reached = np.maximum(best, np.append(-np.inf, best[:-1]))
        entries[token] = reached + gains[token] - sums[token]
        best = np.maximum.accumulate(entries[token]) + sums[token]
    firsts, last = np.zeros(len(gains), np.int64), gains.shape[1] - 1
    for token in range(len(gains) - 1, 0, -1):
        firsts[token] = last = int(entries[token, : last + 1].argmax())
    return firsts
