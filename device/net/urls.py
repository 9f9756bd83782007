"""URLs that may hold passwords: checking them, and showing them without their secrets."""

import ipaddress
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import SplitResult, urlsplit

from earmark.device.net.headers import split_headers
from earmark.dsp.errors import EarmarkError
from earmark.search.files import file_state

STREAM_SCHEMES = ("http", "https", "udp", "rtp", "rtsp", "satip", "tcp")
_HIDDEN = "…"


class UnconfirmedError(EarmarkError):
    """A POST may have had its effect, or not. Sending it again could repeat that."""


@dataclass(frozen=True)
class Trust:
    """Which servers to believe over https, besides those that the system does."""

    check_certificate: bool = True
    ca_file: str | None = None

    @property
    def ca_stamp(self) -> object:
        """What differs once the file has been replaced."""
        return self.ca_file and file_state(Path(os.path.expanduser(self.ca_file)))  # noqa: PTH111


def is_url(text: str) -> bool:
    """Say whether a source is meant as a URL, valid or not."""
    return "://" in text


def is_loopback(host: str) -> bool:
    """Say whether a host name or address is this machine's own."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def url_mistake(url: str, schemes: Sequence[str]) -> str | None:
    """Return what is wrong with a URL that must have one of these schemes, or None."""
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in schemes and (parts.port or parts.hostname)
    except ValueError:
        is_valid = False
    if is_valid and not re.search(r"[\s\0]", url) and "@" not in parts.path + parts.fragment:
        return None
    return (
        f"must be a URL that starts with {', '.join(schemes)}; "
        "write a space, /, ?, # or @ in a password as %20, %2F, %3F, %23 or %40"
    )


def host_and_port(parts: SplitResult) -> str:
    """Return a URL's authority without its user and password. Raises `ValueError`."""
    host = parts.hostname or ""
    return (f"[{host}]" if ":" in host else host) + (f":{parts.port}" if parts.port else "")


def shown(source: str) -> str:
    """Keep only the host of a URL: services put secrets in the path and the query too."""
    if not is_url(source):
        return source
    with suppress(ValueError):
        parts = urlsplit(split_headers(source)[0])
        # In "me:12/34@host", an unescaped password makes the user's name look like the host.
        is_in_doubt = "@" in parts.path + parts.fragment + parts.query.partition("=")[0]
        if parts.scheme:
            return f"{parts.scheme}://{_HIDDEN if is_in_doubt else host_and_port(parts)}"
    return _HIDDEN
