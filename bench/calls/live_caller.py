"""A synthetic caller on a real line, who listens to the prompts and answers truthfully by voice."""

import time
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import groupby
from pathlib import Path

import numpy as np
from scipy import signal

from bench.calls.dialogues import reply_to
from bench.calls.maker import TELEPHONE_BAND, speak
from bench.calls.softphone import Softphone
from bench.sets import Row
from earmark.device.calls.dialogue import OFFERED
from earmark.device.calls.prompts import PHONE_RATE, TEXTS, Prompts
from earmark.dsp.arrays import Floats
from earmark.search.routing.people.names import Name
from tests.support.running import until

_FRAME, _HOP = PHONE_RATE // 50, PHONE_RATE // 100
_QUIET = 0.004
_NUMBER = "number"  # an extension that is read back
_PROMPT_END_SECONDS, _BARGE_IN_SECONDS, _MAX_CALL_SECONDS = 0.6, 1.0, 150
_BARGING_SHARE = 1 / 3
_SLACK_HOPS, _TAIL_HOPS = 3, 10


def _bands(samples: Floats) -> Floats:
    """Return the level in each of 12 bands every 10 ms, in tens of decibels, from 0 for quiet."""
    power = signal.spectrogram(samples, PHONE_RATE, "hann", 256, 256 - _HOP)[2][8:104]
    return np.log10(1 + power.T.reshape(-1, 12, 8).sum(axis=2) / 1e-7).astype(np.float32)


def _onset(bands: Floats) -> int | None:
    return next(iter(np.flatnonzero(bands.max(axis=1) > 1.5).tolist()), None)


