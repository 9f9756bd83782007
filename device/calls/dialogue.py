"""One call, from the greeting to an extension. It knows nothing of the connection."""

from dataclasses import dataclass, field
from typing import Protocol

from earmark.device.calls.prompts import Prompts
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.search.routing.directory import Person
from earmark.search.routing.names import Name
from earmark.search.routing.router import Router

TRIES = 2
OFFERED = 3
_MAX_OFFERS = 4
_SPEECH_WAIT_SECONDS, _MORE_WAIT_SECONDS = 6.0, 2.0
_KEY_WAIT_SECONDS, _NEXT_KEY_SECONDS = 5.0, 2.5
# A turn this short with no name in it may be "um, hello…", with the name still to come.
_OPENING_SECONDS = 4.0
_MAX_OPENINGS = 3
_MIN_KEYS, _MAX_KEYS = 2, 12


class HungUpError(Exception):
    """The caller has left."""


class Line(Protocol):
    """Each method raises `HungUpError` once the caller has gone."""

    def say(self, audio: bytes, *, until_speech: bool = False) -> str | None:
        """Play 8 kHz audio. A key cuts it short and is returned."""

    def turn(self, wait_seconds: float) -> Floats | str | None:
        """Return the caller's next turn, a key, or None if neither starts in time."""

    def key(self, wait_seconds: float) -> str | None:
        """Return the next key, or None if none comes in time."""


@dataclass
class Outcome:
    """Filled in as the call goes on, so that it is there to log however the call ends."""

    reason: str = "hung up"
    callee: Name | None = None
    caller: Name | None = None
    candidates: list[tuple[Name, float]] = field(default_factory=list)
    turns: list[Floats] = field(default_factory=list)


class _OperatorWantedError(Exception):
    pass


class Dialogue:
    """The questions and answers of one call. It writes what it learns into an `Outcome`."""

    def __init__(self, line: Line, router: Router, prompts: Prompts, outcome: Outcome) -> None:
        self._line, self._router, self._prompts, self._outcome = line, router, prompts, outcome
        self._declined: set[Person] = set()

    def run(self) -> None:
        """Ask until a person is chosen, or announce the operator. Raises `HungUpError`."""
        outcome = self._outcome
        try:
            for prompt in ("greeting", *["again"] * (TRIES - 1)):
                if chosen := self._attempt(prompt):
                    outcome.callee = chosen
                    # Someone who hears the wrong name can still press 0.
                    if self._line.say(self._prompts.transfer(chosen)) == "0":
                        raise _OperatorWantedError
                    return
            outcome.reason = "not understood"
        except _OperatorWantedError:
            outcome.callee, outcome.reason = None, "pressed 0"
        self._line.say(self._prompts.fixed("operator"))

    def _attempt(self, prompt: str) -> Name | None:
        line, outcome = self._line, self._outcome
        key = line.say(self._prompts.fixed(prompt), until_speech=True)
        heard = key or line.turn(_SPEECH_WAIT_SECONDS)
        for _ in range(_MAX_OPENINGS):
            if heard is None:
                break
            if isinstance(heard, str):
                return self._spell(heard)
            outcome.turns.append(heard)
            decision = self._router.judge(self._router.listen(heard), self._declined)
            outcome.caller, outcome.candidates = (
                decision.caller or outcome.caller,
                decision.candidates,
            )
            if decision.callee:
                outcome.reason = "sure"
                return decision.callee
            if decision.candidates:
                return self._offer([name for name, _ in decision.candidates])
            if len(heard) > _OPENING_SECONDS * SAMPLE_RATE:
                break
            heard = line.turn(_MORE_WAIT_SECONDS)
        return None

    def _spell(self, first: str) -> Name | None:
        # In Japanese 0 is also the row of わ, so there it means the operator only on its own.
        if first == "0" and self._router.language != "ja":
            raise _OperatorWantedError
        digits, key = "", first
        while key.isdigit() and len(digits) < _MAX_KEYS:
            digits += key
            if len(digits) > _MIN_KEYS and len(self._router.spelt(digits)) <= 1:
                break
            key = self._line.key(_NEXT_KEY_SECONDS) or "#"
        if digits == "0":
            raise _OperatorWantedError
        # Whoever types the whole name is still typing, and those keys aren't choices.
        for _ in range(_MAX_KEYS if key.isdigit() else 0):
            if not (self._line.key(_NEXT_KEY_SECONDS / 2) or "#").isdigit():
                break
        return self._offer(self._router.spelt(digits) if len(digits) >= _MIN_KEYS else [])

    def _offer(self, names: list[Name]) -> Name | None:
        names = [name for name in names if name.person not in self._declined]
        for start in range(0, min(len(names), OFFERED * _MAX_OFFERS), OFFERED):
            offered = names[start : start + OFFERED]
            choices = {str(number): name for number, name in enumerate(offered, 1)}
            for _ in range(2):
                key = self._line.say(self._prompts.choice(offered)) or self._line.key(
                    _KEY_WAIT_SECONDS
                )
                if key == "0":
                    raise _OperatorWantedError
                if key in choices:
                    self._outcome.reason = "chosen"
                    return choices[key]
                if key == "*":
                    break
            self._declined.update(name.person for name in offered)
            if key is None:
                break
        return None
