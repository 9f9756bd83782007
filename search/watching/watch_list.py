"""The watch list: terms that are spotted as the slots are stored, each saying once."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from earmark.dsp.arrays import Floats
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.search.detection.hits import hit_at, hit_of
from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.second_pass import SecondPass
from earmark.search.detection.two_pass import find
from earmark.search.naming import spelt_as
from earmark.search.query.pattern import Pattern
from earmark.search.storage.alerts.log import WORDS_SECONDS, Alert, AlertState
from earmark.search.storage.database import Database
from earmark.search.storage.piece_table import NOT_INDEXED
from earmark.search.storage.track import Track
from earmark.search.storage.words.transcripts import decode_hypotheses
from earmark.search.types import AlertHit, Hit, Recording, Utterance
from earmark.search.watching.marks import AlertMarks
from earmark.search.words.snippets import with_snippet

LATE_SECONDS = 300
_LOOK_BACK_SECONDS = 12
# A match that touches the newest slot may be the start of a longer word, so it waits a turn.
_SETTLE_SECONDS = 0.3
_MAX_A_TURN = 200
_MIN_LOG_ODDS = -2.5  # below any score that the settings allow
# For a term that is to be confirmed, Whisper hears the sayings whose scores lie in this range.
DOUBTFUL_SCORES = 0.65, 0.95
CONTEXT_SECONDS = 8.0, 3.0  # what it hears before and after one


@dataclass(frozen=True)
class Watched:
    """A term on the watch list. With no channels, it applies to all."""

    term: str
    patterns: list[Pattern]
    min_score: float
    channels: Sequence[str] = ()
    confirm: bool = False

    def state_for(self, score: float) -> AlertState | None:
        """Return how a saying with this score is stored, or None if it isn't."""
        low, high = DOUBTFUL_SCORES if self.confirm else (self.min_score, self.min_score)
        if score >= max(high, self.min_score):
            return AlertState.UNSENT
        return AlertState.DOUBTFUL if score >= min(low, self.min_score) else None


