"""Reading a podcast's feed, in RSS or Atom."""

import calendar
import hashlib
import io
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit

from earmark.device.net.http import Client, HttpError
from earmark.device.sources.runs import TUNING_SECONDS
from earmark.dsp.errors import AudioError, Message
from earmark.search.ingest.folders import is_media
from earmark.search.ingest.labels import title_in

MAX_FEED_BYTES = 40_000_000


class Episode(NamedTuple):
    """One entry of a feed."""

    key: str  # the same whenever the feed is read, and safe as a file's name
    url: str
    title: str | None
    published_at: float | None  # seconds since 1970


class Feed(NamedTuple):
    """A feed's title, its episodes from the newest, and how many entries have no sound."""

    title: str
    episodes: list[Episode]
    silent_entries: int


def _sound_in(entry: Any, base: str) -> str | None:
    files = [*entry.get("enclosures", ()), *entry.get("media_content", ())]
    for kind in "audio/", "video/", "":
        for each in files:
            given = (each.get("href") or each.get("url") or "").strip()
            is_typed = each.get("type", "").startswith(kind)
            if given and (is_typed if kind else is_media(given.partition("?")[0])):
                with suppress(ValueError):
                    if urlsplit(url := urljoin(base, given)).scheme in ("http", "https"):
                        return url
    return None


def parsed_feed(data: bytes, url: str) -> Feed:
    """Return what a feed lists. It is slow for a long one, so the daemon calls it in a child."""
    import feedparser

    found = feedparser.parse(
        io.BytesIO(data), response_headers={"content-location": url}, sanitize_html=False
    )
    if not found.get("version"):
        raise AudioError(str(HttpError(url, Message("not_a_feed"))))
    show, episodes = found.feed.get("title", ""), dict[str, Episode]()
    sounds = [_sound_in(entry, url) for entry in found.entries]
    for entry, sound in zip(found.entries, sounds, strict=True):
        if sound:
            date = entry.get("published_parsed") or dict.get(entry, "updated_parsed")
            # An address's host and query often change from day to day, and so may the feed's own.
            identity = entry.get("id") or sound
            identity = (
                urlsplit(identity)._replace(scheme="", netloc="").geturl()
                if entry.get("id")
                else f"{urlsplit(sound).path} {entry.get('title')}"
            )
            key = hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:16]
            title = title_in({"show": show, "title": entry.get("title", "")})
            episodes.setdefault(key, Episode(key, sound, title, date and calendar.timegm(date)))
    newest = sorted(episodes.values(), key=lambda each: -(each.published_at or 0))
    return Feed(title_in({"title": show}) or "", newest, sounds.count(None))


def fetched_feed(client: Client, url: str) -> tuple[bytes, str]:
    """Return a feed's bytes, and the address that they came from."""
    data, response = client.download(url, TUNING_SECONDS, MAX_FEED_BYTES)
    return bytes(data), response.url
