"""The routes of the Calls view: the history, teaching from it, and test calls.

The code for calls is imported on first use, since most boxes answer none.
"""

import secrets
from typing import TYPE_CHECKING, Annotated

from earmark.device.web.api import Api
from earmark.device.web.routes import Date, Id, Limit, NotFoundError, Text, route
from earmark.device.web.search_routes import uploaded_samples
from earmark.dsp.errors import Message
from earmark.search.storage.calls import CallResult, Dates

if TYPE_CHECKING:
    from earmark.search.routing.router import Router

_MAX_TURNS, _SPOKEN_KEPT = 24, 12
_SPOKEN = "spoken:"
_PERSON = {"name": str, "extension": str}
_CANDIDATES = [_PERSON | {"score": float}]
_TURN = {"seconds": float, "keys": str, "candidates": _CANDIDATES, "decision": str} | {
    **dict.fromkeys(("prompt", "text", "heard", "words", "name", "name_sounds"), str | None),
    "work_seconds": float | None,
}
_CALL = {"reason": str, "extension": str, "callee": str | None, "caller": str | None} | {
    "candidates": _CANDIDATES,
    "turns": [_TURN],
}
_HISTORY = {
    "calls": [_CALL | {"id": int, "result": CallResult, "at": str, "call": str, "audio?": str}],
    "counts": {"person": int, "operator": int, "failed": int},
    "unlisted": [{"name": str, "calls": int}],
    "more": bool,
    "is_answering": bool,
}


def _few(turns: tuple[str, ...]) -> str | None:
    return Message("must_be_between", low=0, high=_MAX_TURNS) if turns[_MAX_TURNS:] else None


def _router(api: Api) -> "Router":
    if router := api.router():
        return router
    raise NotFoundError("no_attendant")


@route("GET", "calls", _HISTORY)
def calls(
    api: Api,
    since: Date | None = None,
    until: Date | None = None,
    failed: bool = False,
    limit: Limit = 20,
    offset: Id = 0,
) -> object:
    """The calls to the attendant, newest first, and a summary of all between the dates."""
    with api.library() as library:
        dates = Dates.of(since, until)
        found = list(
            library.calls.table.newest(dates, failed=failed, limit=limit + 1, offset=offset)
        )
        page = {"calls": found[:limit], "more": len(found) > limit}
        return page | library.calls.summary(dates) | {"is_answering": bool(api.router())}


@route("GET", "calls/people", [_PERSON])
def people(api: Api) -> object:
    """The people in the attendant's directory."""
    return [{"name": n.person.name, "extension": n.person.extension} for n in _router(api).names]


@route("POST", "calls/teach", _PERSON | {"heard": str})
def teach(api: Api, call: Id, who: Text, turn: Id | None = None) -> object:
    """Make what a call's turn asked for a way to ask for a person, given by name or extension."""
    from earmark.device.calls.history import teach_turn

    person = (name := _router(api).named(who)).person
    with api.library("changing") as library:
        heard = teach_turn(library, call, turn, name)
    return {"name": person.name, "extension": person.extension, "heard": heard}


@route("POST", "calls/hear", {"turn": str})
def hear_turn(api: Api, audio: bytes) -> object:
    """Hold a spoken turn of a test call for a while, and return the text that stands for it."""
    from earmark.device.calls.rehearsal import through_the_band

    with api.library("searching"):
        turn = _SPOKEN + secrets.token_hex(8)
        api.spoken_turns[turn] = through_the_band(uploaded_samples(audio))
        if len(api.spoken_turns) > _SPOKEN_KEPT:
            api.spoken_turns.popitem(last=False)
    return {"turn": turn}


@route("POST", "calls/rehearse", _CALL | {"is_over": bool})
def rehearse(api: Api, turns: Annotated[tuple[Text, ...], _few] = ()) -> object:
    """Hold a test call from its start, with these words or keys as the caller's turns."""
    from earmark.device.calls.rehearsal import rehearsed

    with api.library("searching"):
        if any(each.startswith(_SPOKEN) and each not in api.spoken_turns for each in turns):
            raise NotFoundError("spoken_turn_forgotten")
        said = [api.spoken_turns.get(each, each) for each in turns]
        return rehearsed(_router(api), said, api.settings().calls.operator)
