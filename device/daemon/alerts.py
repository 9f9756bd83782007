"""What a hit on the watch list sets off: a command, a webhook, an LED."""

import json
import os
import signal
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from earmark.device.daemon.alert_fields import alert_fields
from earmark.device.daemon.confirmation import Confirmation
from earmark.device.daemon.quiet import QUIET_NAME, QuietTimes
from earmark.device.net.fetch import fetch
from earmark.device.pins import gpio
from earmark.device.settings import Settings, Watch
from earmark.device.worker import Worker, explained, log
from earmark.dsp.errors import EarmarkError
from earmark.search import Hit
from earmark.search.internal import InternalLibrary

COMMAND_SECONDS = 30

Fields = dict[str, Any]


def run_command(command: Sequence[str], fields: Fields) -> None:
    """The alert travels in variables and on stdin, so no text of it is ever read as a command."""
    variables = {f"EARMARK_{k.upper()}": "" if v is None else str(v) for k, v in fields.items()}
    inherited = {k: v for k, v in os.environ.items() if k != "NOTIFY_SOCKET"}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=2, env=inherited | variables, start_new_session=True
    ) as process:
        try:
            process.communicate(json.dumps(fields).encode() + b"\n", COMMAND_SECONDS)
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            raise EarmarkError(f"{command[0]} was ended after {COMMAND_SECONDS} s") from None
    if process.returncode:
        raise EarmarkError(f"{command[0]} ended with status {process.returncode}")


def call_webhook(url: str, fields: Fields) -> None:
    """Post an alert as JSON."""
    with fetch(url, fields):
        pass


def _by_key(watches: Sequence[Watch]) -> dict[str, Watch]:
    """A key outlasts a change of options. A term that is listed twice has two."""
    counts, keyed = Counter[str](), {}
    for watch in watches:
        counts[watch.term] += 1
        keyed[f"{counts[watch.term]} {watch.term}"] = watch
    return keyed


class Alerts:
    """Owns the thread that acts on the watch list's stored hits.

    An action that failed is a problem until it works, or leaves the watch list. `settings`
    returns those in use, and `now` the seconds since 1970.
    """

    def __init__(
        self,
        watches: Sequence[Watch],
        library: InternalLibrary,
        stop: threading.Event,
        *,
        settings: Callable[[], Settings] = Settings,
        now: Callable[[], float] = time.time,
        confirmation: Confirmation | None = None,
    ) -> None:
        self._watches, self._watch_list = _by_key(watches), library.watch_list
        self._settings, self._now, self._confirmation = settings, now, confirmation
        self._quiet = QuietTimes(library.folder / QUIET_NAME)
        self._leds: dict[int, Any] = {}
        self._failures: dict[tuple[Watch, str], tuple[int, str]] = {}  # how often in a row, and why
        self._sending = threading.Lock()
        self.worker = Worker("watch list", self.send_next, stop, max_pause_seconds=5)

    def watch_for(self, watches: Sequence[Watch]) -> None:
        """Take another watch list."""
        self._watches = _by_key(watches)

    def close(self) -> None:
        """Release the pins, and end any confirming."""
        if self._confirmation:
            self._confirmation.close()
        while self._leds:
            self._leds.popitem()[1].close()

    def _forget_unwatched(self) -> None:
        watches = self._watches.values()
        self._failures = {key: each for key, each in self._failures.items() if key[0] in watches}
        for pin in self._leds.keys() - {watch.led for watch in watches}:
            self._leds.pop(pin).close()

    def _problem(self) -> str | None:
        problems: list[str | None] = [
            f'the alert for "{watch.term}" failed{f" {count} times in a row" * (count > 1)}: {why}'
            for (watch, _), (count, why) in self._failures.items()
        ]
        problems += self._quiet.problem, self._confirmation.problem if self._confirmation else None
        return "; ".join(filter(None, problems)) or None

    def _light(self, pin: int, seconds: float) -> None:
        with gpio() as gpiozero:
            if pin not in self._leds:
                self._leds[pin] = gpiozero.LED(pin)
            self._leds[pin].blink(on_time=seconds, off_time=0, n=1)

    def send_next(self, worker: Worker) -> float:
        """Act on the quiet times that are over, and the oldest unsent hit. Return the rest."""
        self._forget_unwatched()
        with self._sending:
            if self._confirmation:
                self._confirmation.poll(list(self._watches.values()))
            self._report(worker)
            if hit := self._watch_list.take_unsent():
                self._send(hit, worker)
            worker.lasting_problem = self._problem()
            worker.recovered()
        return 0 if hit else 0.5

    def all_sent(self) -> bool:
        """Say whether no hit is waiting or being acted on. Those held back wait in their file."""
        if not self._sending.acquire(blocking=False):
            return False
        try:
            return not (self._watch_list.has_unsent() or self._watch_list.doubtful())
        finally:
            self._sending.release()

    def _report(self, worker: Worker) -> None:
        watches = self._watches
        minutes = {key: watch.quiet_minutes for key, watch in watches.items()}
        while not worker.stop.is_set() and (held := self._quiet.take_report(minutes, self._now())):
            log.info('the quiet time of "%s" held back %d', held.first.query, held.sayings)
            self._tell(watches[held.key], held.first, held.sayings, worker)

    def _send(self, hit: Hit, worker: Worker) -> None:
        log.info('%s: heard "%s" (%.0f%%)', hit.channel, hit.query, 100 * hit.score)
        for key, watch in self._watches.items():
            is_its_own = watch.term == hit.query and watch.applies_to(hit.channel)
            if is_its_own and hit.score >= watch.least_score:
                if watch.led is not None:  # A light disturbs nobody, so it keeps no quiet time.
                    self._try(watch, "led", partial(self._light, watch.led, watch.led_seconds))
                if not watch.quiet_minutes or self._quiet.admits(key, hit, self._now()):
                    self._tell(watch, hit, 0, worker)

    def _tell(self, watch: Watch, hit: Hit, held_back: int, worker: Worker) -> None:
        fields = alert_fields(hit, held_back, self._settings())
        if watch.webhook:
            worker.beat()
            self._try(watch, "webhook", partial(call_webhook, watch.webhook, fields))
        if watch.command:
            worker.beat()
            self._try(watch, "command", partial(run_command, watch.command, fields))

    def _try(self, watch: Watch, kind: str, action: Callable[[], None]) -> None:
        count, _ = self._failures.pop((watch, kind), (0, ""))
        try:
            action()
        except (EarmarkError, OSError, ValueError) as error:
            self._failures[watch, kind] = count + 1, explained(error)
