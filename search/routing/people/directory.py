"""Reading a directory: a spreadsheet's or a PBX's CSV, or Asterisk's voicemail.conf."""

import csv
import logging
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from earmark.dsp.errors import EarmarkError
from earmark.search.routing.people.headings import columns_in, is_surely_a_name
from earmark.search.textfile import cells_of, read_text

MAX_PEOPLE = 5000
MAX_CHARACTERS = 80
EXTENSION = re.compile(r"[0-9A-Za-z*#+_-]{1,32}")
_HEADER_ROWS, _MISTAKES_SHOWN = 20, 10
_log = logging.getLogger("earmark")


@dataclass(frozen=True)
class Person:
    """One row of a directory. `line` is its line in the file."""

    name: str
    extension: str
    reading: str = ""
    nicknames: tuple[str, ...] = ()
    department: str = ""
    line: int = 0


class Mistake(NamedTuple):
    """Why a row can't be used."""

    line: int
    cause: str


def _tidy(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).split())


def _extension(cell: str) -> str:
    """Undo what spreadsheets and people do to digits: ="007", '007, 101.0, 1,001 and ext. 12."""
    cell = re.sub(r"""^="(.*)"$|^'""", lambda match: match[1] or "", cell)
    cell = re.sub(r"(?i)^(?:(?:extn?|x)[.: ]+|内線 ?)(?=\d+$)", "", cell)
    cell = re.sub(r"^(\d+)[.,]00?$", r"\1", cell)
    return re.sub("[,. ]", "", cell) if re.fullmatch(r"\d{1,3}([,. ]\d{3})+", cell) else cell


