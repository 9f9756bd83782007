"""Handing the audio that lacks words to the Whisper service: live channels, then any backlog."""

import math
import time
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from earmark.device.child import ChildError, tell
from earmark.device.daemon.watching import Spotter
from earmark.device.part import Part, Report
from earmark.device.settings import Words
from earmark.device.whisper_service import WhisperService, loaded, outcome
from earmark.device.worker import Worker, explained, log
from earmark.dsp.errors import AudioError, Message, joined
from earmark.search import Recording
from earmark.search.handle import LibraryHandle

MAX_LAG_SECONDS = 120
# A live piece is transcribed once it has enough new audio for a window, or any that has waited this
# long.
_DUE_SECONDS, _MAX_WAIT_SECONDS = 34, 45
_TURN_SECONDS = 10  # After so long a job ends with its window, so that a live one can go next.
_REST_SECONDS, _MAX_REST_SECONDS = 5, 3600
_FIRST_WAIT_SECONDS, _DAY = 4, 86_400
# For one window at idle priority, after any download.
_SILENT_SECONDS = 6 * 3600


class _PutOff(NamedTuple):
    until: float
    seconds: float
    problem: str


class _TurnOverError(Exception):
    pass


def _transcribe(
    folder: Path, settings: Words, names: list[str], number: int, is_live: bool
) -> str | None:
    """In the child, add some of a recording's words. Return a line for the log, if it is done."""
    deadline = time.monotonic() + _TURN_SECONDS

    def end_turn() -> None:
        raise _TurnOverError

    def progress(*_: object) -> None:
        tell()
        if time.monotonic() > deadline:
            end_turn()

    with LibraryHandle(folder, create=False) as library, suppress(_TurnOverError):
        transcriber = library.words.transcriber(
            settings.model,
            rescore=settings.rescore,
            names=names,
            over_captions=settings.over_captions,
            load=partial(loaded, settings.model),
        )
        if not (recording := library.recordings.get(number)):
            return None
        try:
            with nullcontext() if is_live else transcriber.turn(if_taken=end_turn):
                if transcriber.go_on(recording, progress=progress) and not recording.growing:
                    return f"{recording.path}: {library.words.summary(recording)}"
        except AudioError as error:
            if recording.growing:
                raise
            return str(error)  # The recording is marked, and leaves the list.
    return None


