"""The watch list: terms that are spotted as the slots are stored, each mention once."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING

from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.search.detection import calibration, context
from earmark.search.engine.request import MAX_HITS, Request
from earmark.search.engine.run import run
from earmark.search.naming import spelt_as
from earmark.search.query.filters import WHOLE, Filter, Spans, spans_for
from earmark.search.query.text import Query
from earmark.search.query.tree import Tree, reach_seconds, subject_of, typed_in
from earmark.search.query.watched_terms import MAX_REACH_SECONDS
from earmark.search.storage.alerts.log import AlertState
from earmark.search.storage.database import Database
from earmark.search.storage.piece_table import NOT_INDEXED
from earmark.search.types import AlertHit, Hit, Recording, overlap
from earmark.search.watching.cues import Cues, cued
from earmark.search.watching.history import alert_hit
from earmark.search.watching.marks import AlertMarks
from earmark.search.words.snippets import TranscriptReader

if TYPE_CHECKING:
    from earmark.models.words.whisper import Whisper

LATE_SECONDS = 300
_LOOK_BACK_SECONDS = 12
_CUE_SLACK_SECONDS = 1.5  # around new audio, within which a match that it decides may end
# A match that touches the newest slot may be the start of a longer word, so it waits a turn.
_SETTLE_SECONDS = 0.3
_WORDS_SLACK_SECONDS = 0.5  # by which a hit may end after its transcript does
_USUAL_HITS = 200
_LOWEST_SCORE = 0.05  # below any that the settings allow
# A live mention is scored as a search of this much of its channel scores it.
_SCOPE_SECONDS = 3600
# Where there will be words, a mention waits for them unless its track alone scores this much.
SURE_SCORE = 0.99
_MIN_CONFIRMED_SCORE = 0.65  # From here on, a term that is to be confirmed has Whisper listen.
_MAX_HINTED_SCORE = 0.9
CONTEXT_SECONDS = 8.0, 3.0  # what it hears before and after one


def _term_of(hit: Hit, tree: Tree) -> Query:
    """Return the wording that a search's hit is of."""
    return next(query for query in typed_in(tree) if query.text == hit.query)


def _fresh(
    recording: Recording, before: Recording | None, start: float, end: float = math.inf
) -> Spans:
    """Return the spans between two seconds of a recording. The first may be in the piece before."""
    fresh = {recording.id: [(max(start, 0), end)]}
    if start < 0 and before:
        fresh[before.id] = [(max(before.seconds + start, 0), math.inf)]
    return fresh


def needs_hint(hit: Hit, tree: Tree) -> bool:
    """Say whether a search's hit, with its score from both tiers, is put to Whisper once more.

    Japanese has so many words that sound like a short name that half of these would be false.
    """
    return hit.score < _MAX_HINTED_SCORE and _term_of(hit, tree).language == "ja"


