"""Sound cards through PortAudio, chosen by name because their numbers change across reboots."""

import queue
import re
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import av
import numpy as np

from earmark.device.media import alsa
from earmark.dsp.arrays import Floats
from earmark.dsp.errors import AudioError, EarmarkError
from earmark.dsp.mixdown import Mixdown, mono_frame
from earmark.models.quiet import without_stderr
from earmark.search.naming import folded

STALL_SECONDS = 3
_BUFFER_SECONDS = 0.1
_QUEUED_BUFFERS = 600


@contextmanager
def _port_audio() -> Iterator[Any]:
    """PortAudio lists the cards when it starts, so a fresh start sees one that was plugged in."""
    try:
        import pyaudio
    except ImportError:
        raise EarmarkError("needs_device_extra") from None
    # PortAudio isn't thread-safe here, and `without_stderr` lets one thread in at a time.
    with without_stderr():
        audio = pyaudio.PyAudio()
    try:
        yield audio
    finally:
        with without_stderr(), suppress(OSError):
            audio.terminate()


def _cards(audio: Any, direction: str) -> list[dict[str, Any]]:
    cards = (audio.get_device_info_by_index(i) for i in range(audio.get_device_count()))
    return [card for card in cards if card[f"max{direction}Channels"] > 0]


def card_names(direction: str) -> list[str]:
    """`direction` is Input or Output."""
    with _port_audio() as audio:
        return [card["name"] for card in _cards(audio, direction)]


def _card_named(audio: Any, name: str, direction: str) -> dict[str, Any]:
    cards, wanted = _cards(audio, direction), folded(name or "default")
    named = [card for card in cards if wanted in folded(card["name"])]
    card = min(named, key=lambda card: len(card["name"]), default=None)
    if card is None and not name and cards:
        card = cards[0]
    if card is None:
        known = ", ".join(repr(card["name"]) for card in cards) or "none"
        raise AudioError(
            "no_such_card", direction=direction.lower(), name=name or "default", known=known
        )
    return card


def _open(audio: Any, card: dict[str, Any], direction: str, **options: Any) -> tuple[Any, int, int]:
    """Return a 16-bit stream, its rate and its channel count."""
    rate, channels = int(card["defaultSampleRate"]), min(card[f"max{direction}Channels"], 2)
    options |= {direction.lower(): True, f"{direction.lower()}_device_index": card["index"]}
    try:
        with without_stderr():
            frames = int(rate * _BUFFER_SECONDS)
            sample_format = audio.get_format_from_width(2)
            stream = audio.open(rate, channels, sample_format, frames_per_buffer=frames, **options)
    except OSError as error:
        raise AudioError("cannot_open_card", card=card["name"], reason=error) from None
    return stream, rate, channels


def capture(name: str, stop: threading.Event) -> Generator[Floats, None, None]:
    """Yield 16 kHz mono until `stop`. What an overflow lost is made up with silence."""
    buffers: queue.Queue[tuple[bytes, float]] = queue.Queue(_QUEUED_BUFFERS)
    last_call, owed_seconds = time.monotonic(), 0.0

    # A blocking read would hide an overflow or close the stream; a callback is told of it.
    def on_audio(data: bytes, _count: int, _times: object, overflowed: int) -> tuple[None, int]:
        nonlocal last_call, owed_seconds
        now = time.monotonic()
        owed_seconds += max(now - last_call - _BUFFER_SECONDS, 0) if overflowed else 0
        last_call = now
        try:
            buffers.put_nowait((data, owed_seconds))
            owed_seconds = 0
        except queue.Full:
            owed_seconds += _BUFFER_SECONDS
        return None, 0

    with _port_audio() as audio:
        card = _card_named(audio, name, "Input")
        stream, rate, channels = _open(audio, card, "Input", stream_callback=on_audio)
        mixdown = None
        while not (stop.is_set() and not stream.is_active() and buffers.empty()):
            if stop.is_set() and stream.is_active():
                stream.stop_stream()
                continue
            try:
                data, lost_seconds = buffers.get(timeout=STALL_SECONDS)
            except queue.Empty:
                raise AudioError("card_stopped") from None
            samples = np.pad(
                np.frombuffer(data, np.int16), (int(lost_seconds * rate) * channels, 0)
            )
            frame = av.AudioFrame.from_ndarray(samples[None], "s16", f"{channels}c")
            frame.sample_rate = rate
            mixdown = mixdown or Mixdown(frame)
            mixdown.write(frame)
            yield mixdown.read()
        if mixdown:
            yield mixdown.read(last=True)


def _output(audio: Any, name: str, stack: ExitStack) -> tuple[Any, int, int]:
    """Open a card through PortAudio, or else through ALSA's own definition of it."""
    card = None
    try:
        card = _card_named(audio, name, "Output")
        return _open(audio, card, "Output")
    except AudioError:
        raw = re.search(r"\(hw:(\d+),0\)$", card["name"]) if card else None
        devices = [f"sysdefault:CARD={raw[1]}"] if raw else [] if card else alsa.devices_named(name)
        if device := next(filter(alsa.can_play, devices), None):
            return stack.enter_context(alsa.Aplay(device)), alsa.RATE, alsa.CHANNELS
        if raw and not alsa.has_aplay():
            raise AudioError("needs_alsa_utils", card=raw.string) from None
        raise


def play(blocks: Iterable[Floats], name: str = "", should_stop: Callable[[], bool] = bool) -> None:
    """Play 16 kHz blocks on the named card, or the default, until they end or `should_stop`."""
    with _port_audio() as audio, ExitStack() as stack:
        stream, rate, channels = _output(audio, name, stack)
        resampler = av.AudioResampler("s16", "mono", rate, frame_size=int(rate * _BUFFER_SECONDS))

        def resampled() -> Iterator[av.AudioFrame]:
            for block in filter(len, blocks):
                yield from resampler.resample(mono_frame(block))
            yield from resampler.resample(None)

        for frame in resampled():
            if should_stop():
                return
            stream.write(np.repeat(frame.to_ndarray().ravel(), channels).tobytes())
        stream.stop_stream()
