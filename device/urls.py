"""Addresses that may hold passwords: checking, showing and fetching them."""

import base64
import ipaddress
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO
from urllib.parse import unquote, urlsplit

from earmark.dsp.errors import EarmarkError

TIMEOUT_SECONDS = 10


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
def fetch(url: str, body: object = None) -> Iterator[IO[bytes]]:
    """GET, or POST `body` as JSON, with the URL's user and password. Errors name only the host."""
    # Imported here because TLS takes several MB, which most boxes never need.
    from http.client import HTTPException
    from urllib import request

    parts = urlsplit(url)
    bare = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    data = None if body is None else json.dumps(body, default=str).encode()
    call = request.Request(bare, data, {"Content-Type": "application/json"} if data else {})
    passwords = request.HTTPPasswordMgrWithDefaultRealm()
    if parts.username is not None:
        user, password = unquote(parts.username), unquote(parts.password or "")
        passwords.add_password(None, bare, user, password)
        basic = base64.b64encode(f"{user}:{password}".encode()).decode()
        call.add_unredirected_header("Authorization", f"Basic {basic}")
    opener = request.build_opener(request.HTTPDigestAuthHandler(passwords))
    try:
        with opener.open(call, timeout=TIMEOUT_SECONDS) as response:
            yield response
    except (OSError, HTTPException, ValueError) as error:
        cause = getattr(error, "reason", error if isinstance(error, OSError) else "a bad answer")
        raise EarmarkError(f"{shown(url)}: {getattr(cause, 'strerror', None) or cause}") from None
