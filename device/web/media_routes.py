"""The routes that play sound and show stills."""

import re
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Annotated

import bottle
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
from earmark.search.errors import LibraryError
from earmark.search.programmes.airing import Airing
from earmark.search.query.times import read_seconds
from earmark.search.validation import Between

MAX_AUDIO_SECONDS = 60
# What a WAV header's 32 bits can count.
MAX_SOUND_SECONDS = 130_000
_BLOCK_BYTES = 20 * 2 * SAMPLE_RATE
_LIVE_BYTES = 2 * SAMPLE_RATE
_POLL_SECONDS, _SEAM_SECONDS, _STALL_SECONDS = 0.25, 2, 15
_PICTURE_SECONDS = 20
_WAV_HEADER = struct.Struct("<4sI8sIHHIIHH4sI")


def _wav(count: int, samples: Callable[[int, int], Floats], max_bytes: int | None = None) -> Media:
    """Serve `count` samples as a WAV that is made on demand, with the ranges that Safari needs.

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


def _grown(airing: Airing, current: Callable[[], Airing], seconds: float) -> Airing:
    """Wait until a programme is this long, or has ended. Raises `LibraryError` if it stalls."""
    deadline, quiet = time.monotonic() + _STALL_SECONDS, 0
    # Between two of its pieces, it seems for a moment to have ended.
    while airing.seconds < seconds and quiet * _POLL_SECONDS < _SEAM_SECONDS:
        if time.monotonic() > deadline:
            raise LibraryError("nothing_more_yet")
        time.sleep(_POLL_SECONDS)
        airing = current()
        quiet = 0 if airing.is_growing else quiet + 1
    return airing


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
    live: bool = False,
) -> Media:
    """All of a programme as 16 kHz WAV. `seconds` fixes the length of one that still grows.

    With `live`, a range that has not been recorded yet is waited for.
    """

    def current() -> Airing:
        with api.library("playing") as library:
            return airing_in(library, recording, start)

    airing = current()

    def samples(first: int, count: int) -> Floats:
        nonlocal airing
        if live:
            airing = _grown(airing, current, (first + count) / SAMPLE_RATE)
        with api.library("playing") as library:
            return library.schedule.contents.samples(airing, first, count)

    length = min(airing.seconds, MAX_SOUND_SECONDS) if seconds is None else seconds
    if not live:
        return _wav(int(length * SAMPLE_RATE), samples, _BLOCK_BYTES)
    asked = re.match(r"bytes=(\d{1,12})", bottle.request.get_header("Range", ""))
    at_hand = int(airing.seconds * SAMPLE_RATE) * 2 - int(asked[1] if asked else 0)
    most = min(max(at_hand, _LIVE_BYTES), _BLOCK_BYTES)
    return _wav(int(length * SAMPLE_RATE), samples, most)


@route("GET", "picture", "video/mp4")
def picture(api: Api, recording: Id, start: Seconds = 0) -> Media:
    """20 s of picture from a moment on, as it was broadcast and with no sound.

    It starts at a key frame, which the header Earmark-Lead says is so many seconds earlier.
    """
    with api.library("playing") as library:
        found, timeline = recording_in(library, recording), library.timeline
        is_kept = timeline.may_have_picture(found) and start <= timeline.recorded_seconds(found)
        if not (is_kept and (footage := timeline.footage(found, start, _PICTURE_SECONDS))):
            raise NotFoundError("no_picture_then")
    blocks = api.pictures.picture(footage, _PICTURE_SECONDS)
    bottle.response.set_header("Earmark-Lead", next(blocks).decode())
    return Media("video/mp4", blocks)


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
