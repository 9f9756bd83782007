"""Checking settings, watched terms and requests against type hints. All mistakes are collected."""

import math
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    NamedTuple,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

from earmark.dsp.errors import Message, about, joined
from earmark.search.naming import folded

T = TypeVar("T")
# Says what is wrong with a value, or nothing. It must not quote one that may hold a password.
Check = Callable[[Any], str | None]
_KINDS = {
    str: "must_be_text",
    int: "must_be_whole",
    float: "must_be_number",
    bool: "must_be_boolean",
}
_MAX_QUOTED = 40
# Persian and the scripts of India are spelt with these.
_JOINERS = dict.fromkeys([0x200C, 0x200D])


class Between(NamedTuple):
    """A check that a number lies from `low` to `high`."""

    low: float
    high: float

    def __call__(self, value: float) -> str | None:
        """Say what is wrong, if anything."""
        is_within = self.low <= value <= self.high
        return None if is_within else Message("must_be_between", low=self.low, high=self.high)


def one_line(least: int, most: int) -> Check:
    """Return a check for text that can be shown. Any run of white space counts as one space."""

    def check(text: str) -> str | None:
        text = " ".join(text.split())
        is_line = least <= len(text) <= most and text.translate(_JOINERS).isprintable()
        return None if is_line else Message("must_be_line", least=least, most=most)

    return check


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return advice for a misspelt word: the closest choice, or else all of them."""
    choices = list(choices)
    by_form = {folded(choice): choice for choice in choices}
    if close := get_close_matches(folded(word), by_form, 1, 0.5):
        return Message("did_you_mean", choice=by_form[close[0]])
    return Message("choose_from", choices=", ".join(choices))


def _value(
    kind: Any, value: Any, where: str, mistakes: list[str], *, has_limits: bool = False
) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    wrong: str | None = None
    if origin in (Union, UnionType):
        own = type(value) if type(value) in arguments else arguments[0]
        return None if own is NoneType else _value(own, value, where, mistakes)
    if origin is Annotated:
        before = len(mistakes)
        value = _value(arguments[0], value, where, mistakes, has_limits=True)
        wrong = arguments[1](value) if len(mistakes) == before else None
    elif origin is Literal:
        if not isinstance(value, str):
            wrong = joined([Message(_KINDS[str]), nearest("", arguments)])
        elif (text := value[:_MAX_QUOTED]) not in arguments:
            wrong = Message("value_not_known", text=text, advice=nearest(text, arguments))
    elif origin is tuple and isinstance(value, list | tuple):
        items = enumerate(value, 1)
        return tuple(_value(arguments[0], x, f"{where}[{n}]", mistakes) for n, x in items)
    elif origin is tuple:
        tables = is_dataclass(arguments[0])
        wrong = f"write each as [[{where}]]" if tables else Message("must_be_list")
    elif not isinstance(value, dict) and (origin is Mapping or is_dataclass(kind)):
        wrong = f"must be a table, such as [{where}]"
    elif origin is Mapping:
        return {k: _value(arguments[1], x, f"{where}.{k}", mistakes) for k, x in value.items()}
    elif isinstance(kind, type) and is_dataclass(kind):
        return build(kind, value, mistakes, f"{where}.")
    elif type(value) not in ((int, float) if kind is float else (kind,)):
        wrong = Message(_KINDS[kind])
    elif kind is float and not has_limits and not 0 <= value < math.inf:
        wrong = Message("must_not_be_negative")
    elif kind is float and not has_limits and value > sys.float_info.max:
        wrong = "is too large"
    if wrong:
        mistakes.append(about(where, wrong))
    return None if wrong else value


def checked(
    hints: Mapping[str, Any],
    needed: Collection[str],
    table: Mapping[str, Any],
    mistakes: list[str],
    prefix: str = "",
) -> dict[str, Any]:
    """Return the values of a table that fit their hints, and add a mistake for each other one."""
    values = {}
    for key, value in table.items():
        if key not in hints:
            key = key[:_MAX_QUOTED]
            wrong = (
                Message("no_such_key", advice=nearest(key, hints)) if hints else Message("no_keys")
            )
            mistakes.append(about(prefix + key, wrong))
        elif (fitting := _value(hints[key], value, prefix + key, mistakes)) is not None:
            values[key] = fitting
    mistakes += [
        about(prefix + name, Message("is_missing")) for name in needed if name not in table
    ]
    return values


def build(
    kind: type[T], table: Mapping[str, Any], mistakes: list[str], prefix: str = ""
) -> T | None:
    """Return a dataclass made of whatever is valid, or None if it lacks something it needs."""
    assert is_dataclass(kind)
    needed = [f.name for f in fields(kind) if f.default is MISSING and f.default_factory is MISSING]
    values = checked(get_type_hints(kind, include_extras=True), needed, table, mistakes, prefix)
    return kind(**values) if set(needed) <= set(values) else None
