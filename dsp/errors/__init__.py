"""The errors that Earmark raises on purpose, and messages with a code that a page can translate.

`en.json` and `ja.json` hold a text for each code, with its values in braces. A message says what is
wrong, where, and what to do next. One that only a command can show may be plain text instead.
"""

import json
import re
from collections.abc import Iterable
from functools import cache, reduce
from pathlib import Path
from string import Formatter
from typing import Any

CATALOGUES = Path(__file__).parent
_CODE = re.compile("[a-z0-9_]+")


@cache
def _texts(language: str = "en") -> dict[str, str]:
    return dict(json.loads((CATALOGUES / f"{language}.json").read_bytes()))


class Message(str):
    """English text that remembers its code and its values. A value may be a message or an error."""

    code: str
    values: dict[str, Any]

    def __new__(cls, code: str, /, **values: object) -> "Message":
        """Fill in the catalogue's text for a code."""
        values = {k: _reason(v) if isinstance(v, Exception) else v for k, v in values.items()}
        return _made(_texts()[code].format(**values), code, values)

    def __str__(self) -> str:
        return self  # So `str(error)` keeps the code.

    def __reduce__(self) -> tuple[Any, ...]:
        return _made, (super().__str__(), self.code, self.values)


def _made(text: str, code: str, values: dict[str, Any]) -> Message:
    message = str.__new__(Message, text)
    message.code, message.values = code, values
    return message


def _reason(error: Exception) -> str:
    if isinstance(error, EarmarkError):
        return str(error)
    return recognised(getattr(error, "strerror", None) or str(error))


def about(subject: object, problem: str | Exception) -> Message:
    """Return a problem with the name of what it concerns before it."""
    return Message("about", subject=subject, problem=problem)


def joined(problems: Iterable[str | None], code: str = "and") -> str:
    """Return several problems as one, or "" for none. `code` says what stands between them."""
    found = list(filter(None, problems)) or [""]
    return reduce(lambda first, second: Message(code, first=first, second=second), found)


def coded(text: str) -> dict[str, Any]:
    """Return a message's code and values as JSON. Plain text has the code `other`."""

    def shown(value: object) -> object:
        if isinstance(value, Message):
            return coded(value)
        return value if isinstance(value, int | float) else str(value)

    message = text if isinstance(text, Message) else Message("other", text=text)
    return {"code": message.code, "values": {k: shown(v) for k, v in message.values.items()}}


def translated(text: str, language: str) -> str:
    """Return a message in a language. Text that has no code stays as it is."""
    if not isinstance(text, Message):
        return text
    values = {
        k: translated(v, language) if isinstance(v, str) else v for k, v in text.values.items()
    }
    return _texts(language)[text.code].format(**values)


@cache
def _pattern(code: str) -> re.Pattern[str]:
    parts = Formatter().parse(_texts()[code])
    groups = (re.escape(text) + (f"(?P<{name}>.+?)" if name else "") for text, name, *_ in parts)
    return re.compile("".join(groups), re.IGNORECASE)


def recognised(text: str) -> str:
    """Return plain text as a message with a code, if it matches one of the catalogue's texts.

    This is for errors from SQLite and the C library, and for a gap's reason, which is stored as
    text.
    """
    for code in sorted(_texts(), key=_precedence):
        words = _fixed_part(code).split()
        if (
            words
            and all(each in text.lower() for each in words)
            and (found := _pattern(code).fullmatch(text))
        ):
            values = found.groupdict().items()
            return _made(text, code, {k: v if k == "text" else recognised(v) for k, v in values})
    return text


def _precedence(code: str) -> tuple[bool, bool, int]:
    """Return a sort key: texts that join clauses come first, and then longer before shorter."""
    return code != "then", ";" not in _fixed_part(code), -len(_fixed_part(code))


@cache
def _fixed_part(code: str) -> str:
    return " ".join(text for text, *_ in Formatter().parse(_texts()[code])).lower()


class EarmarkError(Exception):
    """Something that the user can fix. It is made from a code and its values, or from a text."""

    def __init__(self, message: str = "", /, **values: object) -> None:
        is_code = type(message) is str and _CODE.fullmatch(message) and message in _texts()
        super().__init__(Message(message, **values) if is_code else message)


class AudioError(EarmarkError):
    """A file or stream holds no audio that can be read."""
