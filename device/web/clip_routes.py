"""The routes that download a clip or a programme, and that pin a programme."""

import math
import os
from contextlib import closing

from earmark.device.web.downloads import Downloads
from earmark.device.web.routes import (
    MOMENT,
    Arguments,
    Download,
    Gets,
    NotFoundError,
    Posts,
    Reply,
    Shared,
    as_json,
    as_seconds,
    boolean_in,
    flag_in,
    refuse_others,
    seconds_in,
    taking,
)
from earmark.search import QueryError
from earmark.search.export.excerpts import file_name_of
from earmark.search.export.formats import FORMATS
from earmark.search.programmes.airing import Airing

MAX_CLIP_SECONDS = 4 * 3600
MAX_PROGRAMME_SECONDS = 12 * 3600
_MAX_START_SECONDS = 1e7
# Matroska has to go back to its header, which a stream cannot.
_FORMATS = {ending[1:]: kind for ending, kind in FORMATS.items() if ending != ".mkv"}
_NOT_RECORDED = "nothing was recorded at that time"


def _start_in(arguments: Arguments) -> float:
    try:
        start = float(as_seconds(arguments.get("start", 0)))
    except (TypeError, ValueError, OverflowError):
        start = math.nan
    if not -MAX_CLIP_SECONDS <= start <= _MAX_START_SECONDS:
        limits = f"from {-MAX_CLIP_SECONDS} to {_MAX_START_SECONDS:.0f}"
        raise QueryError(f"start must be a number {limits}")
    return start


class ClipRoutes:
    """The handlers, by route name, in `gets` and `posts`."""

    def __init__(self, shared: Shared) -> None:
        self._shared, self._library, self._downloads = shared, shared.library, Downloads()
        self.gets: Gets = {"clip": taking(f"{MOMENT} seconds whole format check", self._clip)}
        self.posts: Posts = {"pin": taking(f"{MOMENT} pinned", self._pin)}

    def _excerpt(self, arguments: Arguments) -> Airing:
        recording, start = self._shared.recording(arguments), _start_in(arguments)
        if not (seconds := seconds_in(arguments, "seconds", 30, MAX_CLIP_SECONDS)):
            raise QueryError("seconds must be more than 0")
        if not (excerpt := self._library.timeline.excerpt_at(recording, start, seconds)):
            raise NotFoundError(_NOT_RECORDED)
        return excerpt

    def _programme(self, arguments: Arguments) -> Airing:
        recording, start = self._shared.recording(arguments), _start_in(arguments)
        if not 0 <= start <= recording.seconds:
            # A moment just before the first recorded second means the programme that has that.
            moment = self._library.timeline.excerpt_at(recording, start, MAX_CLIP_SECONDS + 1)
            if not moment:
                raise NotFoundError(_NOT_RECORDED)
            recording, start, *_ = moment.parts[0]
        return self._library.schedule.airing_at(recording, start)

    def _clip(self, arguments: Arguments) -> Download | Reply:
        if (kind := _FORMATS.get(ending := arguments.get("format", "mp3"))) is None:
            raise QueryError(f"format must be one of {' '.join(_FORMATS)}")
        if is_whole := flag_in(arguments, "whole"):
            refuse_others(arguments, f"{MOMENT} whole format check")
        with self._shared.turn:
            excerpt = self._programme(arguments) if is_whole else self._excerpt(arguments)
        if excerpt.recorded_seconds > MAX_PROGRAMME_SECONDS:
            raise QueryError(f"the limit is {MAX_PROGRAMME_SECONDS // 3600} hours a download")
        recordings = (part.recording for part in excerpt.parts)
        if not (kind.codec or any(map(self._library.timeline.may_have_picture, recordings))):
            raise NotFoundError("it has no picture at that time")
        # A missing file is found out now, while that can still be answered as an error.
        for recording, *_ in excerpt.parts:
            if not os.path.isfile(recording.path):  # noqa: PTH113
                raise NotFoundError(f"the file of recording {recording.id} is gone")
        blocks = self._downloads.blocks(self._library.folder, excerpt, kind)
        name = file_name_of(excerpt, f".{ending}")
        # A browser shows nothing of a download that is refused, so the page tries it first.
        if flag_in(arguments, "check"):
            with closing(blocks):
                next(blocks, None)
            return as_json({"name": name})
        return Download(blocks, kind.media_type, name)

    def _pin(self, body: Arguments) -> Reply:
        pinned = boolean_in(body, "pinned", default=True)
        with self._shared.turn:
            done = self._library.archive.pin(self._programme(body), pinned=pinned)
            is_pinned = self._programme(body).is_pinned
        return as_json({"pinned": is_pinned, "pieces": len(done.changed)})
