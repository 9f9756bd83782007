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
from earmark.search.engine import KeyedQuery
from earmark.search.library import DEFAULT_WITHIN_SECONDS, keyed_query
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


def _options(arguments: Arguments) -> dict[str, Any]:
    return {
        "only": filter_in(arguments),
        "limit": int(number_in(arguments, "limit", 20, MAX_LISTED)),
        "doubtful": flag_in(arguments, "all"),
        "sort": cast(Sort, arguments.get("sort", "best")),
        "distinct": flag_in(arguments, "distinct"),
    }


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

    def _query(self, arguments: Arguments) -> Query | KeyedQuery | SpokenQuery:
        if sum(name in arguments for name in _QUERIES) > 1:
            raise QueryError("give only one of q, keys and heard")
        if "keys" in arguments:
            return keyed_query(arguments["keys"], arguments.get("language", "en"))
        if "heard" not in arguments:
            return self._library.query(text_in(arguments, "q"), language=arguments.get("language"))
        # Once its alternatives are forgotten, the likeliest phones stand for it.
        return self._spoken.get(arguments["heard"]) or query_of_phones(arguments["heard"])

    def _terms(self, arguments: Arguments) -> dict[str, Any]:
        """Return `or`, `near`, `without` and `within` as arguments of `Library.search`."""
        given = {
            name: [text_in({key: term}, key) for term in arguments.get(key, ()) if term.strip()]
            for name, key in TERM_LISTS.items()
        }
        if (count := sum(map(len, given.values()))) > MAX_OTHER_TERMS:
            raise QueryError(f"there are {count} other terms; the limit is {MAX_OTHER_TERMS}")
        language = arguments.get("language")
        seconds = seconds_in(arguments, "within", DEFAULT_WITHIN_SECONDS, _MAX_WITHIN_SECONDS)
        terms = {name: self._library.queries(own, language) for name, own in given.items()}
        return {"within_seconds": seconds, **terms}

    def _search(self, arguments: Arguments) -> Reply:
        options = _options(arguments)
        with self._shared.turn:
            options |= self._terms(arguments)
            found = self._library.quick_listing(self._query(arguments), **options)
        is_complete = found.is_complete and (found.are_airings_complete or not options["distinct"])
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
        options = _options(arguments)
        limit, during = options.pop("limit"), None
        if "from" in arguments or "to" in arguments:
            during = moment_in(arguments, "from"), moment_in(arguments, "to")
        if not limit:
            raise QueryError(f"the limit must be from 1 to {MAX_LISTED}")
        with self._shared.turn:
            query, options = self._query(arguments), options | self._terms(arguments)
            asked = [query, *(term for name in TERM_LISTS for term in options[name])]
            found = self._library.quick_listing(query, limit=limit + 1, during=during, **options)
            why = None if found.hits else self._library.why_empty(options["only"])
            return as_json(
                {
                    "hits": list(map(self._placed, found.hits[:limit])),
                    "more": len(found.hits) > limit,
                    "complete": found.is_complete,
                    "airings_complete": found.are_airings_complete,
                    "too_short": any(isinstance(each, Query) and each.too_short for each in asked),
                    "why_empty": why and asdict(why),
                }
            )

    def _trend(self, arguments: Arguments) -> Reply:
        only, by = filter_in(arguments), cast(PeriodLength, arguments.get("by", "day"))
        with self._shared.turn:
            query, terms = self._query(arguments), self._terms(arguments)
            distinct = flag_in(arguments, "distinct")
            trend = self._library.quick_trend(query, by=by, only=only, distinct=distinct, **terms)
        return as_json(
            [period_json(period, is_complete=trend.is_complete) for period in trend.periods]
        )
