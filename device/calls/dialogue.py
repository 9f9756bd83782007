"""One call, from the greeting to an extension. It knows nothing of the connection."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from earmark.device.calls.hearing import Hearing
from earmark.device.calls.line import Line
from earmark.device.calls.prompts import Prompts, written
from earmark.device.calls.record import Exchange, Outcome
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.models.text.phrases import Role
from earmark.search.routing.people.directory import Person
from earmark.search.routing.people.names import Name
from earmark.search.routing.router import CHOICES, Decision, answer_in
from earmark.search.routing.turn import Turn

TRIES, SILENT_TRIES = 3, 2
OFFERED = len(CHOICES)
_MAX_OFFERS, _MAX_ROUNDS = 4, 8
_SPEECH_WAIT_SECONDS, _MORE_WAIT_SECONDS = 6.0, 2.0
_ANSWER_WAIT_SECONDS, _NEXT_KEY_SECONDS = 5.0, 2.5
_OBJECTION_SECONDS = 1.0
# A turn this short with no name in it may be "um, hello…", with the name still to come.
_OPENING_SECONDS = 4.0
_MAX_OPENINGS = 3
_MIN_KEYS, _MAX_KEYS = 2, 12
# If the likeliest person is this many times as likely as the next, only they are offered.
_LIKELY_LEAD = 2.5
_WORTH_A_SECOND_QUESTION = 0.15


@dataclass(frozen=True)
class _Speech:
    turn: Turn | None
    seconds: float


class _OperatorWantedError(Exception):
    pass


class Dialogue:
    """The questions and answers of one call. It writes what it learns into an `Outcome`.

    Its steps return a person who was chosen, a turn that asks for someone else, or None.
    `on_prompt` is given each prompt's words.
    """

    def __init__(
        self,
        line: Line,
        hearing: Hearing,
        prompts: Prompts,
        outcome: Outcome,
        operator: str = "0",
        on_prompt: Callable[[str], object] = bool,
    ) -> None:
        self._operator, self._on_prompt, self._began = operator, on_prompt, time.monotonic()
        self._line, self._hearing, self._prompts, self._outcome = line, hearing, prompts, outcome
        self._router = hearing.router
        self._declined: set[Person] = set()
        # A spoken no may be misheard, so a person who was declined is offered once more if the
        # caller names them again.
        self._declined_aloud: set[Person] = set()
        # Whoever says a number may not know the name, so the number is read back with it.
        self._is_by_number = False
        self._silences, self._next_prompt, self._may_interrupt = 0, "greeting", True

    def run(self) -> None:
        """Ask until a person is chosen, or announce the operator. Raises `HungUpError`."""
        outcome = self._outcome
        try:
            if self._put_through():
                return
            outcome.reason = "not understood"
        except _OperatorWantedError as wanted:
            outcome.reason = str(wanted)
        outcome.callee = None
        self._say("operator", [])
        outcome.exchanges[-1].decision = "ended"

    def _put_through(self) -> bool:
        result: Name | Turn | None = None
        tries = 0
        for _ in range(_MAX_ROUNDS):
            if result is None:
                if tries == TRIES or self._silences == SILENT_TRIES:
                    break
                self._outcome.questions += bool(tries)
                tries, result = tries + 1, self._request()
            if isinstance(result, Turn):
                result = self._act_on(result)
            if isinstance(result, Name) and isinstance(result := self._announce(result), Name):
                return True
        return False

    def _open_exchange(self, prompt: str | None = None, text: str | None = None) -> None:
        seconds = round(time.monotonic() - self._began, 2)
        self._outcome.exchanges.append(Exchange(seconds, prompt, text))

    def _pressed(self, key: str | None) -> str | None:
        if key:
            self._outcome.exchanges[-1].keys += key
            self._outcome.exchanges[-1].decision = "keys"
        return key

    def _say(self, kind: str, names: list[Name], *, until_speech: bool = False) -> str | None:
        """Return the key that cut the prompt short, if any."""
        prompts, numbered = self._prompts, self._is_by_number
        if kind == "choice":
            audio = prompts.choice(names, numbered)
        elif kind in ("confirm", "yes-or-no"):
            audio = prompts.fixed(kind) if kind == "yes-or-no" else b""
            audio += prompts.confirmation(names[0], numbered)
        elif kind == "transfer":
            audio = prompts.transfer(names[0], numbered)
        else:
            audio = prompts.fixed(kind)
        self._open_exchange(kind, text := written(kind, names, self._router.language, numbered))
        self._on_prompt(text)
        return self._pressed(self._line.say(audio, until_speech=until_speech))

    def _listen(self, wait_seconds: float, offered: list[Name]) -> _Speech | str | None:
        heard = self._line.turn(wait_seconds, lambda part: self._hearing.begin(part, offered))
        if heard is not None and self._outcome.exchanges[-1].heard is not None:
            self._open_exchange()
        if heard is None or isinstance(heard, str):
            return self._pressed(heard)
        self._outcome.turns.append(heard)
        ended = time.monotonic()
        self._note(turn := self._hearing.turn(heard, offered), offered)
        self._outcome.exchanges[-1].work_seconds = round(time.monotonic() - ended, 3)
        return _Speech(turn, len(heard) / SAMPLE_RATE)

    def _note(self, turn: Turn | None, offered: list[Name]) -> None:
        exchange = self._outcome.exchanges[-1]
        choices = offered if exchange.prompt == "choice" else []
        decision = self._router.judge(turn, self._declined, choices)
        answer = answer_in(turn, len(choices)) if offered else None
        exchange.heard, exchange.candidates = (
            " ".join(turn.heard if turn else ()),
            decision.candidates,
        )
        if turn:
            exchange.words = turn.text or turn.words
        if turn and answer is None and not (decision.is_number or decision.wants_operator):
            exchange.name, exchange.name_sounds = turn.name or None, " ".join(turn.heard_name)
        understood = "sure" if decision.callee else decision.asks_for
        exchange.decision = understood if answer is None else answer.name.lower()

    def _ask(self, kind: str, wait_seconds: float, offered: list[Name]) -> _Speech | str | None:
        key = self._say(kind, offered, until_speech=self._may_interrupt)
        return key or self._listen(wait_seconds, offered)

    def _judge(self, turn: Turn | None, offered: list[Name] | None = None) -> Decision:
        decision = self._router.judge(turn, self._declined, offered or ())
        self._outcome.caller = decision.caller or self._outcome.caller
        if decision.wants_operator:
            raise _OperatorWantedError("asked for the operator")
        return decision

    def _request(self) -> Name | Turn | None:
        prompt, self._next_prompt = self._next_prompt, "again"
        heard = self._ask(prompt, _SPEECH_WAIT_SECONDS, [])
        self._silences += heard is None
        for _ in range(_MAX_OPENINGS):
            if isinstance(heard, str):
                return self._keyed(heard)
            if heard is None:
                break
            if heard.turn and (self._judge(heard.turn).is_request or self._named_again(heard.turn)):
                return heard.turn
            if heard.seconds > _OPENING_SECONDS:
                self._outcome.requests += [heard.turn] if heard.turn else []
                break
            was_interrupted, heard = (
                self._line.was_interrupted,
                self._listen(_MORE_WAIT_SECONDS, []),
            )
            if heard is None and was_interrupted:
                # A cough or a "hello?" kept the caller from hearing the prompt.
                self._may_interrupt = False
                heard = self._ask(prompt, _SPEECH_WAIT_SECONDS, [])
        return None

    def _named_again(self, turn: Turn) -> Name | None:
        callee = self._router.judge(turn, self._declined - self._declined_aloud).callee
        is_again = callee and callee.person in self._declined_aloud and answer_in(turn) != Role.NO
        return callee if is_again else None

    def _act_on(self, turn: Turn) -> Name | Turn | None:
        decision, outcome = self._judge(turn), self._outcome
        outcome.requests.append(turn)
        outcome.candidates, self._is_by_number = decision.candidates, decision.is_number
        if again := self._named_again(turn):
            self._declined.remove(again.person)
            result = self._confirm(again)
            self._declined_aloud.remove(again.person)
            return result
        if decision.callee:
            outcome.reason = "sure"
            return decision.callee
        missing = "no-extension" if decision.is_number else "unlisted"
        self._next_prompt = missing if decision.is_unlisted else "again"
        candidates = decision.candidates
        if len(candidates) > 1 and candidates[0][1] > _LIKELY_LEAD * candidates[1][1]:
            if result := self._confirm(candidates[0][0]):
                return result
            rest = self._router.judge(turn, {*self._declined, candidates[0][0].person}).candidates
            candidates = [each for each in rest if each[1] >= _WORTH_A_SECOND_QUESTION]
        return self._choose_among([name for name, _ in candidates])

    def _choose_among(self, names: list[Name]) -> Name | Turn | None:
        names = [name for name in names if name.person not in self._declined]
        is_one = len({name.person.extension for name in names}) == 1
        return self._confirm(names[0]) if is_one else self._offer(names)

    def _decline(self, names: list[Name], reply: _Speech | str | None) -> Turn | None:
        """Return the correction that came with the no, if there was one."""
        self._declined.update(name.person for name in names)
        if not isinstance(reply, _Speech):
            return None
        self._declined_aloud.update(name.person for name in names)
        decision = self._judge(reply.turn)
        likely = [
            name for name, chance in decision.candidates if chance >= _WORTH_A_SECOND_QUESTION
        ]
        return reply.turn if likely or decision.department else None

    def _confirm(self, name: Name) -> Name | Turn | None:
        self._outcome.questions += 1
        for kind in "confirm", "yes-or-no":
            reply = self._ask(kind, _ANSWER_WAIT_SECONDS, [name])
            turn = reply.turn if isinstance(reply, _Speech) else None
            answer, named = answer_in(turn), self._judge(turn).callee
            if reply == "0":
                raise _OperatorWantedError("pressed 0")
            if reply in ("2", "*") or answer == Role.NO or named not in (None, name):
                return self._decline([name], reply)
            if reply == "1" or answer == Role.YES or named:
                self._outcome.reason = "confirmed"
                return name
            self._may_interrupt &= not self._line.was_interrupted
        return None

    def _offer(self, names: list[Name]) -> Name | Turn | None:
        for start in range(0, min(len(names), OFFERED * _MAX_OFFERS), OFFERED):
            offered = names[start : start + OFFERED]
            self._outcome.questions += 1
            for _ in range(2):
                reply = self._ask("choice", _ANSWER_WAIT_SECONDS, offered)
                turn = reply.turn if isinstance(reply, _Speech) else None
                if reply == "*" or answer_in(turn, len(offered)) == Role.NO:
                    break
                if chosen := self._choice_in(reply, offered):
                    self._outcome.reason = "chosen"
                    return chosen
                self._may_interrupt &= not self._line.was_interrupted
            else:
                self._declined.update(name.person for name in offered if reply is None)
                return None
            if correction := self._decline(offered, reply):
                return correction
        return None

    def _choice_in(self, reply: _Speech | str | None, offered: list[Name]) -> Name | Turn | None:
        if reply == "0":
            raise _OperatorWantedError("pressed 0")
        if not isinstance(reply, _Speech):
            return {str(number): name for number, name in enumerate(offered, 1)}.get(reply or "")
        decision, answer = self._judge(reply.turn, offered), answer_in(reply.turn, len(offered))
        if answer in CHOICES and not (decision.callee and reply.seconds > 2):
            return offered[CHOICES.index(answer)]
        if answer == Role.YES and len(offered) == 1:
            return offered[0]
        if decision.callee:
            return decision.callee if decision.callee in offered else reply.turn
        members = [name for name in offered if name in decision.department]
        return members[0] if len(members) == 1 else None

    def _announce(self, name: Name) -> Name | Turn | None:
        """Someone who hears the wrong name can still stop the transfer."""
        self._outcome.callee = name
        key = self._say("transfer", [name])
        for _ in range(_MAX_OPENINGS):
            reply, key = key or self._listen(_OBJECTION_SECONDS, [name]), None
            if reply == "0":
                raise _OperatorWantedError("pressed 0")
            turn = reply.turn if isinstance(reply, _Speech) else None
            if reply == "*" or answer_in(turn) == Role.NO:
                self._outcome.callee, self._next_prompt = None, "stopped"
                return self._decline([name], reply)
            self._judge(turn)
            if not isinstance(reply, _Speech):
                break
        return name

    def _keys(self, first: str) -> tuple[str, str]:
        """Read keys. Return those that were needed to tell whom they spell, and all of them."""
        digits, key, router = "", first, self._router
        while key.isdigit() and len(digits) < _MAX_KEYS:
            digits += key
            longer = [n for n in router.numbered(digits) if n.person.extension != digits]
            # In Japanese 0 is also the row of わ, so there it means the operator only on its own.
            is_operator = digits == "0" and router.language != "ja"
            is_settled = len(digits) > _MIN_KEYS and len(router.spelt(digits)) <= 1
            if not longer and (is_operator or is_settled):
                break
            key = self._pressed(self._line.key(_NEXT_KEY_SECONDS)) or "#"
        # A caller who spells the whole name is still pressing keys, and those are not answers to an
        # offer.
        pressed = digits
        for _ in range(_MAX_KEYS if key.isdigit() and digits != "0" else 0):
            if not (key := self._pressed(self._line.key(_NEXT_KEY_SECONDS / 2)) or "#").isdigit():
                break
            pressed += key
        return digits, pressed

    def _keyed(self, first: str) -> Name | Turn | None:
        """Keys are an extension, or spell a name. If they could be either, the caller chooses."""
        (digits, pressed), router, self._is_by_number = self._keys(first), self._router, False
        if pressed == "0":
            raise _OperatorWantedError("pressed 0")
        holders = [name for name in router.numbered(pressed) if name.person.extension == pressed]
        barred = (self._declined - self._declined_aloud) | {name.person for name in holders}
        # An extension is ruled out as a spelling by any of its keys.
        spelt = router.spelt(pressed if holders else digits) if len(digits) >= _MIN_KEYS else []
        names = holders[:1] + [name for name in spelt if name.person not in barred]
        exchange = self._outcome.exchanges[-1]
        exchange.candidates = [(name, 1 / len(names)) for name in names]
        if holders and len(names) == 1:
            self._outcome.reason = "extension"
            return names[0]
        if pressed == self._operator and not names:
            raise _OperatorWantedError("asked for the operator")
        # No letter is on 1, nor in English on 0.
        if not names and set(pressed) & set("1" if router.language == "ja" else "01"):
            self._next_prompt, exchange.decision, exchange.name = (
                "no-extension",
                "unlisted",
                pressed,
            )
        return self._offer(names)
