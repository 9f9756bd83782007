"""What is to be exported, as an `Airing`: choosing it by time, and naming it."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from datetime import UTC, datetime

from earmark.search.programmes.airing import AiredPart, Airing
from earmark.search.programmes.schedule import Schedule
from earmark.search.query.filters import Filter
from earmark.search.storage.database import Database
from earmark.search.types import Recording

_MAX_TAG_BYTES = 500
# A file's name may have 255 bytes, and a transport stream's two names 242 together.
_MAX_TITLE_BYTES, _MAX_CHANNEL_BYTES = 140, 60
# Control codes, halves of characters, and the marks that turn the direction of writing.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def excerpt_of(recording: Recording, start: float, seconds: float, title: str | None) -> Airing:
    """Return a stretch whose one part runs on through the pieces that continue its recording."""
    return Airing(recording.channel, title, (AiredPart(recording, start, start + seconds, 0.0),))


def excerpt_at(
    database: Database, recording: Recording, start: float, seconds: float
) -> Airing | None:
    """Return a stretch from a time that may lie in an adjoining piece, or None if none is recorded.

    It has the title of what aired in its middle.
    """
    with database.reading():
        if start < 0 or not recording.growing:
            number, shift = database.recordings.locate(recording.id, start)
            recording, start = database.recordings.get(number) or recording, start + shift
        start, seconds = max(start, 0.0), seconds + min(start, 0.0)
        if seconds <= 0 or (start >= recording.seconds and not recording.growing):
            return None
        is_last = not (recording.growing or database.recordings.following(recording.id))
        length = min(seconds, recording.seconds - start) if is_last else seconds
        title = database.programmes.title_at(recording, start + length / 2)
    return excerpt_of(recording, start, seconds, title)


def excerpts_in(database: Database, only: Filter) -> list[Airing]:
    """Return what each channel, and each file, holds of a filter's time, across its programmes.

    Each has the title that fills most of it.
    """
    since, until = only.since or 0.0, math.inf if only.until is None else only.until
    parts = defaultdict[object, list[AiredPart]](list)
    titles = defaultdict[object, Counter[str | None]](Counter)
    for airing in Schedule(database).airings(only):
        for recording, start, end, _ in airing.parts:
            origin, source = recording.started_at or 0, (recording.archived and recording.channel)
            start, end = max(start, since - origin), min(end, until - origin)
            if start < end:
                titles[source or recording.id][airing.title] += round(end - start)
                own = parts[source or recording.id]
                if own and own[-1].recording.id == recording.id:
                    start = own.pop().start
                first = (own[0].recording.started_at or 0) + own[0].start if own else origin + start
                own.append(AiredPart(recording, start, end, origin + start - first))
    return [
        Airing(own[0].recording.channel, titles[source].most_common(1)[0][0], tuple(own))
        for source, own in parts.items()
    ]


def _plain(text: str | None, max_bytes: int) -> str:
    line = " ".join(_UNPRINTABLE.sub(" ", unicodedata.normalize("NFC", text or "")).split())
    return line.encode()[:max_bytes].decode(errors="ignore").strip()


def _title(excerpt: Airing) -> str | None:
    recording = excerpt.parts[0].recording
    return excerpt.title or (None if recording.archived else recording.path.stem)


def _local_time(excerpt: Airing, pattern: str) -> str:
    moment = excerpt.started_at
    return "" if moment is None else datetime.fromtimestamp(moment).strftime(pattern)


def tags_of(excerpt: Airing, format_name: str) -> dict[str, str]:
    """Return the title, the channel and the local date, under FFmpeg's names for a format."""
    minute = _local_time(excerpt, "%Y-%m-%d %H:%M")
    if format_name == "mpegts":
        tags = {
            "service_name": f"{_plain(_title(excerpt), _MAX_TITLE_BYTES)} {minute}".strip(),
            "service_provider": _plain(excerpt.channel, _MAX_CHANNEL_BYTES),
        }
    else:
        tags = {
            "title": _plain(_title(excerpt) or f"{excerpt.channel} {minute}", _MAX_TAG_BYTES),
            "artist": _plain(excerpt.channel, _MAX_TAG_BYTES),
            "date": _local_time(excerpt, "%Y-%m-%dT%H:%M:%S"),
        }
    if format_name in ("mp4", "ipod", "matroska") and excerpt.started_at is not None:
        moment = datetime.fromtimestamp(excerpt.started_at, UTC)
        tags["creation_time"] = f"{moment:%Y-%m-%dT%H:%M:%SZ}"
    return {name: value for name, value in tags.items() if value}


def file_name_of(excerpt: Airing, ending: str) -> str:
    """Return a name such as "News - tv - 2026-03-01 18.00.00.mp3", which any system can store."""
    minutes, seconds = divmod(int(excerpt.parts[0].start), 60)
    words = [
        _plain(_title(excerpt), _MAX_TITLE_BYTES),
        _plain(excerpt.channel, _MAX_CHANNEL_BYTES),
        _local_time(excerpt, "%Y-%m-%d %H.%M.%S") or f"{minutes}m{seconds:02}s",
    ]
    words = [" ".join(re.sub(r'[<>:"/\\|?*]', " ", word).split()).strip(". -~") for word in words]
    # Windows takes what stands before the first dot for a device, if it has the name of one.
    name = re.sub(
        r"(?i)^(con|prn|aux|nul|com\d|lpt\d) *\.", r"\1 ", " - ".join(filter(None, words))
    )
    return name + ending
