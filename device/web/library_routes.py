"""The routes that list what the library holds, and how the daemon is doing."""

from earmark.device.shapes import hit_json, iso_time, recording_json
from earmark.device.web.api import Api
from earmark.device.web.openapi import CODED, HIT, RECORDING, description_of
from earmark.device.web.routes import ROUTES, Id, Limit, Narrowing, Text, route
from earmark.dsp.errors import coded, recognised

_GAP = {"channel": str, "at": str, "seconds": float, "reason": str, "coded": CODED}
_SOURCE = {
    **dict.fromkeys(("channel", "source", "state"), str),
    **dict.fromkeys(("problem", "captions?", "services?"), str | None),
    **{"coded": (CODED, None), "gap?": (_GAP, None), "waiting_files?": int},
    **{"video_gb_a_day?": float | None, "video_days?": float, "lag_seconds?": float},
}
_DAEMON = {
    **{"healthy": bool, "sources": [_SOURCE], "problems": [str], "coded": [CODED]},
    **{"screen": str | None, "calls_port": int | None, "pieces_to_index": int, "reloads": int},
    **{"settings?": str, "has_own_sources?": bool},
    "words": ({"state": str, "model": str, "waiting": int, "lag_seconds": int}, None),
}
_STATUS = {
    "recordings": int,
    "audio_seconds": float,
    "daemon": _DAEMON,
    "newest": [HIT],
    "alerts": [HIT],
}


@route("GET", "status", _STATUS)
def status(api: Api) -> object:
    """The library's size, the daemon's health, and the newest recordings and alerts."""
    daemon = api.health()
    daemon["coded"] = list(map(coded, daemon["problems"]))
    for source in daemon["sources"]:
        source["coded"] = source["problem"] and coded(source["problem"])
        if gap := source.get("gap"):
            gap["coded"] = coded(recognised(gap["reason"]))
    with api.library() as library:
        totals = library.recordings.totals()
        return {
            "recordings": totals.recordings,
            "audio_seconds": totals.audio_seconds,
            "daemon": daemon,
            "newest": list(map(hit_json, library.timeline.newest(3))),
            "alerts": list(map(hit_json, library.alerts.page(3))),
        }


@route("GET", "recordings", [RECORDING])
def recordings(api: Api, limit: Limit = 20, before: Id = 10**15) -> object:
    """The recordings with ids below `before`, newest first."""
    with api.library() as library:
        return list(map(recording_json, library.recordings.newest(limit, before)))


@route("GET", "alerts", [HIT])
def alerts(
    api: Api, narrowing: Narrowing, term: tuple[Text, ...] = (), limit: Limit = 20, offset: Id = 0
) -> object:
    """The alerts, newest first, after passing over `offset` of them."""
    with api.library() as library:
        return list(map(hit_json, library.alerts.page(limit, term, narrowing.only, offset)))


@route("GET", "alerts/terms", [str])
def alerted_terms(api: Api) -> object:
    """The terms that have raised an alert."""
    with api.library() as library:
        return library.alerts.terms()


@route("GET", "channels", [str])
def channels(api: Api) -> object:
    """The channels that have recordings."""
    with api.library() as library:
        return library.recordings.channels()


@route("GET", "gaps", [_GAP])
def gaps(api: Api, limit: Limit = 20) -> object:
    """The times that channels lost, newest first."""
    with api.library() as library:
        found = library.archive.gaps(limit)
    return [
        g._asdict() | {"at": iso_time(g.at), "coded": coded(recognised(g.reason))} for g in found
    ]


@route("GET", "openapi.json", dict)
def openapi(api: Api) -> object:
    """This description."""
    return description_of(ROUTES)
