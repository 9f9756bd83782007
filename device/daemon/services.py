"""Everything but recording, as parts that restart when their settings or the database change."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from earmark.device.calls.second_opinion import SecondOpinion
from earmark.device.calls.server import CallServer
from earmark.device.calls.switchboard import Switchboard
from earmark.device.daemon.alerting.alerts import Alerts
from earmark.device.daemon.captions import LiveCaptions
from earmark.device.daemon.confirmation import Confirmation
from earmark.device.daemon.frontend import Frontend
from earmark.device.daemon.index_upkeep import IndexUpkeep
from earmark.device.daemon.indexer import Indexer
from earmark.device.daemon.library_guard import LibraryGuard
from earmark.device.daemon.transcription import Transcription, WhisperTurn
from earmark.device.daemon.upkeep import Upkeep
from earmark.device.daemon.watching import Orders
from earmark.device.guide import load_guide
from earmark.device.recording.archive_writer import ArchiveWriter
from earmark.device.settings import Calls, Channel, Settings
from earmark.device.sources.folder import FolderWatcher
from earmark.device.worker import Worker, log
from earmark.models.words.whisper_files import DEFAULT_SIZE, has_words_extra
from earmark.search.handle import LibraryHandle
from earmark.search.types import OnGrowth, Recording

SLOW_READ_SECONDS = 600
_LAST_STEP_SECONDS = 3


@dataclass
class _Part:
    made_for: object  # the settings that it was built from
    stop: threading.Event = field(default_factory=threading.Event)
    workers: list[Worker] = field(default_factory=list)
    cleanup: ExitStack = field(default_factory=ExitStack)

    def add(
        self, name: str, step: Callable[[Worker], float | None], max_pause_seconds: float = 30
    ) -> None:
        self.workers.append(Worker(name, step, self.stop, max_pause_seconds))


class Services:
    """`step` keeps the parts in line with `orders`, which its thread may replace by `follow`."""

    def __init__(
        self,
        writer: ArchiveWriter,
        orders: Orders,
        health: Callable[[], dict[str, Any]],
        start: Callable[[Worker], None],
    ) -> None:
        self._writer, self.orders, self._health, self._start = writer, orders, health, start
        self._guard = LibraryGuard(writer.disk, writer.clock)
        self._parts: dict[str, _Part] = {}
        self._applied = orders.settings
        self._whisper_turn = WhisperTurn()
        self._lock = threading.Lock()
        self.indexer: Indexer | None = None
        self.upkeep: Upkeep | None = None
        self.captions: LiveCaptions | None = None
        self.alerts: Alerts | None = None
        self.frontend: Frontend | None = None
        self.calls: CallServer | None = None
        self.transcription: Transcription | None = None
        self.folders: dict[str, FolderWatcher] = {}

    @property
    def workers(self) -> list[Worker]:
        """The threads of all parts."""
        return [worker for part in self._parts.copy().values() for worker in part.workers]

    def follow(self, orders: Orders) -> None:
        """Take new orders. A new term's actions are known before it can be spotted."""
        if alerts := self.alerts:
            alerts.watch_for(orders.watches)
        self.orders = orders

    def step(self, worker: Worker) -> float:
        """Mend the library if need be, and start or stop parts. Return the seconds to rest."""
        try:
            self._guard.check(worker, close_all=partial(self._keep, worker, is_open=False))
        finally:
            self._keep(worker, is_open=self._guard.is_open)
        return 0.5

    def close(self, *, but: str = "") -> None:
        """Stop every part, or all but one."""
        with self._lock:
            self._stop([name for name in self._parts if name != but])

    def _stop(self, names: list[str]) -> None:
        deadline = time.monotonic() + _LAST_STEP_SECONDS
        for name in names:
            self._parts[name].stop.set()
        for name in names:
            for worker in self._parts[name].workers:
                if worker.is_alive():
                    worker.join(max(deadline - time.monotonic(), 0))
            self._parts.pop(name).cleanup.close()

    def _keep(self, worker: Worker, *, is_open: bool) -> None:
        orders = self.orders
        wanted = {name: rest for name, *rest in self._wanted(orders.settings, is_open=is_open)}
        with self._lock:
            if worker.stop.is_set():
                return
            self._stop([n for n, p in self._parts.items() if [p.made_for] != wanted.get(n, [])[:1]])
            if orders.settings is not self._applied and self.indexer:
                self.indexer.look_again()
            self._applied = orders.settings
            for name, (made_for, build) in wanted.items():
                if name not in self._parts:
                    build(part := _Part(made_for))
                    self._parts[name] = part
                    for each in part.workers:
                        self._start(each)

    def _wanted(self, settings: Settings, *, is_open: bool) -> Iterator[tuple[str, Any, Any]]:
        """Yield each part's name, what it is made for, and the function that builds it."""
        has_words = settings.words.enabled or (settings.words.enabled is None and has_words_extra())
        if (calls := settings.calls).directory:
            is_usual = has_words and settings.words.model == DEFAULT_SIZE
            is_asked = is_usual if calls.second_opinion is None else calls.second_opinion
            model = settings.words.model if is_asked else None
            yield "calls", (calls, model), partial(self._build_calls, calls, model)
        if not is_open:
            return
        yield "indexing", None, self._build_indexing
        shown = settings.language, settings.player, settings.screen, settings.remote
        yield "frontend", shown, partial(self._build_frontend, settings)
        for channel in settings.channels:
            if channel.is_folder:
                yield f"folder {channel.name}", channel, partial(self._build_folder, channel)
        if has_words:
            yield "words", settings.words, partial(self._build_words, settings)
        if settings.guide.source:
            names = settings.guide_names
            yield "guide", (settings.guide, names), partial(self._build_guide, settings)

    def _hold(self, part: _Part, name: str, value: object) -> None:
        setattr(self, name, value)
        part.cleanup.callback(setattr, self, name, None)

    def _spotter(self, library: LibraryHandle) -> OnGrowth:
        def spot(recording: Recording, since: float, more: bool) -> None:
            library.watch_list.spot(self.orders.watched, recording, since, more)

        return spot

    def _settings_as_served(self) -> Settings:
        """With port 0, only the server knows its port."""
        settings, frontend = self.orders.settings, self.frontend
        port = urlsplit(frontend.url or "").port if frontend else None
        return replace(settings, screen=replace(settings.screen, port=port or settings.screen.port))

    def _new_alerts(self, part: _Part) -> Alerts:
        library, clock = self._guard.open(), self._writer.clock
        confirmation = Confirmation(
            library, lambda: self.orders.settings.words.model, self._whisper_turn, clock.monotonic
        )
        return Alerts(
            self.orders.watches,
            library,
            part.stop,
            settings=self._settings_as_served,
            now=clock.wall,
            confirmation=confirmation,
        )

    def _build_indexing(self, part: _Part) -> None:
        library, writer = self._guard.open(), self._writer
        indexer = Indexer(library, writer, self._spotter(library), part.stop)
        alerts = self._new_alerts(part)
        own = self._guard.open()
        catch_up = own.archive.catch_up(writer.redating.corrected)
        index = IndexUpkeep(own.index, writer.clock)
        upkeep = Upkeep(
            catch_up, index, indexer, writer, lambda: own.watch_list.spot_late(self.orders.watched)
        )
        part.workers += indexer.worker, alerts.worker
        part.add("archive", upkeep.step)
        captions = LiveCaptions(self._guard.open(), writer.clock, upkeep)
        self._hold(part, "captions", captions)
        part.add("captions", captions.step)
        part.cleanup.callback(alerts.close)
        for name, value in (("indexer", indexer), ("alerts", alerts), ("upkeep", upkeep)):
            self._hold(part, name, value)

    def _build_frontend(self, settings: Settings, part: _Part) -> None:
        frontend = Frontend(
            self._guard.open, settings, self._health, part.stop, lambda: self.orders.settings
        )
        part.workers += frontend.workers
        part.cleanup.callback(frontend.close)
        self._hold(part, "frontend", frontend)

    def _build_folder(self, channel: Channel, part: _Part) -> None:
        library = self._guard.open()
        watcher = FolderWatcher(
            channel, library, self._spotter(library), part.stop, self._writer.clock.monotonic
        )
        part.workers.append(watcher.worker)
        self.folders[channel.name] = watcher
        part.cleanup.callback(self.folders.pop, channel.name)

    def _build_calls(self, calls: Calls, model: str | None, part: _Part) -> None:
        whisper = SecondOpinion(model) if model else None
        switchboard = Switchboard(calls, self._writer.disk.library_folder, whisper)
        server = CallServer(switchboard)

        def refresh(worker: Worker) -> float:
            worker.beat(resting_seconds=SLOW_READ_SECONDS)
            switchboard.refresh()
            return 1

        part.add("calls", server.step, max_pause_seconds=2)
        part.add("directory", refresh)
        part.cleanup.callback(server.close)
        if whisper:
            part.add("second opinion", whisper.step, max_pause_seconds=3600)
            part.cleanup.callback(whisper.close)
        self._hold(part, "calls", server)

    def _build_words(self, settings: Settings, part: _Part) -> None:
        transcription = Transcription(self._guard.open(), settings.words, self._whisper_turn)
        part.add("words", transcription.step, max_pause_seconds=3600)
        self._hold(part, "transcription", transcription)

    def _build_guide(self, settings: Settings, part: _Part) -> None:
        guide = settings.guide

        def refresh(worker: Worker) -> float:
            worker.beat(resting_seconds=SLOW_READ_SECONDS)
            with self._guard.open() as library:
                done = load_guide(library, guide.source or "", settings.guide_names, guide.trust)
            log.info("guide: %s", done)
            return guide.refresh_hours * 3600

        part.add("guide", refresh, max_pause_seconds=900)
