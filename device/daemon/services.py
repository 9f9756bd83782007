"""Everything but recording, as parts that restart when their settings or the database change."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, cast
from urllib.parse import urlsplit

from earmark.device.daemon.frontend import Frontend
from earmark.device.daemon.indexing import Indexing
from earmark.device.daemon.library_guard import LibraryGuard
from earmark.device.daemon.transcription import Transcription
from earmark.device.daemon.watching import Orders, Spotter
from earmark.device.guide import GuideRefresh
from earmark.device.part import Part, Report, last_step_deadline
from earmark.device.recording.archive_writer import ArchiveWriter
from earmark.device.recording.channels import Channels
from earmark.device.recording.timetable import TimetableReader
from earmark.device.settings import Channel, Settings
from earmark.device.sources.folder import FolderWatcher
from earmark.device.whisper_service import WhisperService
from earmark.device.worker import Worker
from earmark.dsp.arrays import Floats
from earmark.models.words.whisper_files import DEFAULT_SIZE
from earmark.search.calls_log import CallsLog
from earmark.search.query.dictation import Dictation

if TYPE_CHECKING:
    from earmark.device.calls.attendant import Attendant
    from earmark.search.routing.router import Router


class Services:
    """`step` keeps the parts in line with `orders`, which its thread may replace."""

    def __init__(
        self,
        writer: ArchiveWriter,
        channels: Channels,
        orders: Orders,
        health: Callable[[], Report],
        start: Callable[[Worker], None],
    ) -> None:
        self._writer, self.orders, self._health, self._start = writer, orders, health, start
        self._channels = channels
        self._guard, self._whisper = LibraryGuard(writer.disk, writer.clock), WhisperService()
        self._spotter = Spotter(self._orders, writer.clock.monotonic)
        self.parts: dict[str, Part] = {}
        self._made_for: dict[str, object] = {}  # the settings that each part was built from
        self._lock = threading.Lock()

    def step(self, worker: Worker) -> float:
        """Repair the library if need be, and start or stop parts. Return the seconds to rest."""
        try:
            self._guard.check(worker, close_all=partial(self._keep, worker, is_open=False))
        finally:
            self._keep(worker, is_open=self._guard.is_open)
        return 0.5

    def has_caught_up(self, since: float) -> bool:
        """Say whether every part is running, and has dealt with the audio from before a time."""
        parts = self.parts.copy()
        return "indexing" in parts and all(part.has_caught_up(since) for part in parts.values())

    def close(self) -> None:
        """Stop every part, the first one last."""
        with self._lock:
            for part in reversed(self.parts.values()):
                part.wind_down()
            self._stop(list(self.parts))

    def _stop(self, names: list[str]) -> None:
        deadline = last_step_deadline()
        for name in names:
            self.parts[name].stop.set()
        for name in names:
            self.parts[name].close(deadline)
            del self.parts[name]

    def _keep(self, worker: Worker, *, is_open: bool) -> None:
        wanted = list(self._wanted(self.orders.settings, is_open=is_open))
        kept = {name for name, made_for, _ in wanted if self._made_for.get(name) == made_for}
        with self._lock:
            if worker.stop.is_set():
                return
            self._stop([name for name in self.parts if name not in kept])
            for name, made_for, build in wanted:
                if name not in self.parts:
                    self.parts[name], self._made_for[name] = build(), made_for
                    for each in self.parts[name].workers:
                        self._start(each)

    def _wanted(
        self, settings: Settings, *, is_open: bool
    ) -> Iterator[tuple[str, object, Callable[[], Part]]]:
        """Yield each part's name, the settings that it depends on, and what builds it."""
        library, writer, whisper, words = (
            self._guard.open,
            self._writer,
            self._whisper,
            settings.words,
        )
        if (calls := settings.calls).directory:
            from earmark.device.calls.attendant import Attendant  # Most boxes answer no calls.

            model = words.model if calls.second_opinion else None
            if calls.second_opinion is None and words.enabled and words.model in ("base", "small"):
                model = DEFAULT_SIZE  # Its weight was fitted for this size, and callers wait.
            yield (
                "calls",
                (calls, model),
                partial(Attendant, calls, writer.disk.library_folder, model),
            )
        if not is_open:
            self._spotter.forget()
            return
        yield (
            "indexing",
            None,
            partial(
                Indexing,
                library,
                writer,
                whisper,
                self._orders,
                self._served,
                self._spotter,
                self._are_words_coming,
            ),
        )
        yield "whisper", None, lambda: whisper.added_to(Part())
        shown = settings.language, settings.player, settings.screen, settings.remote
        yield (
            "frontend",
            shown,
            partial(
                Frontend,
                library,
                lambda: self.orders.settings,
                self._health,
                self._dictate,
                self._router,
            ),
        )
        if calls.directory or CallsLog(writer.disk.library_folder).state:
            yield "call history", calls.keep_days, partial(self._call_keeper, calls.keep_days)
        for channel in settings.channels:
            if channel.is_folder and not channel.paused:
                yield f"folder {channel.name}", channel, partial(self._folder_watcher, channel)
            elif channel.address in self._channels.feeds:
                yield f"feed {channel.name}", channel, partial(self._podcast, channel)
        if any(channel.is_limited for channel in settings.channel):
            yield "timetable", None, self._timetable_reader
        if words.enabled:
            yield "words", words, lambda: Transcription(library(), words, whisper, self._spotter)
        if settings.guide.source:
            yield (
                "guide",
                (settings.guide, settings.guide_names),
                partial(GuideRefresh, library, settings),
            )

    def _orders(self) -> Orders:
        return self.orders

    def _router(self) -> "Router | None":
        part = cast("Attendant | None", self.parts.get("calls"))
        return part.switchboard.router if part else None

    def _call_keeper(self, keep_days: float) -> Part:
        from earmark.device.calls.history import CallKeeper

        return CallKeeper(self._guard.open(), keep_days, lambda: self._writer.trusted.time)

    def _dictate(self, samples: Floats, language: str) -> Dictation | None:
        words = self.orders.settings.words
        return self._whisper.dictation(words.model, samples, language) if words.is_at_hand else None

    def _are_words_coming(self) -> bool:
        part = self.parts.get("words")
        is_failing = isinstance(part, Transcription) and part.is_failing
        return self.orders.settings.words.enabled and not is_failing

    def _served(self) -> Settings:
        """Return the settings with the page's port. With port 0, only the server knows it."""
        settings = self.orders.settings
        port = settings.screen.port or urlsplit(self._health()["screen"] or "").port or 0
        return replace(settings, screen=replace(settings.screen, port=port))

    def _timetable_reader(self) -> Part:
        timetable, writer = self._channels.timetable, self._writer
        return TimetableReader(timetable, self._guard.open(), lambda: writer.channels, writer.clock)

    def _podcast(self, channel: Channel) -> Part:
        from earmark.device.sources.podcast import Podcast

        library = self._guard.open()
        return Podcast(
            channel,
            library,
            self._spotter.on_growth(library),
            lambda: self.orders.settings,
            partial(self._channels.timetable.is_due, replace(channel, programmes=())),
            self._writer.clock,
        )

    def _folder_watcher(self, channel: Channel) -> Part:
        library = self._guard.open()
        on_growth = self._spotter.on_growth(library)
        return FolderWatcher(channel, library, on_growth, self._writer.clock.monotonic)
