"""Whisper in a child process, which takes jobs by priority. The daemon never loads the model.

There is memory for one Whisper, so transcripts and alerts share a service. Calls can't wait for a
model to load, and have a second one that stays loaded.
"""

import queue
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import suppress
from functools import lru_cache, partial
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from earmark.device.child import Child, give_way
from earmark.device.part import Part
from earmark.device.worker import Worker, explained, log
from earmark.dsp.arrays import Floats
from earmark.search.query.dictation import Dictation, dictation_of

if TYPE_CHECKING:
    from earmark.models.words.whisper import Whisper

T = TypeVar("T")
_NICENESS = 10  # Recording comes first, but someone waits for an urgent job.
_LINGER_SECONDS, _DICTATION_SECONDS = 0.5, 10


class _Job(NamedTuple):
    is_background: bool
    number: int
    call: Callable[[], Any]
    seconds: float
    future: Future[Any]


class _InterruptedError(Exception):
    pass


@lru_cache(1)
def loaded(model: str, threads: int = 1) -> "Whisper":
    """In the child, return the model, which is loaded once for all jobs."""
    from earmark.models.words.whisper import Whisper

    return Whisper(model, threads)


def _dictated(model: str, samples: Floats, language: str) -> Dictation:
    return dictation_of(loaded(model), samples, language)


def _idly(call: Callable[[], T]) -> T:
    give_way(19, is_idle=True)
    return call()


class WhisperService:
    """Any thread may `submit`. One worker runs `step`.

    The process ends when no job is left, which returns its memory, unless it `stays_loaded`.
    """

    def __init__(self, *, stays_loaded: bool = False, niceness: int = _NICENESS) -> None:
        self.child, self.stays_loaded = Child(niceness), stays_loaded
        self._jobs, self._numbers = queue.PriorityQueue[_Job](), count()
        self._is_idle_class = False

    def submit(
        self,
        function: Callable[..., T],
        *arguments: object,
        seconds: float,
        is_background: bool = False,
    ) -> Future[T]:
        """Queue a call for the child, as `Child.ask` makes it. Cancelling the future stops it.

        A background job runs at idle priority. It is killed when another kind comes, and called
        again afterwards, so it must be able to resume.
        """
        future = Future[T]()
        call = partial(function, *arguments)
        self._jobs.put(_Job(is_background, next(self._numbers), call, seconds, future))
        return future

    def dictation(self, model: str, samples: Floats, language: str) -> Dictation | None:
        """Return a spoken query's text, or None if that takes longer than someone would wait."""
        job = self.submit(_dictated, model, samples, language, seconds=_DICTATION_SECONDS)
        try:
            return job.result(_DICTATION_SECONDS)
        except Exception as error:
            reason = "it took too long" if isinstance(error, TimeoutError) else explained(error)
            log.warning("a spoken query is searched for without its words: %s", reason)
            return None
        finally:
            job.cancel()

    def added_to(self, part: Part) -> Part:
        """Add the service's worker to a part of the daemon, and return that part."""
        part.add("whisper", self.step)
        part.cleanup.callback(self.child.close)
        return part

    def _check(self, job: _Job, worker: Worker) -> None:
        worker.beat()
        is_overtaken = job.is_background and any(not j.is_background for j in self._jobs.queue[:1])
        if is_overtaken or job.future.cancelled() or worker.stop.is_set():
            raise _InterruptedError

    def step(self, worker: Worker) -> float:
        """Do the most urgent job. Return the seconds to rest."""
        try:
            job = self._jobs.get(timeout=_LINGER_SECONDS)
        except queue.Empty:
            if not self.stays_loaded:
                self.child.close()
            return 0
        if job.future.cancelled():
            return 0
        if self._is_idle_class and not job.is_background:
            self.child.close()
        self._is_idle_class = job.is_background
        call = partial(_idly, job.call) if job.is_background else job.call
        with suppress(InvalidStateError):  # It was cancelled at the last moment.
            try:
                check = partial(self._check, job, worker)
                job.future.set_result(self.child.ask(call, seconds=job.seconds, on_wait=check))
            except _InterruptedError:
                self._jobs.put(job)
            except Exception as error:
                job.future.set_exception(error)
        return 0


def outcome(future: Future[T], worker: Worker) -> T:
    """Wait for a job on a worker's thread. If that is told to stop, the job is cancelled."""
    try:
        while not wait([future], 0.2).done:
            worker.check_in()
        return future.result()
    finally:
        future.cancel()
