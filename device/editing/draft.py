"""Changing the text of a TOML file, with its comments and its layout kept.

Given a whole file, tomlkit moves the tables of a list next to each other, and puts a new key after
the comments that introduce the next table. So it is given only the lines of one table.
"""

import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import tomlkit

# A key's path, such as ("archive", "keep_days") or ("channel", 0, "hours").
Key = Sequence[str | int]
_HEADER = re.compile(r"\s*\[.*\]\s*(#.*)?\s*")


class _Section(NamedTuple):
    """A header with its keys, but without the comments and blank lines after the last of them."""

    path: tuple[str | int, ...]
    first: int
    end: int


def _path_of(line: str, sections: Sequence[_Section]) -> tuple[str | int, ...] | None:
    """Return the path of the table that a line starts, if it starts one."""
    if not _HEADER.fullmatch(line):
        return None
    with suppress(ValueError):
        path, table = list[str | int](), tomllib.loads(line)
        while table:
            ((name, value),) = table.items()
            path.append(name)
            # A header may add a table to a list, or go on in the list's last table.
            earlier = sum(
                s.path[:-1] == tuple(path) and isinstance(s.path[-1], int) for s in sections[1:]
            )
            path += [earlier] if isinstance(value, list) else [earlier - 1] * bool(earlier)
            table = {} if isinstance(value, list) else value
        return tuple(path)
    return None


def _sections(lines: Sequence[str]) -> list[_Section]:
    sections = [_Section((), 0, 0)]
    for number, line in enumerate(lines):
        if path := _path_of(line, sections):
            sections.append(_Section(path, number, number + 1))
        elif line.strip()[:1] not in ("", "#"):
            sections[-1] = sections[-1]._replace(end=number + 1)
    return sections


def _as_toml(value: Any) -> Any:
    if isinstance(value, Mapping):
        (table := tomlkit.inline_table()).update(value)
        return table
    return value


def _put(root: Any, key: Key, value: Any) -> None:
    for part in key[:-1]:
        if isinstance(part, str) and part not in root:
            if value is None:
                return
            root[part] = {}
        root = root[part]
    if value is None:
        root.pop(key[-1], None)
    else:
        root[key[-1]] = value


class Draft:
    """The settings as they will be. Each change is made both in `table` and in `text`."""

    def __init__(self, table: dict[str, Any], text: str) -> None:
        self.table, self._lines = table, text.splitlines(keepends=True)

    @property
    def text(self) -> str:
        """The whole file."""
        return "".join(self._lines)

    def _is_inline(self, name: str | int) -> bool:
        """Say whether a name is given above the first header."""
        return name in tomllib.loads("".join(self._lines[: _sections(self._lines)[0].end]))

    def _add_section(self, header: str) -> None:
        self._lines += ["\n"] * bool(self._lines and self._lines[-1].strip()) + [f"{header}\n"]

    def _drop(self, key: Key) -> None:
        """Take out the sections at or under a key, each with the blank line before it."""
        for path, first, end in reversed(_sections(self._lines)):
            if path[: len(key)] == tuple(key):
                del self._lines[first - (first > 0 and not self._lines[first - 1].strip()) : end]

    def set(self, key: Key, value: Any) -> None:
        """Give a key a value, or for None remove it."""
        self._drop(key)
        holders = [s for s in _sections(self._lines) if s.path == tuple(key[: len(s.path)])]
        if len(key) > 1 and value is not None and not (holders[1:] or self._is_inline(key[0])):
            self._add_section(f"[{key[0]}]")
            holders.append(_sections(self._lines)[-1])
        path, first, end = max(holders, key=lambda each: len(each.path))
        first, rest = first + bool(path), key[len(path) :]
        keys = tomlkit.parse("".join(self._lines[first:end]))
        if len(rest) > 1 and rest[0] not in keys and value is not None:
            dotted = tomlkit.key(map(str, rest)).as_string()
            self._lines.insert(end, f"{dotted} = {tomlkit.item(_as_toml(value)).as_string()}\n")
        else:
            _put(keys, rest, _as_toml(value))
            self._lines[first:end] = tomlkit.dumps(keys).splitlines(keepends=True)
        _put(self.table, key, value)

    def append(self, name: str, entries: Mapping[str, Any]) -> None:
        """Add a table to a list of tables, such as a `[[channel]]`, at the file's end."""
        tables = self.table.setdefault(name, [])
        if self._is_inline(name):
            self._set_inline(name, [*tables, dict(entries)])
            return
        self._add_section(f"[[{name}]]")
        tables.append({})
        for key, value in entries.items():
            self.set((name, len(tables) - 1, key), value)

    def remove(self, name: str, number: int) -> None:
        """Take a table out of a list of tables."""
        del (tables := self.table[name])[number]
        if self._is_inline(name):
            self._set_inline(name, tables)
            return
        self._drop((name, number))
        if not tables:
            del self.table[name]

    def _set_inline(self, name: str, tables: list[dict[str, Any]]) -> None:
        (array := tomlkit.array()).extend(map(_as_toml, tables))
        self.set((name,), array.multiline(len(tables) > 1))
        self.table[name] = tables
