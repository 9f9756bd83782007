"""One key of the settings, such as archive.keep_days, and its value as people type it."""

import shlex
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, is_dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from earmark.device.editing.settings_file import SettingsFile
from earmark.device.settings import Settings
from earmark.dsp.errors import EarmarkError, Message, about
from earmark.search.validation import nearest

_OWN_COMMANDS = {"channel": "earmark channel", "watch": "earmark watch"}
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _bare(hint: Any) -> Any:
    while get_origin(hint) in (Union, UnionType, Annotated):
        hint = next(each for each in get_args(hint) if each is not NoneType)
    return hint


def _hint_of(key: str) -> Any:
    hint: Any = Settings
    if command := _OWN_COMMANDS.get(key.partition(".")[0]):
        raise EarmarkError(f"{key}: there may be many such tables; use `{command}`")
    for part in key.split("."):
        if get_origin(hint) is Mapping:
            hint = get_args(hint)[1]
            continue
        hints = get_type_hints(hint) if is_dataclass(hint) else {}
        if part not in hints:
            # The key may lack its section, as in "keep_days".
            known = [
                f"{name}.{each}"
                for name, kind in hints.items()
                if is_dataclass(kind)
                for each in get_type_hints(kind)
                if each == part
            ]
            advice = (
                nearest(known[0] if known else part, known or hints)
                if hints
                else Message("no_keys")
            )
            raise EarmarkError(about(key[:80], Message("no_such_key", advice=advice)))
        hint = _bare(hints[part])
    return hint


def value_of(settings: Settings, key: str) -> Any:
    """Return a key's value or its default, or a section's as a dict. Raises `EarmarkError`."""
    _hint_of(key)
    value: Any = asdict(settings)
    for part in key.split("."):
        value = value.get(part)
    return value


def typed_value(key: str, text: str) -> Any:
    """Return the value that some text stands for. What can't be read stays text, to be refused."""
    hint = _hint_of(key)
    if is_dataclass(hint):
        raise EarmarkError(
            f"{key} is a section; name one of its keys: {', '.join(get_type_hints(hint))}"
        )
    if hint is str or get_origin(hint) is Literal:
        return text
    if hint is bool:
        return _FLAGS.get(text.lower(), text)
    with suppress(ValueError, RecursionError):
        if get_origin(hint) is tuple and not text.startswith("["):
            is_text = _bare(get_args(hint)[0]) is str
            return shlex.split(text) if is_text else [*map(int, text.replace(",", " ").split())]
        (value,) = tomllib.loads(f"value = {text}").values()
        return value
    return text


def set_keys(file: SettingsFile, values: Mapping[str, Any]) -> None:
    """Set some keys together. None returns one to its default. Raises `EarmarkError`."""
    with file.editing() as draft:
        for key, value in values.items():
            _hint_of(key)
            draft.set(key.split("."), value)
