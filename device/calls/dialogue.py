"""One call, from the greeting to an extension. It knows nothing of the connection."""

from dataclasses import dataclass, field

from earmark.device.calls.hearing import Hearing
from earmark.device.calls.line import Line
from earmark.device.calls.prompts import Prompts
from earmark.dsp.arrays import SAMPLE_RATE, Floats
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
# One person is asked about alone if they are this many times as likely as the next.
_LIKELY_LEAD = 2.5
_WORTH_A_SECOND_QUESTION = 0.15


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


@dataclass(frozen=True)
class _Speech:
    turn: Turn | None
    seconds: float


class _OperatorWantedError(Exception):
    pass


class Dialogue:
    """The questions and answers of one call. It writes what it learns into an `Outcome`.

    Its steps return a person who was chosen, a turn that asks for someone else, or None.
    """

    def __init__(self, line: Line, hearing: Hearing, prompts: Prompts, outcome: Outcome) -> None:
        self._line, self._hearing, self._prompts, self._outcome = line, hearing, prompts, outcome
        self._router = hearing.router
        self._declined: set[Person] = set()
        # A spoken no may be misheard, so these are asked about once more if they are named again.
        self._declined_aloud: set[Person] = set()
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
        self._line.say(self._prompts.fixed("operator"))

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

    def _listen(self, wait_seconds: float, offered: list[Name]) -> _Speech | str | None:
        heard = self._line.turn(wait_seconds, lambda part: self._hearing.begin(part, offered))
        if heard is None or isinstance(heard, str):
            return heard
        self._outcome.turns.append(heard)
        return _Speech(self._hearing.turn(heard, offered), len(heard) / SAMPLE_RATE)

    def _ask(self, audio: bytes, wait_seconds: float, offered: list[Name]) -> _Speech | str | None:
        key = self._line.say(audio, until_speech=self._may_interrupt)
        return key or self._listen(wait_seconds, offered)

    def _judge(self, turn: Turn | None, offered: list[Name] | None = None) -> Decision:
        decision = self._router.judge(turn, self._declined, offered or ())
        self._outcome.caller = decision.caller or self._outcome.caller
        if decision.wants_operator:
            raise _OperatorWantedError("asked for the operator")
        return decision

    def _request(self) -> Name | Turn | None:
        prompt, self._next_prompt = self._prompts.fixed(self._next_prompt), "again"
        heard = self._ask(prompt, _SPEECH_WAIT_SECONDS, [])
        self._silences += heard is None
        for _ in range(_MAX_OPENINGS):
            if isinstance(heard, str):
                return self._spell(heard)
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
        outcome.candidates = decision.candidates
        if again := self._named_again(turn):
            self._declined.remove(again.person)
            result = self._confirm(again)
            self._declined_aloud.remove(again.person)
            return result
        if decision.callee:
            outcome.reason = "sure"
            return decision.callee
        self._next_prompt = "unlisted" if decision.is_unlisted else "again"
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
        question = self._prompts.confirmation(name)
        self._outcome.questions += 1
        for audio in (question, self._prompts.fixed("yes-or-no") + question):
            reply = self._ask(audio, _ANSWER_WAIT_SECONDS, [name])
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
                reply = self._ask(self._prompts.choice(offered), _ANSWER_WAIT_SECONDS, offered)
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
        key = self._line.say(self._prompts.transfer(name))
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

    def _spell(self, first: str) -> Name | Turn | None:
        # In Japanese 0 is also the row of わ, so there it means the operator only on its own.
        digits, key = "", first
        while key.isdigit() and len(digits) < _MAX_KEYS:
            digits += key
            if digits == "0" and self._router.language != "ja":
                break
            if len(digits) > _MIN_KEYS and len(self._router.spelt(digits)) <= 1:
                break
            key = self._line.key(_NEXT_KEY_SECONDS) or "#"
        if digits == "0":
            raise _OperatorWantedError("pressed 0")
        # Whoever types the whole name is still typing, and those keys aren't choices.
        for _ in range(_MAX_KEYS if key.isdigit() else 0):
            if not (self._line.key(_NEXT_KEY_SECONDS / 2) or "#").isdigit():
                break
        names = self._router.spelt(digits) if len(digits) >= _MIN_KEYS else []
        barred = self._declined - self._declined_aloud
        return self._offer([name for name in names if name.person not in barred])
