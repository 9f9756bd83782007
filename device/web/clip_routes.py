"""The routes that download a clip or a programme, and that pin a programme."""

import os
from contextlib import closing
from typing import Annotated, Literal
from urllib.parse import quote

import bottle

from earmark.device.web.api import Api
from earmark.device.web.routes import (
    MAX_SECONDS,
    Id,
    Media,
    NotFoundError,
    recording_in,
    refuse_beside,
    route,
)
from earmark.dsp.errors import Message, about
from earmark.search import QueryError
from earmark.search.export.excerpts import file_name_of
from earmark.search.export.formats import FORMATS
from earmark.search.handle import LibraryHandle
from earmark.search.programmes.airing import Airing
from earmark.search.query.times import read_seconds
from earmark.search.validation import Between

MAX_CLIP_SECONDS = 4 * 3600
MAX_PROGRAMME_SECONDS = 12 * 3600

# A time below 0 lies in the piece before.
_Start = Annotated[float, Between(-MAX_CLIP_SECONDS, MAX_SECONDS), read_seconds]


def _excerpt(library: LibraryHandle, number: int, start: float, seconds: float) -> Airing:
    if excerpt := library.timeline.excerpt_at(recording_in(library, number), start, seconds):
        return excerpt
    raise NotFoundError("not_recorded_then")


def _programme(library: LibraryHandle, number: int, start: float) -> Airing:
    recording = recording_in(library, number)
    if not 0 <= start <= recording.seconds:
        # A moment just before the first recorded second means the programme that has that.
        recording, start, *_ = _excerpt(library, number, start, MAX_CLIP_SECONDS + 1).parts[0]
    return library.schedule.airing_at(recording, start)


@route("GET", "clip", ("audio/*", "video/*", {"name": str}))
def clip(
    api: Api,
    recording: Id,
    start: _Start = 0,
    seconds: Annotated[float, Between(0, MAX_CLIP_SECONDS), read_seconds] | None = None,
    whole: bool = False,
    # Matroska has to go back to its header, which a stream cannot.
    format: Literal["mp3", "m4a", "opus", "flac", "wav", "mp4", "ts"] = "mp3",
    check: bool = False,
) -> object:
    """A file to save: `seconds` from a moment, 30 by default, or its whole programme."""
    if seconds == 0:
        raise QueryError(about("seconds", Message("must_be_positive")))
    with api.library() as library:
        if whole:
            refuse_beside("whole=1", seconds=seconds)
            excerpt = _programme(library, recording, start)
        else:
            excerpt = _excerpt(library, recording, start, seconds or 30)
    if excerpt.recorded_seconds > MAX_PROGRAMME_SECONDS:
        raise QueryError("download_too_long", hours=MAX_PROGRAMME_SECONDS // 3600)
    kind, recordings = FORMATS[f".{format}"], [part.recording for part in excerpt.parts]
    if not (kind.codec or any(map(library.timeline.may_have_picture, recordings))):
        raise NotFoundError("no_picture_then")
    # A missing file is found out now, while that can still be answered as an error.
    for each in recordings:
        if not os.path.isfile(each.path):  # noqa: PTH113
            raise NotFoundError("file_gone", number=each.id)
    blocks = api.downloads.blocks(library.folder, excerpt, kind)
    name = file_name_of(excerpt, f".{format}")
    # A browser shows nothing of a download that is refused, so the page tries it first.
    if check:
        with closing(blocks):
            next(blocks, None)
        return {"name": name}
    disposition = f"attachment; filename*=UTF-8''{quote(name, '')}"
    bottle.response.set_header("Content-Disposition", disposition)
    return Media(kind.media_type, blocks)


@route("POST", "pin", {"pinned": bool, "pieces": int})
def pin(api: Api, recording: Id, start: _Start = 0, pinned: bool = True) -> object:
    """Keep the programme that holds a moment, or let it go."""
    with api.library("changing") as library:
        done = library.archive.pin(_programme(library, recording, start), pinned=pinned)
        return {
            "pinned": _programme(library, recording, start).is_pinned,
            "pieces": len(done.changed),
        }
