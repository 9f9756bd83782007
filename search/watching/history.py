"""The alerts that were raised, as hits: all of them, or those of some terms, channels and dates."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path

from earmark.search.detection.hits import hit_at
from earmark.search.query.filters import Filter
from earmark.search.storage.alerts.log import WORDS_SECONDS, Alert
from earmark.search.storage.database import Database
from earmark.search.storage.words.transcripts import decode_hypotheses
from earmark.search.types import AlertHit, Judgement, Recording, Utterance
from earmark.search.verdicts.judged import Judged
from earmark.search.verdicts.store import VerdictFile, key_of
from earmark.search.words.snippets import with_snippet


def alert_hit(database: Database, alert: Alert, *, with_words: bool = True) -> AlertHit:
    """Return an alert as a hit, whether or not its recording is still there."""
    times, near = (alert.start, alert.end), list[Utterance]()
    if recording := database.recordings.get(alert.recording):
        hit = hit_at(database, alert.term, recording, *times, alert.score)
        reach = alert.start - WORDS_SECONDS, alert.end + WORDS_SECONDS
        near = database.transcripts.readable_utterances(recording.id, *reach) if with_words else []
    else:
        gone = Recording(path=Path(os.fsdecode(alert.path or b"")), channel=alert.channel)
        hit = hit_at(database, alert.term, gone, *times, alert.score)
        hit = replace(hit, programme=alert.programme, said_at=alert.said_at)
        if alert.words and alert.words_from:
            near = [Utterance(*times, decode_hypotheses(alert.words), 0, alert.words_from)]
    return AlertHit(**vars(with_snippet(hit, near)), late=bool(alert.late))


def _holds(query: str, key: str) -> bool:
    """Say whether a watched query has a term in it, given by its key."""
    own = key_of(query)
    return (
        f" {key} " in f" {own} "
        if key.isascii() and own.isascii()
        else key.casefold() in own.casefold()
    )


class AlertHistory:
    """Those that were marked as wrong are left out."""

    def __init__(self, database: Database) -> None:
        self._database, self.terms = database, database.alerts.terms

    def _matching(
        self, terms: Sequence[str], only: Filter
    ) -> Iterator[tuple[Alert, Judgement | None]]:
        database, verdicts = self._database, VerdictFile(self._database.folder).by_key()

        @cache
        def judged(query: str) -> Judged | None:
            own = [each for key, some in verdicts.items() if _holds(query, key) for each in some]
            return Judged(database, own) if own else None

        keys = set(map(key_of, terms))
        spellings = [each for each in self.terms() if key_of(each) in keys] if terms else None
        for alert, channel in database.alerts.newest(spellings, only.since, only.until):
            if not only.admits(channel):
                continue
            verdict, own = None, judged(alert.term)
            if own or only.programme:
                hit = alert_hit(database, alert, with_words=False)
                if not Filter(programme=only.programme).admits_hit(hit):
                    continue
                verdict = own and (own.at(alert.origin, hit) or own.verdicts_for([hit])[0])
            if not verdict or verdict.verdict == "right":
                yield alert, verdict.verdict if verdict else None

    def each(
        self, terms: Sequence[str] = (), only: Filter | None = None, offset: int = 0
    ) -> Iterator[AlertHit]:
        """Yield them newest first, after passing over so many."""
        for alert, verdict in islice(self._matching(terms, only or Filter()), offset, None):
            hit = alert_hit(self._database, alert)
            yield replace(hit, verdict=verdict, score=1.0, confident=True) if verdict else hit

    def page(
        self, limit: int, terms: Sequence[str] = (), only: Filter | None = None, offset: int = 0
    ) -> list[AlertHit]:
        """Return up to `limit` of what `each` yields."""
        with self._database.reading():
            return list(islice(self.each(terms, only, offset), limit))
