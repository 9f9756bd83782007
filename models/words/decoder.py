"""Whisper's decoder, which extends several texts by a token at once.

Every token that it is given gets the next place in its memory, and each text sees only the places
of its own tokens. So texts share what they have in common, and nothing is copied when they branch.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.models.runtime import Network
from earmark.models.words.attention import HEAD_WIDTH, HIDDEN, ROWS, Memory

MAX_POSITIONS = 256
_PLACES_AT_ONCE = 128


class Decoder:
    """Runs the graphs that `conversion` wrote into a folder."""

    def __init__(self, folder: Path, tables: Mapping[str, Any], threads: int) -> None:
        layers = int(tables["layers"][1])
        paths = (folder / f"decoder-{number}.tflite" for number in range(2 * layers + 1))
        self._first, *self._stages = map(Network, paths)
        self._output = Network(folder / "output.tflite", threads)
        self._positions = np.load(folder / "decoder.npy")[:MAX_POSITIONS]
        # Only the rows of the tokens that come up are read.
        self._embeddings, self._scales = (
            (folder / "embeddings.int8").open("rb", 0),
            tables["scales"],
        )
        self._width = self._positions.shape[1]
        self._aligning = tables["alignment_heads"].tolist()
        self._layers = layers

    def __del__(self) -> None:
        if file := getattr(self, "_embeddings", None):
            file.close()

    def start(self, sizes: Ints, keys_and_values: Iterable[tuple[int, Floats]]) -> None:
        """Forget all texts, and listen to a window whose rows each stand for so many frames."""
        frames = len(sizes)
        heads, self._frames, self._used = self._width // HEAD_WIDTH, frames, 0
        self._said = [Memory(heads, _PLACES_AT_ONCE) for _ in range(self._layers)]
        self._heard = [Memory(heads, frames) for _ in range(self._layers)]
        self._all_frames = np.zeros((ROWS, self._heard[0].room), np.float32)
        self._all_frames[:, :frames], self._all_frames[:, frames:] = np.log(sizes), HIDDEN
        for first, pairs in keys_and_values:
            for memory, part in zip(self._heard, np.hsplit(pairs, self._layers), strict=True):
                memory.store(first, part)

    def finish(self) -> None:
        """Free the window's memory."""
        self._said = self._heard = []

    def next_places(self, count: int) -> range:
        """Return the places that the next `step` will give its tokens."""
        return range(self._used, self._used + count)

    def _embedded(self, tokens: Sequence[int]) -> Floats:
        x, width = np.zeros((ROWS, self._width), np.float32), self._width
        for row, token in enumerate(tokens):
            data = os.pread(self._embeddings.fileno(), width, token * width)
            x[row] = np.frombuffer(data, np.int8) * self._scales[token]
        return x

    def step(self, tokens: Sequence[int], seen: Sequence[Sequence[int]]) -> Floats:
        """Take up to ROWS tokens, each with the places of its text, its own last.

        Returns the state from which `probabilities` predicts each one's next token.
        """
        rows, first, width = len(tokens), self._used, self._width
        self._used += rows
        if self._used > (room := self._said[0].room):
            for layer, said in enumerate(self._said):
                self._said[layer] = said.grown(room + _PLACES_AT_ONCE)
        bias = np.full((ROWS, self._said[0].room), HIDDEN, np.float32)
        positions = [0] * ROWS
        for row, places in enumerate(seen):
            bias[row, places], positions[row] = 0, len(places) - 1
        out = self._first(self._embedded(tokens), self._positions[positions])
        stages = iter(self._stages)
        for said, heard in zip(self._said, self._heard, strict=True):
            x, projected = out
            said.store(first, projected[:rows, width:])
            x, queries = next(stages)(x, said.attend(projected[:, :width], bias, rows, self._used))
            out = next(stages)(x, heard.attend(queries, self._all_frames, rows, self._frames))
        return out[0]

    def probabilities(self, state: Floats) -> Floats:
        """Return (ROWS, offered tokens)."""
        return self._output(state)[0]

    def alignments(self, rows: int) -> list[Ints]:
        """Return, for each row, the attention of the alignment heads in the last step.

        Each is (heads, frames). To save memory, it holds only the upper 16 bits of each float.
        """
        looks = np.stack([self._heard[n].shares[head, :rows] for n, head in self._aligning], 1)
        return [(each.view(np.uint32) >> 16).astype(np.uint16) for each in looks]
