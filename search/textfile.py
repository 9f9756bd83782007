"""Text files as people really save them: any usual encoding, line ending or list separator."""

import csv
import json
import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from earmark.dsp.errors import EarmarkError

MAX_BYTES = 4_000_000
# Short files are told apart far better among these than among all that chardet knows.
_UNICODE = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"
_LEGACY = {"cp1252": "Windows-1252", "cp932": "Shift-JIS", "euc_jis_2004": "EUC-JP"}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a"))
CONTROL = re.compile("[\0-\x08\x0e-\x1f]")
_MAX_STRAY_SHARE = 0.1
_log = logging.getLogger("earmark")


def unicode_encoding(head: bytes) -> str:
    """Return the UTF that a text's first bytes declare, as in JSON and XML. UTF-8 is the rule."""
    return json.detect_encoding(head)


def likeliest_encoding(data: bytes) -> str:
    """Return the encoding of a text whose format doesn't say which it has."""
    # chardet's tables take 36 MB that is never freed, so it is not loaded for valid UTF-8.
    if data.rstrip(b"\0").count(0) <= 1 and not data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.translate(None, bytes([*range(9), *range(14, 32)]))  # They would mislead it.
        if data.decode(errors="replace").encode() == data:
            return "utf-8-sig"
    import chardet

    known = *_UNICODE, *_LEGACY
    found = chardet.detect(
        data,
        max_bytes=len(data),
        compat_names=False,
        include_encodings=known,
        no_match_encoding=None,
    )
    return found["encoding"] or "utf-8"


def decode_text(
    data: bytes, name: str, max_bytes: int = MAX_BYTES, *, is_unicode: bool = False
) -> str:
    """Return text with \\n line ends and without invisible marks.

    `is_unicode` says that its format allows no other encoding, so none is guessed.
    """
    if len(data) > max_bytes:
        raise EarmarkError(f"{name} is larger than {max_bytes // 10**6} MB, the limit for text")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf")):
        raise EarmarkError(f"{name} is an office document; save it as plain text or CSV")
    encoding = unicode_encoding(data) if is_unicode else likeliest_encoding(data)
    if encoding in _LEGACY:
        _log.warning("%s is not UTF-8; reading it as %s", name, _LEGACY[encoding])
    try:
        text = data.decode(encoding).rstrip("\0").translate(_INVISIBLE)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise EarmarkError(
            f"{name} can be read except in line {line}; type that again, and save it as UTF-8"
        ) from None
    return _without_controls("\n".join(text.replace("\r\r\n", "\n").splitlines()), name)


def _without_controls(text: str, name: str) -> str:
    """Drop control characters. A zero byte is an error, since it may mark lost text."""
    plain, count = CONTROL.subn("", text)
    if count > max(_MAX_STRAY_SHARE * len(text), 1):
        raise EarmarkError(f"{name} is not text in a known encoding; save it as UTF-8")
    if found := re.search("\0", text) or CONTROL.search(text):
        line = text.count("\n", 0, found.start()) + 1
        stray = f"line {line} of {name} has a control character, U+{ord(found[0]):04X}"
        if found[0] == "\0":
            raise EarmarkError(f"{stray}, which is not text; delete it")
        _log.warning("%s; any such are left out", stray)
    return plain


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """Return a file's text. Raises `EarmarkError` with the cause."""
    try:
        with path.open("rb") as file:
            return decode_text(file.read(max_bytes + 1), str(path), max_bytes)
    except OSError as error:
        raise EarmarkError("cannot_read", path=path, reason=error) from None


def cells_of(line: str, separators: str) -> list[str]:
    """Split at the first of `separators` that the line holds, and drop empty cells at the end."""
    unquoted = re.sub('"[^"]*"', "", line)
    separator = next((mark for mark in separators if mark in unquoted), separators[0])
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [" ".join(cell.split()) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def listed_lines(text: str) -> list[tuple[int, str]]:
    """Return numbered lines, without comments, empty rows or Excel's separator hint."""
    lines = enumerate(text.split("\n"), 1)
    return [(n, line) for n, line in lines if not re.match(r'\s*+(#|sep=.$|[\s,;"]*+$)', line)]


def read_toml(path: Path, max_bytes: int = MAX_BYTES) -> dict[str, Any]:
    """Return a TOML file's tables. Raises `EarmarkError` with the cause."""
    try:
        return tomllib.loads(read_text(path, max_bytes) + "\n")  # Else the last line has no number.
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        if re.match("Cannot (declare|overwrite|mutate|redefine)|Duplicate", str(error)):
            raise EarmarkError("toml_twice", path=path, text=str(error)) from None
        raise EarmarkError("toml_syntax", path=path, text=str(error)) from None
    except ValueError:  # Python reads no whole number of over 4,300 digits.
        raise EarmarkError(f"{path}: a number in it is too large") from None
