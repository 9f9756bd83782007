"""The phone model as a TFLite file, and back again.

The graph is written op by op rather than by a converter. That keeps to the ops that
tflite-runtime 2.14 knows, and keeps each weight under its own name, so that training can go on from
a shipped file. Matrices are int8 with a scale a row; the runtime quantises activations as it goes.
"""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import flatbuffers
import numpy as np
import torch
from ai_edge_litert import schema_py_generated as schema

from earmark.dsp.mel import BANDS
from earmark.models.acoustic.phone_model import WINDOW_FRAMES
from earmark.models.phones import PHONE_SET
from training.network import HEAD_WIDTH, PhoneNetwork

_TYPES = {"float32": 0, "int32": 2, "int8": 9}
_VERSIONS = {"FULLY_CONNECTED": 9}  # The first that quantises its input asymmetrically.


def _made(kind: str, **fields: Any) -> Any:
    table = getattr(schema, f"{kind}T")()
    vars(table).update(fields)
    return table


class Graph:
    """Tensors are their indices. Each method adds ops and returns the result."""

    def __init__(self, weights: dict[str, Any]) -> None:
        self._weights = weights
        self._tensors: list[Any] = []
        self._buffers = [_made("Buffer")]
        self._operators: list[Any] = []
        self._codes: list[str] = []

    def tensor(self, shape: Sequence[int], name: str = "", **fields: Any) -> int:
        name = name or f"t{len(self._tensors)}"
        self._tensors.append(_made("Tensor", shape=list(shape), name=name, **fields))
        return len(self._tensors) - 1

    def shape(self, x: int) -> list[int]:
        return list(self._tensors[x].shape)

    def constant(self, value: Any, dtype: str, name: str = "", **fields: Any) -> int:
        array = np.ascontiguousarray(value, dtype)
        self._buffers.append(_made("Buffer", data=array.ravel().view(np.uint8)))
        buffer = len(self._buffers) - 1
        return self.tensor(array.shape, name, type=_TYPES[dtype], buffer=buffer, **fields)

    def weight(self, name: str) -> int:
        return self.constant(self._weights[name], "float32", name)

    def op(
        self, code: str, inputs: list[int], shape: Sequence[int] = (), kind: str = "", **fields: Any
    ) -> int:
        if code not in self._codes:
            self._codes.append(code)
        result = self.tensor(shape or self.shape(inputs[0]))
        operator = _made(
            "Operator", opcodeIndex=self._codes.index(code), inputs=inputs, outputs=[result]
        )
        if kind:
            operator.builtinOptionsType = getattr(schema.BuiltinOptions, f"{kind}Options")
            operator.builtinOptions = _made(f"{kind}Options", **fields)
        self._operators.append(operator)
        return result

    def add(self, x: int, y: int) -> int:
        return self.op("ADD", [x, y], kind="Add")

    def times(self, x: int, y: int) -> int:
        return self.op("MUL", [x, y], kind="Mul")

    def gelu(self, x: int) -> int:
        return self.op("GELU", [x], kind="Gelu")

    def reshape(self, x: int, *shape: int) -> int:
        return self.op("RESHAPE", [x, self.constant(shape, "int32")], shape)

    def transpose(self, x: int, *order: int) -> int:
        shape = [self.shape(x)[axis] for axis in order]
        return self.op("TRANSPOSE", [x, self.constant(order, "int32")], shape)

    def mean(self, x: int) -> int:
        axis = self.constant([1], "int32")
        return self.op("MEAN", [x, axis], [self.shape(x)[0], 1], "Reducer", keepDims=True)

    def linear(self, x: int, name: str) -> int:
        matrix = self._weights[f"{name}.weight"]
        if matrix.ndim == 3:
            matrix = matrix.transpose(0, 2, 1).reshape(len(matrix), -1)
        scales = np.abs(matrix).max(axis=1) / 127
        # tflite-runtime 2.14 silently misreads a scale for each row, so those are applied after.
        unit = _made("QuantizationParameters", scale=[1.0], zeroPoint=[0])
        rounded = np.round(matrix / scales[:, None])
        weight = self.constant(rounded, "int8", f"{name}.weight", quantization=unit)
        bias = self._weights.get(f"{name}.bias", np.zeros(len(matrix))) / scales
        inputs = [x, weight, self.constant(bias, "float32", f"{name}.bias")]
        shape = [self.shape(x)[0], len(matrix)]
        x = self.op(
            "FULLY_CONNECTED", inputs, shape, "FullyConnected", asymmetricQuantizeInputs=True
        )
        return self.times(x, self.constant(scales, "float32", f"{name}.scales"))

    def convolution(self, x: int, name: str, stride: int) -> int:
        """A width-three convolution, as a matrix over each frame laid beside its neighbours."""
        frames, width = self.shape(x)
        x = self.op("PAD", [x, self.constant([[1, 1], [0, 0]], "int32")], [frames + 2, width])
        x = self.reshape(x, (frames + 2) // stride, stride * width)
        size, taps = [frames // stride, width], []
        for row, column in (divmod(tap, stride) for tap in range(3)):
            begin = self.constant([row, column * width], "int32")
            taps.append(self.op("SLICE", [x, begin, self.constant(size, "int32")], size))
        x = self.op("CONCATENATION", taps, [size[0], 3 * width], "Concatenation", axis=1)
        return self.gelu(self.linear(x, name))

    def norm(self, x: int, name: str) -> int:
        x = self.op("SUB", [x, self.mean(x)], kind="Sub")
        variance = self.add(self.mean(self.times(x, x)), self.constant([1e-5], "float32"))
        x = self.times(x, self.op("RSQRT", [variance]))
        return self.add(self.times(x, self.weight(f"{name}.weight")), self.weight(f"{name}.bias"))

    def attention(self, x: int, name: str) -> int:
        (frames, width), size = self.shape(x), HEAD_WIDTH
        heads = width // size
        query, key, value = (
            self.reshape(self.linear(x, f"{name}.{part}_proj"), frames, heads, size)
            for part in "qkv"
        )
        query = self.times(query, self.constant([size**-0.5], "float32"))
        pair = [self.transpose(query, 1, 0, 2), self.transpose(key, 1, 2, 0)]
        scores = self.op("BATCH_MATMUL", pair, [heads, frames, frames], "BatchMatMul")
        shares = self.op("SOFTMAX", [scores], kind="Softmax", beta=1.0)
        pair = [shares, self.transpose(value, 1, 0, 2)]
        x = self.op("BATCH_MATMUL", pair, [heads, frames, size], "BatchMatMul")
        x = self.reshape(self.transpose(x, 1, 0, 2), frames, width)
        return self.linear(x, f"{name}.out_proj")

    def serialised(self, source: int, result: int, description: str) -> bytes:
        codes = []
        for name in self._codes:
            code = getattr(schema.BuiltinOperator, name)
            fields = {"deprecatedBuiltinCode": min(code, 127), "version": _VERSIONS.get(name, 1)}
            codes.append(_made("OperatorCode", builtinCode=code, **fields))
        # The runtime copies the matrices and reads the rest in place. Kept apart, the matrices'
        # pages can be let go.
        stored = sorted((t for t in self._tensors if t.buffer), key=lambda tensor: tensor.type)
        self._buffers[1:] = [self._buffers[tensor.buffer] for tensor in stored]
        for index, tensor in enumerate(stored, 1):
            tensor.buffer = index
        graph = _made("SubGraph", tensors=self._tensors, operators=self._operators)
        graph.inputs, graph.outputs = [source], [result]
        model = _made("Model", version=3, description=description)
        model.operatorCodes, model.subgraphs, model.buffers = codes, [graph], self._buffers
        builder = flatbuffers.Builder(1 << 24)
        builder.Finish(model.Pack(builder), b"TFL3")
        return bytes(builder.Output())


def write_network(network: PhoneNetwork, path: Path, minutes: float) -> None:
    graph = Graph({name: value.numpy() for name, value in network.state_dict().items()})
    mel = graph.tensor([2 * WINDOW_FRAMES, BANDS], "mel")
    x = graph.convolution(graph.convolution(mel, "conv1", 1), "conv2", 2)
    x = graph.add(x, graph.weight("positions"))
    for layer in (f"layers.{index}" for index in range(len(network.layers))):
        x = graph.add(x, graph.attention(graph.norm(x, f"{layer}.attention_norm"), layer))
        wide = graph.linear(graph.norm(x, f"{layer}.final_layer_norm"), f"{layer}.fc1")
        x = graph.add(x, graph.linear(graph.gelu(wide), f"{layer}.fc2"))
    logits = graph.linear(graph.norm(x, "layer_norm"), "head")
    description = f"Earmark phones, {PHONE_SET}, trained for {minutes:.0f} minutes"
    # Replaced, not rewritten: a running process may have the old file mapped.
    path.with_suffix(".part").write_bytes(graph.serialised(mel, logits, description))
    path.with_suffix(".part").replace(path)


def read_network(path: Path) -> PhoneNetwork:
    model = schema.ModelT.InitFromPackedBuf(path.read_bytes(), 0)
    stored = {
        tensor.name.decode(): data.view(np.int8 if tensor.type else np.float32).reshape(
            tensor.shape
        )
        for tensor in model.subgraphs[0].tensors
        if (data := model.buffers[tensor.buffer].data) is not None
        and tensor.type != _TYPES["int32"]
    }
    layers = sum(name.endswith("fc1.weight") for name in stored)
    network, weights = PhoneNetwork(layers, stored["positions"].shape[1]), {}
    for name, blank in network.state_dict().items():
        value = (stored[name].T * stored.get(f"{name.rpartition('.')[0]}.scales", 1)).T
        if blank.ndim == 3:
            value = value.reshape(len(value), 3, -1).transpose(0, 2, 1)
        weights[name] = torch.tensor(value)
    network.load_state_dict(weights)
    return network


def trained_minutes(path: Path) -> float:
    description = schema.Model.GetRootAs(path.read_bytes(), 0).Description()
    return float(re.findall(rb"(\d+) minutes", description)[0])


def averaged_network(saved: dict[str, Any], *, early_exit: bool = False) -> PhoneNetwork:
    """Return a checkpoint's averaged weights. With `early_exit`, the last block is dropped."""
    layers = sum(name.endswith("fc1.weight") for name in saved["average"])
    network = PhoneNetwork(layers - early_exit, saved["average"]["network.positions"].shape[1])
    moved = {"head": "early_head", "layer_norm": "early_norm"} if early_exit else {}
    weights = {}
    for name in network.state_dict():
        module, dot, rest = name.partition(".")
        weights[name] = saved["average"][moved.get(module, f"network.{module}") + dot + rest]
    network.load_state_dict(weights)
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description="Export a checkpoint's averaged weights.")
    parser.add_argument("checkpoint", type=Path)
    parser.add_argument("model", type=Path)
    parser.add_argument("--early-exit", action="store_true", help="without the last block")
    args = parser.parse_args()
    saved = torch.load(args.checkpoint)
    network = averaged_network(saved, early_exit=args.early_exit)
    write_network(network, args.model, saved["seconds"] / 60)


if __name__ == "__main__":
    main()
