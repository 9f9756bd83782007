"""Transcribing a recording. Each window is stored with the position reached, so work resumes."""

import fcntl
import logging
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property, partial

from earmark.dsp.errors import AudioError, QueryError
from earmark.models.words.whisper import Whisper
from earmark.models.words.whisper_files import DEFAULT_SIZE, converted_path, require_words_extra
from earmark.search.export.clips import open_recording
from earmark.search.ingest.files import fingerprint_of
from earmark.search.storage import transcripts
from earmark.search.storage.database import Store
from earmark.search.types import Progress, Recording
from earmark.search.words.chapters import divided, save_chapters
from earmark.search.words.corpus import table_for
from earmark.search.words.decoding import decode_words
from earmark.search.words.nbest import rescored
from earmark.search.words.utterance import language_of

_LOCK_NAME = "transcribe.lock"
_NO_JAPANESE = "Japanese needs the `ja` extra: run `pip install '.[ja]'` in Earmark's folder"
_log = logging.getLogger("earmark")


class _GoneError(Exception):
    """The recording was removed, or its audio replaced, while it was being transcribed."""


@contextmanager
def _transcription_lock(store: Store) -> Iterator[None]:
    descriptor = os.open(store.folder / _LOCK_NAME, os.O_RDONLY | os.O_CREAT, 0o666)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            _log.warning("another program is transcribing this library; waiting for a turn")
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


class Transcriber:
    def __init__(
        self, store: Store, model: str = DEFAULT_SIZE, *, rescore: bool = False, threads: int = 1
    ) -> None:
        require_words_extra()
        converted_path(model)
        self._store, self._model, self._rescore, self._threads = store, model, rescore, threads
        self._table = cache(partial(table_for, store.folder))

    @cached_property
    def _whisper(self) -> Whisper:
        return Whisper(self._model, self._threads)

    def transcribe(
        self, recording: Recording, *, again: bool = False, progress: Progress | None = None
    ) -> bool:
        """Say whether there was anything to do. An `AudioError` is also stored as its problem."""
        store = self._store
        with _transcription_lock(store):
            sql = "SELECT finished FROM transcripts WHERE recording = ?"
            if recording.growing or (store.value(sql, recording.id) and not again):
                return False
            try:
                self._listen(recording, again, progress)
                self.finish(recording)
            except _GoneError:
                return False
            except (AudioError, QueryError) as error:
                # The only `QueryError` here is the one for kanji without a dictionary.
                problem = str(error) if isinstance(error, AudioError) else _NO_JAPANESE
                with store.writing():
                    self._begin(recording)
                    sql = "UPDATE transcripts SET problem = ? WHERE recording = ?"
                    store.rows(sql, problem, recording.id)
                raise AudioError(f"{recording.path}: {problem}") from None
        return True

    def _begin(self, recording: Recording) -> None:
        self._store.rows(
            "INSERT OR IGNORE INTO transcripts (recording, model)"
            " SELECT id, '' FROM recordings WHERE id = ?",
            recording.id,
        )

    def _check(self, recording: Recording) -> None:
        known = self._store.value("SELECT fingerprint FROM recordings WHERE id = ?", recording.id)
        if known and known != fingerprint_of(recording.path):
            raise AudioError("it has changed since it was indexed; index it again")

    def _listen(self, recording: Recording, again: bool, progress: Progress | None) -> None:
        store, number = self._store, recording.id
        with open_recording(store, recording) as decoder:
            self._check(recording)
            whisper = self._whisper
            with store.writing():
                if again:
                    store.rows("DELETE FROM transcripts WHERE recording = ?", number)
                self._begin(recording)
                since = self._reach(number, 0.0, whisper.name)
            blocks, track = decoder.between(since, math.inf), store.track(number)
            for utterances, reached in decode_words(
                whisper, blocks, track, recording.language, since
            ):
                insertions = list(transcripts.insertions(recording, utterances))
                with store.writing():
                    self._reach(number, min(reached, recording.seconds), whisper.name)
                    for sql, values in insertions:
                        store.rows(sql, *values)
                if progress:
                    progress(reached, recording.seconds)

    def _reach(self, number: int, seconds: float, model: str | None = None) -> float:
        self._store.rows(
            "UPDATE transcripts SET seconds = max(seconds, ?), model = coalesce(?, model),"
            " problem = NULL WHERE recording = ?",
            *(seconds, model, number),
        )
        reached = self._store.value("SELECT seconds FROM transcripts WHERE recording = ?", number)
        if reached is None:
            raise _GoneError
        return float(reached)

    def finish(self, recording: Recording) -> None:
        """Rescore and divide a whole transcript. The slow parts hold no lock on the library."""
        store, utterances = self._store, transcripts.utterances_of(self._store, recording.id)
        table = self._table(language := language_of(utterances))
        if self._rescore:
            choices = rescored(utterances, table, language)
            with store.writing():
                transcripts.save_choices(store, recording.id, choices)
        chapters = divided(store, recording, table, language)
        with store.writing():
            self._reach(recording.id, recording.seconds)
            save_chapters(store, recording.id, chapters)
            store.rows("UPDATE transcripts SET finished = 1 WHERE recording = ?", recording.id)
