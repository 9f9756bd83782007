"""The routes that list what is still to air, and that keep a programme of it or a series."""

import time
from typing import Annotated

from earmark.device.shapes import iso_time
from earmark.device.web.api import Api
from earmark.device.web.routes import MAX_LISTED, Date, NotFoundError, Text, route
from earmark.search.naming import spelt_as
from earmark.search.storage.kept import KeptTime, Series
from earmark.search.validation import one_line

_AHEAD_SECONDS = 14 * 86_400
_COMING = {"channel": str, "title": str, "started_at": str, "seconds": float}
_SERIES = [{"title": str, "channel": str | None}]
_UPCOMING = {"programmes": [_COMING | {"pinned": bool, "in_series": bool}], "more": bool}


@route("GET", "upcoming", _UPCOMING)
def upcoming(api: Api, channel: Text | None = None) -> object:
    """The programmes of the guide that have not begun, the next first."""
    now, names = time.time(), [each.name for each in api.settings().channel]
    with api.library() as library:
        coming = library.archive.upcoming
        kept, chosen = coming.kept(), [n for n in names if not channel or spelt_as(channel, [n])]
        found = sorted(
            (start, name, stop, title)
            for name in chosen
            for _, start, stop, title in coming.programmes(name, now, now + _AHEAD_SECONDS)
            if start > now
        )
    rows = [
        {"channel": name, "title": title, "started_at": iso_time(start), "seconds": stop - start}
        | {"pinned": kept.covers(KeptTime(name, start, stop))}
        | {"in_series": any(series.holds(name, title) for series in kept.series)}
        for start, name, stop, title in found[:MAX_LISTED]
    ]
    return {"programmes": rows, "more": len(found) > MAX_LISTED}


@route("POST", "upcoming/pin", {"pinned": bool})
def pin_upcoming(api: Api, channel: Text, at: Date, pinned: bool = True) -> object:
    """Keep the programme that a channel's guide has at a date, or let it go."""
    name = spelt_as(channel, [each.name for each in api.settings().channel])
    with api.library("changing") as library:
        coming = library.archive.upcoming
        if not (name and (found := coming.programmes(name, at + 1, at + 1))):
            raise NotFoundError("not_in_guide")
        coming.keep_time(KeptTime(name, found[-1].start, found[-1].stop), is_kept=pinned)
    return {"pinned": pinned}


@route("GET", "series", _SERIES)
def series(api: Api) -> object:
    """The series that are always kept."""
    with api.library() as library:
        kept = library.archive.upcoming.kept()
    return [{"title": each.title, "channel": each.channel} for each in kept.series]


@route("POST", "series/pin", _SERIES)
def pin_series(
    api: Api,
    title: Annotated[str, one_line(1, 200)],
    channel: Text | None = None,
    pinned: bool = True,
) -> object:
    """Always keep the programmes with this in their title, or keep no more of them."""
    with api.library("changing") as library:
        coming, wanted = library.archive.upcoming, Series(title.strip(), channel or None)
        if pinned:
            coming.keep_series(wanted, time.time())
        else:
            coming.drop_series(wanted)
    return series(api)
