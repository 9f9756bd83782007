"""Having Whisper judge doubtful sayings, in a process that ends when none is left.

The process runs this module, and prints a line of JSON for each saying. Whenever it can't answer,
a saying is judged by its own score, so a fault here never loses an alert.
"""

import json
import math
import os
import subprocess
import sys
from collections.abc import Callable, Sequence

from earmark.device.daemon.transcription import WhisperTurn
from earmark.device.processes import (
    CHILD_ENVIRONMENT,
    become_expendable,
    end_with_parent,
    python_command,
)
from earmark.device.settings import Watch
from earmark.device.worker import explained
from earmark.search import EarmarkError, Hit
from earmark.search.handle import LibraryHandle
from earmark.search.watching.watch_list import CONTEXT_SECONDS

MAX_WAITING = 200
ANSWER_SECONDS = 180
RETRY_SECONDS = 300
# A live track may stop at a saying, because nothing was said after it.
_CONTEXT_WAIT_SECONDS = 8


class Confirmation:
    """Starts and follows the process. `poll` never waits for it.

    `model` returns Whisper's size, and `now` the seconds of a monotonic clock.
    """

    def __init__(
        self,
        library: LibraryHandle,
        model: Callable[[], str],
        turn: WhisperTurn,
        now: Callable[[], float],
    ) -> None:
        self._library, self._model, self._turn, self._now = library, model, turn, now
        self._process: subprocess.Popen[bytes] | None = None
        self._unread = b""
        self._complaint: str | None = None  # in its last line
        self._scores: dict[int, float] = {}  # Whisper's, by alert, until they are stored
        self._asked: set[int] = set()
        self._seen_at: dict[int, float] = {}
        self._answered_at, self._retry_at = 0.0, -math.inf
        self.problem: str | None = None

    def poll(self, watches: Sequence[Watch]) -> None:
        """Settle the sayings that can be, and ask about those that are ready."""
        now, watch_list = self._now(), self._library.watch_list
        waiting, ready = watch_list.doubtful(), []
        self._seen_at = {number: self._seen_at.get(number, now) for number in waiting}
        self._follow(waiting, now)
        for place, (number, hit) in enumerate(waiting.items()):
            its_own = [w for w in watches if w.term == hit.query and w.applies_to(hit.channel)]
            can_wait = len(waiting) - place <= MAX_WAITING and now >= self._retry_at
            if number in self._scores or not (can_wait and any(w.confirm for w in its_own)):
                min_score = min((watch.least_score for watch in its_own), default=math.inf)
                watch_list.settle(number, self._scores.get(number, hit.score), min_score)
            elif self._has_context(hit) or now - self._seen_at[number] > _CONTEXT_WAIT_SECONDS:
                ready.append(number)
        self._scores.clear()
        if not any(watch.confirm for watch in watches):
            self.problem, self._retry_at = None, -math.inf
        if not (self._process or ready):
            self._turn.give_back()
        elif not self._process and self._turn.claim():
            self._start(ready, now)

    def close(self) -> None:
        """End the process. Its sayings go on waiting, in the library."""
        self._end_process()
        self._turn.give_back()

    def _has_context(self, hit: Hit) -> bool:
        piece = self._library.recordings.get(hit.recording_id)
        return not (piece and piece.growing and piece.seconds < hit.end + CONTEXT_SECONDS[1])

    def _start(self, numbers: list[int], now: float) -> None:
        arguments = [str(self._library.folder), self._model(), *map(str, numbers)]
        try:
            self._process = subprocess.Popen(
                python_command(__name__, *arguments),
                bufsize=0,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                env=os.environ | CHILD_ENVIRONMENT,
            )
        except OSError as error:
            self._fail(explained(error), now)
            return
        assert self._process.stdout
        os.set_blocking(self._process.stdout.fileno(), False)
        self._asked, self._unread, self._answered_at = set(numbers), b"", now
        self._complaint = None

    def _follow(self, waiting: dict[int, Hit], now: float) -> None:
        if not (self._process and self._process.stdout):
            return
        status = self._process.poll()  # first, so that all that an ended one wrote is read
        *lines, self._unread = (self._unread + (self._process.stdout.read() or b"")).split(b"\n")
        for number, score, problem in map(json.loads, lines):
            self._answered_at, self._complaint = now, problem
            self._asked.discard(number)
            if number in waiting:
                self._scores[number] = waiting[number].score if score is None else score
                self.problem = problem and f"Whisper could not confirm a saying: {problem}"
        if status is not None:
            self._end_process()
            if self._asked & waiting.keys():
                advice = "if memory is short, choose a smaller words.model"
                self._fail(self._complaint or f"it ended with status {status}; {advice}", now)
        elif now - self._answered_at > ANSWER_SECONDS:
            self._end_process()
            self._fail(f"it gave no answer for {ANSWER_SECONDS} s", now)

    def _fail(self, reason: str, now: float) -> None:
        self.problem = f"alerts are sent without Whisper's confirmation: {reason}"
        self._retry_at = now + RETRY_SECONDS

    def _end_process(self) -> None:
        if process := self._process:
            self._process = None
            with process:
                process.kill()


def _answer(pipe: int, number: int | None, score: float | None, problem: str | None = None) -> None:
    os.write(pipe, json.dumps([number, score, problem]).encode() + b"\n")


def _judge(pipe: int, folder: str, model: str, *numbers: str) -> None:
    from earmark.models.words.whisper import Whisper

    whisper = Whisper(model)
    with LibraryHandle(folder, create=False) as library:
        waiting = library.watch_list.doubtful()
        for number in filter(waiting.__contains__, map(int, numbers)):
            try:
                query = library.search.typed(waiting[number].query)
                _answer(
                    pipe,
                    number,
                    library.watch_list.confirmed_score(whisper, waiting[number], query),
                )
            except EarmarkError as error:
                _answer(pipe, number, None, str(error))


def main() -> None:
    """Judge sayings. The arguments are the library, the model, and the alerts' ids."""
    end_with_parent()
    become_expendable(10)  # Recording comes first, but unlike a transcript an alert is waited for.
    pipe = os.dup(1)
    os.dup2(2, 1)  # Whatever a library prints goes to the log.
    try:
        _judge(pipe, *sys.argv[1:])
    except (EarmarkError, OSError) as error:
        _answer(pipe, None, None, explained(error))
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
