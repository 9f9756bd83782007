"""The thread that acts on the watch list's hits: it lights LEDs, and queues the other actions."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from earmark.device.daemon.alerting.actions import KINDS, ActionRunner
from earmark.device.daemon.alerting.alert_fields import alert_fields
from earmark.device.daemon.alerting.quiet import QUIET_NAME, HeldBack, QuietTimes
from earmark.device.daemon.confirmation import Confirmation
from earmark.device.pins import gpio
from earmark.device.settings import Settings, Watch
from earmark.device.worker import Worker, log
from earmark.dsp.errors import joined
from earmark.search import Hit
from earmark.search.handle import LibraryHandle
from earmark.search.types import AlertHit

_LATE = "; this alert is late"


def _by_key(watches: Sequence[Watch]) -> dict[str, Watch]:
    """Return the watches by keys that stay the same when their options change.

    A term that is listed twice gets two keys.
    """
    counts, keyed = Counter[str](), {}
    for watch in watches:
        counts[watch.term] += 1
        keyed[f"{counts[watch.term]} {watch.term}"] = watch
    return keyed


class Alerts:
    """Owns the thread. `watches` and `settings` return those in use, and `now` the date."""

    def __init__(
        self,
        watches: Callable[[], Sequence[Watch]],
        library: LibraryHandle,
        stop: threading.Event,
        *,
        settings: Callable[[], Settings] = Settings,
        now: Callable[[], float] = time.time,
        confirmation: Confirmation | None = None,
    ) -> None:
        self._current, self._listed, self._watch_list = watches, watches(), library.watch_list
        self._watches = _by_key(self._listed)
        self._settings, self._now, self._confirmation = settings, now, confirmation
        self._quiet = QuietTimes(library.folder / QUIET_NAME)
        self._leds: dict[int, Any] = {}
        self._runner = ActionRunner(library.watch_list.outbox, now)
        self._reports: deque[HeldBack] = deque()  # until the database has taken them
        self._sending = threading.Lock()
        self.worker = Worker("watch list", self.send_next, stop, max_pause_seconds=5)

    def _follow(self) -> None:
        """Take up a changed watch list. It may correct an address, so retry failed actions now."""
        if (watches := self._current()) is not self._listed:
            self._listed, self._watches, self._runner.should_retry = watches, _by_key(watches), True

    def close(self) -> None:
        """Release the pins, and end any confirming."""
        if self._confirmation:
            self._confirmation.close()
        while self._leds:
            self._leds.popitem()[1].close()

    def _forget_unwatched(self) -> None:
        self._runner.forget_others(watches := self._watches.values())
        for pin in self._leds.keys() - {watch.led for watch in watches}:
            self._leds.pop(pin).close()

    def _problem(self) -> str | None:
        confirming = self._confirmation.problem if self._confirmation else None
        problems = *self._runner.problems, self._quiet.problem, confirming
        return joined(problems) or None

    def _light(self, pin: int, seconds: float) -> None:
        with gpio() as gpiozero:
            if pin not in self._leds:
                self._leds[pin] = gpiozero.LED(pin)
            self._leds[pin].blink(on_time=seconds, off_time=0, n=1)

    def send_next(self, worker: Worker) -> float:
        """Queue the oldest unsent hit's actions, and run those due. Return the seconds to rest."""
        self._follow()
        self._forget_unwatched()
        with self._sending:
            if self._confirmation:
                self._confirmation.poll(self._current)
            self._report()
            hit = self._watch_list.take_unsent(self._now(), self._queue)
            has_run = False
            for _ in KINDS:
                worker.beat()
                has_run |= not worker.stop.is_set() and self._runner.run_next(self._watches)
            worker.lasting_problem = self._problem()
            worker.recovered()
        return 0 if hit or has_run else 0.5

    def all_sent(self) -> bool:
        """Say whether nothing is due or being done. Retries and held-back hits wait on the disk."""
        if not self._sending.acquire(blocking=False):
            return False
        try:
            watch_list = self._watch_list
            return not (watch_list.has_unsent() or watch_list.doubtful() or self._runner.has_due())
        finally:
            self._sending.release()

    def _report(self) -> None:
        watches = self._watches
        minutes = {key: watch.quiet_minutes for key, watch in watches.items()}
        while held := self._quiet.take_report(minutes, self._now()):
            log.info('the quiet time of "%s" held back %d', held.first.query, held.sayings)
            self._reports.append(held)
        while self._reports:
            if watch := watches.get((held := self._reports[0]).key):
                self._tell(held.key, watch, held.first, held.sayings)
            self._reports.popleft()

    def _queue(self, hit: AlertHit) -> None:
        self._follow()  # The term may have been added, and spotted, a moment ago.
        log.info(
            '%s: heard "%s" (%.0f%%)%s', hit.channel, hit.query, 100 * hit.score, _LATE * hit.late
        )
        for key, watch in self._watches.items():
            is_its_own = watch.term == hit.query and watch.applies_to(hit.channel)
            if is_its_own and hit.score >= watch.least_score:
                if watch.led is not None:  # A light disturbs nobody, so it keeps no quiet time.
                    light = partial(self._light, watch.led, watch.led_seconds)
                    self._runner.attempt(watch, "led", light)
                if not watch.quiet_minutes or self._quiet.admits(key, hit, self._now()):
                    self._tell(key, watch, hit, 0)

    def _tell(self, key: str, watch: Watch, hit: Hit, held_back: int) -> None:
        kinds = [kind for kind in KINDS if getattr(watch, kind)]
        fields = alert_fields(hit, held_back, self._settings())
        self._watch_list.outbox.add(key, kinds, fields, self._now())
