"""The routes of the TV screen. Each POST acts as a remote does, and returns the state."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from earmark.device.remote.keys import Key
from earmark.device.remote.view import view_of
from earmark.device.web.api import Api
from earmark.device.web.openapi import CODED, HIT
from earmark.device.web.routes import Id, Seconds, Text, recording_in, route
from earmark.device.web.search_routes import uploaded_samples
from earmark.search.validation import Between

_PLAYING = {
    **dict.fromkeys(("serial", "recording_id", "utc_offset"), int),
    **dict.fromkeys(("channel", "programme"), str | None),
    **dict.fromkeys(("position", "seconds"), float),
    "skipped_seconds": float | None,
    **{"name": str, "started_at": float | None, "paused": bool, "in_player": bool},
    "stopped": Literal["end", "live", None],
    "marks": [float],
    "chapters": [{"start": float, "title": str}],
}
_STATE = {
    **dict.fromkeys(("version", "first", "cursor", "count"), int),
    **dict.fromkeys(("screen", "list", "language", "keys", "spelling"), str),
    **dict.fromkeys(("tapping", "tapped", "spoken", "searching", "partial"), bool),
    "unworded_seconds": int,
    **dict.fromkeys(("notice", "error", "output"), str | None),
    "coded": (CODED, None),
    "candidates": [str],
    "found_alone": [str],
    "terms": [str],
    "items": [(HIT | {"still": str | None, "can_be_marked": bool}, str)],
    "playing": (_PLAYING, None),
}


@route("GET", "state", _STATE)
def state(api: Api) -> dict[str, Any]:
    """The screen's state."""
    return view_of(api.controller)


@route("POST", "key", _STATE)
def press(api: Api, key: Key, released: bool = False) -> object:
    """Press a key of the remote, or release the talk key."""
    if not released:
        api.controller.press(key)
    elif key == "talk":
        api.controller.release_talk()
    return state(api)


@route("POST", "text", _STATE)
def enter(api: Api, text: Text) -> object:
    """Search for a term, or choose one of the candidates."""
    api.controller.enter(" ".join(text.split()))
    return state(api)


@route("POST", "voice", _STATE)
def voice(api: Api, audio: bytes) -> object:
    """Search for what is said in an audio file."""
    with api.library("playing"):
        api.controller.hear(uploaded_samples(audio))
    return state(api)


@route("POST", "choose", _STATE)
def choose(api: Api, index: Annotated[int, Between(0, 1e6)]) -> object:
    """Choose an item, counted through the whole list."""
    api.controller.choose(index)
    return state(api)


@route("POST", "seek", _STATE)
def seek(api: Api, seconds: Seconds) -> object:
    """Go to a time in the recording that is playing."""
    api.controller.seek(seconds)
    return state(api)


@route("POST", "send", _STATE)
def send(
    api: Api,
    recording: Id,
    start: Seconds,
    end: Seconds = 0,
    query: Text = "",
    score: Annotated[float, Between(0, 1)] = 1,
) -> object:
    """Play a moment on the screen."""
    with api.library() as library:
        hit = library.timeline.span(recording_in(library, recording), start, max(start, end))
    api.controller.play_hit(replace(hit, query=query, score=score))
    return state(api)
