"""Handing the recordings that lack words to the Whisper service, one at a time."""

import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

from earmark.device.child import ChildError, tell
from earmark.device.part import Part, Report
from earmark.device.settings import Words
from earmark.device.whisper_service import WhisperService, loaded, outcome
from earmark.device.worker import Worker, explained, log
from earmark.dsp.errors import AudioError, Message, joined
from earmark.models.words.whisper_files import require_words_extra
from earmark.search.handle import LibraryHandle

_REST_SECONDS, _MAX_REST_SECONDS = 5, 3600
_FIRST_WAIT_SECONDS, _DAY = 4, 86_400
# For one window at idle priority, after any download, or a wait for another transcriber.
_SILENT_SECONDS = 6 * 3600


class _PutOff(NamedTuple):
    until: float
    seconds: float
    problem: str


def _transcribe(folder: Path, settings: Words, number: int) -> str | None:
    """In the child, add a recording's words, and return a line for the log."""
    with LibraryHandle(folder, create=False) as library:
        transcriber = library.words.transcriber(
            settings.model,
            rescore=settings.rescore,
            over_captions=settings.over_captions,
            load=partial(loaded, settings.model),
        )
        recording = library.recordings.get(number)
        try:
            if recording and transcriber.transcribe(recording, progress=lambda *_: tell()):
                return f"{recording.path}: {library.words.summary(recording)}"
        except AudioError as error:  # The recording is marked, and leaves the list.
            return str(error)
    return None


class Transcription(Part):
    """A recording at which the transcriber fails is put off, and holds up no other."""

    def __init__(self, library: LibraryHandle, settings: Words, whisper: WhisperService) -> None:
        super().__init__()
        self._library, self._settings, self._whisper = library, settings, whisper
        self._waiting = 0
        self._put_off: dict[int, _PutOff] = {}
        self._failures = 0  # in a row
        self._retry_failed_at = time.monotonic() + _DAY  # for those that could not be read
        self.add("words", self.step, max_pause_seconds=_MAX_REST_SECONDS)

    def health(self, report: Report) -> None:
        """Add the state, the model and the number of recordings that wait."""
        super().health(report)
        state = "transcribing" if self._whisper.is_in_background else "idle"
        report["words"] = {"state": state, "model": self._settings.model, "waiting": self._waiting}

    def wanted(self) -> list[int]:
        """Return the ids of the recordings that lack words."""
        wanted = self._library.words.pending()
        self._waiting = len(wanted)
        return wanted

    def step(self, worker: Worker) -> float:
        """Transcribe the next recording that lacks words. Return the seconds to rest."""
        require_words_extra()
        now = time.monotonic()
        if self._library.archive.disk.absence():
            self._retry_failed_at = now
            return _REST_SECONDS
        if now >= self._retry_failed_at:
            self._library.words.retry_failed()
            self._retry_failed_at = now + _DAY
        wanted = self.wanted()
        self._put_off = {n: self._put_off[n] for n in wanted if n in self._put_off}
        due = next(
            (n for n in wanted if n not in self._put_off or now >= self._put_off[n].until), 0
        )
        has_worked = due and self._transcribe(due, worker)
        worker.lasting_problem = next((each.problem for each in self._put_off.values()), None)
        rest = min(_REST_SECONDS * 2.0 ** max(self._failures - 2, 0), _MAX_REST_SECONDS)
        return 0 if has_worked else rest

    def _transcribe(self, number: int, worker: Worker) -> bool:
        """Say whether it got anywhere."""
        order = self._library.folder, self._settings, number
        job = self._whisper.submit(_transcribe, *order, seconds=_SILENT_SECONDS, is_background=True)
        try:
            line = outcome(job, worker)
        except Exception as error:
            if worker.stop.is_set():
                return False
            problem, earlier = explained(error), self._put_off.get(number)
            worker.log_if_unexpected(error, earlier and earlier.problem)
            if isinstance(error, ChildError):
                stopped = Message("transcriber_stopped", number=number, reason=problem)
                problem = joined([stopped, Message("smaller_model")])
            seconds = min(4 * earlier.seconds, _DAY) if earlier else _FIRST_WAIT_SECONDS
            self._put_off[number] = _PutOff(time.monotonic() + seconds, seconds, problem)
            self._failures = min(self._failures + 1, 20)
            return False
        self._failures = 0
        self._put_off.pop(number, None)
        if line:
            log.info("words: %s", line)
        return bool(line)
