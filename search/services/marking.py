"""Giving verdicts on hits, listing them, and taking them back."""

import re
import time
from collections.abc import Collection

from earmark.models.errors import QueryError
from earmark.search.detection.hits import hit_at
from earmark.search.engine.request import Request
from earmark.search.query.tree import Tree, subject_of, typed_in
from earmark.search.services.searches import Searches
from earmark.search.storage.database import Database
from earmark.search.trends.surroundings import surroundings_of
from earmark.search.types import Hit, Judgement, Recording
from earmark.search.verdicts.judged import Judged, is_same_moment
from earmark.search.verdicts.store import Verdict, VerdictFile, key_of, packed

REACH_SECONDS = 3
_LOOSE_SECONDS = 30  # that a loose hit may run on for
_MIN_SCORE = 0.01
_UNHEARD_SECONDS = 0.6  # the length of a mention that the search didn't find


def _term_of(hit: Hit) -> str:
    """Return the term that a hit is of. A hit of a spoken query has only phones, and no term."""
    is_keyed = bool(re.fullmatch("[0-9*# ]+", hit.query))
    return hit.query if hit.spelling is None else hit.spelling * is_keyed


def can_be_marked(hit: Hit) -> bool:
    """Say whether a hit has a term and a recording."""
    return bool(hit.recording_id and _term_of(hit))


class Marking:
    """A library's verdicts. Each method may raise `EarmarkError`."""

    def __init__(self, database: Database, search: Searches) -> None:
        self._database, self._search, self._file = database, search, VerdictFile(database.folder)
        self.all = self._file.all

    def _subject(self, text: str) -> Tree:
        try:
            return subject_of(self._search.parsed(text).tree)
        except QueryError:  # A watched term may be plain text.
            return self._search.typed(text)

    def _hit_near(self, subject: Tree, recording: Recording, seconds: float) -> Hit | None:
        spans = {recording.id: [(max(seconds - _LOOSE_SECONDS, 0), seconds + _LOOSE_SECONDS)]}
        found = self._search.run(
            Request(subject, spans=spans, min_score=_MIN_SCORE, verdicts=False)
        )

        def distance(hit: Hit) -> float:
            return max(hit.start - seconds, seconds - hit.end, 0)

        # A time that was typed may be a second out, and then the likelier hit is meant.
        near = [hit for hit in found.hits if distance(hit) <= REACH_SECONDS]
        return min(
            near,
            key=lambda h: (abs(h.start - seconds) > 0.1, distance(h) > 1, -h.score),
            default=None,
        )

    def _mention(self, text: str, recording: Recording, seconds: float, *, is_needed: bool) -> Hit:
        subject = self._subject(text)
        if hit := self._hit_near(subject, recording, seconds):
            return hit
        term, *others = typed_in(subject)
        if is_needed or others:
            raise QueryError("no_hit_there", text=text, seconds=REACH_SECONDS)
        return hit_at(self._database, term.text, recording, seconds, seconds + _UNHEARD_SECONDS, 0)

    def mark(self, text: str, recording: Recording, seconds: float, verdict: Judgement) -> Verdict:
        """Give a verdict on a query's hit near a moment. "Right" is allowed with no hit there."""
        database = self._database
        with database.reading():
            hit = self._mention(text, recording, seconds, is_needed=verdict == "wrong")
            new = Verdict(
                term=hit.query,
                verdict=verdict,
                origin=database.recordings.origin_of(recording.id) or "",
                start=hit.start,
                end=hit.end,
                score=round(hit.score, 3),
                loose=hit.loose,
                given_at=round(time.time(), 3),
                recording=str(recording.path),
                channel=recording.channel,
                said_at=hit.said_at,
                model=recording.model,
                around=packed(surroundings_of(database, [hit])),
            )

        def is_replaced(old: Verdict) -> bool:
            is_same_term = (old.key, old.origin) == (new.key, new.origin)
            return is_same_term and is_same_moment(old, new.start, new.end)

        self._file.change([new], is_replaced)
        return new

    def undo(self, ids: Collection[str]) -> list[Verdict]:
        """Take verdicts back by their ids. If one is unknown, none is."""
        if unknown := {*ids} - {each.id for each in self.all()}:
            raise QueryError("no_such_verdict", text=min(unknown)[:40])
        return self._file.change([], lambda each: each.id in ids)

    def undo_at(self, text: str, recording: Recording, seconds: float) -> list[Verdict]:
        """Take back the verdict that holds for a query's hit near a moment, if there is one."""
        with self._database.reading():
            hit = self._mention(text, recording, seconds, is_needed=False)
            own = self._file.by_key().get(key_of(hit.query))
            found = own and Judged(self._database, own).verdicts_for([hit])[0]
        return self.undo([found.id]) if found else []

    def set(self, hit: Hit, verdict: Judgement | None) -> None:
        """Judge a hit that was typed or keyed, or with None take its verdict back."""
        if not (recording := self._database.recordings.get(hit.recording_id)):
            raise QueryError("no_longer_in_library", path=hit.recording)
        if not (text := _term_of(hit)):
            raise QueryError("spoken_hit_has_no_term")
        if verdict:
            self.mark(text, recording, hit.start, verdict)
        else:
            self.undo_at(text, recording, hit.start)

    def recording_of(self, verdict: Verdict) -> Recording | None:
        """Return the recording that a verdict is on, unless it has gone."""
        return next(iter(self._database.recordings.of_origin(verdict.origin)), None)
