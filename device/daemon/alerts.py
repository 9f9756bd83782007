"""What a hit on the watch list sets off: a command, a webhook, an LED."""

import json
import os
import signal
import subprocess
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from earmark.device.console import hit_json
from earmark.device.net.fetch import fetch
from earmark.device.pins import gpio
from earmark.device.settings import Watch
from earmark.device.worker import Worker, explained, log
from earmark.dsp.errors import EarmarkError, QueryError
from earmark.search import Hit
from earmark.search.detection.alerts import Watched
from earmark.search.internal import InternalLibrary
from earmark.search.query.pattern import patterns_of
from earmark.search.query.pronunciations import PRONUNCIATIONS_NAME, PronunciationFiles
from earmark.search.query.text import parse_query

COMMAND_SECONDS = 30


def run_command(command: Sequence[str], hit: Hit) -> None:
    """The hit travels in variables and on stdin, so no text of it is ever read as a command."""
    fields = hit_json(hit)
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


def call_webhook(url: str, hit: Hit) -> None:
    """Post a hit as JSON."""
    with fetch(url, hit_json(hit)):
        pass


def watch_list(watches: Sequence[Watch], folder: Path) -> list[Watched]:
    """Return the terms as sounds, by a library's pronunciations. Raises `EarmarkError`."""
    own = PronunciationFiles(folder / PRONUNCIATIONS_NAME).current() if watches else {}
    watched, mistakes = [], []
    for watch in watches:
        try:
            query = parse_query(watch.term, own, "")
        except QueryError as error:
            mistakes.append(f'watch "{watch.term}": {error}')
            continue
        if query.too_short:
            log.warning('watch "%s": it is too short to be found reliably', watch.term)
        watched.append(Watched(watch.term, patterns_of(query), watch.least_score, watch.channels))
    if mistakes:
        raise EarmarkError("\n".join(mistakes))
    return watched


class Alerts:
    """Owns the thread that acts on the watch list's stored hits.

    An action that failed is a problem until it works, or leaves the settings.
    """

    def __init__(
        self, watches: Sequence[Watch], library: InternalLibrary, stop: threading.Event
    ) -> None:
        self._watches, self._watch_list = watches, library.watch_list
        self._leds: dict[int, Any] = {}
        self._failures: dict[tuple[Watch, int], tuple[int, str]] = {}  # how often in a row, and why
        self._sending = threading.Lock()
        self.worker = Worker("watch list", self.send_next, stop, max_pause_seconds=5)

    def watch_for(self, watches: Sequence[Watch]) -> None:
        """Take another watch list."""
        self._watches = watches

    def close(self) -> None:
        """Release the pins."""
        while self._leds:
            self._leds.popitem()[1].close()

    def _forget_unwatched(self) -> None:
        watches = self._watches
        self._failures = {key: each for key, each in self._failures.items() if key[0] in watches}
        for pin in self._leds.keys() - {watch.led for watch in watches}:
            self._leds.pop(pin).close()

    def _problem(self) -> str | None:
        problems = (
            f'the alert for "{watch.term}" failed{f" {count} times in a row" * (count > 1)}: {why}'
            for (watch, _), (count, why) in self._failures.items()
        )
        return "; ".join(problems) or None

    def _light(self, pin: int, seconds: float) -> None:
        with gpio() as gpiozero:
            if pin not in self._leds:
                self._leds[pin] = gpiozero.LED(pin)
            self._leds[pin].blink(on_time=seconds, off_time=0, n=1)

    def _actions(self, watch: Watch, hit: Hit) -> list[Callable[[], None]]:
        led, webhook = watch.led, watch.webhook
        return [
            *([lambda: self._light(led, watch.led_seconds)] if led is not None else []),
            *([lambda: call_webhook(webhook, hit)] if webhook else []),
            *([lambda: run_command(watch.command, hit)] if watch.command else []),
        ]

    def send_next(self, worker: Worker) -> float:
        """Act on the oldest unsent hit. Return the seconds to rest."""
        self._forget_unwatched()
        with self._sending:
            if hit := self._watch_list.take_unsent():
                self._send(hit, worker)
            worker.lasting_problem = self._problem()
            worker.recovered()
        return 0 if hit else 0.5

    def all_sent(self) -> bool:
        """Say whether no hit is waiting or being acted on."""
        if not self._sending.acquire(blocking=False):
            return False
        try:
            return not self._watch_list.has_unsent()
        finally:
            self._sending.release()

    def _send(self, hit: Hit, worker: Worker) -> None:
        log.info('%s: heard "%s" (%.0f%%)', hit.channel, hit.query, 100 * hit.score)
        for watch in self._watches:
            on_channel = not watch.channels or hit.channel in watch.channels
            if watch.term == hit.query and on_channel and hit.score >= watch.least_score:
                for index, action in enumerate(self._actions(watch, hit)):
                    worker.beat()
                    count, _ = self._failures.pop((watch, index), (0, ""))
                    try:
                        action()
                    except (EarmarkError, OSError, ValueError) as error:
                        self._failures[watch, index] = count + 1, explained(error)
