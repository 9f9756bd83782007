"""The routes that list, add and remove watched terms and pronunciations."""

from contextlib import suppress
from dataclasses import asdict

from earmark.device.web.api import Api
from earmark.device.web.routes import NotFoundError, Text, route
from earmark.dsp.errors import EarmarkError
from earmark.search.query.watched_terms import (
    ChannelNames,
    LeastScore,
    Line,
    QuietMinutes,
    WatchedTerm,
    typed_term,
    watched_term,
)

_TERM = {"term": str, "channels": [str], "least_score": float, "quiet_minutes": float}
_TERMS = [
    _TERM
    | {"confirm": bool, "operators": bool, "groups": [str], "removable": bool, "too_short?": bool}
]
_PRONUNCIATIONS = [{"term": str, "said": str}]


@route("GET", "watch", _TERMS)
def terms(api: Api) -> object:
    """The watched terms, those of the settings first."""
    with api.library("changing") as library:
        editor = api.settings().term_editor(library.folder)
        for row in (rows := editor.rows()):
            with suppress(EarmarkError):  # The daemon's status names such a mistake.
                queries = editor.queries(WatchedTerm(row["term"], operators=row["operators"]))
                if any(query.too_short for query in queries):
                    row["too_short"] = True
    return rows


@route("POST", "watch/add", _TERMS)
def add_term(
    api: Api,
    term: Line,
    channels: ChannelNames | None = None,
    least_score: LeastScore | None = None,
    quiet_minutes: QuietMinutes | None = None,
    confirm: bool | None = None,
    keep_options: bool = False,
) -> object:
    """Watch for a term, or replace its options: with `keep_options`, only those that are given."""
    given = {"term": term, "channels": channels, "least_score": least_score}
    given |= {"quiet_minutes": quiet_minutes, "confirm": confirm}
    with api.library("changing") as library:
        editor, watched = api.settings().term_editor(library.folder), typed_term(given)
        if keep_options and (old := editor.added(watched)):
            watched = watched_term(asdict(old) | {k: v for k, v in given.items() if v is not None})
        editor.add(watched)
    return terms(api)


@route("POST", "watch/remove", _TERMS)
def remove_term(api: Api, term: Line) -> object:
    """Stop watching for a term."""
    with api.library("changing") as library:
        if not api.settings().term_editor(library.folder).remove(term):
            raise NotFoundError("not_watched")
    return terms(api)


@route("GET", "pronunciations", _PRONUNCIATIONS)
def pronunciations(api: Api) -> object:
    """The library's own pronunciations, once for each way of saying a term."""
    with api.library("changing") as library:
        pairs = library.pronunciations.list()
    return [{"term": term, "said": said} for term, said in pairs]


@route("POST", "pronunciations/add", _PRONUNCIATIONS)
def teach(api: Api, term: Text, said: Text) -> object:
    """Add a way of saying a term."""
    with api.library("changing") as library:
        library.pronunciations.add(term, said)
    return pronunciations(api)


@route("POST", "pronunciations/remove", _PRONUNCIATIONS)
def forget(api: Api, term: Text, said: Text | None = None) -> object:
    """Remove one way of saying a term, or all of them."""
    with api.library("changing") as library:
        if not library.pronunciations.remove(term, said):
            raise NotFoundError("no_such_pronunciation")
    return pronunciations(api)