@dataclass(frozen=True)
class Watched:
    """A term on the watch list. With no channels, it applies to all."""

    name: str  # what its alerts give as their `query`
    query: Tree
    min_score: float
    channels: Sequence[str] = ()
    confirm: bool = False
    has_words: bool = False  # A transcript will follow the track.
    only: Filter = field(default_factory=Filter)

    @property
    def min_stored(self) -> float:
        """The lowest score of a mention that is stored."""
        return min(_MIN_CONFIRMED_SCORE, self.min_score) if self.confirm else self.min_score

    @cached_property
    def cues(self) -> Cues:
        """The signs that its subject may have been said."""
        return Cues(typed_in(subject_of(self.query)), self.min_stored)

    def state_for(self, score: float) -> AlertState:
        """Return how a mention with a score from `min_stored` up is stored."""
        is_sure = not (self.confirm or self.has_words) or score >= max(SURE_SCORE, self.min_score)
        return AlertState.UNSENT if is_sure else AlertState.DOUBTFUL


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

    def _scope(self, recording: Recording) -> Spans:
        """Return what a mention is judged among: its file, or its channel's last hour."""
        spans = dict.fromkeys(filter(None, (recording.follows, recording.id)), WHOLE)
        if recording.archived and recording.started_at is not None:
            end = recording.started_at + recording.seconds
            hour = Filter(channel=recording.channel, since=end - _SCOPE_SECONDS, until=end + 1)
            spans |= spans_for(self._database, hour) or {}
        return dict(sorted(spans.items()))

    def _search(
        self,
        query: Tree,
        spans: Spans,
        min_score: float,
        words: TranscriptReader | None = None,
        limits: Sequence[int] = (_USUAL_HITS, MAX_HITS),
    ) -> list[Hit]:
        """Return a term's hits in some parts of recordings. A limit that is reached is raised."""
        hits = list[Hit]()
        for limit in limits:
            request = Request(query, spans=spans, limit=limit, min_score=min_score)
            hits = run(self._database, request, chunks=self._chunks, words=words).hits
            if len(hits) < limit:
                break
        return hits

    def _cued(
        self,
        watched: Sequence[Watched],
        recording: Recording,
        since: float,
        until: float = math.inf,
    ) -> list[Watched]:
        """Return the terms that apply to a recording, and that have a cue between two seconds."""
        recording = self._database.recordings.get(recording.id) or recording
        before = self._database.recordings.get(recording.follows)
        by_reach, found = defaultdict[float, list[Watched]](list), list[Watched]()
        for entry in watched:
            is_heard = not entry.channels or spelt_as(recording.channel or "", entry.channels)
            if is_heard and entry.only.admits(recording.channel):
                by_reach[reach_seconds(entry.query)].append(entry)
        for reach, entries in by_reach.items():
            # The other terms of a query may decide a mention that lies well before them.
            start = since - _CUE_SLACK_SECONDS - (reach and reach + _LOOK_BACK_SECONDS)
            end = min(until, recording.seconds) + _CUE_SLACK_SECONDS
            said = [
                tokens
                for number, (times,) in _fresh(recording, before, start, end).items()
                for tokens in self._database.transcripts.tokens_between(number, *times)
            ]
            lead, first, last = (
                round(each / FRAME_SECONDS) for each in (start - _LOOK_BACK_SECONDS, start, end)
            )
            track = self._chunks.between(recording.id, lead, last)
            found += compress(entries, cued([entry.cues for entry in entries], track, first, said))
        return found

    def _found(
        self,
        watched: Sequence[Watched],
        recording: Recording,
        since: float,
        until: float = math.inf,
    ) -> Iterator[tuple[Hit, Watched]]:
        """Yield the hits that what lies between two seconds has decided, each with its term.

        Most cues come to nothing. Only the terms with a likely match need their scope searched.
        """
        recording = self._database.recordings.get(recording.id) or recording
        before = self._database.recordings.get(recording.follows)
        for entry in watched:
            # A term that goes with a mention, or that rules it out, may come well after it.
            first = since - _LOOK_BACK_SECONDS - reach_seconds(entry.query)
            fresh = _fresh(recording, before, first, until)
            last = until - reach_seconds(entry.query, unwanted_only=True)
            hint = calibration.probability(calibration.logit(entry.min_stored) - context.MAX_GAIN)
            subject = subject_of(entry.query)
            if recording.archived and not self._search(subject, fresh, hint, limits=[1]):
                continue
            for hit in self._search(entry.query, self._scope(recording), entry.min_stored):
                is_fresh = any(low <= hit.start for low, _ in fresh.get(hit.recording_id, ()))
                origin = -before.seconds if before and hit.recording_id == before.id else 0
                is_decided = origin + hit.end <= last or (origin and last == until)
                if is_fresh and is_decided and entry.only.admits_hit(hit):
                    yield hit, entry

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
        until = recording.seconds - _SETTLE_SECONDS if more else math.inf
        likely = self._cued(watched, recording, since)
        for hit, entry in self._found(likely, recording, since, until):
            named, state = replace(hit, query=entry.name), entry.state_for(hit.score)
            if not marks.is_past(hit.recording, hit.end, origin):
                self._database.alerts.add(named, state)
            elif state is AlertState.UNSENT:
                self._database.alerts.add(named, AlertState.SENT)

    def spot_in_words(
        self, watched: Sequence[Watched], recording: Recording, since: float, until: float
    ) -> None:
        """Store an alert for each new hit in a stretch that has just been given its words."""
        database, origin = self._database, self._file_origin(recording)
        with database.reading():
            likely = self._cued(watched, recording, since, until)
            judged = [replace(entry, confirm=False, has_words=False) for entry in likely]
            # What rules a mention out may lie in the next piece, whose words then decide it.
            if any(reach_seconds(entry.query) for entry in watched) and self._following(recording):
                until = min(until, recording.seconds)
            found = [
                (hit, entry)
                for hit, entry in self._found(
                    judged, recording, since, until + _WORDS_SLACK_SECONDS
                )
                if not self._marks.is_past(hit.recording, hit.end, origin)
            ]
        for hit, entry in sorted(found, key=lambda each: (each[0].recording_id, each[0].start)):
            state = AlertState.DOUBTFUL if needs_hint(hit, entry.query) else AlertState.UNSENT
            with database.writing():
                if database.recordings.get(hit.recording_id):
                    database.alerts.add(replace(hit, query=entry.name), state)

    def spot_late(self, watched: Sequence[Watched]) -> bool:
        """Raise the alerts of one piece of a backlog, once it has a track. Say whether one had."""
        database = self._database
        piece = database.recordings.get(database.alerts.oldest_unwatched())
        if piece is None or piece.model == NOT_INDEXED:
            return False
        with database.reading():
            likely = self._cued(watched, piece, 0)
            found = sorted(self._found(likely, piece, 0), key=lambda each: each[0].said_at or 0)
        with database.writing():
            for hit, entry in found:
                if database.recordings.get(hit.recording_id):
                    named = replace(hit, query=entry.name)
                    database.alerts.add(named, entry.state_for(hit.score), late=True)
            database.alerts.mark_watched(piece.id)
        return True

    def doubtful(self) -> dict[int, Hit]:
        """Return the mentions that wait for Whisper, oldest first, by ids that `settle` takes."""
        with self._database.reading():
            alerts = self._database.alerts.doubtful(self._settled_id)
            self._settled_id = alerts[0].id - 1 if alerts else self._database.alerts.last_id()
            return {alert.id: alert_hit(self._database, alert) for alert in alerts}

    def settle(self, alert_id: int, score: float, min_score: float) -> None:
        """Give a doubtful mention its final score. From `min_score` on, it becomes an alert."""
        state = AlertState.UNSENT if score >= min_score else AlertState.REJECTED
        self._database.alerts.settle(alert_id, score, state)

    def confirmed_score(
        self, whisper: "Whisper", hit: Hit, query: Tree, min_score: float = 0.0
    ) -> float:
        """Return a mention's score with words: the transcript's, or else those heard around it now.

        It is 0 if Whisper doesn't write the term even when it is given as a hint. Raises
        `EarmarkError` if the audio is gone.
        """
        from earmark.search.watching.confirmation import takes_hint, words_around

        words = None
        if (self._database.transcripts.reached(hit.recording_id) or 0) < hit.end:
            term, *others = typed_in(subject_of(query))
            is_mixed = any(other.language != term.language for other in others)
            if is_mixed and (by_track := self.found_again(hit, query)):
                term = _term_of(by_track, query)
            words = words_around(self._database, whisper, hit, term.language, *CONTEXT_SECONDS)
        if not (found := self.found_again(hit, query, words)):
            return 0
        is_asked = found.score >= min_score and needs_hint(found, query)
        is_refused = is_asked and not takes_hint(
            self._database, whisper, hit, _term_of(found, query)
        )
        return 0 if is_refused else found.score

    def found_again(
        self, hit: Hit, query: Tree, words: TranscriptReader | None = None
    ) -> Hit | None:
        """Return a search's hit for a mention, with the stored words or with `words`."""
        recording = self._database.recordings.get(hit.recording_id)
        if recording is None:
            return replace(hit, query=next(typed_in(query)).text)
        spans = {
            **self._scope(recording),
            **(self._following(recording) if reach_seconds(query) else {}),
        }
        hits = self._search(query, spans, _LOWEST_SCORE, words)
        own = (h for h in hits if h.recording_id == hit.recording_id)
        return next((h for h in own if overlap(h, hit.start, hit.end) > 0.5), None)

    def _following(self, recording: Recording) -> Spans:
        """Return the first minutes after a piece, where a mention's other terms may lie."""
        if not recording.archived or recording.started_at is None:
            return {}
        end = recording.started_at + recording.seconds
        only = Filter(channel=recording.channel, since=end + 1, until=end + MAX_REACH_SECONDS)
        return dict.fromkeys(spans_for(self._database, only) or (), WHOLE)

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
            hit, recording = (
                alert_hit(self._database, alert),
                database.recordings.get(alert.recording),
            )
            # A file is dated by when it was made, and may come into its folder at any time.
            if recording and recording.archived and now - (hit.said_at or now) > LATE_SECONDS:
                hit = replace(hit, late=True)
            database.alerts.mark_sent(alert.id, late=hit.late)
            queue_actions(hit)
        if recording and not alert.late:
            self._marks.advance(recording.path, hit.end, self._file_origin(recording))
        return hit
