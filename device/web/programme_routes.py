"""The routes that show the library as programmes: lists, and one's words, chapters and sound."""

import math
import struct
from itertools import islice

import numpy as np

from earmark.device.console import airing_json, iso_time
from earmark.device.web.routes import (
    FILTER,
    MAX_LISTED,
    MOMENT,
    Arguments,
    Gets,
    Posts,
    Ranged,
    Reply,
    Shared,
    as_json,
    filter_in,
    flag_in,
    number_in,
    refuse_others,
    seconds_in,
    taking,
)
from earmark.dsp.arrays import SAMPLE_RATE

MAX_WORDS_SECONDS = 1800
# What a WAV header's 32 bits can count.
MAX_SOUND_SECONDS = 130_000
_RANGE_SECONDS = 20
_WAV_HEADER = struct.Struct("<4sI8sIHHIIHH4sI")


def _wav_header(samples: int) -> bytes:
    form = 16, 1, 1, SAMPLE_RATE, 2 * SAMPLE_RATE, 2, 16
    return _WAV_HEADER.pack(b"RIFF", 36 + 2 * samples, b"WAVEfmt ", *form, b"data", 2 * samples)


class ProgrammeRoutes:
    """A programme is named by any moment in it: `recording` and `start`."""

    def __init__(self, shared: Shared) -> None:
        self._shared, self._schedule = shared, shared.library.schedule
        self.posts: Posts = {}
        self.gets: Gets = {
            "channels": taking("", self._channels),
            "gaps": taking("limit", self._gaps),
            "programmes": taking(f"{FILTER} limit undated before", self._programmes),
            "programme": taking(MOMENT, self._programme),
            "programme/words": taking(f"{MOMENT} offset seconds", self._words),
            "programme/sound": taking(f"{MOMENT} seconds", self._sound),
        }

    def _channels(self, _: Arguments) -> Reply:
        with self._shared.turn:
            return as_json(self._shared.library.recordings.channels())

    def _gaps(self, arguments: Arguments) -> Reply:
        with self._shared.turn:
            limit = int(number_in(arguments, "limit", 20, MAX_LISTED))
            gaps = self._shared.library.archive.gaps(limit)
        return as_json([gap._asdict() | {"at": iso_time(gap.at)} for gap in gaps])

    def _programmes(self, arguments: Arguments) -> Reply:
        only, limit = filter_in(arguments), int(number_in(arguments, "limit", 100, MAX_LISTED))
        is_undated = flag_in(arguments, "undated")
        own = "channel programme before" if is_undated else FILTER
        refuse_others(arguments, f"{own} limit undated")
        with self._shared.turn:
            if is_undated:
                before = math.ceil(number_in(arguments, "before", 1e15, 1e15))
                listed = list(map(airing_json, self._schedule.undated(limit + 1, before, only)))
            else:
                listed = list(map(airing_json, islice(self._schedule.airings(only), limit + 1)))
            earlier, later = self._schedule.recorded_around(
                only.since or 0, math.inf if only.until is None else only.until
            )
            has_undated = bool(self._schedule.undated(1))
        return as_json(
            {
                "programmes": listed[:limit],
                "more": len(listed) > limit,
                # The last recorded instant, and not the end of it, which may be the next day's.
                "earlier": iso_time(earlier and earlier - 0.001),
                "later": iso_time(later),
                "undated": has_undated,
            }
        )

    def _programme(self, arguments: Arguments) -> Reply:
        timeline = self._shared.library.timeline
        with self._shared.turn:
            airing = self._shared.airing(arguments)
            chapters = self._schedule.contents.chapters(airing)
        parts = [
            {
                "recording": recording.id,
                "start": start,
                "end": end,
                "offset": offset,
                "has_picture": timeline.may_have_picture(recording),
            }
            for recording, start, end, offset in airing.parts
        ]
        stories = [{"start": each.start, "end": each.end, "title": each.title} for each in chapters]
        return as_json(airing_json(airing) | {"parts": parts, "chapters": stories})

    def _words(self, arguments: Arguments) -> Reply:
        since = seconds_in(arguments, "offset", 0, 1e7)
        until = since + seconds_in(arguments, "seconds", MAX_WORDS_SECONDS, MAX_WORDS_SECONDS)
        with self._shared.turn:
            found = self._schedule.contents.utterances(self._shared.airing(arguments), since, until)
            return as_json(
                [
                    {
                        "source": utterance.source,
                        "words": [
                            [w.text, round(w.start, 2), round(w.end, 2)] for w in utterance.words
                        ],
                    }
                    for utterance in found
                    if utterance.words
                ]
            )

    def _sound(self, arguments: Arguments) -> Ranged:
        """One WAV file that is never made whole, so that a browser's own player can seek in it."""
        with self._shared.turn:
            airing = self._shared.airing(arguments)
        # A programme that still grows must keep its length from one range to the next.
        whole = min(airing.seconds, MAX_SOUND_SECONDS)
        count = int(seconds_in(arguments, "seconds", whole, MAX_SOUND_SECONDS) * SAMPLE_RATE)
        header = _wav_header(count)

        def read(start: int, stop: int) -> bytes:
            low, high = (max(byte - len(header), 0) for byte in (start, stop))
            with self._shared.turn:
                samples = self._schedule.contents.samples(
                    airing, low // 2, (high + 1) // 2 - low // 2
                )
            data = (np.clip(samples, -1, 1) * 32767).astype("<i2").tobytes()
            return header[start:stop] + data[low % 2 :][: high - low]

        return Ranged(read, len(header) + 2 * count, "audio/wav", _RANGE_SECONDS * 2 * SAMPLE_RATE)
