"""Starting, watching, reloading and stopping the daemon's threads."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from earmark.device.clock import Clock
from earmark.device.daemon import control
from earmark.device.daemon.services import Services
from earmark.device.daemon.watching import Orders, Watching, watch_list
from earmark.device.memory import Collector, release_mapped
from earmark.device.recording.archive_writer import ArchiveWriter
from earmark.device.recording.channels import Channels
from earmark.device.settings import Settings
from earmark.device.worker import Trouble, Worker, explained, log
from earmark.models.acoustic.phone_model import MODEL_PATH, shared_model
from earmark.search.archive.ruin import refuse_foreign
from earmark.search.query.editing import file_state
from earmark.search.query.pronunciations import PRONUNCIATIONS_NAME

# No step takes this long, even on a Pi, unless its thread is stuck.
STUCK_SECONDS = 60
MAX_LAG_SECONDS = 1800
_FIRST_OPENING_SECONDS = 20
_LAST_INDEXING_SECONDS = 5


class Daemon:
    """All the threads that a library and its settings call for.

    `read_settings` is called now and at each reload. `start` starts a thread.
    """

    def __init__(
        self,
        folder: Path,
        read_settings: Callable[[], Settings],
        clock: Clock | None = None,
        start: Callable[[Worker], None] = Worker.start,
    ) -> None:
        self.folder, self._read_settings, self.clock = folder, read_settings, clock or Clock()
        self._start, self._stop = start, threading.Event()
        self._asked_to_stop = self._asked_to_reload = False
        self._reloads, self._settings_trouble = 0, Trouble("settings")
        self._watching = Watching(folder)
        # The page can change pronunciations, and that must never keep the box from starting.
        orders = self._orders(is_strict=not file_state(folder / PRONUNCIATIONS_NAME))
        refuse_foreign(folder)
        self.writer = ArchiveWriter(folder, orders.settings.archive, self.clock)
        self.channels = Channels(self.writer, start)
        self.services = Services(self.writer, orders, self.health, start)
        self._keeper = Worker("library", self._keep, self._stop, max_pause_seconds=5)
        self._own = [self._keeper, Worker("spool", self.writer.step, self._stop)]
        self._has_tried, self._collector = threading.Event(), Collector()

    def ask_to_stop(self) -> None:
        """Safe in a signal handler, where setting an event could deadlock."""
        self._asked_to_stop = True

    def ask_to_reload(self) -> None:
        """Likewise. The settings are read again within a second."""
        self._asked_to_reload = True

    def _orders(self, *, is_strict: bool = True) -> Orders:
        """If strict, a term of the settings that can't be said is one of their mistakes."""
        settings = self._read_settings()
        if is_strict:
            watch_list(settings.watch, self.folder)
        return self._watching.orders(settings)

    def _record(self, settings: Settings) -> None:
        self.channels.apply([channel for channel in settings.channels if not channel.is_folder])

    def _keep(self, worker: Worker) -> float:
        try:
            if self._asked_to_reload:
                self._asked_to_reload = False
                self._reload()
            if self._watching.has_changed:
                self.services.follow(self._watching.orders(self.services.orders.settings))
            return self.services.step(worker)
        finally:
            self._has_tried.set()

    def _reload(self) -> None:
        try:
            orders = self._orders()
        except Exception as error:
            self._keeper.log_if_unexpected(error, None)
            mistakes = explained(error).replace("\n", "; ")
            self._settings_trouble.note(f"{mistakes}; the settings from before stay in use")
        else:
            self.writer.limits = orders.settings.archive
            self.services.follow(orders)
            self._record(orders.settings)
            self._settings_trouble.problem = None
            log.info("the settings were read again")
        finally:
            self._reloads += 1

    def start(self) -> None:
        """Start recording, and then everything else."""
        self._record(self.services.orders.settings)
        shared_model()
        release_mapped(MODEL_PATH)
        for worker in self._own:
            self._start(worker)

    def _is_recording_stuck(self) -> bool:
        """Only this is worth the gap that a restart makes."""
        vital = [recorder.worker for recorder in self.channels.recorders]
        vital += [indexer.worker] if (indexer := self.services.indexer) else []
        return any(worker.overdue_seconds > STUCK_SECONDS for worker in vital)

    def health(self) -> dict[str, Any]:
        """Return the state of each source and thread, as `earmark status --json` shows it."""
        services = self.services
        indexer, upkeep, frontend = services.indexer, services.upkeep, services.frontend
        calls, words = services.calls, services.transcription
        folders = list(services.folders.copy().values())
        sources = self.channels.health(indexer.lag_seconds if indexer else lambda _: 0.0)
        problems = [
            f"{source['channel']}: indexing is over {MAX_LAG_SECONDS // 60} min behind"
            for source in sources
            if source["lag_seconds"] > MAX_LAG_SECONDS
        ]
        sources += [folder.health() for folder in folders]
        workers = [*self._own, *services.workers]
        troubles = [each.trouble for each in workers if each not in [f.worker for f in folders]]
        troubles += [self._settings_trouble, self._watching.trouble]
        troubles += indexer.troubles.values() if indexer else ()
        troubles += [calls.switchboard.trouble] if calls else []
        problems += [f"{each.subject}: {each.problem}" for each in troubles if each.problem]
        workers += [recorder.worker for recorder in self.channels.recorders]
        problems += [f"{w.name}: stuck" for w in workers if w.overdue_seconds > STUCK_SECONDS]
        return {
            "healthy": not problems and not any(source["problem"] for source in sources),
            "sources": sources,
            "problems": problems,
            "screen": frontend.url if frontend else None,
            "calls_port": calls.port if calls else None,
            "words": words.health() if words else None,
            "pieces_to_index": upkeep.waiting if upkeep else 0,
            "reloads": self._reloads,
        }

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
        return is_done and not any(recorder.failure for recorder in self.channels.recorders)

    def tick(self) -> None:
        """Do the main thread's chores."""
        self._collector.collect(self.clock.monotonic())
        self.channels.note_silences()

    def _supervise(self) -> bool:
        watchdog, fed_at, ended_at = control.watchdog_seconds(), -math.inf, None
        written_at = None
        while not self._asked_to_stop:
            now = self.clock.monotonic()
            self.tick()
            if watchdog and now - fed_at >= watchdog / 4 and not self._is_recording_stuck():
                fed_at = now
                control.notify_systemd("WATCHDOG=1")
            ended_at = (ended_at or now) if self._has_ended() else None
            # Indexing is idle too while audio waits in memory for a disk.
            is_written = ended_at and all(f.is_safe for f in self.writer.files.copy().values())
            written_at = (written_at or self.clock.monotonic()) if is_written else None
            if written_at and self._caught_up(written_at):
                return True
            if (
                ended_at
                and self._keeper.trouble.problem
                and now - ended_at > _FIRST_OPENING_SECONDS
            ):
                return False
            time.sleep(min(0.5, (watchdog or 1) / 4))
        return True

    def _has_ended(self) -> bool:
        recorders, channels = self.channels.recorders, self.services.orders.settings.channels
        return 0 < len(recorders) == len(channels) and all(r.worker.finished for r in recorders)

    def _caught_up(self, since: float) -> bool:
        services = self.services
        indexer, upkeep, alerts = services.indexer, services.upkeep, services.alerts
        if not (indexer and upkeep and alerts and (captions := services.captions)):
            return False
        if captions.idle_at <= max(since, indexer.worked_at, upkeep.worked_at):
            return False
        return min(indexer.idle_at, upkeep.idle_at) > since and alerts.all_sent()

    def close(self) -> None:
        """Stop recording, index the last audio if that is quick, and stop the rest."""
        control.notify_systemd("STOPPING=1")
        self._stop.set()
        self.channels.close()
        closed_at, deadline = self.clock.monotonic(), time.monotonic() + _LAST_INDEXING_SECONDS
        self.services.close(but="indexing")
        # A backlog is safe on disk, and waits for the next start.
        while (indexer := self.services.indexer) and indexer.worker.is_alive():
            if indexer.idle_at >= closed_at or time.monotonic() > deadline:
                break
            time.sleep(0.05)
        self.services.close()
