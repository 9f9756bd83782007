"""The watch list: terms that are spotted as the slots are stored, each saying once."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from earmark.dsp.arrays import Floats
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.search.detection.hits import hit_at, hit_of
from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.second_pass import SecondPass
from earmark.search.detection.two_pass import find
from earmark.search.naming import spelt_as
from earmark.search.query.pattern import Pattern
from earmark.search.storage.database import Database
from earmark.search.storage.history import Alert, AlertState
from earmark.search.storage.track import Track
from earmark.search.types import Hit, Recording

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
        self._settled_id = 0  # No alert up to this one is doubtful.

    def spot(
        self, watched: Sequence[Watched], recording: Recording, since: float, more: bool
    ) -> None:
        """Store an alert for each new hit after second `since`, in the caller's write transaction.

        `more` says that the recording is still growing.
        """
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
                is_newest = hit.recording_id == recording.id
                if not (more and is_newest and hit.end > recording.seconds - _SETTLE_SECONDS):
                    database.alerts.add(hit, state)

    def _hit(self, alert: Alert) -> Hit:
        recording = self._database.recordings.get(alert.recording)
        assert recording
        return hit_at(self._database, alert.term, recording, alert.start, alert.end, alert.score)

    def recent(self, limit: int) -> list[Hit]:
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

    def take_unsent(self) -> Hit | None:
        """Return the oldest unsent alert, already marked as sent, so that no crash repeats it."""
        with self._database.reading():
            if (alert := self._database.alerts.oldest_unsent()) is None:
                return None
            hit = self._hit(alert)
        self._database.alerts.mark_sent(alert.id)
        return hit
