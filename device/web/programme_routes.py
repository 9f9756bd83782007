"""The routes that show the library as programmes. Any moment in a programme names it."""

import math
from itertools import islice
from typing import Annotated

from earmark.device.shapes import airing_json, iso_time
from earmark.device.web.api import Api
from earmark.device.web.routes import Id, Limit, Narrowing, Seconds, airing_in, refuse_beside, route
from earmark.search.programmes.airing import Airing
from earmark.search.query.times import read_seconds
from earmark.search.services.timeline import LIVE_MARGIN_SECONDS, Timeline
from earmark.search.validation import Between

MAX_WORDS_SECONDS = 1800
_AIRING = {
    **dict.fromkeys(("channel", "title", "file", "started_at"), str | None),
    **dict.fromkeys(("seconds", "recorded_seconds", "start"), float),
    **{"pinned": bool, "growing": bool, "day_only": bool, "recording": int},
}
_PART = {"recording": int, "start": float, "end": float, "offset": float, "has_picture": bool}
_MOMENT = {"recording": int, "start": float}
_NEIGHBOURS = {"previous": (_MOMENT, None), "next": (_MOMENT | {"gap_seconds": float}, None)}
_CHAPTER = {"start": float, "end": float, "title": str}
_LIST = {
    "programmes": [_AIRING],
    "more": bool,
    "earlier": str | None,
    "later": str | None,
    "undated": bool,
}


@route("GET", "programmes", _LIST)
def programmes(
    api: Api,
    narrowing: Narrowing,
    limit: Limit = 100,
    undated: bool = False,
    before: Id | None = None,
) -> object:
    """The programmes, oldest first, or the files that have no date."""
    only = narrowing.only
    with api.library() as library:
        schedule = library.schedule
        if undated:
            refuse_beside("undated=1", since=only.since, until=only.until)
            found = schedule.undated(limit + 1, 10**15 if before is None else before, only)
        else:
            refuse_beside("undated=0", before=before)
            found = list(islice(schedule.airings(only), limit + 1))
        until = math.inf if only.until is None else only.until
        earlier, later = schedule.recorded_around(only.since or 0, until, only)
        return {
            "programmes": list(map(airing_json, found[:limit])),
            "more": len(found) > limit,
            # The last recorded instant, and not the end of it, which may be the next day's.
            "earlier": iso_time(earlier and earlier - 0.001),
            "later": iso_time(later),
            "undated": bool(schedule.undated(1)),
        }


def _neighbours(timeline: Timeline, airing: Airing) -> dict[str, object]:
    """Return the recorded moments just before and after a programme, on its channel."""
    (first, start, *_), (last, _, end, _) = airing.parts[0], airing.parts[-1]
    before, after = timeline.before_gap(first), timeline.after_gap(last)
    found: dict[str, object] = {"previous": None, "next": None}
    if first.archived and (start or before):
        recording, seconds = (first, start) if start or not before else (before, before.seconds)
        found["previous"] = {"recording": recording.id, "start": max(round(seconds - 0.05, 2), 0)}
    if last.archived and end < last.seconds:
        found["next"] = {"recording": last.id, "start": round(end + 0.01, 2), "gap_seconds": 0.0}
    elif after and after.seconds and not last.growing:  # An empty piece is in no programme yet.
        gap = (after.started_at or 0) - (last.started_at or 0) - end
        gap = 0.0 if after.follows == last.id else max(round(gap, 1), 0)
        found["next"] = {"recording": after.id, "start": 0.01, "gap_seconds": gap}
    return found


@route("GET", "live", [_MOMENT | {"channel": str}])
def live(api: Api) -> object:
    """Where to start listening to each channel that is being recorded."""
    with api.library() as library:
        timeline = library.timeline
        moments = [timeline.rewind(r, r.seconds - LIVE_MARGIN_SECONDS) for r in timeline.on_air()]
    return [{"channel": r.channel, "recording": r.id, "start": round(at, 2)} for r, at in moments]


@route("GET", "programme", _AIRING | _NEIGHBOURS | {"parts": [_PART], "chapters": [_CHAPTER]})
def programme(api: Api, recording: Id, start: Seconds = 0) -> object:
    """The programme that holds a moment, with its parts and its chapters."""
    with api.library() as library:
        airing = airing_in(library, recording, start)
        chapters = library.schedule.contents.chapters(airing)
        neighbours = _neighbours(library.timeline, airing)
    parts = [
        part._asdict()
        | {
            "recording": part.recording.id,
            "has_picture": library.timeline.may_have_picture(part.recording),
        }
        for part in airing.parts
    ]
    stories = [{"start": each.start, "end": each.end, "title": each.title} for each in chapters]
    return airing_json(airing) | neighbours | {"parts": parts, "chapters": stories}


@route("GET", "programme/words", [{"source": str, "words": [[(str, float)]]}])
def words(
    api: Api,
    recording: Id,
    start: Seconds = 0,
    offset: Seconds = 0,
    seconds: Annotated[float, Between(0, MAX_WORDS_SECONDS), read_seconds] = MAX_WORDS_SECONDS,
) -> object:
    """A programme's utterances. Each word is its text, its start and its end."""
    with api.library() as library:
        airing = airing_in(library, recording, start)
        return [
            {
                "source": said.source,
                "words": [[w.text, round(w.start, 2), round(w.end, 2)] for w in said.words],
            }
            for said in library.schedule.contents.utterances(airing, offset, offset + seconds)
            if said.words
        ]
