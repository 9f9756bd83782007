"""HTTP headers for a station, which follow its address after a bar, as Kodi has them."""

import re
import string
from collections.abc import Mapping
from urllib.parse import quote, unquote

MAX_HEADERS, MAX_VALUE_CHARACTERS = 20, 4000
# Stations check these on each of their servers. Any other header may be a credential.
FOR_ANY_SERVER = "Referer", "User-Agent", "Origin"
# A bar or an ampersand may also be part of an address, so only such a name starts a header.
_NAME = r"(?:!\w[\w-]*|\w+-[\w-]+|(?i:referr?er|origin|cookie|authorization|accept|host|useragent))"
_SPELLINGS = {"Referrer": "Referer", "Useragent": "User-Agent"}


def split_headers(address: str) -> tuple[str, dict[str, str]]:
    """Return the URL and the headers of `http://host/live|Referer=…&User-Agent=…`."""
    if not (found := re.search(rf"\|{_NAME}=", address)):
        return address, {}
    _, *parts = re.split(rf"[|&]({_NAME})=", address[found.start() :])
    names = (name.removeprefix("!").title() for name in parts[::2])
    values = (quote(unquote(text).strip(), f"{string.punctuation} \r\n\0") for text in parts[1::2])
    pairs = zip(names, values, strict=True)
    return address[: found.start()], {_SPELLINGS.get(name, name): value for name, value in pairs}


def with_headers(address: str, headers: Mapping[str, str]) -> str:
    """Return an address with more headers, which replace any of their names."""
    return address + "".join(f"|!{name}={quote(value, '')}" for name, value in headers.items())


def headers_mistake(headers: Mapping[str, str]) -> str | None:
    """Return what is wrong with some headers, or None. It never quotes a value."""
    if len(headers) > MAX_HEADERS:
        return f"may have up to {MAX_HEADERS} headers"
    if not all(re.fullmatch(r"\w[\w-]{0,79}", name, re.ASCII) for name in headers):
        return "has a header whose name is not letters, digits and hyphens"
    for name, value in headers.items():
        if len(value) > MAX_VALUE_CHARACTERS or not value.isprintable():
            return f"needs one line of up to {MAX_VALUE_CHARACTERS:,} characters for {name}"
    return None
