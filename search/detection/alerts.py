"""The watch list: terms that are spotted as the slots are stored, each saying once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from earmark.search.detection.hits import hit_at, hit_of
from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.second_pass import SecondPass
from earmark.search.detection.two_pass import find
from earmark.search.query.pattern import Pattern
from earmark.search.storage.database import Database
from earmark.search.storage.history import Alert
from earmark.search.types import Hit, Recording

_LOOK_BACK_SECONDS = 12
# A match that touches the newest slot may be the start of a longer word, so it waits a turn.
_SETTLE_SECONDS = 0.3
_MAX_A_TURN = 200
_MIN_LOG_ODDS = -2.5  # below any score that the settings allow


@dataclass(frozen=True)
class Watched:
    """A term on the watch list. With no channels, it applies to all."""

    term: str
    patterns: list[Pattern]
    min_score: float
    channels: Sequence[str] = ()


class WatchList:
    """Spots watched terms, and hands out the alerts that this stores."""

    def __init__(self, database: Database) -> None:
        self._database, self._chunks = database, database.chunk_reader(cached_chunks=2)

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
            if entry.channels and recording.channel not in entry.channels:
                continue
            for match in find(second_pass, entry.patterns, _MAX_A_TURN, min_log_odds=_MIN_LOG_ODDS):
                hit = hit_of(database, entry.term, match)
                if hit.score < entry.min_score:
                    break
                is_newest = hit.recording_id == recording.id
                if not (more and is_newest and hit.end > recording.seconds - _SETTLE_SECONDS):
                    database.alerts.add(hit)

    def _hit(self, alert: Alert) -> Hit:
        recording = self._database.recordings.get(alert.recording)
        assert recording
        return hit_at(self._database, alert.term, recording, alert.start, alert.end, alert.score)

    def recent(self, limit: int) -> list[Hit]:
        """Return up to `limit` alerts, newest first."""
        with self._database.reading():
            return list(map(self._hit, self._database.alerts.newest(limit)))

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
