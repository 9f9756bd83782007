"""The routes that download hits, alerts, a trend or the programmes as a spreadsheet."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from urllib.parse import quote

import bottle

from earmark.device.spreadsheets import HitSheet, Row, encoded, programme_rows, trend_rows
from earmark.device.web.api import Api
from earmark.device.web.routes import MAX_LISTED, Date, Media, Narrowing, Text, route
from earmark.device.web.search_routes import MAX_OTHER_TERMS, Asked, counted_trend
from earmark.dsp.errors import Message, about
from earmark.search import QueryError
from earmark.search.engine.request import MAX_HITS, THOROUGH
from earmark.search.programmes.periods import on_the_same_periods
from earmark.search.types import PeriodLength, Sort

_KIND = "text/csv"
MAX_ROWS = MAX_HITS // 2


def _address(api: Api) -> str:
    """Links lead to the page as this browser has reached it."""
    return (api.settings().screen.url or f"http://{bottle.request.get_header('Host')}").rstrip("/")


def _download(name: str, rows: Iterable[Row], *, is_whole: bool = True) -> Media:
    """A file can't carry a warning, so its name does."""
    name = " ".join(re.sub(r"[^\w ()+-]", " ", name).split())[:60] + " (incomplete)" * (
        not is_whole
    )
    disposition = f"attachment; filename*=UTF-8''{quote(f'earmark {name}.csv', '')}"
    bottle.response.set_header("Content-Disposition", disposition)
    return Media(f"{_KIND}; charset=utf-8", iter([b"".join(encoded(rows))]))


@route("GET", "hits.csv", _KIND)
def hits(
    api: Api,
    asked: Asked,
    sort: Sort = "best",
    all: bool = False,
    from_: Date | None = None,
    to: Date | None = None,
) -> Media:
    """A query's hits as a spreadsheet."""
    if (from_ is None) != (to is None):
        raise QueryError(about("from" if from_ is None else "to", Message("is_missing")))
    # There is no natural limit to doubtful hits, so the file has only as many as the page can list.
    limit, during = MAX_LISTED if all else MAX_ROWS, None if to is None else (from_, to)
    with api.library("searching") as library:
        how = {"sort": sort, "limit": limit, "min_score": 0 if all else None, "during": during}
        found = library.search.run(replace(asked.request(api, library, **how), effort=THOROUGH))
    rows = HitSheet(_address(api)).whole(found.hits, asked.q)
    return _download(
        asked.q or "hits", rows, is_whole=found.is_complete and len(found.hits) < limit
    )


@route("GET", "alerts.csv", _KIND)
def alerts(api: Api, narrowing: Narrowing, term: tuple[Text, ...] = ()) -> Media:
    """The alerts as a spreadsheet, newest first."""
    with api.library("searching") as library:
        watched = api.settings().term_editor(library.folder).terms()
        found = library.alerts.page(MAX_ROWS + 1, term, narrowing.only)
    sheet = HitSheet(_address(api), (row for each in watched for row in each.term_rows))
    return _download("alerts", sheet.whole(found[:MAX_ROWS]), is_whole=len(found) <= MAX_ROWS)


@route("GET", "trend.csv", _KIND)
def trend(
    api: Api, asked: Asked, by: PeriodLength = "day", compare: tuple[Text, ...] = ()
) -> Media:
    """A trend as a spreadsheet, with a column for each term that it is compared with."""
    if len(compare) > MAX_OTHER_TERMS:
        raise QueryError("too_many_other_terms", count=len(compare), limit=MAX_OTHER_TERMS)
    others = {term: replace(asked, q=term, keys=None, heard=None, or_=()) for term in compare}
    queries = {asked.q or asked.keys or "hits": asked} | others
    with api.library("searching") as library:
        trends = on_the_same_periods([counted_trend(api, library, e, by) for e in queries.values()])
    return _download(f"trend {asked.q or ''}", trend_rows(dict(zip(queries, trends, strict=True))))


@route("GET", "programmes.csv", _KIND)
def programmes(api: Api, narrowing: Narrowing) -> Media:
    """The programmes that were recorded as a spreadsheet, oldest first."""
    with api.library("searching") as library:
        found = list(islice(library.schedule.airings(narrowing.only), MAX_ROWS + 1))
    rows = programme_rows(found[:MAX_ROWS], _address(api))
    return _download("programmes", rows, is_whole=len(found) <= MAX_ROWS)
