"""Reading a directory: a spreadsheet's CSV, or Asterisk's voicemail.conf."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from earmark.dsp.errors import EarmarkError
from earmark.search.textfile import read_text

MAX_PEOPLE = 5000
MAX_CHARACTERS = 80
EXTENSION = re.compile(r"[0-9A-Za-z*#+_-]{1,32}")
_HEADER_ROWS = 20
_COLUMNS = {
    "name": "name fullname displayname 氏名 名前",
    "given": "firstname givenname forename 名",
    "surname": "lastname surname familyname 姓 名字 苗字",
    "extension": "extension ext extn extensionnumber 内線 内線番号",
    "reading": "reading pronunciation kana furigana "
    "よみ 読み よみがな 読み仮名 ふりがな フリガナ カナ",
    "nicknames": "nickname nicknames alias aliases 愛称 通称 旧姓",
    "department": "department dept team 部署 部署名 所属",
}
_ROLES = {name: role for role, names in _COLUMNS.items() for name in names.split()}


@dataclass(frozen=True)
class Person:
    """One row of a directory. `line` is its line in the file."""

    name: str
    extension: str
    reading: str = ""
    nicknames: tuple[str, ...] = ()
    department: str = ""
    line: int = 0


def _tidy(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).split())


def _extension(cell: str) -> str:
    """Undo what spreadsheets do to digits: ="007", '007, 101.0 and 1,001."""
    cell = re.sub(r"""^="(.*)"$|^'""", lambda match: match[1] or "", cell)
    cell = re.sub(r"^(\d+)[.,]00?$", r"\1", cell)
    return re.sub("[,. ]", "", cell) if re.fullmatch(r"\d{1,3}([,. ]\d{3})+", cell) else cell


def _table(text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield each row below the header, by role. The header also settles the separator."""
    for separator in ",;\t|":
        rows = csv.reader(
            io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t"
        )
        for row in rows:
            roles = [_ROLES.get(re.sub(r"[\W_]", "", _tidy(cell).lower()), "") for cell in row]
            if "extension" in roles and {"name", "surname"} & set(roles):
                if twice := [role for role in roles if role and roles.count(role) > 1]:
                    raise EarmarkError(f"line {rows.line_num}: two columns give the {twice[0]}")
                for cells in rows:
                    if any(cell.strip() for cell in cells[len(roles) :]):
                        advice = f"put quotes round a cell that holds {separator!r}"
                        raise EarmarkError(f"line {rows.line_num}: it has too many cells; {advice}")
                    if cells != row:
                        yield rows.line_num, dict(zip(roles, map(_tidy, cells), strict=False))
                return
            if rows.line_num >= _HEADER_ROWS:
                break
    raise EarmarkError("no row near the top has the headings `name` and `extension`")


def _spreadsheet(text: str) -> Iterator[Person]:
    for line, row in _table(text):
        given, surname = row.get("given", ""), row.get("surname", "")
        parts = (given, surname) if re.search("[A-Za-z]", surname + given) else (surname, given)
        name, extension = row.get("name") or " ".join(parts).strip(), row.get("extension", "")
        if (name or extension) and not name.startswith("#"):
            nicknames = tuple(
                filter(None, map(str.strip, re.split("[,;/|、]", row.get("nicknames", ""))))
            )
            yield Person(
                name,
                _extension(extension),
                row.get("reading", ""),
                nicknames,
                row.get("department", ""),
                line,
            )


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
    if not EXTENSION.fullmatch(person.extension):
        return f"the extension must be digits or letters, not {person.extension[:40]!r}"
    texts = (person.name, person.reading, person.department, *person.nicknames)
    if max(map(len, texts)) > MAX_CHARACTERS or len(person.nicknames) > 10:
        return f"the limits are {MAX_CHARACTERS} characters a cell and 10 nicknames"
    return None


def refuse(path: Path, mistakes: list[str]) -> None:
    """Raise `EarmarkError` with the first ten mistakes in a file, if it has any."""
    if mistakes:
        more = [f"and {len(mistakes) - 10} more"] * (len(mistakes) > 10)
        raise EarmarkError("\n".join(f"{path}: {mistake}" for mistake in mistakes[:10] + more))


def read_directory(path: Path) -> list[Person]:
    """Return the people in a file. Raises `EarmarkError` with its mistakes."""
    text = read_text(path)
    is_voicemail = path.suffix == ".conf" or re.search(r"(?m)^[ \t]*+\w++[ \t]*+=>", text)
    try:
        listed = _voicemail(text) if is_voicemail else _spreadsheet(text)
        people = list(islice(listed, MAX_PEOPLE + 1))
    except (EarmarkError, csv.Error) as error:
        raise EarmarkError(f"{path}: {error}") from None
    if not 0 < len(people) <= MAX_PEOPLE:
        count = "too many" if people else "0"
        raise EarmarkError(f"{path} lists {count} people; it needs 1 to {MAX_PEOPLE:,}")
    refuse(path, [f"line {p.line}: {mistake}" for p in people if (mistake := _mistake(p))])
    return list({(person.name, person.extension): person for person in people}.values())
