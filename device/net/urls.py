"""URLs that may hold passwords: checking them, and showing them without their secrets."""

import ipaddress
import re
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import urlsplit

STREAM_SCHEMES = ("http", "https", "udp", "rtp", "rtsp", "tcp")


@dataclass(frozen=True)
class Trust:
    """Which servers to believe over https, besides those that the system does."""

    check_certificate: bool = True
    ca_file: str | None = None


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


def shown(source: str) -> str:
    """Keep only the host of a URL: services put secrets in the path and the query too."""
    if not is_url(source):
        return source
    host = re.split("[/?#]", source.partition("://")[2].rpartition("@")[2])[0]
    return f"{source.partition('://')[0]}://{host}"
