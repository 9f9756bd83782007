"""Whisper's weights: fetched or read from a folder, and converted once."""

import fcntl
import hashlib
import logging
import os
import shutil
import textwrap
from pathlib import Path

from earmark.dsp.errors import EarmarkError

_DOWNLOAD_MB = {"tiny": 150, "base": 290, "small": 970}
SIZES = tuple(_DOWNLOAD_MB)
DEFAULT_SIZE = "base"
_FILES = ("config.json", "generation_config.json", "tokenizer.json", "model.safetensors")
_LAYOUT = "litert1"  # in the name of a converted folder, so a new layout is converted afresh
# Users' commands take the model that the installed service has, and don't fetch it again.
SERVICE_CACHE = Path("/var/cache/earmark/earmark")
_log = logging.getLogger("earmark")


class NoModelError(EarmarkError):
    """A size of Whisper is not on this box, and could not be downloaded."""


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
        shared = SERVICE_CACHE / f"whisper-{size}-{_LAYOUT}"
        return shared if os.access(shared, os.R_OK | os.X_OK) else cache_folder() / shared.name
    folder = _folder_of(model)
    if (folder / "tables.npz").is_file():
        return folder
    if (folder / "model.bin").is_file() and not (folder / _FILES[-1]).is_file():
        raise EarmarkError(
            f"{folder} was converted for CTranslate2, which Earmark doesn't use. Give"
            f" {', '.join(SIZES)}, or a folder with Whisper's own {', '.join(_FILES)}"
        )
    if missing := [name for name in _FILES if not (folder / name).is_file()]:
        raise EarmarkError(f"{folder} is not a whole Whisper model: it lacks {', '.join(missing)}")
    weights = (folder / _FILES[-1]).stat()
    mark = os.fsencode(f"{folder.resolve()} {weights.st_size} {weights.st_mtime_ns}")
    return cache_folder() / f"whisper-{hashlib.sha256(mark).hexdigest()[:12]}-{_LAYOUT}"


def fetched(size: str) -> Path:
    """Return the folder of a size's own files, which are downloaded unless they have been."""
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    name = f"openai/whisper-{size}"
    paths = [try_to_load_from_cache(name, file) for file in _FILES]
    if all(isinstance(path, str) for path in paths):
        return Path(str(paths[0])).parent
    logging.getLogger("huggingface_hub").setLevel(logging.ERROR)
    try:
        folder = Path(hf_hub_download(name, _FILES[0])).parent
        _log.warning("fetching %s (%d MB), once", name, _DOWNLOAD_MB[size])
        for file in _FILES[1:]:
            hf_hub_download(name, file)
    except Exception as error:  # The hub's client raises its HTTP library's errors too.
        reason = textwrap.shorten(str(error).partition("\n")[0].partition(". ")[0], 160)
        raise NoModelError(
            f"cannot fetch {name} ({reason}); check the network, or give a folder as the model"
        ) from None
    return folder


def prepared(model: str) -> Path:
    """Return the folder of a size, a hub name or a folder of weights, converted if need be."""
    target = converted_path(model)
    if target.is_dir():
        return target
    from safetensors import SafetensorError

    from earmark.models.words.conversion import convert

    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_suffix(".part")
    with target.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if target.is_dir():
            return target
        source = fetched(size) if (size := size_of(model)) else _folder_of(model)
        draft.mkdir(exist_ok=True)
        try:
            convert(source, draft)
            os.sync()  # A power cut must not leave half a model under the final name.
            draft.rename(target)
        except (LookupError, ValueError, TypeError, SafetensorError) as error:
            raise EarmarkError(f"cannot convert {source} as a Whisper model: {error!r}") from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    return target
