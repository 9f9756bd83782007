"""A library's words: reading transcripts, chapters and captions, and adding them."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from earmark.dsp.errors import EarmarkError
from earmark.search.engine.request import Request
from earmark.search.naming import counted
from earmark.search.query.filters import WHOLE, Filter, Spans, spans_for
from earmark.search.query.pronunciations import PRONUNCIATIONS_NAME, list_pronunciations
from earmark.search.query.text import Query
from earmark.search.query.watched_terms import WATCHED_NAME, read_terms
from earmark.search.services.searches import Searches
from earmark.search.storage.database import Database
from earmark.search.types import Captions, Hit, Recording, Utterance
from earmark.search.words.snippets import merged

if TYPE_CHECKING:
    from earmark.search.query.dictation import Dictate
    from earmark.search.words.captioning import Captioner
    from earmark.search.words.rescoring import Rescorer
    from earmark.search.words.transcriber import Transcriber


class Words:
    """The words tier of one database. Whisper and the decoders are loaded only to add words."""

    def __init__(self, database: Database, searches: Searches) -> None:
        self._searches = searches
        self._database, self._table = database, database.transcripts
        self.pending, self.retry_failed = self._table.pending_ids, self._table.forget_problems

    def reached(self, recording_id: int) -> float:
        """Return the second up to which Whisper is done, which is infinite once it has finished."""
        is_finished = self._table.is_finished(recording_id)
        return math.inf if is_finished else self._table.reached(recording_id) or 0

    def missing_seconds(self, only: Filter) -> int:
        """Return how much of what a filter lets through has no words yet."""
        with self._database.reading():
            spans, parts = spans_for(self._database, only), self._table.unworded()
        return math.ceil(
            sum(
                max(min(end, high) - max(start, low), 0)
                for number, start, end in parts
                for low, high in (WHOLE if spans is None else spans.get(number, ()))
            )
        )

    def transcript(self, recording: Recording) -> list[Utterance]:
        """Return a recording's utterances."""
        return merged(self._table.utterances(recording.id))

    def summary(self, recording: Recording) -> str:
        """Say how many utterances and chapters a recording has."""
        if not (count := len(self._table.utterance_ids(recording.id))):
            return "no speech"
        stories = counted(len(self._table.chapters(recording)), "chapter")
        return f"{counted(count, 'utterance')} in {stories}"

    def captions(self, recording: Recording) -> Captions | None:
        """Return what became of a recording's captions, or None if it has none."""
        found = self._database.captions.get(recording.id)
        return found if found and (found.cues or found.pictures) else None

    def is_transcribed(self, recording: Recording) -> bool:
        """Say whether a recording has all of its words and chapters, from captions or Whisper."""
        captions = self._database.captions.get(recording.id)
        is_captioned = captions and captions.finished and captions.heard_cues
        return bool(is_captioned) or self._table.is_finished(recording.id)

    def _own_names(self) -> list[str]:
        """A mistake in these files is reported by whatever edits or follows them."""
        names, folder = [], self._database.folder
        with suppress(EarmarkError, OSError):
            names += [name for each in read_terms(folder / WATCHED_NAME) for name in each.names]
        with suppress(EarmarkError, OSError):
            names += [term for term, _ in list_pronunciations(folder / PRONUNCIATIONS_NAME)]
        return names

    def has_own_chapters(self, recording: Recording) -> bool:
        """Say whether a file brought its chapters with it, and so needs no words for them."""
        return self._database.file_labels.chapter_at(recording.id, 0) is not None

    def rescorer(self, names: Iterable[str] = ()) -> "Rescorer":
        """Return a rescorer that knows `names`, beside the library's watched and taught ones."""
        from earmark.search.words.rescoring import Rescorer

        def find(query: Query, spans: Spans, min_score: float) -> list[Hit]:
            """Only the track is asked, since the words are what is in doubt."""
            request = Request(query, spans=spans, min_score=min_score, words=False)
            return self._searches.run(request).hits

        typed = lru_cache(4096)(self._searches.typed)
        return Rescorer(self._database, lambda: [*names, *self._own_names()], typed, find)

    def transcriber(
        self, model: str, *, rescore: bool = True, names: Iterable[str] = (), **options: Any
    ) -> "Transcriber":
        """Return a transcriber that loads Whisper once, for any number of recordings."""
        from earmark.search.words.transcriber import Transcriber

        rescorer = self.rescorer(names) if rescore else None
        return Transcriber(self._database, model, rescorer=rescorer, **options)

    @staticmethod
    def dictation(model: str) -> "Dictate":
        """Return what writes spoken queries down with a Whisper in this process."""
        from earmark.models.words.whisper import Whisper
        from earmark.search.query.dictation import dictation_of

        return lambda samples, language: dictation_of(Whisper(model), samples, language)

    def captioner(self, on_progress: Callable[[], object] = bool) -> "Captioner":
        """Return what adds captions to recordings that are indexed already."""
        from earmark.search.words.captioning import Captioner

        return Captioner(self._database, on_progress)

    def learn_relevance(
        self, paths: Iterable[Path], language: str, *, transcripts: bool
    ) -> tuple[Path, str]:
        """Save a relevance table of files, and perhaps transcripts. Return its path and size."""
        from earmark.models.words.relevance import build_table
        from earmark.search.words.corpus import nouns_of, own_table_path, own_texts

        texts = own_texts(paths, self._database if transcripts else None, language)
        table = build_table(nouns_of(texts, language))
        table.save(path := own_table_path(self._database.folder, language))
        return path, f"{counted(len(table.counts), 'noun')} in {counted(table.windows, 'window')}"
