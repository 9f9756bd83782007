"""The routes that play sound and show stills."""

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Annotated

import numpy as np

from earmark.device.net.wsgi import asked_range
from earmark.device.web.api import Api
from earmark.device.web.routes import (
    Id,
    Media,
    NotFoundError,
    Seconds,
    airing_in,
    recording_in,
    route,
)
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.errors import AudioError
from earmark.dsp.video.footage import Footage
from earmark.search.query.times import read_seconds
from earmark.search.validation import Between

MAX_AUDIO_SECONDS = 60
# What a WAV header's 32 bits can count.
MAX_SOUND_SECONDS = 130_000
_BLOCK_BYTES = 20 * 2 * SAMPLE_RATE
_WAV_HEADER = struct.Struct("<4sI8sIHHIIHH4sI")


def _wav(count: int, samples: Callable[[int, int], Floats], max_bytes: int | None = None) -> Media:
    """Serve `count` samples as a file that is never made whole. Safari insists on its ranges.

    `samples` is given the first one wanted, and their number. A range is cut to `max_bytes`.
    """
    form = 16, 1, 1, SAMPLE_RATE, 2 * SAMPLE_RATE, 2, 16
    header = _WAV_HEADER.pack(b"RIFF", 36 + 2 * count, b"WAVEfmt ", *form, b"data", 2 * count)
    first, end = asked_range(len(header) + 2 * count, max_bytes)

    def blocks() -> Iterator[bytes]:
        for start in range(first, end, _BLOCK_BYTES):
            stop = min(start + _BLOCK_BYTES, end)
            low, high = (max(byte - len(header), 0) for byte in (start, stop))
            some = samples(low // 2, (high + 1) // 2 - low // 2)
            data = (np.clip(some, -1, 1) * 32767).astype("<i2").tobytes()
            yield header[start:stop] + data[low % 2 :][: high - low]

    return Media("audio/wav", blocks())


@route("GET", "audio", "audio/wav")
def audio(
    api: Api,
    recording: Id,
    start: Seconds = 0,
    seconds: Annotated[float, Between(0, MAX_AUDIO_SECONDS), read_seconds] = 30,
) -> Media:
    """Sound from a moment on, across pieces, as 16 kHz WAV."""
    with api.library("playing") as library:
        blocks = library.timeline.audio_from(recording_in(library, recording), start, seconds)
        whole = np.concatenate([np.zeros(0, np.float32), *blocks])
    return _wav(len(whole), lambda first, count: whole[first : first + count])


@route("GET", "programme/sound", "audio/wav")
def sound(
    api: Api,
    recording: Id,
    start: Seconds = 0,
    seconds: Annotated[float, Between(0, MAX_SOUND_SECONDS), read_seconds] | None = None,
) -> Media:
    """All of a programme as 16 kHz WAV. `seconds` fixes the length of one that still grows."""
    with api.library("playing") as library:
        airing = airing_in(library, recording, start)

    def samples(first: int, count: int) -> Floats:
        with api.library("playing") as library:
            return library.schedule.contents.samples(airing, first, count)

    length = min(airing.seconds, MAX_SOUND_SECONDS) if seconds is None else seconds
    return _wav(int(length * SAMPLE_RATE), samples, _BLOCK_BYTES)


@route("GET", "still", "image/jpeg")
def still(api: Api, recording: Id, seconds: Seconds = 0) -> Media:
    """The key frame nearest to a moment."""
    with api.library() as library:
        found, seconds = recording_in(library, recording), round(seconds, 1)

    def find() -> Footage | None:
        with api.library("playing") as library, suppress(AudioError):
            return library.timeline.footage(found, seconds, length=0)
        return None

    is_within = found.growing or seconds <= found.seconds
    may_have = is_within and library.timeline.may_have_picture(found)
    if may_have and (jpeg := api.stills.get((found.path, found.id, seconds), find)):
        return Media("image/jpeg", iter([jpeg]))
    raise NotFoundError("no_picture_then")
