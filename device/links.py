"""Addresses of the browsing page, as another device would open them."""

import os
from typing import TYPE_CHECKING
from urllib.parse import quote, urlencode

from earmark.search import Hit

if TYPE_CHECKING:
    from earmark.device.settings import Screen


def screen_address(screen: "Screen") -> str | None:
    """Return the screen's address as another device would type it, or None if there is none."""
    if not screen.enabled:
        return None
    if screen.url:
        return screen.url.rstrip("/")
    host = screen.host
    if host in ("", "0.0.0.0", "::"):
        # Unlike an address, the name outlasts a DHCP lease, and so does the browser's cookie.
        host = f"{os.uname().nodename.partition('.')[0]}.local"
    return f"http://{f'[{host}]' if ':' in host else host}:{screen.port}"


def page_link(address: str | None, **arguments: object) -> str | None:
    """Return the browsing page's address with some arguments, if the screen has an `address`."""
    given = {name: value for name, value in arguments.items() if value is not None}
    return address and f"{address}/browse?{urlencode(given, quote_via=quote, errors='replace')}"


def hit_link(address: str | None, hit: Hit) -> str | None:
    """Return the link to a hit's moment, or to the watch list if its recording has gone."""
    if not hit.recording_id:
        return page_link(address, view="watch")
    term = hit.spelling if hit.spelling and hit.query.isdecimal() else hit.query
    return page_link(address, q=term, recording=hit.recording_id, at=f"{hit.start:.1f}")
