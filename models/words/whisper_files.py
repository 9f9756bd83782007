"""Whisper's weights: fetched or read from a folder, and converted once for CTranslate2."""

import fcntl
import hashlib
import json
import logging
import os
import shutil
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from earmark.dsp.errors import EarmarkError
from earmark.dsp.mel import BANDS

SIZES = ("tiny", "base", "small")
DEFAULT_SIZE = "base"
_FILES = ("config.json", "generation_config.json", "tokenizer.json", "model.safetensors")
_PACKAGES = ("ctranslate2", "huggingface_hub", "safetensors")
_log = logging.getLogger("earmark")


def has_words_extra() -> bool:
    """Say whether the packages for transcribing are installed."""
    return all(map(find_spec, _PACKAGES))


def require_words_extra() -> None:
    """Raise `EarmarkError`, with advice, unless they are."""
    if not has_words_extra():
        raise EarmarkError("needs_words_extra")


def cache_folder() -> Path:
    """Return the folder that holds converted models."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "earmark")


def size_of(model: str) -> str | None:
    """Return the size that a model's name stands for, or None if it names a folder."""
    size = model.removeprefix("openai/").removeprefix("whisper-")
    return size if size in SIZES and not (size != model and Path(model).is_dir()) else None


def _folder_of(model: str) -> Path:
    folder = Path(model).expanduser()
    if not folder.is_dir():
        raise EarmarkError(f"there is no model {model}; give {', '.join(SIZES)} or a folder")
    return folder


def converted_path(model: str) -> Path:
    """Where the model's int8 form lies, or will. A folder's is made again when it changes."""
    if size := size_of(model):
        return cache_folder() / f"whisper-{size}"
    folder = _folder_of(model)
    if (folder / "model.bin").is_file() and (folder / "vocabulary.json").is_file():
        return folder
    if missing := [name for name in _FILES if not (folder / name).is_file()]:
        raise EarmarkError(f"{folder} is not a whole Whisper model: it lacks {', '.join(missing)}")
    weights = (folder / _FILES[-1]).stat()
    mark = os.fsencode(f"{folder.resolve()} {weights.st_size} {weights.st_mtime_ns}")
    return cache_folder() / f"whisper-{hashlib.sha256(mark).hexdigest()[:12]}"


def _fetched(size: str) -> Path:
    from huggingface_hub import hf_hub_download

    name = f"openai/whisper-{size}"
    _log.warning("fetching %s, once", name)
    try:
        paths = [Path(hf_hub_download(name, file)) for file in _FILES]
    except Exception as error:  # The hub's client raises its HTTP library's errors too.
        reason = str(error).partition("\n")[0][:160]
        raise EarmarkError(
            f"cannot fetch {name} ({reason}); check the network, or give a folder as the model"
        ) from None
    return paths[0].parent


