"""Transcribing a recording. Each window is stored with the position reached, so work resumes."""

import logging
import math
from collections.abc import Callable
from functools import cache, partial

from earmark.dsp.errors import AudioError
from earmark.models.errors import QueryError
from earmark.models.words.whisper import Whisper
from earmark.models.words.whisper_files import DEFAULT_SIZE, converted_path, require_words_extra
from earmark.search.files import locked
from earmark.search.ingest.recognition import check_unchanged
from earmark.search.storage.audio import open_recording
from earmark.search.storage.database import Database
from earmark.search.types import Progress, Recording
from earmark.search.words.chapters import divided
from earmark.search.words.corpus import table_for
from earmark.search.words.decoding import decode_words
from earmark.search.words.indexing import index_entry, language_of
from earmark.search.words.nbest import rescored

_LOCK_NAME = "transcribe.lock"
_NO_JAPANESE = "Japanese needs the `ja` extra: run `pip install '.[ja]'` in Earmark's folder"
_WAITING = "another program is transcribing this library; waiting for a turn"
_log = logging.getLogger("earmark")


class _GoneError(Exception):
    """The recording was removed, or its audio replaced, while it was being transcribed."""


class Transcriber:
    """Transcribes a database's recordings with one Whisper, which `load` may supply."""

    def __init__(
        self,
        database: Database,
        model: str = DEFAULT_SIZE,
        *,
        rescore: bool = False,
        over_captions: bool = False,
        threads: int = 1,
        load: Callable[[], Whisper] | None = None,
    ) -> None:
        require_words_extra()
        converted_path(model)
        self._database, self._rescore, self._over_captions = database, rescore, over_captions
        self._whisper = load or cache(partial(Whisper, model, threads))
        self._table = cache(partial(table_for, database.folder))

    def transcribe(
        self, recording: Recording, *, again: bool = False, progress: Progress | None = None
    ) -> bool:
        """Say whether there was anything to do. An `AudioError` is also stored as its problem."""
        transcripts = self._database.transcripts
        with locked(self._database.folder / _LOCK_NAME, lambda: _log.warning(_WAITING)):
            if recording.growing or (transcripts.is_finished(recording.id) and not again):
                return False
            try:
                self._add_words(recording, again, progress)
                self.finish(recording)
            except _GoneError:
                return False
            except (AudioError, QueryError) as error:
                # The only `QueryError` here is the one for kanji without a dictionary.
                problem = str(error) if isinstance(error, AudioError) else _NO_JAPANESE
                transcripts.fail(recording.id, problem)
                raise AudioError(f"{recording.path}: {problem}") from None
        return True

    def _add_words(self, recording: Recording, again: bool, progress: Progress | None) -> None:
        database, number = self._database, recording.id
        with open_recording(database, recording) as decoder:
            check_unchanged(database, recording)
            whisper = self._whisper()
            with database.writing():
                if again:
                    database.transcripts.delete_from(number, "whisper")
                database.transcripts.begin(number)
                since = self._advance(number, 0.0, whisper.name)
            blocks, track = decoder.between(since, math.inf), database.tracks.read(number)
            covered = [] if self._over_captions else database.transcripts.captioned(number)
            windows = decode_words(whisper, blocks, track, recording.language, since, covered)
            for utterances, reached in windows:
                entries = list(map(index_entry, utterances))  # slow, so before the lock is taken
                with database.writing():
                    self._advance(number, min(reached, recording.seconds), whisper.name)
                    database.transcripts.add(number, entries)
                if progress:
                    progress(reached, recording.seconds)

    def _advance(self, number: int, seconds: float, model: str | None = None) -> float:
        if (reached := self._database.transcripts.advance(number, seconds, model)) is None:
            raise _GoneError
        return reached

    def finish(self, recording: Recording) -> None:
        """Rescore and divide a whole transcript. The slow parts hold no lock on the library."""
        database, transcripts = self._database, self._database.transcripts
        utterances = transcripts.utterances(recording.id)
        table = self._table(language := language_of(utterances))
        if self._rescore:
            transcripts.save_choices(recording.id, rescored(utterances, table, language))
        chapters = divided(database, recording, table, language)
        with database.writing():
            self._advance(recording.id, recording.seconds)
            transcripts.finish(recording.id, chapters)
