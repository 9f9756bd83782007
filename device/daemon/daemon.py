"""Starting, watching, reloading and stopping the daemon's threads."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from earmark.device.clock import Clock
from earmark.device.daemon import control
from earmark.device.daemon.services import Services
from earmark.device.daemon.watching import Orders, Watching, watch_list
from earmark.device.editing.reloading import reload_mark
from earmark.device.memory import Collector
from earmark.device.part import Part, Report
from earmark.device.recording.archive_writer import ArchiveWriter
from earmark.device.recording.channels import Channels
from earmark.device.settings import Settings
from earmark.device.worker import Trouble, Worker, explained, log
from earmark.dsp.errors import Message, recognised
from earmark.models.acoustic.phone_model import shared_model
from earmark.search.archive.ruin import refuse_foreign
from earmark.search.files import file_state
from earmark.search.query.pronunciations import PRONUNCIATIONS_NAME

# No step takes this long, even on a Pi, unless its thread is stuck.
STUCK_SECONDS = 60
_FIRST_OPENING_SECONDS = 20


class Daemon:
    """All the threads that a library and its settings call for.

    `read_settings` is called now and at each reload. `start` starts a thread. `origin` says where
    the settings come from, for whoever would change them.
    """

    def __init__(
        self,
        folder: Path,
        read_settings: Callable[[], Settings],
        clock: Clock | None = None,
        start: Callable[[Worker], None] = Worker.start,
        origin: Callable[[], Report] = dict,
    ) -> None:
        self._origin, self._reload_mark = origin, reload_mark(folder)
        self.folder, self._read_settings, self.clock = folder, read_settings, clock or Clock()
        self._start, self._own = start, Part()
        self._asked_to_stop = self._asked_to_reload = False
        self._reloads, self._settings_trouble = 0, Trouble("settings")
        self._watching = Watching(folder)
        # The page can change pronunciations, and that must never keep the box from starting.
        orders = self._orders(is_strict=not file_state(folder / PRONUNCIATIONS_NAME))
        refuse_foreign(folder)
        self.writer = ArchiveWriter(folder, orders.settings.archive, self.clock)
        self.channels = Channels(self.writer, start)
        self.services = Services(self.writer, self.channels, orders, self.health, start)
        self._keeper = self._own.add("library", self._keep, max_pause_seconds=5)
        self._own.add("spool", self.writer.step)
        self._own.troubles += self._settings_trouble, self._watching.trouble
        self._has_tried, self._collector = threading.Event(), Collector()

    def ask_to_stop(self) -> None:
        """Safe in a signal handler, where setting an event could deadlock."""
        self._asked_to_stop = True

    def ask_to_reload(self) -> None:
        """Likewise. The settings are read again within a second."""
        self._asked_to_reload = True

    def _orders(self, *, is_strict: bool = True) -> Orders:
        """Return the settings with the watch list. If strict, a bad term is an error."""
        settings = self._read_settings()
        if is_strict:
            watch_list(settings.watch, self.folder)
        return self._watching.orders(settings)

    def _keep(self, worker: Worker) -> float:
        mark = reload_mark(self.folder)
        is_reload = self._asked_to_reload or mark not in (None, self._reload_mark)
        try:
            if is_reload:
                self._asked_to_reload, self._reload_mark = False, mark
                self._reload()
            if self._watching.has_changed:
                self.services.orders = self._watching.orders(self.services.orders.settings)
            return self.services.step(worker)
        finally:
            # Only now have the parts with the old settings stopped.
            self._reloads += is_reload
            self._has_tried.set()

    def _reload(self) -> None:
        try:
            orders = self._orders()
        except Exception as error:
            self._keeper.log_if_unexpected(error, None)
            mistakes = explained(error).replace("\n", "; ")
            self._settings_trouble.note(f"{mistakes}; the settings from before stay in use")
        else:
            self.services.orders, self.writer.limits = orders, orders.settings.archive
            self.channels.apply(orders.settings.channels)
            self.writer.revision += 1
            self._settings_trouble.problem = None
            log.info("the settings were read again")

    def start(self) -> None:
        """Start recording, and then everything else."""
        self.channels.apply(self.services.orders.settings.channels)
        shared_model()
        for worker in self._own.workers:
            self._start(worker)

    @property
    def _parts(self) -> list[Part]:
        return [self.channels, self._own, *self.services.parts.copy().values()]

    def _stuck(self) -> list[Worker]:
        return [w for p in self._parts for w in p.workers if w.overdue_seconds > STUCK_SECONDS]

    def health(self) -> Report:
        """Return the state of each source and thread, as `earmark status --json` shows it."""
        report: Report = {"healthy": False, "sources": [], "problems": []}
        report |= dict.fromkeys(("screen", "calls_port", "words"))
        report |= {"pieces_to_index": 0, "reloads": self._reloads} | self._origin()
        for part in self._parts:
            part.health(report)
        report["problems"] += [
            Message("stuck", name=recognised(worker.name)) for worker in self._stuck()
        ]
        report["healthy"] = not any(
            [*report["problems"], *(s["problem"] for s in report["sources"])]
        )
        return report

    def run(self) -> bool:
        """Work until asked to stop, or all sources have ended. False if not all was indexed."""
        with ExitStack() as stack:
            stack.enter_context(control.only_daemon(self.folder))
            stack.callback(self.close)
            self.start()
            self._has_tried.wait(_FIRST_OPENING_SECONDS)
            server = stack.enter_context(control.health_socket(self.folder))
            has_ended = threading.Event()
            stack.callback(has_ended.set)
            answer = partial(control.answer_health, server, self.health)
            self._start(Worker("health", answer, has_ended, max_pause_seconds=1))
            control.notify_systemd("READY=1")
            is_done = self._supervise()
        return is_done and not self.channels.has_failed

    def tick(self) -> None:
        """Do the main thread's chores."""
        self._collector.collect(self.clock.monotonic())
        self.channels.keep_to_timetable()
        self.channels.note_silences()

    def _supervise(self) -> bool:
        watchdog, fed_at, ended_at = control.watchdog_seconds(), -math.inf, None
        written_at = None
        while not self._asked_to_stop:
            now = self.clock.monotonic()
            self.tick()
            is_due = watchdog and now - fed_at >= watchdog / 4
            if is_due and not any(worker.is_vital for worker in self._stuck()):
                fed_at = now
                control.notify_systemd("WATCHDOG=1")
            has_ended = self.channels.have_ended(len(self.services.orders.settings.channels))
            ended_at = (ended_at or now) if has_ended else None
            # Indexing is idle too while audio waits in memory for a disk.
            is_written = ended_at and self.writer.is_safe
            written_at = (written_at or self.clock.monotonic()) if is_written else None
            if written_at and self.services.has_caught_up(written_at):
                return True
            if (
                ended_at
                and self._keeper.trouble.problem
                and now - ended_at > _FIRST_OPENING_SECONDS
            ):
                return False
            time.sleep(min(0.5, (watchdog or 1) / 4))
        return True

    def close(self) -> None:
        """Stop recording, index the last audio if that is quick, and stop the rest."""
        control.notify_systemd("STOPPING=1")
        self._own.stop.set()
        self.channels.close()
        self.services.close()
