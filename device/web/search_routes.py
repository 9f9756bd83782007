"""The routes that search: hits for scripts and for the page, trends, and spoken queries."""

import io
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any

import av
import bottle

from earmark.device.remote.view import still_address
from earmark.device.settings import Language
from earmark.device.shapes import hit_json, period_json
from earmark.device.web.api import Api
from earmark.device.web.openapi import HIT
from earmark.device.web.routes import MAX_LISTED, Date, Narrowing, Text, route
from earmark.dsp.arrays import Floats
from earmark.dsp.containers import open_container
from earmark.dsp.decode import Decoder
from earmark.dsp.errors import Message, about
from earmark.search import AudioError, Hit, QueryError, Trend
from earmark.search.engine.request import (
    QUICK,
    QUICK_DISTINCT_TREND,
    Request,
    Result,
)
from earmark.search.handle import LibraryHandle
from earmark.search.query.by_example import query_samples
from earmark.search.query.syntax import Parsed
from earmark.search.query.text import query_of_phones
from earmark.search.query.times import read_seconds
from earmark.search.query.tree import DEFAULT_WITHIN_SECONDS, MAX_WITHIN_SECONDS, Tree, typed_in
from earmark.search.types import PeriodLength, Sort
from earmark.search.validation import Between

_SPOKEN_KEPT = 16
# Each is a search of its own, and all are in memory at once.
MAX_OTHER_TERMS = 12
_WHY_EMPTY = {"code": str, "text": str, "nearest": str | None}
_MAX_AIRED = 20
_AIRED: dict[str, Any] = {"recording_id": int, "start": float, "day_only": bool}
_AIRED |= dict.fromkeys(("said_at", "channel", "programme", "recording"), str | None)
_HITS = {
    "hits": [HIT | {"airing": str, "file": str | None, "still": str | None, "aired": [_AIRED]}],
    "why_empty": (_WHY_EMPTY, None),
    "unworded_seconds": int,
    "found_alone": [str],
    **dict.fromkeys(("more", "complete", "airings_complete", "too_short", "has_undated"), bool),
}
_COUNTS = {"hits": int, "hours": float}
_PERIOD = {
    "start": str,
    "end": str,
    "is_complete": bool,
    "channels": [_COUNTS | {"channel": str | None}],
}
# A playlist in disguise could make FFmpeg open something else.
_UPLOADS = {
    "format_whitelist": "wav,ogg,matroska,webm,mov,mp3,flac,aac",
    "protocol_whitelist": "pipe",
}


def uploaded_samples(data: bytes) -> Floats:
    """Return the 16 kHz audio of an uploaded query. Raises `AudioError` and `QueryError`."""
    try:
        container = open_container(io.BytesIO(data), _UPLOADS)
    except av.FFmpegError:
        raise AudioError("upload_format") from None
    with Decoder(container) as decoder:
        return query_samples(decoder)


@dataclass(frozen=True, kw_only=True)
class Asked(Narrowing):
    """The arguments that make a query, with its filter."""

    q: Text | None = None
    keys: str | None = None
    heard: str | None = None
    language: Language | None = None
    or_: tuple[Text, ...] = ()
    near: tuple[Text, ...] = ()
    without: tuple[Text, ...] = ()
    within: Annotated[float, Between(0, MAX_WITHIN_SECONDS), read_seconds] = DEFAULT_WITHIN_SECONDS
    distinct: bool = False

    def _query(self, api: Api, library: LibraryHandle) -> "Parsed | Tree":
        if (self.keys is None) == (self.q is None and self.heard is None):
            raise QueryError("one_query")
        if self.keys is not None:
            return library.search.or_loosely(library.search.keyed(self.keys, self.language or "en"))
        if self.heard is not None:
            # If the daemon no longer has the spoken query in full, its likeliest phones are
            # searched for.
            spoken = api.spoken.get(self.heard) or query_of_phones(self.heard)
            return library.search.with_words(spoken, self.q or "", self.language)
        return library.search.parsed(self.q or "", self.language)

    def request(self, api: Api, library: LibraryHandle, **how: Any) -> Request:
        """Return the request, with `how` as its other fields. Raises `QueryError`."""
        given = [list(filter(str.strip, terms)) for terms in (self.or_, self.near, self.without)]
        query = self._query(api, library)
        count = sum(map(len, given))
        if count <= MAX_OTHER_TERMS:
            request = library.search.request(query, given, self.within, self.only, self.language)
            count = max(count, len(list(typed_in(request.query))) - 1)
        if count > MAX_OTHER_TERMS:
            raise QueryError("too_many_other_terms", count=count, limit=MAX_OTHER_TERMS)
        return replace(request, distinct=self.distinct, effort=QUICK, **how)


