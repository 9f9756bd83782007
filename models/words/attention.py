"""What the decoder attends to: keys and values in 16 bits, which all hypotheses read at once."""

from importlib import import_module
from types import ModuleType

import numpy as np

from earmark.dsp.arrays import Floats

ROWS = 4  # The decoder takes this many tokens in a step, which fills ARM's matrix kernels.
HEAD_WIDTH = 64
HIDDEN = -1e9  # the bias of a place that a row may not see

try:
    kernel: ModuleType | None = import_module("earmark.models.words._attention")
except ImportError:
    kernel = None


def _whole_blocks(places: int) -> int:
    return -(-places // HEAD_WIDTH) * HEAD_WIDTH


class Memory:
    """One layer's keys and values. The graphs scale both so that they can't overflow.

    Keys lie as (heads, blocks, width, places in a block), and values as (heads, places, width).
    """

    def __init__(self, heads: int, places: int) -> None:
        self.room = room = _whole_blocks(places)
        self.keys = np.zeros((heads, room // HEAD_WIDTH, HEAD_WIDTH, HEAD_WIDTH), np.int16)
        self.values = np.zeros((heads, room, HEAD_WIDTH), np.int16)
        self.shares = np.zeros((heads, ROWS, room), np.float32)  # of the last `attend`

    def grown(self, places: int) -> "Memory":
        """Return a copy with more room."""
        more = Memory(len(self.keys), places)
        more.keys[:, : self.keys.shape[1]], more.values[:, : self.room] = self.keys, self.values
        return more

    def store(self, first: int, pairs: Floats) -> None:
        """Put keys beside values, (places, 2 × heads × width), in the places from `first` on."""
        parts = pairs.astype(np.int16).reshape(len(pairs), 2, -1, HEAD_WIDTH)
        self.values[:, first : first + len(pairs)] = parts[:, 1].swapaxes(0, 1)
        while len(parts):
            block, start = divmod(first, HEAD_WIDTH)
            keys, parts = parts[: HEAD_WIDTH - start, 0], parts[HEAD_WIDTH - start :]
            self.keys[:, block, :, start : start + len(keys)] = keys.transpose(1, 2, 0)
            first += len(keys)

    def attend(self, queries: Floats, bias: Floats, rows: int, places: int) -> Floats:
        """Attend with the first `rows` of (ROWS, heads × width). `bias` is (ROWS, room)."""
        out, length = np.zeros(queries.shape, np.float32), _whole_blocks(places)
        arrays = np.ascontiguousarray(queries), self.keys, self.values, bias, self.shares, out
        (kernel.attend if kernel else attend_in_numpy)(*arrays, rows, length)
        return out


def attend_in_numpy(
    queries: Floats,
    keys: np.ndarray,
    values: np.ndarray,
    bias: Floats,
    shares: Floats,
    out: Floats,
    rows: int,
    length: int,
) -> None:
    """The kernel's reference, which also serves where there was no compiler."""
    by_head = queries[:rows].reshape(rows, -1, 1, HEAD_WIDTH).transpose(1, 2, 0, 3)
    scores = (by_head @ keys[:, : length // HEAD_WIDTH].astype(np.float32)).swapaxes(1, 2)
    scores = scores.reshape(-1, rows, length) + bias[:rows, :length]
    odds = np.exp(np.maximum(scores - scores.max(axis=2, keepdims=True), -60))
    shares[:, :rows, :length] = odds = odds / odds.sum(axis=2, keepdims=True)
    out[:rows] = (odds @ values[:, :length].astype(np.float32)).swapaxes(0, 1).reshape(rows, -1)
