"""One HTTP request, for a guide, a webhook or a player. The client is loaded on first use."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from earmark.device.net.urls import Trust

TIMEOUT_SECONDS = 10
_USUAL_TRUST = Trust()


@contextmanager
def fetch(url: str, body: object = None, trust: Trust = _USUAL_TRUST) -> Iterator[IO[bytes]]:
    """GET, or POST `body` as JSON, with the URL's user and password. Errors name only the host."""
    from http.client import HTTPException

    from earmark.device.net.http import Client, HttpError, cause_of

    data = None if body is None else json.dumps(body, default=str).encode()
    headers = {"Content-Type": "application/json"} if data else {}
    with Client(trust).open(url, TIMEOUT_SECONDS, headers, data) as response:
        try:
            yield response
        except (OSError, HTTPException) as error:
            raise HttpError(url, cause_of(error, TIMEOUT_SECONDS)) from None
