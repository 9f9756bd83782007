"""Whisper's own files, converted to the graphs and tables that Earmark runs.

Each graph does the work between two attentions, for a few rows. It takes the residual and what the
last attention gave, and returns the residual and what the next one needs. So only one layer's
weights are in memory while converting, and activations stay in the cache while running.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import safe_open

from earmark.dsp.arrays import Floats
from earmark.dsp.mel import BANDS
from earmark.models.graph import Graph, quantised
from earmark.models.words.attention import HEAD_WIDTH, ROWS
from earmark.models.words.encoder import ENCODER_ROWS
from earmark.models.words.vocabulary import bytes_of

_LARGEST_STORED = 30_000  # leaves room in 16 bits for the rounding of weights
_EMBEDDINGS_AT_ONCE = 4096
# Whisper writes a hundred languages. Tokens of scripts that Earmark can't search are left out.
_KNOWN_SCRIPTS = re.compile(
    r"[\x00-\x7fé\u2000-\u30ff\u4e00-\u9fff\uff00-\uffef]*| ?[\x80-\u024f][a-z]?"
)


class _Weights(dict[str, Floats]):
    """Reads each tensor when it is asked for. The file is closed again, so no page stays mapped."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def rows(self, name: str, rows: slice) -> Floats:
        with safe_open(self._path, "numpy") as file:
            return np.array(file.get_slice(f"model.{name}")[rows], np.float32)

    def __missing__(self, name: str) -> Floats:
        if name.endswith("k_proj.bias"):  # Keys have none.
            return 0 * self[name.replace("k_proj", "v_proj")]
        return self.rows(name, slice(None))


class _Converter:
    def __init__(self, path: Path, config: dict[str, Any]) -> None:
        self.weights, self.width = _Weights(path), int(config["d_model"])
        self.layers = {
            stack: [f"{stack}.layers.{n}" for n in range(config[f"{stack}_layers"])]
            for stack in ("encoder", "decoder")
        }

    def _gain(self, attention: str, part: str) -> float:
        """Return the scale at which the largest possible key or value just fits in 16 bits."""
        if attention.startswith("encoder"):
            return 1
        norm = "encoder.layer_norm" if "encoder" in attention else f"{attention}_layer_norm"
        matrix, bias = (self.weights[f"{attention}.{part}_proj.{n}"] for n in ("weight", "bias"))
        spread = np.linalg.norm(matrix * self.weights[f"{norm}.weight"], axis=1) * self.width**0.5
        centre = np.abs(matrix @ self.weights[f"{norm}.bias"] + bias)
        return _LARGEST_STORED / float((spread + centre).max())

    def _projected(self, graph: Graph, x: int, attentions: list[str], *parts: str) -> int:
        """Apply some projections side by side. `q` and `out` undo the gains of `k` and `v`."""
        rows, scales, biases = [], [], []
        for attention in attentions:
            for part in parts:
                name, bias_gain = f"{attention}.{part}_proj", 1.0
                if part == "out":
                    gain = 1 / self._gain(attention, "v")
                elif part == "q":
                    gain = bias_gain = HEAD_WIDTH**-0.5 / self._gain(attention, "k")
                else:
                    gain = bias_gain = self._gain(attention, part)
                matrix, scale = quantised(self.weights[f"{name}.weight"])
                rows.append(matrix)
                scales.append(scale * gain)
                biases.append(self.weights[f"{name}.bias"] * bias_gain)
        return graph.int8_product(x, np.vstack(rows), np.hstack(scales), np.hstack(biases))

    def _before(self, graph: Graph, x: int, attention: str) -> bytes:
        normed = graph.norm(x, f"{attention}_layer_norm")
        parts = "qkv" if attention.endswith("self_attn") else "q"
        return graph.serialised(x, self._projected(graph, normed, [attention], *parts))

    def _after(self, attention: str, rows: int) -> tuple[Graph, int]:
        graph = Graph(self.weights)
        x, attended = graph.input(rows, self.width), graph.input(rows, self.width)
        return graph, graph.add(x, self._projected(graph, attended, [attention], "out"))

    def encoder(self) -> Iterator[bytes]:
        """Yield the first convolution, a graph before each layer, and one for the decoder's use."""
        graph = Graph(self.weights)
        taps = graph.input(2 * ENCODER_ROWS, 3 * BANDS)
        yield graph.serialised(graph.gelu(graph.linear(taps, "encoder.conv1")))
        graph = Graph(self.weights)
        x = graph.gelu(graph.linear(graph.input(ENCODER_ROWS, 3 * self.width), "encoder.conv2"))
        x = graph.add(x, graph.input(ENCODER_ROWS, self.width))
        for layer in self.layers["encoder"]:
            yield self._before(graph, x, f"{layer}.self_attn")
            graph, x = self._after(f"{layer}.self_attn", ENCODER_ROWS)
            x = graph.feed_forward(x, layer)
        yield graph.serialised(graph.norm(x, "encoder.layer_norm"))
        graph = Graph()
        crossing = [f"{layer}.encoder_attn" for layer in self.layers["decoder"]]
        encoded = graph.input(ENCODER_ROWS, self.width)
        yield graph.serialised(self._projected(graph, encoded, crossing, "k", "v"))

    def decoder(self) -> Iterator[bytes]:
        """Yield a graph before each attention, and one that gives the last state."""
        graph = Graph(self.weights)
        x = graph.add(graph.input(ROWS, self.width), graph.input(ROWS, self.width))
        for layer in self.layers["decoder"]:
            for attention in f"{layer}.self_attn", f"{layer}.encoder_attn":
                yield self._before(graph, x, attention)
                graph, x = self._after(attention, ROWS)
            x = graph.feed_forward(x, layer)
        yield graph.serialised(graph.norm(x, "decoder.layer_norm"))

    def embeddings(self, count: int) -> Iterator[tuple[Any, Floats]]:
        for start in range(0, count, _EMBEDDINGS_AT_ONCE):
            rows = slice(start, min(start + _EMBEDDINGS_AT_ONCE, count))
            yield quantised(self.weights.rows("decoder.embed_tokens.weight", rows))


