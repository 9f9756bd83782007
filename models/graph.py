"""Writing a network as a TFLite file, op by op.

No converter is needed, and the graph keeps to the ops that tflite-runtime 2.14 knows. Matrices are
int8 with a scale for each row, and the runtime quantises activations as it goes. The numbers and
the order of each table's fields are those of TFLite's schema, version 3.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import flatbuffers
import numpy as np
from numpy.typing import ArrayLike, NDArray

from earmark.dsp.arrays import Floats

TYPES = {"float32": 0, "int32": 2, "int8": 9}
# Each op's code, its version, and the type of its options.
_OPS = {
    "ADD": (0, 1, 11),
    "CONCATENATION": (2, 1, 10),
    "FULLY_CONNECTED": (9, 9, 8),  # Version 9 is the first to quantise its input asymmetrically.
    "MUL": (18, 1, 21),
    "RESHAPE": (22, 1, 0),
    "SOFTMAX": (25, 1, 9),
    "PAD": (34, 1, 0),
    "TRANSPOSE": (39, 1, 0),
    "MEAN": (40, 1, 27),
    "SUB": (41, 1, 28),
    "SLICE": (65, 1, 0),
    "RSQRT": (76, 1, 0),
    "BATCH_MATMUL": (126, 1, 101),
    "GELU": (150, 1, 116),
}
_ALIGNMENT = 16
_NO, _YES = np.uint8(0), np.uint8(1)

Table = tuple[Any, ...]


def _packed(builder: flatbuffers.Builder, value: Any) -> Any:
    """Write a tuple as a table, a list as a vector of tables, and an array as a vector."""
    if isinstance(value, str):
        return builder.CreateString(value)
    if isinstance(value, np.ndarray):
        builder.Prep(_ALIGNMENT, value.nbytes)
        return builder.CreateNumpyVector(value)
    if not isinstance(value, list | tuple):
        return value
    parts = [_packed(builder, part) for part in value]
    if isinstance(value, list):
        builder.StartVector(4, len(parts), 4)
        for part in reversed(parts):
            builder.PrependUOffsetTRelative(part)
        return builder.EndVector()
    builder.StartObject(len(parts))
    for slot, part in enumerate(parts):
        if isinstance(part, np.generic):
            getattr(builder, f"Prepend{part.dtype.name.title()}Slot")(slot, part.item(), None)
        elif part is not None:
            builder.PrependUOffsetTRelativeSlot(slot, part, 0)
    return builder.EndObject()


def quantised(matrix: Floats) -> tuple[NDArray[np.int8], Floats]:
    """Return a matrix as int8, and the scale of each row."""
    scales = np.maximum(np.abs(matrix).max(axis=1), 1e-12) / 127
    return np.round(matrix / scales[:, None]).astype(np.int8), scales


class Graph:
    """Tensors are their indices. Each method adds ops and returns the result."""

    def __init__(self, weights: Mapping[str, Any] | None = None) -> None:
        self._weights = {} if weights is None else weights
        self._tensors: list[tuple[Sequence[int], str, NDArray[Any] | None]] = []
        self._operators: list[Table] = []
        self._codes: list[str] = []
        self._inputs: list[int] = []

    def _tensor(self, shape: Sequence[int], name: str = "", data: Any = None) -> int:
        self._tensors.append((shape, name or f"t{len(self._tensors)}", data))
        return len(self._tensors) - 1

    def input(self, *shape: int, name: str = "") -> int:
        """Add the graph's next input."""
        self._inputs.append(self._tensor(shape, name))
        return self._inputs[-1]

    def shape(self, x: int) -> list[int]:
        """Return a tensor's shape."""
        return list(self._tensors[x][0])

    def constant(self, value: ArrayLike, dtype: str = "float32", name: str = "") -> int:
        """Add a tensor that is stored in the file."""
        array = np.ascontiguousarray(value, dtype)
        return self._tensor(array.shape, name, array)

    def weight(self, name: str) -> int:
        """Add one of the weights as it is."""
        return self.constant(self._weights[name], name=name)

    def op(self, code: str, inputs: list[int], shape: Sequence[int] = (), *options: Any) -> int:
        """Add any op. Its result has its first input's shape, unless one is given."""
        if code not in self._codes:
            self._codes.append(code)
        result, kind = self._tensor(shape or self.shape(inputs[0])), _OPS[code][2]
        ends = np.array(inputs, np.int32), np.array([result], np.int32)
        number = np.uint32(self._codes.index(code))
        self._operators.append((number, *ends, np.uint8(kind), options if kind else None))
        return result

    def add(self, x: int, y: int) -> int:
        """Add `y`, which may be broadcast."""
        return self.op("ADD", [x, y])

    def times(self, x: int, y: int) -> int:
        """Multiply by `y`, which may be broadcast."""
        return self.op("MUL", [x, y])

    def gelu(self, x: int) -> int:
        """Apply the exact GELU."""
        return self.op("GELU", [x])

    def softmax(self, x: int) -> int:
        """Turn the last axis into shares."""
        return self.op("SOFTMAX", [x], (), np.float32(1))

    def product(self, x: int, y: int) -> int:
        """Multiply matrices, neither of which is a weight."""
        return self.op("BATCH_MATMUL", [x, y], [*self.shape(x)[:-1], self.shape(y)[-1]])

    def reshape(self, x: int, *shape: int) -> int:
        """Give the same values another shape."""
        return self.op("RESHAPE", [x, self.constant(shape, "int32")], shape)

    def transpose(self, x: int, *order: int) -> int:
        """Reorder the axes."""
        shape = [self.shape(x)[axis] for axis in order]
        return self.op("TRANSPOSE", [x, self.constant(order, "int32")], shape)

    def part(self, x: int, begin: Sequence[int], shape: Sequence[int]) -> int:
        """Cut out a block."""
        return self.op("SLICE", [x, *(self.constant(n, "int32") for n in (begin, shape))], shape)

    def joined(self, parts: list[int], axis: int) -> int:
        """Lay tensors end to end along an axis."""
        shape = self.shape(parts[0])
        shape[axis] = sum(self.shape(part)[axis] for part in parts)
        return self.op("CONCATENATION", parts, shape, np.int32(axis))

    def _mean(self, x: int) -> int:
        return self.op("MEAN", [x, self.constant([1], "int32")], [self.shape(x)[0], 1], _YES)

    def int8_product(
        self, x: int, rows: NDArray[np.int8], scales: Floats, bias: Floats, name: str = ""
    ) -> int:
        """Multiply by a matrix that `quantised` gave, and add a bias."""
        weight = self.constant(rows, "int8", name and f"{name}.weight")
        inputs = [x, weight, self.constant(bias / scales, name=name and f"{name}.bias")]
        x = self.op("FULLY_CONNECTED", inputs, [self.shape(x)[0], len(rows)], _NO, _NO, _NO, _YES)
        # tflite-runtime 2.14 silently misreads a scale for each row, so those are applied after.
        return self.times(x, self.constant(scales, name=name and f"{name}.scales"))

    def linear(self, x: int, name: str) -> int:
        """Apply a linear layer. A convolution's takes each frame laid beside its neighbours."""
        matrix = self._weights[f"{name}.weight"]
        if matrix.ndim == 3:
            matrix = matrix.transpose(0, 2, 1).reshape(len(matrix), -1)
        is_keys = name.endswith("k_proj")  # which have no bias
        bias = np.zeros(len(matrix)) if is_keys else self._weights[f"{name}.bias"]
        return self.int8_product(x, *quantised(matrix), bias, name)

    def norm(self, x: int, name: str) -> int:
        """Apply a layer norm."""
        x = self.op("SUB", [x, self._mean(x)])
        variance = self.add(self._mean(self.times(x, x)), self.constant([1e-5]))
        x = self.times(x, self.op("RSQRT", [variance]))
        return self.add(self.times(x, self.weight(f"{name}.weight")), self.weight(f"{name}.bias"))

    def feed_forward(self, x: int, layer: str) -> int:
        """Apply the second half of a transformer's layer, with its residual."""
        wide = self.linear(self.norm(x, f"{layer}.final_layer_norm"), f"{layer}.fc1")
        return self.add(x, self.linear(self.gelu(wide), f"{layer}.fc2"))

    def serialised(self, *results: int, description: str = "") -> bytes:
        """Return the file's bytes."""
        # The runtime copies the matrices, and reads the rest in place. Storing the matrices apart
        # lets their pages be released afterwards.
        stored = [(n, data) for n, (_, _, data) in enumerate(self._tensors) if data is not None]
        stored.sort(key=lambda each: TYPES[each[1].dtype.name])
        buffers = {number: index for index, (number, _) in enumerate(stored, 1)}
        unit = None, None, np.ones(1, np.float32), np.zeros(1, np.int64)
        tensors = []
        for number, (shape, name, data) in enumerate(self._tensors):
            dtype = "float32" if data is None else data.dtype.name
            where = np.int8(TYPES[dtype]), np.uint32(buffers.get(number, 0))
            tensors.append(
                (np.array(shape, np.int32), *where, name, unit if dtype == "int8" else None)
            )
        ends = np.array(self._inputs, np.int32), np.array(results, np.int32)
        codes = [
            (np.int8(min(code, 127)), None, np.int32(version), np.int32(code))
            for code, version, _ in map(_OPS.__getitem__, self._codes)
        ]
        contents = [(), *((data.ravel().view(np.uint8),) for _, data in stored)]
        model = np.uint32(3), codes, [(tensors, *ends, self._operators)], description, contents
        builder = flatbuffers.Builder(sum(data.nbytes for _, data in stored) + (1 << 17))
        builder.Finish(_packed(builder, model), b"TFL3")
        return bytes(builder.Output())
