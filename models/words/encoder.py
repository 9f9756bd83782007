"""Whisper's encoder, for a window of any whole number of seconds."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models.graph import Graph
from earmark.models.runtime import Network
from earmark.models.words.attention import HEAD_WIDTH

ENCODER_ROWS = 50  # a second's frames
_QUERIES_AT_ONCE = 300
# Neighbouring frames are often nearly the same. After a third of the layers, the most similar pairs
# are merged, which makes the later layers and the decoder's attention cheaper.
_MERGED_SHARE = 0.34  # of the frames, that go
_MIN_MERGING_LAYERS = 6  # With fewer, as in `tiny`, it adds errors.


def _head(frames: int, threads: int) -> Network:
    """Return one head's attention. It has no weights, so it is made for the window at hand."""
    graph, parts = Graph(), []
    queries, keys, values = (graph.input(frames, HEAD_WIDTH) for _ in "qkv")
    keys = graph.transpose(keys, 1, 0)
    for start in range(0, frames, _QUERIES_AT_ONCE):
        some = graph.part(queries, [start, 0], [min(_QUERIES_AT_ONCE, frames - start), HEAD_WIDTH])
        parts.append(graph.product(graph.softmax(graph.product(some, keys)), values))
    return Network(graph.serialised(graph.joined(parts, 0) if parts[1:] else parts[0]), threads)


def _taps(frames: Floats, start: int, count: int, stride: int) -> Floats:
    """Lay `count` of the padded frames each beside the next two, for a convolution."""
    return np.hstack([frames[start * stride + tap :: stride][:count] for tap in range(3)])


def _likest_pairs(x: Floats, count: int) -> Ints:
    """Return the first frames of up to `count` separate pairs, a multiple of `ENCODER_ROWS`."""
    scaled = (x - x.mean(axis=0)) / (x.std(axis=0) + 1e-6)
    scaled /= np.linalg.norm(scaled, axis=1, keepdims=True) + 1e-6
    firsts, taken = list[int](), set[int]()
    for first in np.argsort(-np.einsum("ij,ij->i", scaled[:-1], scaled[1:])).tolist():
        if len(firsts) < count and taken.isdisjoint((first, first + 1)):
            firsts.append(first)
            taken.update((first, first + 1))
    return np.array(firsts[: len(firsts) // ENCODER_ROWS * ENCODER_ROWS], int)


class Encoder:
    """Runs the graphs that `conversion` wrote into a folder.

    Each is loaded for its turn in a window. That takes a millisecond or two, and the decoder can
    then use the same memory.
    """

    def __init__(self, folder: Path, layers: int, threads: int) -> None:
        self._folder, self._layers, self._threads = folder, layers, threads
        self.merged_share = _MERGED_SHARE if layers >= _MIN_MERGING_LAYERS else 0

    def _stage(self, number: int) -> Network:
        return Network(self._folder / f"encoder-{number}.tflite", self._threads, stays=False)

    def _embedded(self, features: Floats) -> tuple[Floats, Floats]:
        positions, mel = np.load(self._folder / "encoder.npy"), np.pad(features, ((1, 1), (0, 0)))
        frames, width = len(features) // 2, positions.shape[1]
        convolve, embed = self._stage(0), self._stage(1)
        first = np.zeros((2 * frames + 2, width), np.float32)
        for start in range(0, 2 * frames, 2 * ENCODER_ROWS):
            taps = _taps(mel, start, 2 * ENCODER_ROWS, 1)
            first[start + 1 : start + 1 + len(taps)] = convolve(taps)[0]
        x, projected = positions[:frames], np.empty((frames, 3 * width), np.float32)
        for start in range(0, frames, ENCODER_ROWS):
            rows, taps = slice(start, start + ENCODER_ROWS), _taps(first, start, ENCODER_ROWS, 2)
            x[rows], projected[rows] = embed(taps, x[rows])
        return x, projected

    def encode(self, features: Floats) -> tuple[Floats, Ints]:
        """Turn log-mel features, (2 × frames, bands), into (rows, width) and each frame's row."""
        x, projected = self._embedded(features)
        (frames, width), is_kept = x.shape, np.ones(len(x), bool)
        head = _head(frames, self._threads)
        for layer in range(1, self._layers + 1):
            for parts in projected.reshape(len(x), 3, -1, HEAD_WIDTH).transpose(2, 1, 0, 3):
                (parts[0],) = head(*parts)  # The result takes the queries' place.
            attended, stage = projected[:, :width], self._stage(layer + 1)
            if layer == self._layers // 3 and self.merged_share:
                firsts = _likest_pairs(x, int(frames * self.merged_share))
                is_kept[firsts + 1] = False
                for each in x, attended:
                    each[firsts] = (each[firsts] + each[firsts + 1]) / 2
                x, attended = x[is_kept], attended[is_kept]
                projected, head = projected[: len(x)], _head(len(x), self._threads)
            for rows in (slice(n, n + ENCODER_ROWS) for n in range(0, len(x), ENCODER_ROWS)):
                x[rows], *following = stage(x[rows], attended[rows])
                if following:
                    projected[rows] = following[0]
        return x, is_kept.cumsum() - 1

    def keys_and_values(self, encoded: Floats) -> Iterator[tuple[int, Floats]]:
        """Yield a first frame, and (frames, layers × 2 × width) for the decoder's layers."""
        cross = self._stage(self._layers + 2)
        for start in range(0, len(encoded), ENCODER_ROWS):
            yield start, cross(encoded[start : start + ENCODER_ROWS])[0]