def _rows(lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    """Return each row's cells with the number of its last line."""
    ended = (f"{line}\n" for line in lines)
    rows = csv.reader(ended, delimiter=separator, skipinitialspace=separator != "\t", strict=True)
    try:
        return [(rows.line_num, cells) for cells in islice(rows, 4 * MAX_PEOPLE)]
    except csv.Error:
        # A quote that is never closed must not swallow the rows after it.
        numbered = enumerate(lines[: 4 * MAX_PEOPLE], 1)
        return [(number, cells_of(line, separator)) for number, line in numbered]


def _name_in(cells: dict[str, list[str]], outranks_parts: bool) -> str:
    (given, *_), (surname, *_) = (cells.get(role, [""]) for role in ("given", "surname"))
    # A caller ID is `"Ann Lee" <101>`, or only the number.
    names = (re.sub(r'^"([^"]*)"(?= ?<|$)| ?<[^<>]*>$', r"\1", n) for n in cells.get("name", []))
    name = next((name for name in names if re.search(r"[^\W\d]", name)), "")
    if "given" not in cells and surname and surname.casefold() not in name.casefold():
        given, name = name if outranks_parts else "", ""
    parts = (given, surname) if re.search("[A-Za-z]", surname + given) else (surname, given)
    joined = " ".join(parts).strip()
    return (name or joined) if outranks_parts else (joined or name)


def _person_in(row: list[str], line: int, columns: dict[str, list[int]], head: list[str]) -> Person:
    cells = {role: [_tidy("".join(row[i : i + 1])) for i in at] for role, at in columns.items()}

    def cell(role: str) -> str:
        return cells.get(role, [""])[0]

    name = _name_in(cells, "name" in columns and is_surely_a_name(head[columns["name"][0]]))
    readings = [cell("surname reading"), cell("given reading")][:: -1 if name.isascii() else 1]
    return Person(
        name,
        _extension(cell("extension")),
        cell("reading") or " ".join(readings).strip(),
        tuple(filter(None, map(str.strip, re.split("[,;/|、]", cell("nicknames"))))),
        cell("department"),
        line,
    )


def _spreadsheet(text: str) -> Iterator[Person | Mistake]:
    """The row of headings also settles the separator."""
    lines = text.split("\n")
    for separator in ",;\t|":
        for number, head in _rows(lines[:_HEADER_ROWS], separator):
            try:
                columns = columns_in(head)
            except EarmarkError as error:
                raise EarmarkError(f"line {number}: {error}") from None
            if not columns:
                continue
            if len(rows := _rows(lines[number:], separator)) == 4 * MAX_PEOPLE:
                raise EarmarkError(f"it has too many rows; it needs 1 to {MAX_PEOPLE:,} people")
            for line, row in rows:
                person = _person_in(row, number + line, columns, head)
                if row == head or person.name.startswith("#") or not "".join(row).strip():
                    continue
                if "".join(row[len(head) :]).strip():
                    advice = f"put quotes round a cell that holds {separator!r}"
                    yield Mistake(person.line, f"it has too many cells; {advice}")
                elif person.name or person.extension:
                    yield person
            return
    raise EarmarkError("no row near the top has the headings `name` and `extension`")


def _voicemail(text: str) -> Iterator[Person]:
    """A mailbox is `number => password,name,email,pager,options`."""
    section = "general"
    # Only the part up to the last end of a block comment can hold one.
    end = text.rfind("--;") + 3
    closed, rest = text[:end], text[end:]
    text = re.sub(r"(?s);--.*?--;", lambda comment: "\n" * comment[0].count("\n"), closed) + rest
    for number, line in enumerate(text.split("\n"), 1):
        line = re.split(r"(?<!\\);", line)[0].strip()
        if heading := re.match(r"\[(.*?)\]", line):
            section = heading[1].lower()
        elif section not in ("general", "zonemessages") and (
            box := re.match(r"([^\s=]++)\s*+=>?(.*)", line)
        ):
            _, name, _, _, options = [*box[2].split(",", 4), "", "", "", ""][:5]
            aliases = tuple(map(_tidy, re.findall(r"alias=([^|]+)", options)))
            if name.strip() and "hidefromdir=yes" not in options.lower():
                yield Person(_tidy(name), box[1], nicknames=aliases, line=number)


def _mistake(person: Person) -> str | None:
    if not person.name:
        return "the name is missing"
    if not person.extension:
        return "the extension is missing"
    if not EXTENSION.fullmatch(person.extension):
        return f"the extension must be digits or letters, not {person.extension[:40]!r}"
    texts = (person.name, person.reading, person.department, *person.nicknames)
    if max(map(len, texts)) > MAX_CHARACTERS or len(person.nicknames) > 10:
        return f"the limits are {MAX_CHARACTERS} characters a cell and 10 nicknames"
    return None


def report(path: Path, mistakes: list[Mistake], *, is_any_left: bool) -> None:
    """Warn of the first rows that were skipped. Raises `EarmarkError` if no other is left."""
    notes = [f"line {line}: {cause}" for line, cause in sorted(mistakes)[:_MISTAKES_SHOWN]]
    more = len(mistakes) - len(notes)
    if not is_any_left:
        notes += [f"and {more:,} more"] * bool(more)
        raise EarmarkError("\n".join(f"{path}: {note}" for note in notes))
    for note in notes:
        _log.warning("%s: skipped %s", path, note)
    if more:
        _log.warning("%s: skipped %s more rows", path, f"{more:,}")


def read_rows(path: Path) -> tuple[list[Person], list[Mistake]]:
    """Return the people in a file, and the rows that can't be used. Raises `EarmarkError`."""
    text = read_text(path)
    is_voicemail = path.suffix == ".conf" or re.search(r"(?m)^[ \t]*+\w++[ \t]*+=>", text)
    try:
        listed = _voicemail(text) if is_voicemail else _spreadsheet(text)
        rows = list(islice(listed, MAX_PEOPLE + 1))
    except EarmarkError as error:
        raise EarmarkError(f"{path}: {error}") from None
    if not 0 < len(rows) <= MAX_PEOPLE:
        count = "too many" if rows else "0"
        raise EarmarkError(f"{path} lists {count} people; it needs 1 to {MAX_PEOPLE:,}")
    people, mistakes = {}, []
    for row in rows:
        if isinstance(row, Mistake):
            mistakes.append(row)
        elif cause := _mistake(row):
            mistakes.append(Mistake(row.line, cause))
        else:
            people[row.name, row.extension] = row
    return list(people.values()), mistakes


def read_directory(path: Path) -> list[Person]:
    """Return the people in a file, with a warning for each row that is skipped."""
    people, mistakes = read_rows(path)
    report(path, mistakes, is_any_left=bool(people))
    return people
