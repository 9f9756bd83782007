"""Speaking and listening on a call, in the same way over either connection."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from earmark.device.calls.listener import Listener
from earmark.dsp.arrays import Floats

POLL_SECONDS = 0.02
_MAX_TURN_SECONDS = 30.0  # for audio that only trickles in


class HungUpError(Exception):
    """The caller has left."""


class Line(ABC):
    """Each method raises `HungUpError` once the caller has gone."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now, self._listener = now, Listener(now)
        self.was_interrupted = False  # whether speech cut the last prompt short

    @abstractmethod
    def _play(self, audio: bytes) -> None:
        """Start to play 8 kHz PCM."""

    @abstractmethod
    def _is_playing(self) -> bool:
        """Say whether it still plays."""

    @abstractmethod
    def _stop(self) -> None:
        """Stop playing, if it still does."""

    @abstractmethod
    def _wait(self) -> None:
        """Let about `POLL_SECONDS` pass, while the listener gets the caller's audio and keys."""

    def say(self, audio: bytes, *, until_speech: bool = False) -> str | None:
        """Play 8 kHz PCM, and return the key that cut it short, if any."""
        listener, is_started = self._listener, False
        while not (key := listener.take_key()):
            self.was_interrupted = until_speech and listener.has_speech
            if self.was_interrupted or (is_started and not self._is_playing()):
                break
            if not is_started:
                self._play(audio)
                is_started = True
            self._wait()
        self._stop()
        return key

    def turn(
        self, wait_seconds: float, on_pause: Callable[[Floats], object] | None = None
    ) -> Floats | str | None:
        """Return the caller's next turn at 16 kHz, a key, or None if neither starts in time.

        `on_pause` gets the turn at each pause in it, so that work on it can start before it ends.
        It is called again for as long as it returns False.
        """
        listener, deadline, paused_at = self._listener, self._now() + wait_seconds, 0
        while True:
            is_speaking = listener.is_speaking
            if (heard := listener.take()) is not None:
                return heard
            if self._now() > deadline + _MAX_TURN_SECONDS * is_speaking:
                listener.cut_short()
                return listener.take()
            paused = listener.paused_turn()
            if on_pause and paused is not None and len(paused) != paused_at:
                paused_at = 0 if on_pause(paused) is False else len(paused)
            self._wait()

    def key(self, wait_seconds: float) -> str | None:
        """Return the next key, or None if none comes in time."""
        deadline = self._now() + wait_seconds
        while not (key := self._listener.take_key()) and self._now() < deadline:
            self._wait()
        return key
