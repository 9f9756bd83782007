"""The library's values as JSON, in the shapes that `--json`, the HTTP API and alerts share."""

import math
from dataclasses import asdict
from datetime import datetime
from typing import Any

from earmark.search import Hit, Period, Recording
from earmark.search.programmes.airing import Airing
from earmark.search.verdicts.store import Verdict


def iso_time(moment: float | None, unit: str = "milliseconds") -> str | None:
    """Return seconds since 1970 as ISO 8601 local time."""
    if moment is None:
        return None
    return datetime.fromtimestamp(moment).astimezone().isoformat(timespec=unit)


def hit_json(hit: Hit) -> dict[str, Any]:
    """Return a hit as `--json` and the HTTP API show it."""
    shown = asdict(hit) | {"recording": str(hit.recording), "said_at": iso_time(hit.said_at)}
    shown |= {"marks": list(map(list, hit.marks)), "found": [*hit.found], "missing": [*hit.missing]}
    if hit.airings is None:
        del shown["airings"]
    return shown


def recording_json(recording: Recording) -> dict[str, Any]:
    """Return a recording as `--json` and the HTTP API show it."""
    return asdict(recording) | {"started_at": iso_time(recording.started_at)}


def airing_json(airing: Airing) -> dict[str, Any]:
    """Return a programme as `--json` and the HTTP API show it, with its first moment."""
    first = airing.parts[0]
    return {
        "channel": airing.channel,
        "title": airing.title,
        "file": None if first.recording.archived else first.recording.path.name,
        "started_at": iso_time(airing.started_at),
        "day_only": first.recording.day_only,
        "seconds": round(airing.seconds, 3),
        "recorded_seconds": round(airing.recorded_seconds, 3),
        "pinned": airing.is_pinned,
        "growing": airing.is_growing,
        "recording": first.recording.id,
        # Rounded up, or it could lie in the programme before.
        "start": math.ceil(first.start * 1000) / 1000,
    }


def period_json(period: Period, *, is_complete: bool) -> dict[str, Any]:
    """Return a period as `--json` and the HTTP API show it."""
    return {
        "start": iso_time(period.start, "seconds"),
        "end": iso_time(period.end, "seconds"),
        "hits": period.hits,
        "hours": round(period.hours, 6),
        "channels": [
            {"channel": name or None, "hits": hits, "hours": round(hours, 6)}
            for name, (hits, hours) in period.channels.items()
        ],
        "is_complete": is_complete,
    }


def verdict_json(verdict: Verdict, recording: Recording | None) -> dict[str, Any]:
    """Return a verdict as `--json` and the HTTP API show it. Its recording may have gone."""
    names = "id", "verdict", "term", "start", "end", "channel"
    return {name: getattr(verdict, name) for name in names} | {
        "recording": str(recording.path) if recording else verdict.recording,
        "recording_id": recording.id if recording else 0,
        "said_at": iso_time(verdict.said_at),
        "given_at": iso_time(verdict.given_at),
    }
