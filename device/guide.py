"""Loading the guide from a file or a URL."""

from collections.abc import Callable, Mapping
from pathlib import Path

from earmark.device.net.fetch import fetch
from earmark.device.net.urls import Trust, is_url, shown
from earmark.device.part import Part
from earmark.device.settings import Settings
from earmark.device.worker import Worker, log
from earmark.dsp.errors import EarmarkError, about
from earmark.search.handle import LibraryHandle
from earmark.search.ingest.xmltv import read_guide
from earmark.search.types import Programme


def read_source(
    source: str, channels: Mapping[str, str], trust: Trust
) -> tuple[list[Programme], str]:
    """Read a guide, and return the programmes and how the reading went.

    `channels` maps our channels' names to the guide's.
    """
    with (
        fetch(source, trust=trust)
        if is_url(source)
        else Path(source).expanduser().open("rb") as file
    ):
        try:
            programmes, unreadable = read_guide(file, channels)
        except EarmarkError as error:
            raise EarmarkError(about(shown(source), error)) from None
    notes = [f"{len(programmes):,} programmes"]
    if unreadable:
        notes.append(
            f"{unreadable:,} left out because their XML is broken, their title is not in the "
            "declared encoding, their times are not YYYYMMDDhhmmss +zzzz, or they last over 2 days"
        )
    if missing := sorted(set(channels) - {programme.channel for programme in programmes}):
        notes.append(f"none for {', '.join(missing)} (set the channel's guide_id)")
    return programmes, "; ".join(notes)


def load_guide(
    library: LibraryHandle, source: str, channels: Mapping[str, str], trust: Trust
) -> str:
    """Store what `read_source` finds, and say how that went."""
    programmes, summary = read_source(source, channels, trust)
    library.schedule.save_guide(programmes)
    return summary


class GuideRefresh(Part):
    """The part of the daemon that loads the guide again and again."""

    def __init__(self, library: Callable[[], LibraryHandle], settings: Settings) -> None:
        super().__init__()
        self._library, self._guide, self._names = library, settings.guide, settings.guide_names
        self.add("guide", self._refresh, max_pause_seconds=900)

    def _refresh(self, worker: Worker) -> float:
        worker.expect_slow_read()
        with self._library() as library:
            done = load_guide(library, self._guide.source or "", self._names, self._guide.trust)
        log.info("guide: %s", done)
        return self._guide.refresh_hours * 3600
