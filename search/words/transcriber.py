"""Transcribing a recording. Each window is stored with the position reached, so work resumes."""

import logging
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, partial

from earmark.dsp.errors import AudioError
from earmark.models.errors import QueryError
from earmark.models.words.whisper import Whisper
from earmark.models.words.whisper_files import DEFAULT_SIZE, converted_path
from earmark.search.files import locked
from earmark.search.ingest.recognition import check_unchanged
from earmark.search.storage.audio import open_recording
from earmark.search.storage.database import Database
from earmark.search.types import Progress, Recording
from earmark.search.words.chapters import divided
from earmark.search.words.corpus import table_for
from earmark.search.words.decoding import decode_words
from earmark.search.words.indexing import index_entry, language_of
from earmark.search.words.rescoring import Rescorer

_LOCK_NAME = "transcribe.lock"
_NO_JAPANESE = "Japanese needs the `ja` extra: run `pip install '.[ja]'` in Earmark's folder"
_CAPTIONS_SECONDS, _LONG_SECONDS = 45, 120
_log = logging.getLogger("earmark")


class _GoneError(Exception):
    """The recording was removed or replaced meanwhile, or another program has taken it on."""


def _warn() -> None:
    _log.warning("another program is transcribing this library; waiting for a turn")


class Transcriber:
    """Transcribes a database's recordings with one Whisper, which `load` may supply."""

    def __init__(
        self,
        database: Database,
        model: str = DEFAULT_SIZE,
        *,
        rescorer: Rescorer | None = None,
        over_captions: bool = False,
        threads: int = 1,
        load: Callable[[], Whisper] | None = None,
    ) -> None:
        converted_path(model)
        self._database, self._rescorer, self._over_captions = database, rescorer, over_captions
        self._whisper = load or cache(partial(Whisper, model, threads))
        self._table = cache(partial(table_for, database.folder))

    def turn(self, if_taken: Callable[[], object] = _warn) -> AbstractContextManager[None]:
        """Take turns with other programs. Before any wait it calls `if_taken`, which may raise."""
        return locked(self._database.folder / _LOCK_NAME, if_taken)

    def transcribe(
        self, recording: Recording, *, again: bool = False, progress: Progress | None = None
    ) -> bool:
        """Say whether there was anything to do. An `AudioError` is also stored as its problem."""
        with self.turn():
            return not recording.growing and self.go_on(recording, again, progress)

    def go_on(
        self, recording: Recording, again: bool = False, progress: Progress | None = None
    ) -> bool:
        """Like `transcribe`, but without waiting for the lock, and also for a growing piece.

        If another program turns out to be working on the same recording, this one stops.
        """
        transcripts = self._database.transcripts
        if transcripts.is_finished(recording.id) and not again:
            return False
        try:
            self._add_words(recording, again, progress)
            if not recording.growing:
                self.finish(recording)
        except _GoneError:
            return False
        except (AudioError, QueryError) as error:
            # The only `QueryError` here is the one for kanji without a dictionary.
            problem = str(error) if isinstance(error, AudioError) else _NO_JAPANESE
            if not recording.growing:
                transcripts.fail(recording.id, problem)
            raise AudioError(f"{recording.path}: {problem}") from None
        return True

    def _growing_to(self, recording: Recording) -> float | None:
        """Captions follow the track, and are given the time to."""
        captions = self._database.captions.get(recording.id)
        is_captioned = captions and captions.cues and not self._over_captions
        lag = _CAPTIONS_SECONDS if is_captioned else 0
        return recording.seconds - lag if recording.growing else None

    def _add_words(self, recording: Recording, again: bool, progress: Progress | None) -> None:
        database, transcripts, number = self._database, self._database.transcripts, recording.id
        with open_recording(database, recording) as decoder:
            check_unchanged(database, recording)
            whisper = self._whisper()
            with database.writing():
                if again:
                    transcripts.delete_from(number, "whisper")
                transcripts.begin(number)
                since = self._advance(number, 0.0, whisper.name)
            if recording.seconds - since > _LONG_SECONDS:
                self._table.cache_clear()  # It takes 11 MB, and is soon loaded again.
            blocks, track = decoder.between(since, math.inf), database.tracks.read(number)
            covered = [] if self._over_captions else transcripts.captioned(number)
            where = since, covered, self._growing_to(recording)
            for said, reached in decode_words(whisper, blocks, track, recording.language, *where):
                entries = list(map(index_entry, said))  # slow, so before the lock is taken
                with database.writing():
                    if transcripts.reached(number) != since:
                        raise _GoneError
                    since = self._advance(number, min(reached, recording.seconds), whisper.name)
                    transcripts.add(number, entries)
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
        if self._rescorer:
            pairs = zip(
                utterances, self._rescorer.rescore(recording, utterances, table), strict=True
            )
            transcripts.save_choices(recording.id, [new for old, new in pairs if new != old])
        chapters = divided(database, recording, table, language)
        with database.writing():
            self._advance(recording.id, recording.seconds)
            transcripts.finish(recording.id, chapters)
