"""Downloading a large file, and going on from where an earlier try broke off."""

import re
from collections.abc import Callable
from http.client import HTTPException
from pathlib import Path

from earmark.device.net.http import Client, HttpError, Response, cause_of
from earmark.dsp.errors import Message
from earmark.search.files import sync

_TIMEOUT_SECONDS, _BLOCK_BYTES = 30, 1 << 18
_RANGE_REFUSED = 416


def _version(response: Response) -> str:
    """Return a value that changes when the file does, as when its host inserts new adverts."""
    whole = re.search(r"/(\d+)$", response.headers.get("Content-Range", ""))
    size = whole[1] if whole else response.headers.get("Content-Length")
    return f"{size} {response.headers.get('ETag') or response.headers.get('Last-Modified')}"


def _resumed(client: Client, url: str, start: int, version: str) -> Response | None:
    try:
        response = client.open(url, _TIMEOUT_SECONDS, {"Range": f"bytes={start}-"})
    except HttpError as error:
        if error.status != _RANGE_REFUSED:
            raise
        return None
    is_rest = response.headers.get("Content-Range", "").startswith(f"bytes {start}-")
    if is_rest and _version(response) == version:
        return response
    response.close()
    return None


def download(
    client: Client, url: str, path: Path, max_bytes: int, on_block: Callable[[], object]
) -> None:
    """Fetch a file to `path`, which exists only once it is whole. Raises `HttpError`, `OSError`."""
    part, mark = (path.with_name(f".{path.name}.{ending}") for ending in ("part", "version"))
    start = part.stat().st_size if part.exists() and mark.exists() else 0
    rest = _resumed(client, url, start, mark.read_text("utf-8", "replace")) if start else None
    with (
        rest or client.open(url, _TIMEOUT_SECONDS) as response,
        part.open("ab" if rest else "wb") as file,
    ):
        mark.write_text(_version(response), "utf-8", "replace")
        while file.tell() + (response.length or 0) <= max_bytes:
            try:
                if not (block := response.read1(_BLOCK_BYTES)):
                    break
            except (OSError, HTTPException) as error:
                raise HttpError(url, cause_of(error, _TIMEOUT_SECONDS)) from None
            file.write(block)
            on_block()
        else:
            part.unlink()
            raise HttpError(url, Message("file_too_large", gb=max_bytes / 1e9))
        if response.length:
            raise HttpError(url, Message("answer_cut_short"))
    sync(part)
    part.replace(path)
    mark.unlink()
