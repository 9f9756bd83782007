"""The stations of a multiplex, which DVB calls services and MPEG calls programmes."""

from collections.abc import Sequence
from typing import NamedTuple

from earmark.dsp.errors import AudioError


class NoServiceError(AudioError):
    """The station that is wanted is not in the stream."""


class Service(NamedTuple):
    """A station: its programme number, its name or "", and the PIDs of its sounds."""

    number: int
    name: str
    pids: tuple[int, ...]
    ac4_pids: tuple[int, ...] = ()  # those of them that can't be decoded

    def __str__(self) -> str:
        return f"{self.number} ({self.name})" if self.name else str(self.number)


def _plain(name: str) -> str:
    return "".join(name.casefold().split())


def named_service(services: Sequence[Service], wanted: int | str) -> Service:
    """Return the service with a number, or else with a name. Raises `AudioError`."""
    text = _plain(str(wanted))
    found = [each for each in services if str(each.number) == text]
    found += [each for each in services if _plain(each.name) == text]
    if found:
        return found[0]
    if not services:
        raise NoServiceError("no_services", wanted=wanted)
    raise NoServiceError("no_such_service", wanted=wanted, known=", ".join(map(str, services)))


def left_out_note(services: Sequence[Service], heard: Service | None) -> str | None:
    """Return a line that names the service that is heard and the others, if there are others."""
    others = [str(each) for each in services if heard and each.number != heard.number]
    return f"service {heard} is heard; left out: {', '.join(others)}" if others else None
