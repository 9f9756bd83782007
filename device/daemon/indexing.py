"""The part that turns recorded audio into tracks, captions and alerts."""

import time
from collections.abc import Callable

from earmark.device.daemon.alerting.alerts import Alerts
from earmark.device.daemon.captions import LiveCaptions
from earmark.device.daemon.confirmation import Confirmation
from earmark.device.daemon.index_upkeep import IndexUpkeep
from earmark.device.daemon.indexer import Indexer
from earmark.device.daemon.upkeep import Upkeep
from earmark.device.daemon.watching import Orders, Spotter
from earmark.device.part import Part, Report
from earmark.device.recording.archive_writer import ArchiveWriter
from earmark.device.settings import Settings
from earmark.device.whisper_service import WhisperService
from earmark.dsp.errors import Message
from earmark.search.handle import LibraryHandle

MAX_LAG_SECONDS = 1800
_LAST_INDEXING_SECONDS = 5


class Indexing(Part):
    """`orders` returns those in use, and `served` the settings for the links in alerts."""

    def __init__(
        self,
        library: Callable[[], LibraryHandle],
        writer: ArchiveWriter,
        whisper: WhisperService,
        orders: Callable[[], Orders],
        served: Callable[[], Settings],
        spotter: Spotter,
        are_words_coming: Callable[[], bool],
    ) -> None:
        super().__init__()
        live, older, alerting, self._clock = library(), library(), library(), writer.clock
        self._indexer = Indexer(live, writer, spotter.on_growth(live), self.stop)
        self._indexer.worker.is_vital = True
        confirmation = Confirmation(
            alerting,
            lambda: orders().settings.words.model,
            whisper,
            self._clock.monotonic,
            are_words_coming,
        )
        self._alerts = Alerts(
            lambda: orders().watches,
            alerting,
            self.stop,
            settings=served,
            now=self._clock.wall,
            confirmation=confirmation,
        )
        self._upkeep = Upkeep(
            older.archive.catch_up(writer.redating.corrected),
            IndexUpkeep(older, self._clock),
            self._indexer,
            writer,
            lambda: older.watch_list.spot_late(orders().watched),
        )
        self._captions = LiveCaptions(library(), self._clock, self._upkeep)
        self.workers += self._indexer.worker, self._alerts.worker
        self.add("archive", self._upkeep.step)
        self.add("captions", self._captions.step)
        self.troubles += self._indexer.troubles.values()
        self.cleanup.callback(self._alerts.close)

    def health(self, report: Report) -> None:
        """Add each live source's lag, and the number of older pieces that wait."""
        for source in (each for each in report["sources"] if "lag_seconds" in each):
            source["lag_seconds"] = round(self._indexer.lag_seconds(source["channel"]), 1)
            if source["lag_seconds"] > MAX_LAG_SECONDS:
                minutes = MAX_LAG_SECONDS // 60
                report["problems"].append(
                    Message("indexing_behind", channel=source["channel"], minutes=minutes)
                )
        super().health(report)
        report["pieces_to_index"] = self._upkeep.waiting

    def has_caught_up(self, since: float) -> bool:
        """Say whether all audio from before a time is searchable, and its alerts are sent."""
        indexer, upkeep = self._indexer, self._upkeep
        if self._captions.idle_at <= max(since, indexer.worked_at, upkeep.worked_at):
            return False
        return min(indexer.idle_at, upkeep.idle_at) > since and self._alerts.all_sent()

    def wind_down(self) -> None:
        """Index the last audio if that is quick. A backlog is on disk, for the next start."""
        since, deadline = self._clock.monotonic(), time.monotonic() + _LAST_INDEXING_SECONDS
        indexer = self._indexer
        while indexer.worker.is_alive() and indexer.idle_at < since and time.monotonic() < deadline:
            time.sleep(0.05)
        super().wind_down()
