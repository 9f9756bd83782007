"""Starting, watching and stopping the daemon's threads."""

import gc
import threading
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from earmark.device.calls.server import CallServer
from earmark.device.calls.switchboard import Switchboard
from earmark.device.clock import Clock
from earmark.device.daemon import control
from earmark.device.daemon.alerts import Alerts
from earmark.device.daemon.frontend import Frontend
from earmark.device.daemon.indexer import Indexer
from earmark.device.daemon.memory import release_mapped
from earmark.device.daemon.piece_writer import NOT_RUNNING
from earmark.device.daemon.recorder import Recorder
from earmark.device.daemon.transcription import Transcription
from earmark.device.guide import load_guide
from earmark.device.net.urls import shown
from earmark.device.settings import Settings
from earmark.device.sources.folder import FolderWatcher
from earmark.device.worker import Worker, log
from earmark.models.acoustic.phone_model import MODEL_PATH, shared_model
from earmark.models.words.whisper_files import has_words_extra
from earmark.search import EarmarkError, Library, QueryError
from earmark.search.detection.alerts import Watched
from earmark.search.internal import InternalLibrary
from earmark.search.query.pattern import patterns_of
from earmark.search.types import OnGrowth

# No step takes this long, even on a Pi, unless its thread is stuck.
STUCK_SECONDS = 60
SLOW_READ_SECONDS = 600
_LAST_AUDIO_SECONDS = 3
_LAST_INDEXING_SECONDS = 5


