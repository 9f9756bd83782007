"""Text files as people really save them: any usual encoding, line ending or list separator."""

import codecs
import csv
import logging
import re
from pathlib import Path

from earmark.dsp.errors import EarmarkError

MAX_BYTES = 4_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western accents can decode as Japanese, but then as a lone kanji inside a Latin word.
_JAPANESE = re.compile(r"[ぁ-ヶ]|[一-鿿]{2}|(?<![A-Za-z])[一-鿿](?![A-Za-z])|[ｦ-ﾟ]{3}")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a"))
_log = logging.getLogger("earmark")


def _decoded(data: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if 10 * data.rstrip(b"\0").count(0) > len(data):
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be")
    for encoding, label in (("utf-8", ""), ("euc-jp", "EUC-JP"), ("cp932", "Shift-JIS")):
        try:
            text = data.rstrip(b"\0").decode(encoding)
        except UnicodeDecodeError:
            continue
        if not label:
            return text
        if _JAPANESE.search(text):
            _log.warning("%s is not UTF-8; reading it as %s", name, label)
            return text
    lenient = data.decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", lenient)) >= lenient.count("\ufffd") > 0:
        line = lenient.partition("\ufffd")[0].count("\n") + 1
        raise EarmarkError(f"{name} is UTF-8 except in line {line}; type that line again")
    _log.warning("%s is not UTF-8; reading it as Windows-1252", name)
    return data.decode("cp1252")


def decode_text(data: bytes, name: str, max_bytes: int = MAX_BYTES) -> str:
    """Return text with \\n line ends and without invisible marks."""
    if len(data) > max_bytes:
        raise EarmarkError(f"{name} is larger than {max_bytes // 10**6} MB, the limit for text")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf")):
        raise EarmarkError(f"{name} is an office document; save it as plain text or CSV")
    try:
        text = _decoded(data, name).translate(_INVISIBLE)
    except UnicodeDecodeError:
        text = "\0"
    if re.search("[\0-\x08\x0e-\x1f]", text):
        raise EarmarkError(f"{name} is not text in a known encoding; save it as UTF-8")
    return "\n".join(text.replace("\r\r\n", "\n").splitlines())


def read_text(path: Path) -> str:
    """Return a file's text, of up to `MAX_BYTES`. Raises `EarmarkError` with the cause."""
    try:
        with path.open("rb") as file:
            return decode_text(file.read(MAX_BYTES + 1), str(path))
    except OSError as error:
        raise EarmarkError(f"cannot read {path}: {error.strerror}") from None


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
