"""Moving through recordings for playback: across pieces, by story, and reading their audio."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.search.detection.hits import hit_at
from earmark.search.export import excerpts
from earmark.search.export.formats import ClipFormat
from earmark.search.programmes.airing import Airing
from earmark.search.programmes.coverage import coverage
from earmark.search.query.filters import Filter, spans_for
from earmark.search.storage.database import Database
from earmark.search.storage.pieces import piece_number, piece_seconds
from earmark.search.storage.video_files import marks_path
from earmark.search.types import Hit, Recording

if TYPE_CHECKING:
    from earmark.dsp.video.footage import Footage

# Playback keeps this far behind a live recording, so that there is always sound to fetch.
LIVE_MARGIN_SECONDS = 5.0
_MAX_PIECES_A_STORY = 200
_VIDEO_ENDINGS = frozenset(
    ".3gp .asf .avi .flv .m2t .m2ts .m4v .mkv .mov .mp4 .mpeg .mpg .mts .mxf .nuv .ogv .tp .trp .ts"
    " .vob .webm .wmv .wtv".split()
)

# A recording, and seconds into it.
Moment = tuple[Recording, float]


class Timeline:
    """The library as a player sees it. FFmpeg is loaded only once audio is asked for."""

    def __init__(self, database: Database) -> None:
        self._database, self._recordings = database, database.recordings
        self.recording, self.rewind = self._recordings.get, self._recordings.rewind
        self.title_at, self.chapters = database.programmes.title_at, database.transcripts.chapters
        self.coverage = partial(coverage, database)
        self.excerpt_at = partial(excerpts.excerpt_at, database)
        self.excerpts_in = partial(excerpts.excerpts_in, database)

    def following(self, recording: Recording) -> Recording | None:
        """Return the piece that continues a recording without a gap, if there is one."""
        return self._recordings.following(recording.id)

    def after_gap(self, recording: Recording) -> Recording | None:
        """Return the next piece of a piece's channel, however much later it is."""
        if not recording.archived:
            return None
        number = piece_number(recording.path.name) or 0
        return self._database.pieces.after(recording.channel or "", number)

    def before_gap(self, recording: Recording) -> Recording | None:
        """Return the piece before a piece in its channel, however much earlier it is."""
        if not recording.archived:
            return None
        number = piece_number(recording.path.name) or 0
        return self._database.pieces.before(recording.channel or "", number)

    def on_air(self) -> list[Recording]:
        """Return the piece that each channel is recording, by the channels' names."""
        last = map(self._database.pieces.before, sorted(self._database.tally.pieces()))
        return [piece for piece in last if piece and piece.growing]

    def moment_on(self, channel: str, date: float = math.inf) -> Moment | None:
        """Return a channel's first recorded moment from a date on, or else its latest."""
        first = self._recordings.next_recorded(date, [channel]) if date < math.inf else None
        for each in () if first is None else self._recordings.between(first, first + 1e-3)[::-1]:
            if each.archived and each.channel == channel:
                return each, max(date - (each.started_at or 0), 0)
        if not (last := self._database.pieces.before(channel)):
            return None
        return self.rewind(last, self.recorded_seconds(last) - LIVE_MARGIN_SECONDS)

    def audio_on(
        self,
        moment: Moment,
        on_gap: Callable[[Recording, Recording], None],
        wait: Callable[[], bool],
    ) -> Iterator[Floats]:
        """Yield a channel's audio from a moment on, across gaps, and as more is recorded.

        `on_gap` gets the pieces on both sides. `wait` pauses, and says whether more may come.
        """
        recording, seconds = moment
        while True:
            for block in self.audio_from(recording, seconds):
                seconds += len(block) / SAMPLE_RATE
                yield block
            number, shift = self._recordings.locate(recording.id, seconds)
            was_growing = recording.growing
            recording, seconds = self.recording(number) or recording, seconds + shift
            after = self.after_gap(recording)
            if after and not (was_growing or shift or recording.growing):
                if after.follows != recording.id:
                    on_gap(recording, after)
                recording, seconds = after, 0.0
            elif not (after or shift) and not wait():
                return
            elif after and recording.growing:  # Its indexing is about to end.
                wait()

    def recorded_seconds(self, recording: Recording) -> float:
        """Return how much of a recording can be played. A growing piece is ahead of its row."""
        with suppress(OSError):
            if recording.growing:
                return max(piece_seconds(recording.path), recording.seconds)
        return recording.seconds

    def span(self, recording: Recording, start: float, end: float) -> Hit:
        """Return a part of a recording as a sure hit with no query, to be played like any other."""
        return hit_at(self._database, "", recording, start, end, 1.0)

    def newest(self, limit: int) -> list[Hit]:
        """Return the last recordings added, newest first, each as a hit that spans it."""
        return [self.span(each, 0.0, each.seconds) for each in self._recordings.newest(limit)]

    def recordings_in(self, only: Filter) -> list[Recording]:
        """Return the recordings that a search with a filter would look at, in the order added."""
        with self._database.reading():
            spans = spans_for(self._database, only)
            if spans is None:
                return self._recordings.all()
            return list(filter(None, map(self._recordings.get, spans)))

    def write(self, excerpt: Airing, path: Path) -> float:
        """Write an excerpt or a programme to a file, without its gaps, and return its seconds."""
        from earmark.search.export.clips import write_excerpt

        return write_excerpt(self._database, excerpt, path)

    def stream(self, excerpt: Airing, kind: ClipFormat, file: BinaryIO) -> None:
        """Like `write`, to an open file that may be a pipe."""
        from earmark.search.export.clips import stream_excerpt

        stream_excerpt(self._database, excerpt, kind, file)

    def write_clip(
        self, hit: Hit, path: Path, before_seconds: float, after_seconds: float
    ) -> float:
        """Write the sound or the picture around a hit to a file, and return its seconds."""
        from earmark.search.export.clips import write_clip

        return write_clip(self._database, hit, path, before_seconds, after_seconds)

    def story_start(self, recording: Recording, seconds: float) -> Moment | None:
        """Return where the story at a moment began, as far back as the archive goes."""
        found = None
        for _ in range(_MAX_PIECES_A_STORY):
            if not (begun := [c for c in self.chapters(recording) if c.start <= seconds]):
                break
            found = recording, begun[-1].start
            if not (begun[-1].continues and (before := self.recording(recording.follows))):
                break
            recording, seconds = before, before.seconds
        return found

    def seconds_into_story(self, recording: Recording, seconds: float) -> float | None:
        """Return how long the story at a moment has run, or None without chapters."""
        if (found := self.story_start(recording, seconds)) is None:
            return None
        while recording.id != found[0].id and (before := self.recording(recording.follows)):
            recording, seconds = before, seconds + before.seconds
        return seconds - found[1]

    def next_story(self, recording: Recording, seconds: float) -> Moment | None:
        """Return where the first story after a moment begins, if one does."""
        for _ in range(_MAX_PIECES_A_STORY):
            for chapter in self.chapters(recording):
                if chapter.start > seconds and not chapter.continues:
                    return recording, chapter.start
            if (after := self.following(recording)) is None:
                break
            recording, seconds = after, -1
        return None

    def audio_from(
        self, recording: Recording, start: float, seconds: float = math.inf
    ) -> Iterator[Floats]:
        """Yield 16 kHz audio from a moment, until `seconds` are over or there is a gap."""
        from earmark.search.storage.audio import audio_from

        return audio_from(self._database, recording, start, seconds)

    def audio_around(
        self, hit: Hit, before_seconds: float, after_seconds: float
    ) -> Iterator[Floats]:
        """Yield the 16 kHz audio of a hit, with some seconds on each side."""
        from earmark.search.storage.audio import stretch_around

        return self.audio_from(*stretch_around(self._database, hit, before_seconds, after_seconds))

    def may_have_picture(self, recording: Recording) -> bool:
        """Say whether `footage` is worth asking for. This is quick, and opens no file."""
        if recording.archived:
            return os.path.exists(marks_path(recording.path))  # noqa: PTH110
        return recording.path.suffix.lower() in _VIDEO_ENDINGS

    def footage(
        self, recording: Recording, seconds: float, length: float = math.inf
    ) -> "Footage | None":
        """Return the picture from a moment on, as `export.footage.footage_of` does."""
        from earmark.search.export.footage import footage_of

        return footage_of(self._database, recording, seconds, length)
