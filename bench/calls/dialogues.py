"""Whole dialogues with a synthetic caller who answers truthfully, by voice alone.

The caller knows what each prompt says without listening to it, and is heard through the line.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np

from bench.calls.maker import over_a_poor_line, speak
from bench.calls.sets import HeardCall, Sound, through_the_line
from bench.sets import Row
from earmark.device.calls.dialogue import Dialogue
from earmark.device.calls.hearing import Hearing
from earmark.device.calls.line import Line
from earmark.device.calls.prompts import Prompts
from earmark.device.calls.record import Outcome
from earmark.dsp.arrays import Floats
from earmark.dsp.pitch import HOP_SAMPLES
from earmark.search.routing.offline import turns_in
from earmark.search.routing.people.names import Name
from earmark.search.routing.router import Router, sound_of
from earmark.search.routing.turn import Turn

# Choices are parted by "/". After a right announcement, most callers say nothing.
_REPLIES = {
    "en": {
        "yes": "Yes./Yes, please./Yeah./That's right./Yes, that's the one.",
        "no": "No./No, {you}./No, I said {you}./No, sorry./No, I want {you}.",
        "choice": "{number}./Number {number}./{you}./The {ordinal} one.",
        "again": "{you}./{you}, please./I said {you}.",
        "thanks": "//////Thank you./Okay, thanks./Great.",
        "operator": "Operator./The operator, please.",
        "numbers": "one/two/three",
        "ordinals": "first/second/third",
    },
    "ja": {
        "yes": "はい。/はい、そうです。/はい、お願いします。/ええ。/そうです。",
        "no": "いいえ。/いいえ、{you}さんです。/違います。/いえ、{you}さんをお願いします。",
        "choice": "{number}番。/{number}番です。/{you}さん。/{number}番をお願いします。",
        "again": "{you}さん。/{you}さんをお願いします。/{you}さんです。",
        "thanks": "//////ありがとうございます。/はい。/どうも。",
        "operator": "受付をお願いします。/オペレーター。",
        "numbers": "一/二/三",
        "ordinals": "一/二/三",
    },
}


class _Script:
    """In place of `Prompts`: each prompt is its own name, with the extensions that it speaks of."""

    def _of(self, stem: str, names: Sequence[Name] = ()) -> bytes:
        return json.dumps([stem, [name.person.extension for name in names]]).encode() + b"\n"

    def fixed(self, stem: str) -> bytes:
        return self._of(stem)

    def confirmation(self, name: Name, _: bool) -> bytes:
        return self._of("confirm", [name])

    def transfer(self, name: Name, _: bool) -> bytes:
        return self._of("transfer", [name])

    def choice(self, names: Sequence[Name], _: bool) -> bytes:
        return self._of("choice", names)


def accepted_by(truth: Row) -> list[str]:
    """Return the extensions that would do for a caller. A department has several."""
    return list(truth.get("accepted") or filter(None, [truth["extension"]]))


def reply_to(
    stem: str, extensions: list[str], truth: Row, language: str, random: np.random.Generator
) -> str:
    """Return what a truthful caller says after a prompt, which may be nothing."""
    parts = {name: text.split("/") for name, text in _REPLIES[language].items()}
    accepted = [each for each in extensions if each in accepted_by(truth)]
    is_there, place = bool(accepted), 0
    if stem == "choice" and is_there:
        kind, place = "choice", extensions.index(accepted[0])
    elif extensions:
        kind = "no" if not is_there else "yes" if stem == "confirm" else "thanks"
    else:
        kind = "operator" if truth["kind"] == "nameless" else "again"
    wordings = [each for each in parts[kind] if "{you}" not in each or truth["kind"] != "nameless"]
    if truth["kind"] in ("extension", "unlisted extension", "department"):
        is_number = truth["kind"] != "department"
        you = {"en": "extension {you}", "ja": "内線、{you}番"}[language] if is_number else "{you}"
        # Such a caller knows no name to choose by.
        wordings = [each for each in wordings if kind != "choice" or "{you}" not in each]
        wordings = [each.replace("{you}さん", "{you}").replace("{you}", you) for each in wordings]
    words = {"number": parts["numbers"][place], "ordinal": parts["ordinals"][place]}
    return str(random.choice(wordings)).format(you=truth["full name"], **words)


class _StoredHearing(Hearing):
    """Takes each turn's sound from the caller, so that an opening needn't be heard again."""

    sound: Sound

    def turn(self, samples: Floats, offered: Sequence[Name]) -> Turn | None:
        return self.router.parse(*self.sound, offered)


class _Caller:
    """In place of a `Line`."""

    was_interrupted = False

    def __init__(
        self, hearing: _StoredHearing, call: HeardCall, corpora: Path, poor_line: bool
    ) -> None:
        self._hearing, self._truth, self._corpora = hearing, call.truth, corpora
        self._poor_line = poor_line
        self._waiting, self._random = list(call.sounds), np.random.default_rng(call.truth["voice"])

    def say(self, audio: bytes, *, until_speech: bool = False) -> None:
        (stem, extensions), language = (
            json.loads(audio.splitlines()[-1]),
            self._hearing.router.language,
        )
        if stem in ("greeting", "operator"):
            return
        self._waiting = []
        if text := reply_to(stem, extensions, self._truth, language, self._random):
            said = speak(text, language, self._truth["voice"], self._corpora)
            said = through_the_line(said, self._random)
            if self._poor_line:
                said = over_a_poor_line(said, self._random)
            self._waiting = list(filter(None, map(sound_of, turns_in(said))))

    def turn(self, *_: object) -> Floats | None:
        if not self._waiting:
            return None
        self._hearing.sound = self._waiting.pop(0)
        return np.zeros(HOP_SAMPLES * len(self._hearing.sound[0]), np.float32)


def outcome_of(
    router: Router, call: HeardCall, corpora: Path, *, poor_line: bool = False
) -> Outcome:
    """Hold one dialogue, which opens with the call's own turns."""
    hearing, outcome = _StoredHearing(router), Outcome()
    line = cast(Line, _Caller(hearing, call, corpora, poor_line))
    Dialogue(line, hearing, cast(Prompts, _Script()), outcome).run()
    return outcome
