"""How a channel's source is written, in the settings and on the command line."""

import os
import re
from pathlib import Path

from earmark.device.net.headers import headers_mistake, split_headers
from earmark.device.net.urls import STREAM_SCHEMES, is_url, shown, url_mistake
from earmark.dsp.errors import EarmarkError
from earmark.search.naming import MAX_NAME_CHARACTERS, name_mistake

_TRANSPORT = re.compile(r"[?&]rtsp_transport=([^&]*)")


def source_mistake(source: str) -> str | None:
    """Return what is wrong with a channel's source, or None."""
    if is_url(source):
        url, headers = split_headers(source)
        allowed = {"User-Agent"} if url.startswith(("rtsp", "satip")) else set()
        if not url.lower().startswith("http") and headers.keys() - allowed:
            return "can have headers only over http or https, or a User-Agent over RTSP"
        if not set(_TRANSPORT.findall(url)) <= {"tcp", "udp"}:
            return "must have tcp or udp as its rtsp_transport"
        return url_mistake(url, STREAM_SCHEMES) or headers_mistake(headers)
    if source in ("-", "card") or re.fullmatch(r"(card|folder|file):[^\0]+", source):
        return None
    return "must be a URL, card, card:NAME, folder:PATH, file:PATH, or - for standard input"


def lasting_source(source: str) -> str:
    """Return a source as the settings should hold it, with a whole path. Raises `EarmarkError`."""
    if os.path.isdir(source):  # noqa: PTH112, for overlong text
        source = f"folder:{source}"
    if mistake := source_mistake(source):
        raise EarmarkError(f"{shown(source)}: a source {mistake}")
    if re.search("[\ud800-\udfff]", source):
        raise EarmarkError(f"{shown(source)}: a source must be UTF-8 text")
    kind, _, rest = ("stream", "", "") if is_url(source) else source.partition(":")
    path = Path(os.path.expanduser(rest))  # noqa: PTH111, for an unknown user
    if kind == "-" or (kind == "file" and not path.is_fifo()):
        raise EarmarkError(
            f"{source}: the service needs a source that goes on, such as a stream, a card or a "
            "folder; `earmark index` takes files"
        )
    if kind == "folder" and not path.is_dir():
        raise EarmarkError(f"there is no folder {rest}")
    return f"{kind}:{path.resolve()}" if kind in ("file", "folder") else source


def named_source(text: str) -> tuple[str, str]:
    """Split `[NAME=]SOURCE`, where either may hold a `=`. The name is "" if there is none."""

    def is_source(source: str) -> bool:
        is_address = re.match(r"[A-Za-z][\w+.-]*://", source)
        is_other = not (is_url(source) or source_mistake(source))
        return bool(is_address) or is_other or os.access(source, os.F_OK)

    marks = re.finditer("=", text[: MAX_NAME_CHARACTERS + 1])
    splits = [("", text), *((text[: mark.start()], text[mark.end() :]) for mark in marks)]
    # If no split gives a valid source, the error should be about the text after the first "=".
    name, source = next((each for each in splits if is_source(each[1])), splits[:2][-1])
    if name and not is_url(name) and (mistake := name_mistake(name)) and is_source(source):
        raise EarmarkError(f"the channel's name {name!r} {mistake}")
    return ("", text) if is_url(name) or not source or name_mistake(name) else (name, source)
