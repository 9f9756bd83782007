"""Addresses that may hold passwords: checking, showing and fetching them."""

import ipaddress
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO
from urllib.parse import urlsplit

TIMEOUT_SECONDS = 10
STREAM_SCHEMES = ("http", "https", "udp", "rtp", "rtsp", "tcp")


@dataclass(frozen=True)
class Trust:
    """Which servers to believe over https, besides those that the system does."""

    check_certificate: bool = True
    ca_file: str | None = None


_USUAL_TRUST = Trust()


def is_url(text: str) -> bool:
    return "://" in text


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def url_mistake(url: str, schemes: Sequence[str]) -> str | None:
    try:
        parts = urlsplit(url)
        sound = parts.scheme in schemes and (parts.port or parts.hostname)
    except ValueError:
        sound = False
    if sound and not re.search(r"[\s\0]", url) and "@" not in parts.path + parts.fragment:
        return None
    return (
        f"must be a URL that starts with {', '.join(schemes)}; "
        "write a space, /, ?, # or @ in a password as %20, %2F, %3F, %23 or %40"
    )


def shown(source: str) -> str:
    """Keep only the host of a URL: services put secrets in the path and the query too."""
    if not is_url(source):
        return source
    host = re.split("[/?#]", source.partition("://")[2].rpartition("@")[2])[0]
    return f"{source.partition('://')[0]}://{host}"


@contextmanager
def fetch(url: str, body: object = None, trust: Trust = _USUAL_TRUST) -> Iterator[IO[bytes]]:
    """GET, or POST `body` as JSON, with the URL's user and password. Errors name only the host."""
    from http.client import HTTPException

    from earmark.device.sources.http import Client, HttpError, cause_of

    data = None if body is None else json.dumps(body, default=str).encode()
    headers = {"Content-Type": "application/json"} if data else {}
    with Client(trust).open(url, TIMEOUT_SECONDS, headers, data) as response:
        try:
            yield response
        except (OSError, HTTPException) as error:
            raise HttpError(url, cause_of(error, TIMEOUT_SECONDS)) from None
