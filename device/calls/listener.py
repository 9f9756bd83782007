"""What comes from a caller, as turns and keys. It is fed all the time, also during prompts."""

import threading
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from earmark.device.calls.prompts import PHONE_RATE
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.mixdown import PcmReader
from earmark.dsp.pitch import HOP_SAMPLES
from earmark.dsp.telephony.echo import EchoGuard
from earmark.dsp.telephony.endpointing import Endpointer

KEYS = "0123456789*#"
# Some phones send nothing while their user is silent.
_NO_AUDIO_SECONDS = 0.8
_MAX_WAITING_KEYS, _MAX_WAITING_TURNS = 32, 4
_ONSET_SAMPLES = SAMPLE_RATE // 4


class Listener:
    """Threads may share one. `now` gives the seconds of a monotonic clock."""

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        self._now, self._lock = now, threading.Lock()
        self._reader, self._turns, self._echo = PcmReader(), Endpointer(), EchoGuard()
        self._waiting: deque[Floats | str] = deque()
        self._heard_at = now()
        self._latest: Floats = np.zeros(0, np.float32)

    def playing(self, audio: bytes) -> None:
        """Note 8 kHz PCM that starts to go out now."""
        with self._lock:
            self._echo.play(np.frombuffer(audio, "<i2") / 32768, self._now())

    def stopped_playing(self) -> None:
        """Note that the rest of it won't."""
        with self._lock:
            self._echo.stop(self._now())

    def hear(self, audio: bytes, rate: int) -> None:
        """Take the caller's PCM, as soon as it arrives."""
        with self._lock:
            self._heard_at, samples = self._now(), self._reader.read(audio, rate)
            for start in range(0, len(samples), HOP_SAMPLES):
                self._hear_frame(samples[start : start + HOP_SAMPLES], self._heard_at)

    def _hear_frame(self, frame: Floats, now: float) -> None:
        was_speaking, ceiling = self._turns.speaking, self._echo.ceiling_db(now)
        self._latest = np.append(self._latest, frame)[-_ONSET_SAMPLES:]
        self._keep(self._turns.feed(frame, ceiling))
        if self._turns.is_quiet:
            self._echo.learn(frame, now)
        has_begun = self._turns.speaking and not was_speaking and np.isfinite(ceiling)
        if has_begun and self._echo.is_echo(self._latest[:: SAMPLE_RATE // PHONE_RATE], now):
            self._turns.finish()

    def _keep(self, turn: Floats | None) -> None:
        waiting = sum(not isinstance(each, str) for each in self._waiting)
        if turn is not None and waiting < _MAX_WAITING_TURNS:
            self._waiting.append(turn)

    def press(self, key: str) -> None:
        """Take a key. Whatever was being heard is dropped, since it may be the key's own tone."""
        with self._lock:
            if len(key) == 1 and key in KEYS and len(self._waiting) < _MAX_WAITING_KEYS:
                self._turns.finish()
                self._waiting.append(key)

    @property
    def is_speaking(self) -> bool:
        """Whether a turn is under way."""
        with self._lock:
            if self._now() - self._heard_at > _NO_AUDIO_SECONDS:
                self._keep(self._turns.finish())
            return self._turns.speaking

    @property
    def has_speech(self) -> bool:
        """Whether a turn is under way, or waits to be taken."""
        return self.is_speaking or not all(isinstance(e, str) for e in self._waiting.copy())

    def paused_turn(self) -> Floats | None:
        """Return the turn under way, if the caller has paused and it may prove to be whole."""
        with self._lock:
            return self._turns.so_far() if self._turns.is_pausing else None

    def cut_short(self) -> None:
        """End the turn under way."""
        with self._lock:
            self._keep(self._turns.finish())

    def take(self) -> Floats | str | None:
        """Return the next turn, at 16 kHz, or the next key."""
        with self._lock:
            return self._waiting.popleft() if self._waiting else None

    def take_key(self) -> str | None:
        """Return the next key. It overrules the turns before it."""
        with self._lock:
            while any(isinstance(each, str) for each in self._waiting):
                if isinstance(first := self._waiting.popleft(), str):
                    return first
            return None