class Transcription(Part):
    """A recording at which the transcriber fails is put off, and holds up no other."""

    def __init__(
        self, library: LibraryHandle, settings: Words, whisper: WhisperService, spotter: Spotter
    ) -> None:
        super().__init__()
        self._library, self._settings, self._whisper = library, settings, whisper
        self._spotter, self._now = spotter, spotter.now
        self._waiting, self._is_working, self._lag_seconds = 0, False, 0.0
        self._put_off: dict[int, _PutOff] = {}
        self._tried: dict[int, tuple[float, float]] = {}  # when, and the live piece's length then
        self._failures = 0  # in a row
        self._has_warned, self._idle_at = False, -math.inf
        self._retry_failed_at = self._now() + _DAY  # for those that could not be read
        self.add("words", self.step, max_pause_seconds=_MAX_REST_SECONDS)
        self.cleanup.callback(setattr, whisper, "stays_loaded", False)

    @property
    def is_failing(self) -> bool:
        """Whether the last job failed."""
        return self._failures > 0

    def health(self, report: Report) -> None:
        """Add the state, the model, the recordings that wait, and how far live audio is behind."""
        super().health(report)
        report["words"] = {
            "state": "transcribing" if self._is_working else "idle",
            "model": self._settings.model,
            "waiting": self._waiting,
            "lag_seconds": round(self._lag_seconds),
        }

    def has_caught_up(self, since: float) -> bool:
        """Say whether what was recorded before a time has its words, or can't be given them."""
        return self.is_failing or self._idle_at > since

    def wanted(self) -> list[int]:
        """Return the ids of the finished recordings that lack words."""
        wanted = self._library.words.pending()
        self._waiting = len(wanted)
        return wanted

    def _lacking_seconds(self, recording: Recording) -> float:
        return max(recording.seconds - self._library.words.reached(recording.id), 0)

    def _live(self, fresh: list[Recording], wanted: list[int], now: float) -> list[Recording]:
        """Return the live pieces that are due: finished ones first, then those waiting longest."""
        pieces = {piece: self._lacking_seconds(piece) for piece in fresh if piece.archived}
        lags = [sum(n for p, n in pieces.items() if p.channel == each.channel) for each in pieces]
        self._note_lag(max(lags, default=0))
        growing = [piece for piece in pieces if piece.growing]
        self._tried = {p.id: self._tried.get(p.id, (now, 0)) for p in growing}
        self._whisper.stays_loaded = bool(growing)

        def is_due(piece: Recording) -> bool:
            at, seconds = self._tried[piece.id]
            is_ripe = piece.seconds - seconds >= _DUE_SECONDS or now - at >= _MAX_WAIT_SECONDS
            return piece.seconds > seconds and is_ripe

        ends = [p for p in pieces if p.id in wanted and pieces[p] <= MAX_LAG_SECONDS]
        return ends + sorted(filter(is_due, growing), key=lambda piece: self._tried[piece.id])

    def _note_lag(self, seconds: float) -> None:
        self._lag_seconds = seconds
        if seconds > 2 * MAX_LAG_SECONDS and not (self._has_warned or self.is_failing):
            self._has_warned = True
            log.warning(
                "words are %.0f minutes behind the air, so the newest audio goes first;"
                " `earmark doctor` says which words.model this box can keep up with",
                seconds / 60,
            )

    def step(self, worker: Worker) -> float:
        """Transcribe some of the most urgent recording. Return the seconds to rest."""
        library, now = self._library, self._now()
        if library.archive.disk.absence():
            self._retry_failed_at = self._idle_at = now
            return _REST_SECONDS
        if now >= self._retry_failed_at:
            library.words.retry_failed()
            self._retry_failed_at = now + _DAY
        fresh = list(filter(None, map(library.recordings.get, self._spotter.fresh_ids())))
        wanted = self.wanted()
        live = [piece.id for piece in self._live(fresh, wanted, now)]
        known = {*wanted, *self._tried}
        self._put_off = {n: each for n, each in self._put_off.items() if n in known}
        # A file that has just arrived goes before the backlog too, since alerts wait for it.
        arrived = [each.id for each in reversed(fresh) if each.id in wanted]
        order = (*live, *arrived, *wanted)
        due = next((n for n in order if n not in self._put_off or now >= self._put_off[n].until), 0)
        if due not in (*live, *arrived):
            self._idle_at = now
        recording = library.recordings.get(due)
        has_worked = recording and self._work_at(recording, due in live, worker)
        worker.lasting_problem = next((each.problem for each in self._put_off.values()), None)
        rest = min(_REST_SECONDS * 2.0 ** max(self._failures - 2, 0), _MAX_REST_SECONDS)
        return 0 if has_worked else rest

    def _work_at(self, recording: Recording, is_live: bool, worker: Worker) -> bool:
        """Say whether it got anywhere."""
        library, number = self._library, recording.id
        since = library.words.reached(number)
        order = library.folder, self._settings, self._spotter.terms(), number, is_live
        job = self._whisper.submit(_transcribe, *order, seconds=_SILENT_SECONDS, is_background=True)
        self._is_working = True
        try:
            line = outcome(job, worker)
        except Exception as error:
            if not worker.stop.is_set():
                self._note_failure(number, error, worker)
            return False
        finally:
            self._is_working = False
        self._failures = 0
        self._put_off.pop(number, None)
        if line:
            log.info("words: %s", line)
        reached = library.words.reached(number)
        if recording.growing:
            # What is left over counts towards the next window.
            self._tried[number] = self._now(), reached if reached > since else recording.seconds
        self._spotter.on_words(library, recording, since)
        return bool(line) or reached > since

    def _note_failure(self, number: int, error: Exception, worker: Worker) -> None:
        problem, earlier = explained(error), self._put_off.get(number)
        worker.log_if_unexpected(error, earlier and earlier.problem)
        if isinstance(error, ChildError):
            stopped = Message("transcriber_stopped", number=number, reason=problem)
            problem = joined([stopped, Message("smaller_model")])
        seconds = min(4 * earlier.seconds, _DAY) if earlier else _FIRST_WAIT_SECONDS
        self._put_off[number] = _PutOff(self._now() + seconds, seconds, problem)
        self._failures = min(self._failures + 1, 20)
