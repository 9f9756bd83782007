"""What the API's routes share: reading arguments, and the shape of a reply."""

import json
import math
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar
from urllib.parse import parse_qs

from earmark.device.times import read_moment, read_seconds
from earmark.search import EarmarkError, Filter, QueryError, Recording
from earmark.search.handle import LibraryHandle
from earmark.search.programmes.airing import Airing
from earmark.search.query.text import MAX_CHARACTERS

MAX_LISTED = 500
# The arguments that may be repeated, by the argument of `Library.search` that each gives.
TERM_LISTS = {"alternatives": "or", "near": "near", "without": "without"}
FILTER = "channel programme since until"
MOMENT = "recording start"
_REPEATABLE = "channel", *TERM_LISTS.values()
_MAX_ARGUMENTS = 100

Arguments = Mapping[str, Any]
T = TypeVar("T")


class NotFoundError(EarmarkError):
    """What a request names isn't there. The reply is 404."""


@dataclass(frozen=True)
class Reply:
    """A response's body and its content type."""

    body: bytes | memoryview
    kind: str = "application/json"
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Download:
    """A response that is sent as it is made, for the browser to save as `name`.

    An error in making the first block is still answered as an error.
    """

    blocks: Iterable[bytes]
    kind: str
    name: str
    length: int | None = None  # in bytes


@dataclass(frozen=True)
class Ranged:
    """A long response, of which a browser asks for the ranges that it needs."""

    read: Callable[[int, int], bytes | memoryview]  # from one byte up to another
    length: int
    kind: str
    max_bytes: int  # that one answer holds; the browser then asks for the rest


Gets = dict[str, Callable[[Arguments], Reply | Download | Ranged]]
# A handler that returns None is answered with the screen's state.
Posts = dict[str, Callable[[Arguments], Reply | None]]
# These take an audio file as their body.
Uploads = dict[str, Callable[[bytes], Reply | None]]


def as_json(value: object) -> Reply:
    """Return a reply that holds a value as JSON."""
    return Reply(json.dumps(value, default=str).encode())


def arguments_of(query_string: str) -> dict[str, Any]:
    """Return an address's arguments, with a list for each that may repeat. Raises `QueryError`."""
    given = parse_qs(query_string, keep_blank_values=True, max_num_fields=_MAX_ARGUMENTS)
    for name, values in given.items():
        if name not in _REPEATABLE and len(set(values)) > 1:
            raise QueryError(f"{name[:40]!r} is given twice, and takes only one value")
    return {name: own if name in _REPEATABLE else own[0] for name, own in given.items()}


def refuse_others(arguments: Arguments, names: str = "") -> None:
    """Raise `QueryError` if there is an argument beside the `names`, which have spaces between."""
    if unknown := [name for name in arguments if name not in names.split()]:
        problem = f"there is no argument {unknown[0][:40]!r} here"
        choices = ", ".join(names.split())
        raise QueryError(f"{problem}; choose from {choices}" if choices else problem)


def taking(names: str, handler: Callable[[Arguments], T]) -> Callable[[Arguments], T]:
    """Return a handler that refuses any other argument before it does anything."""

    def checked(arguments: Arguments) -> T:
        refuse_others(arguments, names)
        return handler(arguments)

    return checked


def flag_in(arguments: Arguments, name: str) -> bool:
    """Return an argument of an address that is 0 or 1. Raises `QueryError`."""
    if (given := arguments.get(name) or "0") not in ("0", "1"):
        raise QueryError(f"{name} must be 0 or 1")
    return given == "1"


def boolean_in(body: Arguments, name: str, *, default: bool) -> bool:
    """Return a value of a JSON body that is true or false. Raises `QueryError`."""
    if not isinstance(given := body.get(name, default), bool):
        raise QueryError(f"{name} must be true or false")
    return given


def number_in(arguments: Arguments, name: str, default: float | None, maximum: float) -> float:
    """Return an argument as a number from 0 to `maximum`. Raises `QueryError`."""
    given = arguments.get(name, default)
    try:
        number = float(given)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not 0 <= number <= maximum:
        raise QueryError(f"{name} must be a number from 0 to {maximum:.0f}")
    return number


def text_in(arguments: Arguments, name: str) -> str:
    """Return an argument that is one line of text. Raises `QueryError`."""
    text = arguments.get(name)
    if not isinstance(text, str) or len(text) > MAX_CHARACTERS or not text.isprintable():
        raise QueryError(f"{name} must be one line of text, of {MAX_CHARACTERS} characters at most")
    return text


def as_seconds(given: Any) -> Any:
    """Return the seconds in text such as 1:30, and anything else as it is."""
    with suppress(ValueError):
        return read_seconds(given) if isinstance(given, str) else given
    return given


def seconds_in(arguments: Arguments, name: str, default: float | None, maximum: float) -> float:
    """Like `number_in`, for a length or a time in a recording."""
    return number_in({name: as_seconds(arguments.get(name, default))}, name, None, maximum)


def moment_in(arguments: Arguments, name: str) -> float:
    """Return an argument that is seconds since 1970, or a time in words. Raises `QueryError`."""
    given = str(arguments.get(name, "nan"))
    with suppress(ValueError):
        float(given)
        return number_in(arguments, name, None, 1e11)
    try:
        return read_moment(given)
    except ValueError:
        raise QueryError(f"{name} must be a time such as 2026-03-01, 6pm or monday") from None


def filter_in(arguments: Arguments) -> Filter:
    """Return the filter that `channel`, `programme`, `since` and `until` make."""
    times = {k: moment_in(arguments, k) for k in ("since", "until") if k in arguments}
    channels = tuple(arguments.get("channel", ()))
    return Filter(channel=channels, programme=arguments.get("programme"), **times)


@dataclass(frozen=True)
class Shared:
    """The routes' one library. Hold `turn` to use it: one slow request at a time bounds memory."""

    library: LibraryHandle
    turn: threading.Lock = field(default_factory=threading.Lock)

    def recording(self, arguments: Arguments) -> Recording:
        """Return the recording whose id is the argument `recording`. Raises `NotFoundError`."""
        number = number_in(arguments, "recording", None, 1e15)
        recording = self.library.recordings.get(int(number) if number % 1 == 0 else None)
        if recording is None:
            raise NotFoundError("there is no such recording")
        return recording

    def airing(self, arguments: Arguments) -> Airing:
        """Return the programme that holds the moment `recording` and `start`."""
        start = seconds_in(arguments, "start", 0, 1e7)
        return self.library.schedule.airing_at(self.recording(arguments), start)
