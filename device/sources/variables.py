"""HLS's variables: `EXT-X-DEFINE`, and the references that it fills in."""

import re
from collections.abc import Mapping
from urllib.parse import unquote, urlsplit

from earmark.device.net.http import HttpError
from earmark.device.sources.playlists import MAX_BYTES
from earmark.dsp.errors import Message

_REFERENCE = re.compile(r"\{\$([\w-]+)\}")


def substituted(text: str, url: str, inherited: Mapping[str, str]) -> tuple[str, dict[str, str]]:
    """Return a playlist with its variables' values, and those variables. Raises `HttpError`.

    A value is written out, taken from the query of `url`, or `inherited` from the list of variants.
    """
    pairs = (each.partition("=") for each in urlsplit(url).query.split("&"))
    query, values = {name: unquote(value) for name, _, value in pairs}, dict[str, str]()
    try:
        for line in re.findall("#EXT-X-DEFINE:(.*)", text):
            given = dict(re.findall(r'\b([A-Z]+)="([^"]*)"', line))
            for kind, source in ("IMPORT", inherited), ("QUERYPARAM", query):
                values |= {given[kind]: source[given[kind]]} if kind in given else {}
            values |= {given["NAME"]: given["VALUE"]} if "NAME" in given else {}
        added = sum(len(values[name]) for name in _REFERENCE.findall(text))
    except KeyError as error:
        raise HttpError(url, Message("variable_undefined", name=error.args[0][:40])) from None
    if added > 4 * MAX_BYTES:
        raise HttpError(url, Message("text_too_large", mb=4 * MAX_BYTES // 10**6))
    return _REFERENCE.sub(lambda found: values[found[1]], text), values