class _Weights:
    """Copies tensors into a specification. Each is quantised as it is read, to spare memory."""

    def __init__(self, file: Any) -> None:
        self._file, self._names = file, set(file.keys())

    def read(self, name: str) -> Any:
        return self._file.get_tensor(f"model.{name}").astype(np.float32, copy=False)

    def matrix(self, spec: Any, *names: str) -> None:
        parts = [self.read(f"{name}.weight") for name in names]
        weight = np.concatenate(parts) if len(parts) > 1 else parts[0]
        largest = np.maximum(weight.max(axis=1), -weight.min(axis=1))
        spec.weight_scale = 127 / np.maximum(largest, np.float32(1e-12))
        weight *= spec.weight_scale[:, None]
        spec.weight = np.rint(weight, out=weight).astype(np.int8)

    def linear(self, spec: Any, *names: str) -> None:
        self.matrix(spec, *names)
        none = np.zeros(len(spec.weight) // len(names), np.float32)  # Keys have no bias.
        spec.bias = np.concatenate(
            [self.read(f"{n}.bias") if f"model.{n}.bias" in self._names else none for n in names]
        )

    def norm(self, spec: Any, name: str) -> None:
        spec.gamma, spec.beta = self.read(f"{name}.weight"), self.read(f"{name}.bias")

    def attention(self, spec: Any, name: str, *groups: str) -> None:
        self.norm(spec.layer_norm, f"{name}_layer_norm")
        for linear, group in zip(spec.linear, (*groups, "out"), strict=True):
            self.linear(linear, *(f"{name}.{part}_proj" for part in group.split()))

    def stack(self, spec: Any, name: str) -> None:
        spec.position_encodings.encodings = self.read(f"{name}.embed_positions.weight")
        self.norm(spec.layer_norm, f"{name}.layer_norm")
        for index, layer in enumerate(spec.layer):
            prefix = f"{name}.layers.{index}"
            self.attention(layer.self_attention, f"{prefix}.self_attn", "q k v")
            if name == "decoder":
                self.attention(layer.attention, f"{prefix}.encoder_attn", "q", "k v")
            self.norm(layer.ffn.layer_norm, f"{prefix}.final_layer_norm")
            self.linear(layer.ffn.linear_0, f"{prefix}.fc1")
            self.linear(layer.ffn.linear_1, f"{prefix}.fc2")


def _vocabulary(tokenizer: dict[str, Any], count: int) -> list[str]:
    names = {number: token for token, number in tokenizer["model"]["vocab"].items()}
    names |= {token["id"]: token["content"] for token in tokenizer["added_tokens"]}
    # Older files leave out the timestamps, which come last.
    return [names.get(i, f"<|{(i - len(names)) * 0.02:.2f}|>") for i in range(count)]


def _convert(source: Path, target: Path) -> None:
    from ctranslate2.specs import WhisperSpec
    from safetensors import safe_open

    config, generation, tokenizer = (json.loads((source / n).read_bytes()) for n in _FILES[:3])
    if config["num_mel_bins"] != BANDS:
        raise ValueError(f"it takes {config['num_mel_bins']} mel bands, not {BANDS}")
    parts = ("encoder_layers", "encoder_attention_heads", "decoder_layers")
    spec = WhisperSpec(*(config[name] for name in (*parts, "decoder_attention_heads")))
    with safe_open(source / _FILES[-1], "numpy") as file:
        weights = _Weights(file)
        weights.matrix(spec.decoder.embeddings, "decoder.embed_tokens")
        weights.stack(spec.encoder, "encoder")
        weights.stack(spec.decoder, "decoder")
        for name in ("conv1", "conv2"):
            layer = getattr(spec.encoder, name)
            layer.weight, layer.bias = (
                weights.read(f"encoder.{name}.{part}") for part in ("weight", "bias")
            )
    embeddings, projection = spec.decoder.embeddings, spec.decoder.projection
    projection.weight, projection.weight_scale = embeddings.weight, embeddings.weight_scale
    spec.register_vocabulary(_vocabulary(tokenizer, len(embeddings.weight)))
    spec.config.suppress_ids = generation["suppress_tokens"]
    spec.config.suppress_ids_begin = generation["begin_suppress_tokens"]
    spec.config.alignment_heads = generation["alignment_heads"]
    spec.config.lang_ids = sorted(generation.get("lang_to_id", {}).values())
    spec.validate()
    spec.optimize()
    spec.save(str(target))


def prepared(model: str) -> Path:
    """Return the folder of a size, a hub name or a folder of weights, converted if need be."""
    require_words_extra()
    target = converted_path(model)
    if target.is_dir():
        return target
    from safetensors import SafetensorError

    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_suffix(".part")
    with target.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if target.is_dir():
            return target
        source = _fetched(size) if (size := size_of(model)) else _folder_of(model)
        draft.mkdir(exist_ok=True)
        try:
            _convert(source, draft)
            os.sync()  # A power cut must not leave half a model under the final name.
            draft.rename(target)
        except (KeyError, ValueError, TypeError, SafetensorError) as error:
            raise EarmarkError(f"cannot convert {source} as a Whisper model: {error!r}") from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    return target
