"""A library's words: reading transcripts, chapters and captions, and adding them."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from earmark.search.naming import counted
from earmark.search.storage.database import Database
from earmark.search.types import Captions, Recording, Utterance
from earmark.search.words.snippets import merged

if TYPE_CHECKING:
    from earmark.search.words.captioning import Captioner
    from earmark.search.words.transcriber import Transcriber


class Words:
    """The words tier of one database. Whisper and the decoders are loaded only to add words."""

    def __init__(self, database: Database) -> None:
        self._database, self._table = database, database.transcripts
        self.pending, self.retry_failed = self._table.pending_ids, self._table.forget_problems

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

    def transcriber(self, model: str, **options: Any) -> "Transcriber":
        """Return a transcriber that loads Whisper once, for any number of recordings."""
        from earmark.search.words.transcriber import Transcriber

        return Transcriber(self._database, model, **options)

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
