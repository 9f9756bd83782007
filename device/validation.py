"""TOML tables to frozen dataclasses, with every mistake collected rather than the first raised."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from difflib import get_close_matches
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from earmark.search.naming import folded

T = TypeVar("T")
# Says what is wrong with a value, or nothing. It must not quote one that may hold a password.
Check = Callable[[Any], str | None]
_KINDS = {str: "text in quotes", int: "a whole number", float: "a number", bool: "true or false"}


def between(low: float, high: float) -> Check:
    """Return a check that a number lies from `low` to `high`."""
    return lambda value: None if low <= value <= high else f"must be from {low:g} to {high:g}"


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return advice for a misspelt word: the closest choice, or else all of them."""
    choices = list(choices)
    by_form = {folded(choice): choice for choice in choices}
    close = get_close_matches(folded(word), by_form, 1, 0.5)
    return f"did you mean {by_form[close[0]]}?" if close else f"choose from {', '.join(choices)}"


def _value(kind: Any, value: Any, where: str, mistakes: list[str]) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    wrong = None
    if origin in (Union, UnionType):
        own = type(value) if type(value) in arguments else arguments[0]
        return _value(own, value, where, mistakes)
    if origin is Annotated:
        before = len(mistakes)
        value = _value(arguments[0], value, where, mistakes)
        wrong = arguments[1](value) if len(mistakes) == before else None
    elif origin is Literal:
        if not isinstance(value, str):
            wrong = f"must be {_KINDS[str]}; choose from {', '.join(arguments)}"
        elif value not in arguments:
            wrong = f"{value!r} is not known; {nearest(value, arguments)}"
    elif origin is tuple and isinstance(value, list):
        items = enumerate(value, 1)
        return tuple(_value(arguments[0], x, f"{where}[{n}]", mistakes) for n, x in items)
    elif origin is tuple:
        tables = is_dataclass(arguments[0])
        wrong = f"write each as [[{where}]]" if tables else "must be a list in [brackets]"
    elif not isinstance(value, dict) and (origin is Mapping or is_dataclass(kind)):
        wrong = f"must be a table, such as [{where}]"
    elif origin is Mapping:
        return {k: _value(arguments[1], x, f"{where}.{k}", mistakes) for k, x in value.items()}
    elif isinstance(kind, type) and is_dataclass(kind):
        return build(kind, value, mistakes, f"{where}.")
    elif type(value) not in ((int, float) if kind is float else (kind,)):
        wrong = f"must be {_KINDS[kind]}"
    elif kind is float and not 0 <= value < math.inf:
        wrong = "must be 0 or more"
    elif kind is float and value > sys.float_info.max:
        wrong = "is too large"
    if wrong:
        mistakes.append(f"{where}: {wrong}")
    return None if wrong else value


def build(
    kind: type[T], table: Mapping[str, Any], mistakes: list[str], prefix: str = ""
) -> T | None:
    """Return an instance made of whatever is valid, or None if it lacks something it needs."""
    hints, values = get_type_hints(kind, include_extras=True), {}
    for key, value in table.items():
        if key not in hints:
            mistakes.append(f"{prefix}{key}: there is no such key; {nearest(key, hints)}")
        elif (checked := _value(hints[key], value, prefix + key, mistakes)) is not None:
            values[key] = checked
    assert is_dataclass(kind)
    needed = [f.name for f in fields(kind) if f.default is MISSING and f.default_factory is MISSING]
    mistakes += [f"{prefix}{name}: is missing" for name in needed if name not in table]
    return kind(**values) if set(needed) <= set(values) else None
