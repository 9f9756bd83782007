"""Judging the doubtful mentions of watched terms again, with Whisper's words.

Those come from the transcript, or if that can't be waited for, from the seconds around the mention.
If Whisper can't answer, a mention is judged by its own score, so a fault never loses an alert.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from pathlib import Path

from earmark.device.child import ChildError
from earmark.device.settings import Watch
from earmark.device.whisper_service import WhisperService, loaded
from earmark.device.worker import explained
from earmark.dsp.errors import Message, joined
from earmark.search import EarmarkError, Hit
from earmark.search.handle import LibraryHandle
from earmark.search.query.watched_terms import WatchedTerm
from earmark.search.watching.watch_list import CONTEXT_SECONDS, needs_hint

MAX_WAITING = 200
ANSWER_SECONDS = 180
RETRY_SECONDS = 300
TRANSCRIPT_WAIT_SECONDS = 120
# A live track may stop at a mention, because nothing was said after it.
_CONTEXT_WAIT_SECONDS = 8


def _judge(
    folder: Path, model: str, hit: Hit, term: WatchedTerm, min_score: float
) -> tuple[float, str | None]:
    """In the child, return a mention's score, and the reason if Whisper could not be used."""
    whisper = loaded(model)
    try:
        with LibraryHandle(folder, create=False) as library:
            query = term.parsed(library.pronunciations.current()).tree
            return library.watch_list.confirmed_score(whisper, hit, query, min_score), None
    except EarmarkError as error:
        return hit.score, Message("not_confirmed", reason=error)


class Confirmation:
    """Asks about mentions, and settles them. `poll` never waits for Whisper.

    `model` returns Whisper's size, and `now` the seconds of a monotonic clock.
    """

    def __init__(
        self,
        library: LibraryHandle,
        model: Callable[[], str],
        whisper: WhisperService,
        now: Callable[[], float],
        are_words_coming: Callable[[], bool],
    ) -> None:
        self._are_words_coming = are_words_coming
        self._library, self._model, self._whisper, self._now = library, model, whisper, now
        self._jobs: dict[int, Future[tuple[float, str | None]]] = {}  # by the alert's id
        self._seen_at: dict[int, float] = {}
        self._retry_at = -math.inf
        self.problem: str | None = None

    def poll(self, current: Callable[[], Sequence[Watch]]) -> None:
        """Settle the mentions that can be, and ask about those that are ready."""
        now, watch_list = self._now(), self._library.watch_list
        # The mentions are read before the terms, so that a term that was added a moment ago is
        # known.
        waiting, watches = watch_list.doubtful(), current()
        self._seen_at = {number: self._seen_at.get(number, now) for number in waiting}
        for place, (number, hit) in enumerate(waiting.items()):
            its_own = [w for w in watches if w.term == hit.query and w.applies_to(hit.channel)]
            min_score = min((watch.least_score for watch in its_own), default=math.inf)
            term = WatchedTerm(hit.query, operators=any(watch.operators for watch in its_own))
            score, waited = self._answer(number, now), now - self._seen_at[number]
            has_words = self._library.words.reached(hit.recording_id) >= hit.end
            if score is None and has_words and number not in self._jobs:
                score = self._score_in_transcript(hit, term, min_score)
            is_urgent = has_words or any(watch.confirm for watch in its_own)
            if is_urgent or waited >= TRANSCRIPT_WAIT_SECONDS:
                can_wait = now >= self._retry_at
                is_due = number not in self._jobs and self._is_ready(hit, waited)
            else:
                can_wait, is_due = self._are_words_coming(), False
            can_wait &= bool(its_own) and len(waiting) - place <= MAX_WAITING
            if score is not None or not can_wait:
                watch_list.settle(number, hit.score if score is None else score, min_score)
                del self._seen_at[number]
            elif is_due:
                order = self._library.folder, self._model(), hit, term, min_score
                self._jobs[number] = self._whisper.submit(_judge, *order, seconds=ANSWER_SECONDS)
        for number in self._jobs.keys() - self._seen_at.keys():
            self._jobs.pop(number).cancel()
        if not (waiting or any(watch.confirm for watch in watches)):
            self.problem, self._retry_at = None, -math.inf

    def close(self) -> None:
        """Withdraw the questions. Their mentions go on waiting, in the library."""
        while self._jobs:
            self._jobs.popitem()[1].cancel()

    def _score_in_transcript(self, hit: Hit, term: WatchedTerm, min_score: float) -> float | None:
        """Return None if Whisper has to be asked all the same."""
        try:
            query = term.parsed(self._library.pronunciations.current()).tree
            found = self._library.watch_list.found_again(hit, query)
        except EarmarkError:
            return hit.score
        if found is None:
            return 0
        return None if found.score >= min_score and needs_hint(found, query) else found.score

    def _is_ready(self, hit: Hit, waited_seconds: float) -> bool:
        piece = self._library.recordings.get(hit.recording_id)
        lacks_context = piece and piece.growing and piece.seconds < hit.end + CONTEXT_SECONDS[1]
        return not lacks_context or waited_seconds > _CONTEXT_WAIT_SECONDS

    def _answer(self, number: int, now: float) -> float | None:
        if not ((job := self._jobs.get(number)) and job.done()):
            return None
        try:
            score, self.problem = job.result()
        except Exception as error:
            advice = Message("smaller_model") if isinstance(error, ChildError) else None
            self.problem = Message("not_confirming", reason=joined([explained(error), advice]))
            self._retry_at = now + RETRY_SECONDS
            return None
        return score
