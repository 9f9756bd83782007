"""Declaring a route. Its function's signature says what it takes, for checking and for OpenAPI."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, TypeVar, Union, get_args, get_origin

from earmark.dsp.errors import EarmarkError, Message, about, joined
from earmark.search import Filter, QueryError, Recording
from earmark.search.handle import LibraryHandle
from earmark.search.programmes.airing import Airing
from earmark.search.query.text import MAX_CHARACTERS
from earmark.search.query.times import read_moment, read_seconds
from earmark.search.validation import Between, checked, one_line

F = TypeVar("F", bound=Callable[..., object])
MAX_LISTED = 500
MAX_SECONDS = 1e7


def _read_date(text: str) -> float:
    with suppress(ValueError):
        return float(text)
    try:
        return read_moment(text)
    except ValueError:
        raise QueryError("must_be_time") from None


# After its check, a hint may name what reads it from text.
Limit = Annotated[int, Between(0, MAX_LISTED)]
Id = Annotated[int, Between(0, 1e15)]
Seconds = Annotated[float, Between(0, MAX_SECONDS), read_seconds]
Date = Annotated[float, Between(0, 1e11), _read_date]
Text = Annotated[str, one_line(0, MAX_CHARACTERS)]


class NotFoundError(EarmarkError):
    """What a request names isn't there. The reply is 404."""


class Media(NamedTuple):
    """A reply that is not JSON. An error in making its first block is still answered as one."""

    kind: str
    blocks: Iterator[bytes]


@dataclass(frozen=True, kw_only=True)
class Narrowing:
    """The arguments that make a filter."""

    channel: tuple[str, ...] = ()
    programme: str | None = None
    since: Date | None = None
    until: Date | None = None

    @property
    def only(self) -> Filter:
        """The filter."""
        return Filter(**{field.name: getattr(self, field.name) for field in fields(Filter)})


def recording_in(library: LibraryHandle, number: int) -> Recording:
    """Return the recording with an id. Raises `NotFoundError`."""
    if recording := library.recordings.get(number):
        return recording
    raise NotFoundError("no_such_recording")


def airing_in(library: LibraryHandle, recording: int, start: float) -> Airing:
    """Return the programme that holds a moment."""
    return library.schedule.airing_at(recording_in(library, recording), start)


def refuse_beside(other: str, **arguments: object) -> None:
    """Raise `QueryError` if any of the arguments is given, since `other` leaves it no meaning."""
    for name in (name for name, value in arguments.items() if value is not None):
        raise QueryError(about(name, Message("not_with", other=other)))


def bare(hint: Any) -> tuple[Any, tuple[Any, ...]]:
    """Return a hint without its `None` and its annotations, and those annotations."""
    if get_origin(hint) in (Union, UnionType):
        hint = next(each for each in get_args(hint) if each is not NoneType)
    return (get_args(hint)[0], get_args(hint)[1:]) if get_origin(hint) is Annotated else (hint, ())


def _from_text(hint: Any, value: Any) -> Any:
    """Text that can't be read as its hint asks stays text, which the check then refuses."""
    kind, notes = bare(hint)
    if isinstance(value, str) and kind in (int, float):
        for read in *notes[1:], float:
            with suppress(ValueError):
                number = read(value)
                return int(number) if kind is int and number % 1 == 0 else number
    return value


def _from_address(hint: Any, texts: list[str]) -> Any:
    kind = bare(hint)[0]
    if get_origin(kind) is tuple:
        return texts
    if len(set(texts)) > 1:
        raise QueryError("given_twice")
    if kind is bool and texts[0] not in ("", "0", "1"):
        raise QueryError("must_be_flag")
    return texts[0] == "1" if kind is bool else texts[0]


def _fields_of(parameter: inspect.Parameter) -> Mapping[str, inspect.Parameter]:
    kind = parameter.annotation
    return (
        inspect.signature(kind).parameters if isinstance(kind, type) and is_dataclass(kind) else {}
    )


@dataclass(frozen=True)
class Route:
    """A function of an `Api` and of arguments, which a GET's address or a POST's JSON gives.

    A parameter that is a dataclass stands for its fields, and one named `audio` is an uploaded
    body. A name's closing underscore is left out. `reply` is a shape, as in `openapi.py`.
    """

    method: str
    path: str
    reply: Any
    function: Callable[..., object]

    @cached_property
    def _own(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.function).parameters.values())[1:]

    @property
    def takes_audio(self) -> bool:
        """Whether its body is an audio file."""
        return any(each.name == "audio" for each in self._own)

    @cached_property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """Its arguments, by the names that a request gives them."""
        found = (_fields_of(each).values() or [each] * (each.name != "audio") for each in self._own)
        return {each.name.removesuffix("_"): each for some in found for each in some}

    def arguments(self, given: Mapping[str, Any], *, is_address: bool) -> dict[str, Any]:
        """Return the function's arguments. An address gives a list of texts for each name."""
        hints = {name: each.annotation for name, each in self.parameters.items()}
        needed = [name for name, each in self.parameters.items() if each.default is each.empty]
        table, mistakes = dict(given), list[str]()
        for name in table.keys() & hints.keys():
            try:
                value = _from_address(hints[name], table[name]) if is_address else table[name]
                table[name] = _from_text(hints[name], value)
            except QueryError as error:
                raise QueryError(about(name, error)) from None
        values = checked(hints, needed, table, mistakes)
        if mistakes:
            raise QueryError(joined(mistakes[:5]))
        values = {self.parameters[name].name: value for name, value in values.items()}
        for group in filter(_fields_of, self._own):
            names = _fields_of(group).keys() & values.keys()
            values[group.name] = group.annotation(**{name: values.pop(name) for name in names})
        return values


ROUTES: list[Route] = []


def route(method: str, name: str, reply: Any) -> Callable[[F], F]:
    """Add a function to `ROUTES`, at /api/NAME. Its docstring describes it to the API's users."""

    def add(function: F) -> F:
        ROUTES.append(Route(method, f"/api/{name}", reply, function))
        return function

    return add