@dataclass(frozen=True, kw_only=True)
class _Listed(Asked):
    limit: Annotated[int, Between(1, MAX_LISTED)] = 20
    sort: Sort = "best"
    all: bool = False

    @property
    def how(self) -> dict[str, Any]:
        return {"limit": self.limit, "sort": self.sort, "min_score": 0 if self.all else None}


@route("POST", "hear", {"heard": str, "text": str})
def hear(api: Api, audio: bytes) -> object:
    """Name a spoken query by its phones, and by its words if those are on, for an address."""
    with api.library("searching") as library:
        query, text = library.search.spoken(uploaded_samples(audio), api.dictate)
        api.spoken.pop(query.heard, None)
        api.spoken[query.heard] = query
        if len(api.spoken) > _SPOKEN_KEPT:
            api.spoken.popitem(last=False)
    return {"heard": query.heard, "text": text}


def _unworded_seconds(library: LibraryHandle, asked: Asked, request: Request, found: Result) -> int:
    """Where nothing was found, return how much of what was searched has no words yet."""
    is_answered = found.is_confident or (asked.heard and not asked.q)
    return 0 if is_answered else library.words.missing_seconds(request.only)


@route("GET", "search", [HIT | {"is_complete": bool}])
def search(api: Api, asked: _Listed) -> object:
    """A query's hits."""
    with api.library("searching") as library:
        found = library.search.run(request := asked.request(api, library, **asked.how))
        if seconds := _unworded_seconds(library, asked, request, found):
            bottle.response.set_header("Earmark-Unworded-Seconds", seconds)
    # An empty list has no hit that could say so.
    bottle.response.set_header("Earmark-Complete", str(not found.warning).lower())
    return [hit_json(hit) | {"is_complete": not found.warning} for hit in found.hits]


def _placed(library: LibraryHandle, hit: Hit) -> dict[str, Any]:
    recording = library.recordings.get(hit.recording_id)
    slot = recording and library.schedule.slot_at(recording, hit.start)
    is_file = not (recording and recording.archived)
    return hit_json(hit) | {
        "airing": f"{hit.recording_id if is_file else ''}/{slot and slot.start}/{hit.channel}",
        "file": hit.recording.name if is_file else None,
        "still": still_address(library.timeline, hit),
    }


def _aired(library: LibraryHandle, result: Result, hit: Hit) -> list[dict[str, Any]]:
    """Return the airings of a clip that has several, in order."""
    places = result.airings.get((hit.recording_id, hit.start), ())[:_MAX_AIRED]
    found = ((library.recordings.get(number), round(at, 2)) for number, at in places)
    hits = [library.timeline.span(each, at, at) for each, at in found if each]
    rows = map(hit_json, sorted(hits, key=lambda each: each.said_at or 0))
    return [{key: row[key] for key in _AIRED} for row in rows]


@route("GET", "hits", _HITS)
def hits(api: Api, asked: _Listed, from_: Date | None = None, to: Date | None = None) -> object:
    """A query's hits as the page lists them, perhaps within one period of a trend."""
    if (from_ is None) != (to is None):
        raise QueryError(about("from" if from_ is None else "to", Message("is_missing")))
    limit, during = asked.limit, None if to is None else (from_, to)
    with api.library("searching") as library:
        request = asked.request(api, library, during=during, **asked.how)
        found = library.search.run(replace(request, limit=limit + 1))
        is_dateless = request.only.since is None and request.only.until is None and not during
        why = None if found.hits else library.search.why_empty(request.only)
        return {
            "hits": [
                _placed(library, hit) | {"aired": _aired(library, found, hit)}
                for hit in found.hits[:limit]
            ],
            "has_undated": is_dateless and bool(library.schedule.undated(1, only=request.only)),
            "more": len(found.hits) > limit,
            "complete": found.is_complete,
            "airings_complete": found.are_airings_complete,
            "too_short": any(term.too_short for term in typed_in(request.query)),
            "found_alone": []
            if found.is_confident or during
            else library.search.found_alone(request),
            "why_empty": why and asdict(why),
            "unworded_seconds": _unworded_seconds(library, asked, request, found),
        }


def counted_trend(api: Api, library: LibraryHandle, asked: Asked, by: PeriodLength) -> Trend:
    """Return a trend as the page draws it."""
    request = asked.request(api, library, by=by)
    effort = QUICK_DISTINCT_TREND if asked.distinct else QUICK
    return library.search.run(replace(request, effort=effort)).trend


@route("GET", "trend", [_PERIOD | _COUNTS])
def trend(api: Api, asked: Asked, by: PeriodLength = "day") -> object:
    """How often a term was said in each period."""
    with api.library("searching") as library:
        counted = counted_trend(api, library, asked, by)
    return [period_json(period, is_complete=counted.is_complete) for period in counted.periods]
