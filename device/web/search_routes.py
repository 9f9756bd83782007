"""The routes that search: hits for scripts and for the page, trends, and spoken queries."""

import io
from collections import OrderedDict
from dataclasses import asdict, replace
from typing import Any, cast

import av

from earmark.device.console import hit_json, period_json
from earmark.device.remote.view import still_address
from earmark.device.web.routes import (
    FILTER,
    MAX_LISTED,
    TERM_LISTS,
    Arguments,
    Gets,
    Posts,
    Reply,
    Shared,
    Uploads,
    as_json,
    filter_in,
    flag_in,
    moment_in,
    number_in,
    seconds_in,
    taking,
    text_in,
)
from earmark.dsp.arrays import Floats
from earmark.dsp.containers import open_container
from earmark.dsp.decode import Decoder
from earmark.search import AudioError, Hit, Query, QueryError
from earmark.search.engine.request import (
    DEFAULT_WITHIN_SECONDS,
    QUICK,
    QUICK_DISTINCT_TREND,
    AnyQuery,
    Request,
    tree_of,
)
from earmark.search.query.by_example import SpokenQuery, named_query, query_samples
from earmark.search.query.text import query_of_phones
from earmark.search.types import PeriodLength, Sort

_QUERIES = "q", "keys", "heard"
_SEARCH = f"{' '.join(_QUERIES)} language or near without within {FILTER} distinct"
_LISTING = f"{_SEARCH} limit all sort"
_SPOKEN_KEPT = 16
# Each is a search of its own, and all are in memory at once.
MAX_OTHER_TERMS = 12
_MAX_WITHIN_SECONDS = 3600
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
        raise AudioError("the body must be WAV, Ogg, WebM, MP4, MP3 or FLAC audio") from None
    with Decoder(container) as decoder:
        return query_samples(decoder)


class SearchRoutes:
    """A spoken query is named by the phones that it was heard as, so that it has an address."""

    def __init__(self, shared: Shared) -> None:
        self._shared, self._library = shared, shared.library
        self._spoken: OrderedDict[str, SpokenQuery] = OrderedDict()
        self.gets: Gets = {
            "search": taking(_LISTING, self._search),
            "hits": taking(f"{_LISTING} from to", self._hits),
            "trend": taking(f"{_SEARCH} by", self._trend),
        }
        self.posts: Posts = {}
        self.uploads: Uploads = {"hear": self._hear}

    def _hear(self, data: bytes) -> Reply:
        with self._shared.turn:
            query = named_query("", uploaded_samples(data))
            self._spoken.pop(query.heard, None)
            self._spoken[query.heard] = query
            if len(self._spoken) > _SPOKEN_KEPT:
                self._spoken.popitem(last=False)
        return as_json({"heard": query.heard})

    def _query(self, arguments: Arguments) -> AnyQuery:
        if sum(name in arguments for name in _QUERIES) > 1:
            raise QueryError("give only one of q, keys and heard")
        if "keys" in arguments:
            return self._library.search.keyed(arguments["keys"], arguments.get("language", "en"))
        if "heard" not in arguments:
            return self._library.search.typed(
                text_in(arguments, "q"), language=arguments.get("language")
            )
        # Once its alternatives are forgotten, the likeliest phones stand for it.
        return self._spoken.get(arguments["heard"]) or query_of_phones(arguments["heard"])

    def _request(self, arguments: Arguments) -> tuple[Request, bool]:
        """Also say whether any of its terms is too short."""
        given = [
            [text_in({key: term}, key) for term in arguments.get(key, ()) if term.strip()]
            for key in TERM_LISTS.values()
        ]
        if (count := sum(map(len, given))) > MAX_OTHER_TERMS:
            raise QueryError(f"there are {count} other terms; the limit is {MAX_OTHER_TERMS}")
        seconds = seconds_in(arguments, "within", DEFAULT_WITHIN_SECONDS, _MAX_WITHIN_SECONDS)
        query, language = self._query(arguments), arguments.get("language")
        others, near, without = (self._library.search.terms(own, language) for own in given)
        request = Request(
            tree_of(query, others, near, without, seconds),
            filter_in(arguments),
            limit=int(number_in(arguments, "limit", 20, MAX_LISTED)),
            sort=cast(Sort, arguments.get("sort", "best")),
            distinct=flag_in(arguments, "distinct"),
            min_score=0 if flag_in(arguments, "all") else None,
            effort=QUICK,
        )
        asked = query, *others, *near, *without
        return request, any(isinstance(each, Query) and each.too_short for each in asked)

    def _search(self, arguments: Arguments) -> Reply:
        with self._shared.turn:
            found = self._library.search.run(self._request(arguments)[0])
        is_complete = not found.warning
        reply = as_json([hit_json(hit) | {"is_complete": is_complete} for hit in found.hits])
        # An empty list has no hit that could say so.
        return replace(reply, headers={"Earmark-Complete": str(is_complete).lower()})

    def _placed(self, hit: Hit) -> dict[str, Any]:
        timeline = self._library.timeline
        recording = timeline.recording(hit.recording_id)
        slot = recording and self._library.schedule.slot_at(recording, hit.start)
        is_file = not (recording and recording.archived)
        return hit_json(hit) | {
            "airing": f"{hit.recording_id if is_file else ''}/{slot and slot.start}/{hit.channel}",
            "file": hit.recording.name if is_file else None,
            "still": still_address(timeline, hit),
        }

    def _hits(self, arguments: Arguments) -> Reply:
        during = None
        if "from" in arguments or "to" in arguments:
            during = moment_in(arguments, "from"), moment_in(arguments, "to")
        with self._shared.turn:
            request, too_short = self._request(arguments)
            limit = request.limit
            found = self._library.search.run(replace(request, limit=limit + 1, during=during))
            why = None if found.hits else self._library.search.why_empty(filter_in(arguments))
            return as_json(
                {
                    "hits": list(map(self._placed, found.hits[:limit])),
                    "more": len(found.hits) > limit,
                    "complete": found.is_complete,
                    "airings_complete": found.are_airings_complete,
                    "too_short": too_short,
                    "why_empty": why and asdict(why),
                }
            )

    def _trend(self, arguments: Arguments) -> Reply:
        by = cast(PeriodLength, arguments.get("by", "day"))
        with self._shared.turn:
            request = self._request(arguments)[0]
            effort = QUICK_DISTINCT_TREND if request.distinct else QUICK
            trend = self._library.search.run(replace(request, by=by, effort=effort)).trend
        return as_json(
            [period_json(period, is_complete=trend.is_complete) for period in trend.periods]
        )
