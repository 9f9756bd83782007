"""What happened in a call, turn by turn, and the same as JSON."""

from dataclasses import dataclass, field
from typing import Any

from earmark.dsp.arrays import Floats
from earmark.search.routing.people.names import Name
from earmark.search.routing.turn import Turn

_KEPT_CANDIDATES = 5


@dataclass
class Exchange:
    """A prompt and its answer. If the caller goes on after a pause, the next has no prompt."""

    seconds: float  # into the call, when it began
    prompt: str | None  # its kind
    text: str | None  # its words
    keys: str = ""
    heard: str | None = None  # as phones
    words: str | None = None  # Whisper's text if it was asked, and else the router's rough one
    name: str | None = None  # what was asked for, as if it were not in the directory
    name_sounds: str | None = None
    candidates: list[tuple[Name, float]] = field(default_factory=list)
    decision: str = "silence"
    work_seconds: float | None = None  # from the end of the caller's turn to the decision


@dataclass
class Outcome:
    """Filled in as the call goes on, so that it is there to log however the call ends."""

    reason: str = "hung up"
    callee: Name | None = None
    caller: Name | None = None
    candidates: list[tuple[Name, float]] = field(default_factory=list)
    turns: list[Floats] = field(default_factory=list)
    requests: list[Turn] = field(default_factory=list)  # those that may have held a name
    questions: int = 0
    exchanges: list[Exchange] = field(default_factory=list)


def _candidates_json(candidates: list[tuple[Name, float]]) -> list[dict[str, Any]]:
    return [
        {"name": name.person.name, "extension": name.person.extension, "score": round(chance, 3)}
        for name, chance in candidates
    ]


def names_json(
    callee: Name | None, caller: Name | None, candidates: list[tuple[Name, float]]
) -> dict[str, Any]:
    """Return a routing decision as `earmark route --json` and the log show it."""
    return {
        "extension": callee.person.extension if callee else None,
        "callee": callee.person.name if callee else None,
        "caller": caller.person.name if caller else None,
        "candidates": _candidates_json(candidates),
    }


def call_json(outcome: Outcome, operator: str) -> dict[str, Any]:
    """Return a finished call's record. One that reached nobody has the operator's extension."""
    entry = names_json(outcome.callee, outcome.caller, outcome.candidates[:_KEPT_CANDIDATES])
    turns = [
        vars(each) | {"candidates": _candidates_json(each.candidates[:_KEPT_CANDIDATES])}
        for each in outcome.exchanges
    ]
    extension = entry["extension"] or operator
    return {"reason": outcome.reason} | entry | {"extension": extension, "turns": turns}
