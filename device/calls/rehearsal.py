"""A call with no PBX: the real dialogue, over typed text or over a sound card."""

import re
import threading
import time
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, cast

import av
import numpy as np

from earmark.device.calls.dialogue import Dialogue
from earmark.device.calls.hearing import Hearing, working
from earmark.device.calls.line import POLL_SECONDS, HungUpError, Line
from earmark.device.calls.prompts import PHONE_RATE, Prompts
from earmark.device.calls.record import Outcome, call_json
from earmark.device.media import cards
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.errors import EarmarkError
from earmark.dsp.mixdown import mono_frame, resampled
from earmark.search.routing.opinion import frames_of
from earmark.search.routing.people.names import Name
from earmark.search.routing.router import Router
from earmark.search.routing.turn import Turn

_PHONE_SECONDS = 0.065  # at a usual pace


def keys_in(text: str) -> str:
    """Return a text's keys, if it holds nothing else."""
    keys = re.sub(r"[\s-]", "", unicodedata.normalize("NFKC", text))
    return keys if re.fullmatch("[0-9*#]+", keys) else ""


class SilentPrompts(Prompts):
    """For a caller who reads them."""

    def _sound(self, stem: str, text: str, language: str) -> bytes:
        return b""


class TypedHearing(Hearing):
    """Reads a turn from the text that a `TypedLine` has stored here, or else from its audio."""

    text = ""

    def turn(self, samples: Floats, offered: Sequence[Name]) -> Turn | None:
        """Return what the turn says."""
        if not self.text:
            return super().turn(samples, offered)
        with working:
            turn = self.router.read(self.text, offered)
        return turn and replace(turn, text=self.text)


class TypedLine:
    """In place of a `Line`. `reply` is asked once after each prompt, for text, keys or samples.

    Empty text is silence.
    """

    was_interrupted = False

    def __init__(self, router: Router, reply: Callable[[], str | Floats]) -> None:
        self.hearing, self._reply = TypedHearing(router), reply
        self._keys, self._is_asked = list[str](), False

    def say(self, audio: bytes, *, until_speech: bool = False) -> None:
        """Keys that are left over answer the prompt, as they do on a telephone."""
        self._is_asked = True

    def turn(self, *_: object) -> Floats | str | None:
        """Return a key or samples, which for text are silent. Raises `QueryError`."""
        is_asked, self._is_asked = self._is_asked and not self._keys, False
        reply, self.hearing.text = self._reply() if is_asked else "", ""
        if not isinstance(reply, str):
            return reply
        self._keys += keys_in(reply)
        if self._keys or not reply.strip():
            return self.key()
        self.hearing.text = reply.strip()
        frames = frames_of(reply, self.hearing.router.language, is_typed=True)
        return np.zeros(int(np.count_nonzero(frames) * _PHONE_SECONDS * SAMPLE_RATE), np.float32)

    def key(self, *_: object) -> str | None:
        """Return the next of the keys that were typed."""
        return self._keys.pop(0) if self._keys else None


def rehearsed(router: Router, turns: Sequence[str | Floats], operator: str) -> dict[str, Any]:
    """Return the record of a call with these turns. `is_over` is false if it awaits another."""
    left, outcome, is_over = list(turns), Outcome(), True

    def reply() -> str | Floats:
        if not left:
            raise HungUpError
        return left.pop(0)

    line, prompts = TypedLine(router, reply), SilentPrompts(router.language, None)
    try:
        Dialogue(cast(Line, line), line.hearing, prompts, outcome, operator).run()
    except HungUpError:
        is_over = False
    return call_json(outcome, operator) | {"is_over": is_over}


def through_the_band(samples: Floats) -> Floats:
    """Return 16 kHz audio without the frequencies that a telephone does not carry."""
    return resampled(resampled(samples, SAMPLE_RATE, PHONE_RATE), PHONE_RATE, SAMPLE_RATE)


class CardLine(Line, AbstractContextManager["CardLine"]):
    """A microphone and a speaker, heard through the telephone's band. Any thread may `press`."""

    def __init__(self, microphone: str, speaker: str) -> None:
        super().__init__(time.monotonic)
        self.press, self._speaker = self._listener.press, speaker
        self._closed, self._cut = threading.Event(), threading.Event()
        self._error: EarmarkError | None = None
        self._player: threading.Thread | None = None
        self._is_open = False
        self._recorder = self._started(lambda: self._record(microphone))
        while not self._is_open:  # Until then, PortAudio has standard error silenced.
            self._wait()

    def __exit__(self, *_: object) -> None:
        self._stop()
        self._closed.set()
        self._recorder.join()

    def _started(self, work: Callable[[], None]) -> threading.Thread:
        def run() -> None:
            try:
                work()
            except EarmarkError as error:
                self._error = error

        (thread := threading.Thread(target=run, daemon=True)).start()
        return thread

    def _record(self, microphone: str) -> None:
        narrowing = av.AudioResampler("s16", "mono", PHONE_RATE)
        for block in filter(len, cards.capture(microphone, self._closed)):
            self._is_open = True
            for frame in narrowing.resample(mono_frame(block)):
                self._listener.hear(frame.to_ndarray().tobytes(), PHONE_RATE)

    def _play(self, audio: bytes) -> None:
        narrow = np.frombuffer(audio, "<i2").astype(np.float32) / 32768
        samples = resampled(narrow, PHONE_RATE, SAMPLE_RATE)

        def blocks() -> Iterator[Floats]:
            self._listener.playing(audio)  # The card is open by now.
            yield samples

        self._cut.clear()
        self._player = self._started(lambda: cards.play(blocks(), self._speaker, self._cut.is_set))

    def _is_playing(self) -> bool:
        return bool(self._player and self._player.is_alive())

    def _stop(self) -> None:
        if self._player and self._is_playing():
            self._cut.set()
            self._player.join()
        self._listener.stopped_playing()

    def _wait(self) -> None:
        time.sleep(POLL_SECONDS)
        if self._error:
            raise self._error
