"""The thread that runs the controller's newest request, and records from the microphone."""

import threading
from contextlib import closing
from dataclasses import replace

import numpy as np

from earmark.device.media import cards
from earmark.device.remote.controller import MAX_ITEMS, Controller, Request, Results
from earmark.device.worker import Worker, explained, log
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.search import EarmarkError, Hit, NothingHeardError
from earmark.search.engine.request import Request as Search
from earmark.search.engine.request import Result
from earmark.search.handle import LibraryHandle
from earmark.search.query.dictation import Dictate
from earmark.search.query.syntax import Parsed
from earmark.search.query.tree import Tree, typed_in

CANDIDATES = 6
LISTEN_SECONDS = 6
_PREVIEW_HITS = 12
_MIN_SCORE_SHOWN = 0.05


class _OvertakenError(Exception):
    """A newer request has made this search pointless."""


def _results(hits: list[Hit], term: str, too_short: bool = False) -> Results:
    found = any(hit.confident for hit in hits)
    return Results(
        [hit for hit in hits if hit.score >= _MIN_SCORE_SHOWN],
        term=term,
        notice="too_short" if too_short else None if found else "not_found",
    )


class SearchWorker:
    """Answers a controller's requests from a thread of its own."""

    def __init__(
        self,
        controller: Controller,
        library: LibraryHandle,
        microphone: str,
        dictate: Dictate | None = None,
    ) -> None:
        self._dictate = dictate
        self._controller, self._library, self._microphone = controller, library, microphone

    def step(self, _: Worker) -> float:
        """Wait for a request, and answer it. Return the seconds to rest."""
        controller = self._controller

        def wanted() -> bool:
            asked = controller.searching and controller.request
            return bool(asked or controller.screen == "listen" or controller.unsaved_searches)

        with controller.changed:
            if not controller.changed.wait_for(wanted, 1):
                return 0
            request = controller.request if controller.searching else None
            listening = controller.screen == "listen"
            terms, controller.unsaved_searches = controller.unsaved_searches, []
        try:
            if listening:
                self._listen()
            elif request:
                controller.answer(request, self._search(request))
        except _OvertakenError:
            pass
        except NothingHeardError:
            assert request
            controller.answer(request, Results(notice="nothing_heard"))
        except Exception as error:
            if request:
                controller.answer(request, Results(notice="error", error=explained(error)))
            else:
                controller.fail(explained(error))
            if not isinstance(error, EarmarkError):
                raise
        try:
            for term in terms:
                self._library.search.remember(term)
        except EarmarkError as error:
            log.warning("a search was not added to the recent ones: %s", error)
        return 0

    def _listen(self) -> None:
        blocks: list[Floats] = [np.zeros(0, np.float32)]
        done = threading.Event()
        with closing(cards.capture(self._microphone, done)) as heard:
            for block in heard:
                blocks.append(block)
                full = sum(map(len, blocks)) > LISTEN_SECONDS * SAMPLE_RATE
                if full or self._controller.screen != "listen":
                    done.set()
        if self._controller.screen in ("listen", "hits"):
            self._controller.hear(np.concatenate(blocks))

    def _run(self, request: Request, search: Search, candidates: list[str] | None) -> Result:
        """Search. With `candidates`, show early hits, and stop if more keys are pressed."""

        def show(hits: list[Hit]) -> None:
            spelt = [hit.spelling or hit.query for hit in hits[:1] if request.presses]
            early = _results(hits, request.text or "".join(spelt))
            early = replace(early, candidates=candidates or [], notice=None, partial=True)
            if not (
                self._controller.answer(request, early)
                if early.hits
                else request is self._controller.request
            ):
                raise _OvertakenError

        so_far = None if candidates is None else show
        return self._library.search.run(replace(search, min_score=0, so_far=so_far))

    def _explained(self, results: Results, search: Search) -> Results:
        """Where nothing was found, add what may tell why."""
        if results.notice != "not_found":
            return results
        seconds = self._library.words.missing_seconds(search.only)
        alone = self._library.search.found_alone(search)
        return replace(results, unworded_seconds=seconds, found_alone=alone)

    def _listed(self, request: Request, query: Parsed, term: str, candidates: list[str]) -> Results:
        search = replace(self._library.search.request(query), limit=MAX_ITEMS)
        too_short = request.audio is None and any(q.too_short for q in typed_in(search.query))
        results = _results(self._run(request, search, candidates).hits, term, too_short)
        return self._explained(results, search) if term else results

    def _typed(self, request: Request, text: str, candidates: list[str]) -> Results:
        query = self._library.search.parsed(text, request.language if request.presses else None)
        return self._listed(request, query, text, candidates)

    def _spoken(self, request: Request, audio: Floats) -> Results:
        """The hits for its sound are shown while Whisper is at work."""
        searches, by_sound = self._library.search, list[Results]()

        def meanwhile(query: Tree) -> None:
            by_sound.append(self._listed(request, Parsed(query), "", []))
            if self._dictate and by_sound[0].notice is None:
                self._controller.answer(request, replace(by_sound[0], partial=True))

        spoken, text = searches.spoken(audio, self._dictate, meanwhile)
        if not text:
            return by_sound[0]
        return self._listed(request, searches.with_words(spoken, text), text, [])

    def _search(self, request: Request) -> Results:
        if request.audio is not None:
            return self._spoken(request, request.audio)
        if request.text:
            return self._typed(request, request.text, [])
        candidates = list(request.candidates)
        if not candidates:
            results = self._keyed(request)
            candidates = results.candidates
            if not (candidates and request.candidate):
                return results
        term = candidates[request.candidate % len(candidates)]
        return replace(self._typed(request, term, candidates), candidates=candidates)

    def _keyed(self, request: Request) -> Results:
        """Rank the spellings of the keys, and return the few hits of the first."""
        query = self._library.search.keyed(request.presses, request.language)
        search = Search(self._library.search.or_loosely(query), limit=_PREVIEW_HITS)
        result = self._run(request, search, None if request.candidate else [])
        hits, candidates = result.hits, list(result.spellings)
        if not candidates:
            return Results(notice="not_found")
        if request is not self._controller.request:
            raise _OvertakenError
        term, found = candidates[0], any(hit.confident for hit in hits)
        too_short = self._library.search.typed(term, language=request.language).too_short
        hits = [hit for hit in hits if hit.spelling == term or not found]
        # With so many spellings, one may match by chance, and a search for that one alone would
        # overrate it. So if the keys found nothing, their spelling is not searched for again.
        results = self._explained(_results(hits, term, too_short), search)
        return replace(results, candidates=candidates[:CANDIDATES], preview=found)
