"""A cache of how a directory's names are said, since guessing at thousands of them is slow."""

import json
import sys
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from earmark.search.files import drafted, file_state
from earmark.search.routing.people import names
from earmark.search.routing.people.directory import Person
from earmark.search.routing.people.names import Name, Sounds, name_of

_FIELDS = [each.name for each in fields(Name) if each.name != "person"]
_SOUNDS = "surnames", "given", "whole", "nicknames"


def _stored(name: Name) -> dict[str, Any]:
    row = {field: getattr(name, field) for field in _FIELDS}
    return row | {f: [(" ".join(phones), cost) for phones, cost in row[f]] for f in _SOUNDS}


def _sounds(stored: list[Any]) -> Sounds:
    return tuple((tuple(map(sys.intern, phones.split())), float(cost)) for phones, cost in stored)


def _restored(person: Person, row: dict[str, Any]) -> Name:
    own = {
        field: tuple(value) if isinstance(value, list) else value for field, value in row.items()
    }
    values: dict[str, Any] = own | {field: _sounds(row[field]) for field in _SOUNDS}
    return Name(person, **values)


class KnownNames:
    """Gives what `name_of` gives, from a file where it can. Without a `path`, it keeps nothing.

    The file is only a cache. One that is damaged, or that another install wrote, is ignored.
    """

    def __init__(self, path: Path | None, language: str) -> None:
        self._path, self._language = path, language
        self._version = str((language, file_state(Path(names.__file__))))
        self._before: dict[str, Any] = {}
        self._used: dict[str, Any] = {}
        self._is_changed = False
        with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
            self._before = dict(json.loads(path.read_bytes())[self._version]) if path else {}

    def name_of(self, person: Person) -> Name:
        """Return how a person is named. Raises `QueryError` for a name that can't be said."""
        key = str((person.name, person.reading, person.nicknames))
        try:
            self._used[key] = self._before[key]
            return _restored(person, self._used[key])
        except (LookupError, ValueError, TypeError, AttributeError):
            name = name_of(person, self._language)
            self._used[key], self._is_changed = _stored(name), True
            return name

    def save(self) -> None:
        """Keep the names that were asked for, if the library is there and can be written to."""
        if self._path and (self._is_changed or self._used.keys() != self._before.keys()):
            with suppress(OSError):
                self._path.parent.mkdir(exist_ok=True)
                with drafted(self._path) as draft:
                    draft.write_text(json.dumps({self._version: self._used}))
