"""The JSON API's routes. docs/http.md describes them."""

import io
import math
import wave
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from earmark.device.console import hit_json, recording_json
from earmark.device.remote.controller import Controller
from earmark.device.remote.keys import KEYS
from earmark.device.remote.view import view_of
from earmark.device.web.clip_routes import ClipRoutes
from earmark.device.web.programme_routes import ProgrammeRoutes
from earmark.device.web.routes import (
    MAX_LISTED,
    MOMENT,
    Arguments,
    Gets,
    NotFoundError,
    Posts,
    Ranged,
    Reply,
    Shared,
    Uploads,
    as_json,
    boolean_in,
    number_in,
    seconds_in,
    taking,
    text_in,
)
from earmark.device.web.search_routes import SearchRoutes, uploaded_samples
from earmark.device.web.stills import Stills
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.video.footage import Footage
from earmark.search import AudioError, QueryError
from earmark.search.handle import LibraryHandle

MAX_AUDIO_SECONDS = 60


class Api:
    """The handlers, by route name, in `gets`, `posts` and `uploads`."""

    def __init__(
        self, controller: Controller, library: LibraryHandle, health: Callable[[], dict[str, Any]]
    ) -> None:
        self.controller, self._library, self._health = controller, library, health
        self.shared, self._stills = Shared(library), Stills()
        self._turn = self.shared.turn
        self.gets: Gets = {
            "state": taking("", lambda _: as_json(view_of(controller))),
            "status": taking("", self._status),
            "recordings": taking("limit before", self._recordings),
            "alerts": taking("limit", self._alerts),
            "audio": taking(f"{MOMENT} seconds", self._audio),
            "still": taking("recording seconds", self._still),
        }
        self.posts: Posts = {
            "key": taking("key released", self._key),
            "text": taking("text", self._text),
            "choose": taking("index", self._choose),
            "seek": taking("seconds", self._seek),
            "send": taking(f"{MOMENT} end query score", self._send),
        }
        searches = SearchRoutes(self.shared)
        self.uploads: Uploads = {"voice": self._voice} | searches.uploads
        for routes in searches, ProgrammeRoutes(self.shared), ClipRoutes(self.shared):
            self.gets |= routes.gets
            self.posts |= routes.posts

    def _key(self, body: Arguments) -> None:
        if body.get("key") not in KEYS:
            raise QueryError(f"key must be one of {' '.join(KEYS)}")
        if not boolean_in(body, "released", default=False):
            self.controller.press(body["key"])
        elif body["key"] == "talk":
            self.controller.release_talk()

    def _text(self, body: Arguments) -> None:
        self.controller.enter(" ".join(text_in(body, "text").split()))

    def _choose(self, body: Arguments) -> None:
        self.controller.choose(int(number_in(body, "index", None, 1e6)))

    def _seek(self, body: Arguments) -> None:
        self.controller.seek(seconds_in(body, "seconds", None, 1e7))

    def _voice(self, data: bytes) -> None:
        with self._turn:
            self.controller.hear(uploaded_samples(data))

    def _send(self, body: Arguments) -> None:
        start = seconds_in(body, "start", None, 1e7)
        end, score = seconds_in(body, "end", start, 1e7), number_in(body, "score", 1, 1)
        with self._turn:
            hit = self._library.timeline.span(self.shared.recording(body), start, max(start, end))
        query = text_in(body, "query") if "query" in body else ""
        self.controller.play_hit(replace(hit, query=query, score=score))

    def _status(self, _: Arguments) -> Reply:
        with self._turn:
            totals = self._library.recordings.totals()
            return as_json(
                {
                    "recordings": totals.recordings,
                    "audio_seconds": totals.audio_seconds,
                    "daemon": self._health(),
                    "newest": [hit_json(hit) for hit in self._library.timeline.newest(3)],
                    "alerts": [hit_json(hit) for hit in self._library.watch_list.recent(3)],
                }
            )

    def _recordings(self, arguments: Arguments) -> Reply:
        before, limit = (
            number_in(arguments, "before", 1e15, 1e15),
            number_in(arguments, "limit", 20, MAX_LISTED),
        )
        with self._turn:
            found = self._library.recordings.newest(int(limit), math.ceil(before))
        return as_json([recording_json(recording) for recording in found])

    def _alerts(self, arguments: Arguments) -> Reply:
        with self._turn:
            hits = self._library.watch_list.recent(
                int(number_in(arguments, "limit", 20, MAX_LISTED))
            )
        return as_json([hit_json(hit) for hit in hits])

    def _still(self, arguments: Arguments) -> Reply:
        seconds, timeline = (
            round(seconds_in(arguments, "seconds", 0, 1e7), 1),
            self._library.timeline,
        )
        with self._turn:
            recording = self.shared.recording(arguments)

        def find() -> Footage | None:
            with self._turn, suppress(AudioError):
                return timeline.footage(recording, seconds, length=0)
            return None

        is_within = recording.growing or seconds <= recording.seconds
        if is_within and timeline.may_have_picture(recording):
            key = recording.path, recording.id, seconds
            if jpeg := self._stills.get(key, find):
                return Reply(jpeg, "image/jpeg")
        raise NotFoundError("it has no picture at that time")

    def _audio(self, arguments: Arguments) -> Ranged:
        start = seconds_in(arguments, "start", 0, 1e7)
        seconds = seconds_in(arguments, "seconds", 30, MAX_AUDIO_SECONDS)
        file = io.BytesIO()
        with self._turn, wave.open(file, "wb") as writer:
            writer.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
            recording = self.shared.recording(arguments)
            for block in self._library.timeline.audio_from(recording, start, seconds):
                writer.writeframes((np.clip(block, -1, 1) * 32767).astype(np.int16).tobytes())
        data = file.getbuffer()
        return Ranged(lambda start, stop: data[start:stop], len(data), "audio/wav", len(data))
