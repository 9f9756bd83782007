"""The WebVTT subtitles of an HLS stream, which have a playlist of their own (RFC 8216, 3.5)."""

import re
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from earmark.device.sources.segments import Fetcher, MediaPlaylist, Segment
from earmark.device.worker import Trouble, explained
from earmark.dsp.captions.cues import Cue
from earmark.dsp.captions.subtitles import cues_in, seconds_of
from earmark.dsp.streams import is_in_language

_TIMEOUT_SECONDS = 10
_MAX_SEGMENTS_A_TURN, _REMEMBERED_CUES = 16, 64
_SOURCE = "HLS subtitles"


def address_in(master: Any, language: str) -> str | None:
    """Return the playlist of a variant playlist's subtitles in a language, if it has any."""
    fitting = (
        media
        for media in master.media
        if media.type == "SUBTITLES"
        and media.uri
        and is_in_language(media.language or "", language)
    )
    best = min(fitting, key=lambda media: (media.forced == "YES", not media.language), default=None)
    return best.uri if best else None


def _cues_of(data: bytes) -> list[Cue]:
    """Return a segment's cues, with the timestamps of the audio."""
    text, shift = "\n".join(data.decode("utf-8-sig", "replace").splitlines()), 0.0
    if mapping := re.search("X-TIMESTAMP-MAP=.*", text):
        ticks = re.search(r"MPEGTS:(\d{1,15})", mapping[0])
        shift = (int(ticks[1]) / 90_000 if ticks else 0) - seconds_of(mapping[0])
    return [cue.shifted(shift) for cue in cues_in(text, _SOURCE)]


class Subtitles:
    """Fetches in a thread of its own, so that the audio never waits for it."""

    def __init__(self, fetched: Callable[[float], MediaPlaylist], fetcher: Fetcher) -> None:
        self._fetched, self._fetcher = fetched, fetcher
        self._thread: threading.Thread | None = None
        self._last_number: int | None = None
        self._audio_seconds = self._own_seconds = 0.0
        self._recent: deque[Cue] = deque(maxlen=_REMEMBERED_CUES)
        self._trouble = Trouble(_SOURCE)

    def keep_up(self, seconds: float, backlog: float, deliver: Callable[[list[Cue]], None]) -> None:
        """Say that so much more audio has been fetched, and how much still waits."""
        self._audio_seconds += seconds
        if not (self._thread and self._thread.is_alive()):
            arguments = seconds + backlog, deliver
            self._thread = threading.Thread(None, self._turn, "subtitles", arguments, daemon=True)
            self._thread.start()

    def _fresh(self, backlog_seconds: float) -> list[Segment]:
        playlist = self._fetched(_TIMEOUT_SECONDS)
        segments, last = playlist.segments, self._last_number
        if last is not None and segments and segments[-1].number >= last - _MAX_SEGMENTS_A_TURN:
            segments = [segment for segment in segments if segment.number > last]
        elif not playlist.has_ended:
            count = 1 + round(backlog_seconds / playlist.target_seconds)
            segments = segments[-count:]
        if not playlist.has_ended:
            self._own_seconds = -_MAX_SEGMENTS_A_TURN * playlist.target_seconds
        return segments[:_MAX_SEGMENTS_A_TURN]

    def _turn(self, backlog_seconds: float, deliver: Callable[[list[Cue]], None]) -> None:
        try:
            for segment in self._fresh(backlog_seconds):
                # A finished programme lists all of them at once.
                if self._own_seconds > self._audio_seconds:
                    break
                self._last_number = segment.number
                self._own_seconds += segment.seconds
                if not segment.is_missing:
                    found = _cues_of(bytes(self._fetcher.fetch(segment)))
                    # A cue that runs over a segment's end is in the next one too.
                    deliver([cue for cue in found if cue not in self._recent])
                    self._recent += found
                    self._trouble.note(None)
        except Exception as error:
            cause = explained(error).rpartition(": ")[2]
            self._trouble.note(f"they can't be read ({cause}); the sound is recorded all the same")
