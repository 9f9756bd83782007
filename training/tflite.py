"""The phone model as a TFLite file, and back again.

Each weight is kept under its own name, so that training can go on from a shipped file.
"""

import argparse
import re
from pathlib import Path
from typing import Any

import numpy as np
import torch
from ai_edge_litert import schema_py_generated as schema

from earmark.dsp.mel import BANDS
from earmark.models.acoustic.phone_model import WINDOW_FRAMES
from earmark.models.graph import TYPES, Graph
from earmark.models.phones import PHONE_SET
from training.network import HEAD_WIDTH, PhoneNetwork


def _convolution(graph: Graph, x: int, name: str, stride: int) -> int:
    """A width-three convolution, as a matrix over each frame laid beside its neighbours."""
    frames, width = graph.shape(x)
    x = graph.op("PAD", [x, graph.constant([[1, 1], [0, 0]], "int32")], [frames + 2, width])
    x = graph.reshape(x, (frames + 2) // stride, stride * width)
    corners = ([tap // stride, tap % stride * width] for tap in range(3))
    taps = [graph.part(x, corner, [frames // stride, width]) for corner in corners]
    return graph.gelu(graph.linear(graph.joined(taps, 1), name))


def _attention(graph: Graph, x: int, name: str) -> int:
    frames, width = graph.shape(x)
    query, key, value = (
        graph.reshape(
            graph.linear(x, f"{name}.{part}_proj"), frames, width // HEAD_WIDTH, HEAD_WIDTH
        )
        for part in "qkv"
    )
    query = graph.transpose(graph.times(query, graph.constant([HEAD_WIDTH**-0.5])), 1, 0, 2)
    shares = graph.softmax(graph.product(query, graph.transpose(key, 1, 2, 0)))
    x = graph.transpose(graph.product(shares, graph.transpose(value, 1, 0, 2)), 1, 0, 2)
    return graph.linear(graph.reshape(x, frames, width), f"{name}.out_proj")


def write_network(network: PhoneNetwork, path: Path, minutes: float) -> None:
    graph = Graph({name: value.numpy() for name, value in network.state_dict().items()})
    x = _convolution(graph, graph.input(2 * WINDOW_FRAMES, BANDS, name="mel"), "conv1", 1)
    x = graph.add(_convolution(graph, x, "conv2", 2), graph.weight("positions"))
    for layer in (f"layers.{index}" for index in range(len(network.layers))):
        x = graph.add(x, _attention(graph, graph.norm(x, f"{layer}.attention_norm"), layer))
        x = graph.feed_forward(x, layer)
    logits = graph.linear(graph.norm(x, "layer_norm"), "head")
    description = f"Earmark phones, {PHONE_SET}, trained for {minutes:.0f} minutes"
    # Replaced, not rewritten: a running process may have the old file mapped.
    path.with_suffix(".part").write_bytes(graph.serialised(logits, description=description))
    path.with_suffix(".part").replace(path)


def read_network(path: Path) -> PhoneNetwork:
    model = schema.ModelT.InitFromPackedBuf(path.read_bytes(), 0)
    stored = {
        tensor.name.decode(): data.view(np.int8 if tensor.type else np.float32).reshape(
            tensor.shape
        )
        for tensor in model.subgraphs[0].tensors
        if (data := model.buffers[tensor.buffer].data) is not None and tensor.type != TYPES["int32"]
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
