"""Whisper for doubtful turns, in a service of its own that stays loaded. No call waits long."""

import time
from concurrent.futures import Future

from earmark.device.demo import BULLETIN
from earmark.device.whisper_service import WhisperService, loaded, outcome
from earmark.device.worker import Worker, explained, log
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.decode import read_file
from earmark.dsp.errors import EarmarkError
from earmark.search.routing.opinion import Opinion, opinion_of

# The most time that Whisper may take for a turn of usual length. It starts before the turn has
# ended, so callers wait for less than this.
QUICK_ENOUGH_SECONDS = 0.9
_PROBE_SECONDS, _ANSWER_SECONDS = 4, 20
_LOADING_SECONDS = 6 * 3600  # The first start has to fetch the model.
_NICENESS = 5


def _opinion(model: str, samples: Floats, language: str, hint: str) -> Opinion:
    return opinion_of(loaded(model).hinted_text(samples, language, hint), language)


def _seconds_a_turn(model: str) -> float:
    """Time Whisper on one turn. CPU time is used, so that a busy start-up doesn't count."""
    probe = read_file(BULLETIN)[: _PROBE_SECONDS * SAMPLE_RATE]
    _opinion(model, probe, "en", "")
    began = time.process_time()
    loaded(model).hinted_text(probe, "en", "")
    return time.process_time() - began


class SecondOpinion:
    """Any thread may ask. One worker runs `step`, and another `service.step`."""

    def __init__(self, model: str, quick_enough_seconds: float = QUICK_ENOUGH_SECONDS) -> None:
        self._model, self._quick_enough_seconds = model, quick_enough_seconds
        self.service = WhisperService(stays_loaded=True, niceness=_NICENESS)
        self._loaded_in: int | None = None  # the id of the process that has the model
        self._last: Future[Opinion] | None = None

    def ask(self, samples: Floats, language: str, hint: str) -> Future[Opinion] | None:
        """Return None if Whisper isn't loaded, or is busy with another turn."""
        is_loaded = self._loaded_in and self._loaded_in == self.service.child.pid
        if not is_loaded or (self._last and not self._last.done()):
            return None
        order = self._model, samples, language, hint
        self._last = self.service.submit(_opinion, *order, seconds=_ANSWER_SECONDS)
        return self._last

    def step(self, worker: Worker) -> float | None:
        """Keep Whisper loaded. Return None if it proves too slow to be of use."""
        try:
            if not self._loaded_in:
                return self._load(worker)
            if self._loaded_in != self.service.child.pid:
                raise EarmarkError("its process ended; if memory is short, turn second_opinion off")
        except (EarmarkError, OSError) as error:
            self._loaded_in = None
            self.service.child.close()
            raise EarmarkError(f"calls go without Whisper: {explained(error)}") from None
        return 0.5

    def _load(self, worker: Worker) -> float | None:
        job = self.service.submit(_seconds_a_turn, self._model, seconds=_LOADING_SECONDS)
        if (seconds := outcome(job, worker)) > self._quick_enough_seconds:
            log.info("calls get no second opinion: Whisper takes %.1f s a turn here", seconds)
            self.service.child.close()
            return None
        self._loaded_in = self.service.child.pid
        log.info("calls get a second opinion from Whisper, which takes %.1f s a turn", seconds)
        return 0