def _is_searchable(token: str) -> bool:
    try:
        return bool(_KNOWN_SCRIPTS.fullmatch(bytes_of(token).decode()))
    except UnicodeDecodeError:  # It is part of a character.
        return True


def convert(source: Path, target: Path) -> None:
    """Fill the folder `target`. Files that hold no Whisper raise their readers' own errors."""
    config, generation, tokenizer = (
        json.loads((source / f"{name}.json").read_bytes())
        for name in ("config", "generation_config", "tokenizer")
    )
    if config["num_mel_bins"] != BANDS:
        raise ValueError(f"it takes {config['num_mel_bins']} mel bands, not {BANDS}")
    if config["d_model"] != HEAD_WIDTH * config["decoder_attention_heads"]:
        raise ValueError(f"its heads are not {HEAD_WIDTH} wide")
    converter = _Converter(source / "model.safetensors", config)
    for stack, graphs in ("encoder", converter.encoder()), ("decoder", converter.decoder()):
        for number, data in enumerate(graphs):
            (target / f"{stack}-{number}.tflite").write_bytes(data)
        np.save(target / stack, converter.weights[f"{stack}.embed_positions.weight"])
    numbers = tokenizer["model"]["vocab"] | {
        t["content"]: t["id"] for t in tokenizer["added_tokens"]
    }
    tokens = sorted(numbers, key=numbers.get)[: numbers["<|notimestamps|>"] + 1]
    rows, scales = map(np.concatenate, zip(*converter.embeddings(len(tokens)), strict=True))
    rows.tofile(target / "embeddings.int8")
    offered = np.flatnonzero(list(map(_is_searchable, tokens)))
    graph, rows = Graph(), rows[offered]
    state = graph.input(ROWS, converter.width)
    logits = graph.int8_product(state, rows, scales[offered], np.zeros(len(offered)))
    (target / "output.tflite").write_bytes(graph.serialised(graph.softmax(logits)))
    np.savez(
        target / "tables.npz",
        tokens=np.bytes_("\n".join(tokens).encode()),
        scales=scales,
        offered=offered,
        barred=generation["suppress_tokens"],
        barred_first=generation["begin_suppress_tokens"],
        alignment_heads=generation["alignment_heads"],
        layers=[config["encoder_layers"], config["decoder_layers"]],
        is_multilingual=config["vocab_size"] >= 51865,
    )
