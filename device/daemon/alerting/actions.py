"""Running an alert's command and calling its webhook, again and again until each has worked."""

import json
import os
import signal
import subprocess
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from earmark.device.daemon.alerting.alert_fields import marked_late
from earmark.device.net.fetch import fetch
from earmark.device.net.urls import UnconfirmedError
from earmark.device.settings import Watch
from earmark.device.worker import explained, log
from earmark.dsp.errors import EarmarkError, Message
from earmark.search.naming import counted
from earmark.search.storage.alerts.outbox import RETRY_HOURS, Outbox, PendingAction
from earmark.search.watching.watch_list import LATE_SECONDS

COMMAND_SECONDS = 30
KINDS = "webhook", "command"

Fields = dict[str, Any]


def run_command(command: Sequence[str], fields: Fields) -> None:
    """Run a command. The alert goes in variables and on stdin, so its text is never executed."""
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


class ActionRunner:
    """Runs the queued actions. `now` returns the seconds since 1970.

    A failed action is reported as a problem until the same action works, or its term is no longer
    watched.
    """

    def __init__(self, outbox: Outbox, now: Callable[[], float]) -> None:
        self._outbox, self._now = outbox, now
        self._failures: dict[tuple[Watch, str], tuple[int, str]] = {}  # how often in a row, and why
        self._store_outcome: Callable[[], None] | None = self._drop_cut_off
        self.should_retry = True  # without waiting for the pauses to end

    @property
    def problems(self) -> list[str]:
        """A line for each action that is failing."""
        return [
            Message(
                "alert_failed_again" if count > 1 else "alert_failed",
                text=watch.term,
                count=count,
                reason=why,
            )
            for (watch, _), (count, why) in self._failures.items()
        ]

    def forget_others(self, watches: Collection[Watch]) -> None:
        """Drop the problems of all but these watches."""
        self._failures = {key: each for key, each in self._failures.items() if key[0] in watches}

    def has_due(self) -> bool:
        """Say whether `run_next` has work."""
        return self.should_retry or self._outbox.next_due(self._now()) is not None

    def attempt(self, watch: Watch, kind: str, action: Callable[[], None]) -> bool:
        """Run an action once, and note how it went. Say whether it is over and done with."""
        count, _ = self._failures.pop((watch, kind), (0, ""))
        try:
            action()
        except (EarmarkError, OSError, ValueError) as error:
            self._failures[watch, kind] = count + 1, explained(error)
            return isinstance(error, UnconfirmedError)
        return True

    def run_next(self, watches: Mapping[str, Watch]) -> bool:
        """Try the next due action, with its term's present options. Say if there was one."""
        self._settle()
        if self.should_retry:
            self._outbox.retry_now()
            self.should_retry = False
        if (action := self._outbox.next_due(self._now())) is None:
            return False
        is_done, watch = False, watches.get(action.watch)
        # A term may be missing only while a file has a mistake, so its actions wait too.
        if watch and (target := getattr(watch, action.kind)):
            is_late = self._now() - action.queued_at > LATE_SECONDS
            fields = marked_late(action.fields) if is_late else action.fields
            run: Any = call_webhook if action.kind == "webhook" else run_command
            self._outbox.begin(action)
            is_done = self.attempt(watch, action.kind, partial(run, target, fields))
        self._store_outcome = partial(self._outbox.finish if is_done else self._postpone, action)
        self._settle()
        return True

    def _settle(self) -> None:
        """While the database is locked, the last outcome waits here."""
        if self._store_outcome:
            self._store_outcome()
            self._store_outcome = None

    def _postpone(self, action: PendingAction) -> None:
        if count := self._outbox.postpone(action, self._now()):
            what = counted(count, "alert"), action.fields["query"], action.kind, RETRY_HOURS
            log.error('gave up on %s for "%s": the %s has not worked for %d hours', *what)

    def _drop_cut_off(self) -> None:
        for action in self._outbox.cut_off():
            log.warning(
                "Earmark was stopped during an alert's %s, which may have worked, "
                "and so is not repeated: %s",
                *(action.kind, action.fields["message"]),
            )
            self._outbox.finish(action)