class WatchList:
    """Spots watched terms, and hands out the alerts that this stores."""

    def __init__(self, database: Database) -> None:
        self._database, self._chunks = database, database.chunk_reader(cached_chunks=2)
        self.outbox = database.outbox
        self._settled_id = 0  # No alert up to this one is doubtful.
        self._marked: dict[str | None, int] = {}  # the piece of each channel that was spotted last

    @cached_property
    def _marks(self) -> AlertMarks:
        return AlertMarks(self._database.folder)

    def _file_origin(self, recording: Recording) -> str | None:
        return None if recording.archived else self._database.recordings.origin_of(recording.id)

    def _found(
        self, watched: Sequence[Watched], recording: Recording, since: float
    ) -> Iterator[tuple[Hit, AlertState]]:
        database, start = self._database, since - _LOOK_BACK_SECONDS
        spans = {recording.id: [(max(start, 0), math.inf)]}
        if start < 0 and (before := database.recordings.get(recording.follows)):
            spans[before.id] = [(max(before.seconds + start, 0), math.inf)]
        second_pass = SecondPass(SearchSpace(database, spans, self._chunks))
        for entry in watched:
            if entry.channels and not spelt_as(recording.channel or "", entry.channels):
                continue
            for match in find(second_pass, entry.patterns, _MAX_A_TURN, min_log_odds=_MIN_LOG_ODDS):
                hit = hit_of(database, entry.term, match)
                if (state := entry.state_for(hit.score)) is None:
                    break
                yield hit, state

    def spot(
        self, watched: Sequence[Watched], recording: Recording, since: float, more: bool
    ) -> None:
        """Store an alert for each new hit after second `since`, in the caller's write transaction.

        `more` says that the recording is still growing. A mention that had its actions under an
        earlier database is only listed.
        """
        marks, origin = self._marks, self._file_origin(recording)
        if recording.archived and self._marked.get(recording.channel) != recording.id:
            self._marked[recording.channel] = recording.id
            marks.advance(recording.path, 0)
        for hit, state in self._found(watched, recording, since):
            is_newest = hit.recording_id == recording.id
            if more and is_newest and hit.end > recording.seconds - _SETTLE_SECONDS:
                continue
            if not marks.is_past(hit.recording, hit.end, origin):
                self._database.alerts.add(hit, state)
            elif state is AlertState.UNSENT:
                self._database.alerts.add(hit, AlertState.SENT)

    def spot_late(self, watched: Sequence[Watched]) -> bool:
        """Raise the alerts of one piece of a backlog, once it has a track. Say whether one had."""
        database = self._database
        piece = database.recordings.get(database.alerts.oldest_unwatched())
        if piece is None or piece.model == NOT_INDEXED:
            return False
        with database.reading():
            found = sorted(self._found(watched, piece, 0), key=lambda each: each[0].said_at or 0)
        with database.writing():
            for hit, state in found:
                if database.recordings.get(hit.recording_id):
                    database.alerts.add(hit, state, late=True)
            database.alerts.mark_watched(piece.id)
        return True

    def _hit(self, alert: Alert) -> AlertHit:
        database, times = self._database, (alert.start, alert.end)
        if recording := database.recordings.get(alert.recording):
            hit = hit_at(database, alert.term, recording, *times, alert.score)
            reach = alert.start - WORDS_SECONDS, alert.end + WORDS_SECONDS
            near = database.transcripts.readable_utterances(recording.id, *reach)
        else:
            gone = Recording(path=Path(os.fsdecode(alert.path or b"")), channel=alert.channel)
            hit = hit_at(database, alert.term, gone, *times, alert.score)
            hit, near = replace(hit, programme=alert.programme, said_at=alert.said_at), []
            if alert.words and alert.words_from:
                near = [Utterance(*times, decode_hypotheses(alert.words), 0, alert.words_from)]
        return AlertHit(**vars(with_snippet(hit, near)), late=bool(alert.late))

    def recent(self, limit: int) -> list[AlertHit]:
        """Return up to `limit` alerts, newest first."""
        with self._database.reading():
            return list(map(self._hit, self._database.alerts.newest(limit)))

    def doubtful(self) -> dict[int, Hit]:
        """Return the sayings that wait for Whisper, oldest first, by ids that `settle` takes."""
        with self._database.reading():
            alerts = self._database.alerts.doubtful(self._settled_id)
            self._settled_id = alerts[0].id - 1 if alerts else self._database.alerts.last_id()
            return {alert.id: self._hit(alert) for alert in alerts}

    def settle(self, alert_id: int, score: float, min_score: float) -> None:
        """Give a doubtful saying its final score. From `min_score` on, it becomes an alert."""
        state = AlertState.UNSENT if score >= min_score else AlertState.REJECTED
        self._database.alerts.settle(alert_id, score, state)

    def surroundings(
        self, hit: Hit, before_seconds: float, after_seconds: float
    ) -> tuple[Iterator[Floats], Track, float]:
        """Return the audio and the track around a hit, and the second in them where it starts."""
        from earmark.search.storage.audio import audio_from, stretch_around

        database = self._database
        with database.reading():
            first, start, seconds = stretch_around(database, hit, before_seconds, after_seconds)
            frames = round(start / FRAME_SECONDS), round((start + seconds) / FRAME_SECONDS)
            track = self._chunks.between(first.id, *frames).shifted(-frames[0])
        lead_seconds = seconds - after_seconds - (hit.end - hit.start)
        return audio_from(database, first, start, seconds), track, lead_seconds

    def has_unsent(self) -> bool:
        """Say whether `take_unsent` would return a hit."""
        return self._database.alerts.oldest_unsent() is not None

    def take_unsent(
        self, now: float = 0.0, queue_actions: Callable[[AlertHit], object] = bool
    ) -> AlertHit | None:
        """Mark the oldest unsent alert as sent, and return it. `now` is seconds since 1970.

        `queue_actions` is called in the same transaction, so no crash loses or repeats them.
        """
        database = self._database
        if not self.has_unsent():
            return None
        with database.writing(durably=True):
            if (alert := database.alerts.oldest_unsent()) is None:
                return None
            hit, recording = self._hit(alert), database.recordings.get(alert.recording)
            # A file is dated by when it was made, and may come into its folder at any time.
            if recording and recording.archived and now - (hit.said_at or now) > LATE_SECONDS:
                hit = replace(hit, late=True)
            database.alerts.mark_sent(alert.id, late=hit.late)
            queue_actions(hit)
        if recording and not alert.late:
            self._marks.advance(recording.path, hit.end, self._file_origin(recording))
        return hit