class Ear:
    """Knows the sound of every prompt and name, and tells which of them a recording is made of."""

    def __init__(self, names: Sequence[Name], language: str) -> None:
        prompts, self._pieces = Prompts(language, None), list[tuple[str, Floats]]()
        sounds = [(stem, prompts.fixed(stem)) for stem in TEXTS]
        fixed = [audio for _, audio in sounds]
        for name in names:
            ways = prompts.transfer(name), prompts.confirmation(name), prompts.choice([name])
            for audio in ways:
                own = reduce(lambda rest, part: rest.replace(part, b""), fixed, audio)
                sounds.append((name.person.extension, own))
            sounds.append((_NUMBER, prompts.number(name)))
        for meaning, audio in sounds:
            bands = _bands(np.pad(np.frombuffer(audio, "<i2") / 32768, 256))
            end = len(bands) - (_onset(bands[::-1]) or 0) + _TAIL_HOPS
            self._pieces.append((meaning, bands[_onset(bands) : end]))

    def understand(self, samples: Floats) -> tuple[str, list[str]]:
        """Return the prompt's kind and its extensions, as `reply_to` takes them."""
        bands, found = _bands(np.pad(samples, (PHONE_RATE // 10, 10 * PHONE_RATE))), []
        while (onset := _onset(bands)) is not None:
            starts = range(max(onset - _SLACK_HOPS, 0), onset + _SLACK_HOPS, 2)
            _, meaning, end = min(
                (np.abs(bands[start : start + len(piece)] - piece).mean(), name, start + len(piece))
                for name, piece in self._pieces
                for start in starts
            )
            found.append(meaning)
            bands = bands[end:]
        kinds = ("choice" if each == "press-1" else each for each in found)
        kind = next(
            (e for e in kinds if e in ("choice", "confirm", "transfer", "operator")), "again"
        )
        # Each fixed phrase has one name beside it. Any more are a number's digits, misheard.
        runs = groupby(found, lambda each: each in TEXTS)
        named = (
            [each for each in run if each != _NUMBER] for is_fixed, run in runs if not is_fixed
        )
        return kind, [run[0] for run in named if run and kind != "again"][:OFFERED]


def _reply(truth: Row, language: str, kind: str, extensions: list[str]) -> str:
    return reply_to(kind, extensions, truth, language, np.random.default_rng(truth["voice"]))


def sayings(truth: Row, language: str, corpora: Path) -> dict[str, Floats]:
    """Return all that a caller may have to say, at 8 kHz and with no quiet at the ends."""
    own = truth["extension"] or ""
    prompts = [("choice", [*"x" * place, own]) for place in range(3)]
    prompts += [("again", []), ("confirm", ["x"]), ("confirm", [own]), ("transfer", [own])]
    found = {}
    for text in {truth["text"], *(_reply(truth, language, *each) for each in prompts)} - {""}:
        wide = speak(text, language, truth["voice"], corpora)
        narrow = signal.sosfilt(TELEPHONE_BAND, signal.resample_poly(wide, 1, 2))
        first, last = np.flatnonzero(np.abs(narrow) > np.abs(narrow).max() / 50)[[0, -1]]
        found[text] = (narrow[first:last] / narrow[first:last].std()).astype(np.float32)
    return found


class LiveCaller:
    """The line has noise 15 to 30 dB under the voice, and an echo 20 to 30 dB down."""

    def __init__(self, truth: Row, said: Mapping[str, Floats], ear: Ear, language: str) -> None:
        self._truth, self._said, self._ear, self._language = truth, said, ear, language
        random = np.random.default_rng(truth["voice"] + 1)
        self._level, self._echo = 10 ** -random.uniform(1.1, 1.6), 10 ** -random.uniform(1, 1.5)
        noise = signal.sosfilt(TELEPHONE_BAND, random.standard_normal(500 * _FRAME))
        self._noise = noise / noise.std() * self._level * 10 ** -random.uniform(0.75, 1.5)
        self._echoing = np.zeros(int(random.uniform(0.05, 0.3) * PHONE_RATE))
        self._barges_in = random.random() < _BARGING_SHARE
        self._saying, self._prompt = np.zeros(0), list[Floats]()
        self._loud_at = self._prompted_at = 0.0
        self._spoke_at: float | None = None
        self._wait: float | None = None
        self.ringing_seconds = 0.0
        self.greeted_after: float | None = None  # in seconds from the answer
        self.prompts: list[tuple[str, list[str]]] = []
        # In seconds, from a last word to a prompt that names someone. Before any other prompt,
        # Earmark may have waited on purpose for a name that was still to come.
        self.waits: list[float] = []

    def _say(self, text: str) -> None:
        if text and not len(self._saying):
            self._saying = self._said[text] * self._level

    def _hear(self, samples: Floats, now: float) -> None:
        self._echoing = np.append(self._echoing, samples * self._echo)
        is_loud = bool(len(samples)) and samples.std() > _QUIET
        if is_loud and not self._prompt:
            self._prompted_at = now
            self._wait, self._spoke_at = self._spoke_at and now - self._spoke_at, None
        self._loud_at = now if is_loud else self._loud_at
        if not (is_loud or self._prompt):
            return
        self._prompt.append(samples)
        if (
            self.greeted_after is None
            and self._barges_in
            and now > self._prompted_at + _BARGE_IN_SECONDS
        ):
            self.greeted_after = self._prompted_at
            self._say(self._truth["text"])
        if now > self._loud_at + _PROMPT_END_SECONDS:
            heard, self._prompt = np.concatenate(self._prompt), []
            if self.greeted_after is None:
                self.greeted_after = self._prompted_at
                self._say(self._truth["text"])
            elif self._prompted_at != self.greeted_after:
                self.prompts.append(prompt := self._ear.understand(heard))
                self.waits += [self._wait] if self._wait and prompt[1] else []
                self._say(_reply(self._truth, self._language, *prompt) * (prompt[0] != "operator"))

    def _next_frame(self, now: float) -> Floats:
        frame, self._noise = self._noise[:_FRAME].copy(), np.roll(self._noise, -_FRAME)
        for part in (self._saying[:_FRAME], self._echoing[:_FRAME]):
            frame[: len(part)] += part
        if len(self._saying):
            self._spoke_at = now if len(self._saying) <= _FRAME else None
        self._saying, self._echoing = self._saying[_FRAME:], self._echoing[_FRAME:]
        return np.asarray(frame)

    def talk(self, phone: Softphone) -> None:
        """Hold the call until Asterisk ends it."""
        dialled = time.monotonic()
        until(lambda: phone.is_connected)
        self.ringing_seconds = (began := time.monotonic()) - dialled
        for count in range(_MAX_CALL_SECONDS * 50):
            time.sleep(max(began + count / 50 - time.monotonic(), 0))
            self._hear(phone.listen(), now := time.monotonic() - began)
            phone.speak(self._next_frame(now))
            if count % 25 == 0 and phone.is_over:
                return