class Daemon:
    """All the threads that a library and its settings call for."""

    def __init__(self, library: Library, settings: Settings, clock: Clock | None = None) -> None:
        self.library, self.settings, self.clock = library, settings, clock or Clock()
        self.stop = threading.Event()  # Ends the sources. The rest follows when they have.
        self._stop_rest = threading.Event()
        self._asked_to_stop = False
        self._watched = self._watch_list()
        self._recorders: list[Recorder] = []
        self._folders: list[FolderWatcher] = []
        self._switchboard: Switchboard | None = None
        self._calls: CallServer | None = None
        self._transcription: Transcription | None = None
        self._others: list[Worker] = []

    def ask_to_stop(self) -> None:
        """Safe in a signal handler, where setting an event could deadlock."""
        self._asked_to_stop = True

    def _watch_list(self) -> list[Watched]:
        watched, mistakes = [], []
        for watch in self.settings.watch:
            try:
                query = self.library.query(watch.term)
            except QueryError as error:
                mistakes.append(f'watch "{watch.term}": {error}')
                continue
            if query.too_short:
                log.warning('watch "%s": it is too short to be found reliably', watch.term)
            watched.append(
                Watched(watch.term, patterns_of(query), watch.least_score, watch.channels)
            )
        if mistakes:
            raise EarmarkError("\n".join(mistakes))
        return watched

    def _open(self) -> InternalLibrary:
        """Each thread has a connection of its own."""
        return InternalLibrary.for_thread(self.library.folder)

    def _spotter(self, library: InternalLibrary) -> OnGrowth:
        return partial(library.watch_list.spot, self._watched)

    def _build(self) -> None:
        library, settings = self._open(), self.settings
        self._indexer = Indexer(
            library, settings.archive, self.clock, self._spotter(library), self._stop_rest
        )
        for channel in settings.channel:
            channel = replace(channel, language=channel.language or settings.language)
            if channel.source.startswith("folder:"):
                library = self._open()
                self._folders.append(
                    FolderWatcher(channel, library, self._spotter(library), self.stop)
                )
            else:
                writer = self._indexer.writer_for(channel)
                self._recorders.append(Recorder(channel, writer, self.clock, self.stop))
        self._alerts = Alerts(settings.watch, self._open(), self._stop_rest)
        self._frontend = Frontend(self.library.folder, settings, self.health, self.stop)
        self._others = [self._indexer.worker, self._alerts.worker, *self._frontend.workers]
        if settings.calls.directory:
            self._switchboard = Switchboard(settings.calls, self.library.folder)
            self._calls = CallServer(self._switchboard)
            self._others.append(Worker("calls", self._calls.step, self.stop, max_pause_seconds=2))
            self._others.append(Worker("directory", self._refresh_directory, self.stop))
        if settings.words.enabled or (settings.words.enabled is None and has_words_extra()):
            self._transcription = Transcription(self._open(), settings.words)
            self._others.append(
                Worker("words", self._transcription.step, self.stop, max_pause_seconds=3600)
            )
        if source := settings.guide.source:
            refresh = partial(self._refresh_guide, source)
            self._others.append(Worker("guide", refresh, self.stop, max_pause_seconds=900))

    def _refresh_directory(self, worker: Worker) -> float:
        assert self._switchboard
        worker.beat(resting_seconds=SLOW_READ_SECONDS)
        self._switchboard.refresh()
        return 1

    def _refresh_guide(self, source: str, worker: Worker) -> float:
        channels = {c.name: c.guide_id or c.name for c in self.settings.channel}
        worker.beat(resting_seconds=SLOW_READ_SECONDS)
        with self._open() as library:
            log.info("guide: %s", load_guide(library, source, channels, self.settings.guide.trust))
        return self.settings.guide.refresh_hours * 3600

    @property
    def _workers(self) -> list[Worker]:
        return (
            [r.worker for r in self._recorders] + [f.worker for f in self._folders] + self._others
        )

    def _stuck(self) -> list[str]:
        return [worker.name for worker in self._workers if worker.overdue_seconds > STUCK_SECONDS]

    def health(self) -> dict[str, Any]:
        """Return the state of each source and thread, as `earmark status --json` shows it."""
        now, sources = self.clock.monotonic(), []
        for recorder in self._recorders:
            heard_at, problem = recorder.writer.heard_at, recorder.worker.trouble.problem
            live = heard_at is not None and now - heard_at < 12
            state = "reconnecting" if problem else "recording" if live else "waiting"
            sources.append(
                {
                    "channel": recorder.channel.name,
                    "source": shown(recorder.channel.source),
                    "state": "ended" if recorder.worker.finished else state,
                    "problem": problem or recorder.writer.trouble.problem,
                    "lag_seconds": round(self._indexer.lag_seconds(recorder.channel.name), 1),
                }
            )
        sources += [
            {
                "channel": folder.channel.name,
                "source": folder.channel.source,
                "state": "watching",
                "problem": folder.worker.trouble.problem,
                "waiting_files": folder.waiting,
            }
            for folder in self._folders
        ]
        problems = [f"{w.name}: {w.trouble.problem}" for w in self._others if w.trouble.problem]
        problems += [f"{name}: stuck" for name in self._stuck()]
        problems += filter(None, [self._indexer.space.problem])
        if self._switchboard and (problem := self._switchboard.trouble.problem):
            problems.append(f"directory: {problem}")
        healthy = not problems and not any(source["problem"] for source in sources)
        return {
            "healthy": healthy,
            "sources": sources,
            "problems": problems,
            "screen": self._frontend.url,
            "calls_port": self._calls.port if self._calls else None,
            "words": self._transcription.health() if self._transcription else None,
        }

    def run(self) -> bool:
        """Work until asked to stop, or all sources have ended. False if one was unreadable."""
        with ExitStack() as stack:
            stack.enter_context(control.only_daemon(self.library.folder))
            self._build()
            stack.callback(self._frontend.close)
            if self._calls:
                stack.callback(self._calls.close)
            stack.enter_context(control.serving_health(self.library.folder, self.health))
            stack.callback(self._wind_down)
            for recorder in self._recorders:
                log.info("%s: recording %s", recorder.channel.name, shown(recorder.channel.source))
                recorder.worker.start()
            shared_model()
            release_mapped(MODEL_PATH)
            for worker in self._workers[len(self._recorders) :]:
                worker.start()
            gc.freeze()  # What exists by now stays, so collections have little to look at.
            control.notify_systemd("READY=1")
            self._supervise()
        return not any(recorder.failed for recorder in self._recorders)

    def _supervise(self) -> None:
        watchdog, fed_at, ended_at = control.watchdog_seconds(), -1e9, None
        while not self._asked_to_stop:
            time.sleep(min(0.5, (watchdog or 1) / 4))
            # Each finished resampler leaves 1.5 MB in a cycle, which Python would keep for hours.
            gc.collect()
            now = self.clock.monotonic()
            if watchdog and now - fed_at >= watchdog / 4 and not self._stuck():
                fed_at = now
                control.notify_systemd("WATCHDOG=1")
            if (
                self._recorders
                and not self._folders
                and all(r.worker.finished for r in self._recorders)
            ):
                ended_at = ended_at or now
                if self._caught_up(ended_at):
                    return

    def _caught_up(self, since: float) -> bool:
        written = not any(recorder.writer.trouble.problem for recorder in self._recorders)
        return written and self._indexer.idle_at > since and self._alerts.all_sent()

    def _wind_down(self) -> None:
        control.notify_systemd("STOPPING=1")
        self.stop.set()
        deadline = time.monotonic() + _LAST_AUDIO_SECONDS
        for recorder in self._recorders:
            recorder.hurry()
        for recorder in self._recorders:
            if recorder.worker.is_alive():
                recorder.worker.join(max(deadline - time.monotonic(), 0))
            recorder.writer.close(NOT_RUNNING)
        # A backlog is safe on disk, and waits for the next start.
        closed_at, deadline = self.clock.monotonic(), time.monotonic() + _LAST_INDEXING_SECONDS
        while self._indexer.worker.is_alive() and time.monotonic() < deadline:
            if self._indexer.idle_at >= closed_at:
                break
            time.sleep(0.05)
        self._stop_rest.set()
        for worker in self._workers:
            if worker.is_alive():
                worker.join(1)
