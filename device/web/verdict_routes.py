"""The routes that give, list and undo verdicts on hits."""

from earmark.device.shapes import verdict_json
from earmark.device.web.api import Api
from earmark.device.web.routes import Id, Limit, Seconds, Text, recording_in, route
from earmark.search.types import Judgement

_VERDICT = {"id": str, "verdict": Judgement, "term": str, "start": float, "end": float} | {
    **{"channel": str | None, "recording": str, "recording_id": int},
    **{"said_at": str | None, "given_at": str},
}


@route("GET", "verdicts", [_VERDICT])
def verdicts(api: Api, limit: Limit = 20, offset: Id = 0) -> object:
    """The verdicts, the latest first."""
    with api.library() as library:
        some = library.verdicts.all()[::-1][offset : offset + limit]
        return [verdict_json(each, library.verdicts.recording_of(each)) for each in some]


@route("POST", "mark", {"verdict": (Judgement, None)})
def mark(
    api: Api, term: Text, recording: Id, start: Seconds, verdict: Judgement | None = None
) -> object:
    """Mark a term's hit at a moment as right or wrong. Without a verdict, take that back."""
    with api.library("changing") as library:
        found = recording_in(library, recording)
        if verdict:
            library.verdicts.mark(term, found, start, verdict)
        else:
            library.verdicts.undo_at(term, found, start)
    return {"verdict": verdict}


@route("POST", "verdicts/undo", {"undone": int})
def undo(api: Api, ids: tuple[Text, ...]) -> object:
    """Take verdicts back, by their ids."""
    with api.library("changing") as library:
        return {"undone": len(library.verdicts.undo(ids))}
