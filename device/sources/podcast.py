"""Following a podcast: each episode is downloaded once, and indexed as a file.

Beside each lies a note, KEY.json, which outlives it and the database.
"""

import json
import math
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import urlsplit

from earmark.device.child import Child
from earmark.device.clock import Clock
from earmark.device.net.downloads import download
from earmark.device.net.headers import split_headers
from earmark.device.net.http import Client
from earmark.device.net.urls import shown
from earmark.device.part import Part, Report
from earmark.device.settings import Channel, Settings
from earmark.device.sources.feeds import Episode, Feed, fetched_feed, parsed_feed
from earmark.device.worker import Worker, explained, log
from earmark.dsp.errors import AudioError, about
from earmark.search.files import save_lines
from earmark.search.handle import LibraryHandle
from earmark.search.ingest.folders import is_media
from earmark.search.ingest.recognition import stamp_of
from earmark.search.storage.episodes import episodes_folder
from earmark.search.storage.kept import Series
from earmark.search.types import OnGrowth, Recording

FIRST_EPISODES = 3
MAX_EPISODE_BYTES = 4_000_000_000
READ_SECONDS = 3600  # between two readings of the feed
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 10, 86_400
_PARSE_SECONDS, _NICENESS = 600, 10
_OLDER_NAME = "back-catalogue"


class Podcast(Part):
    """Owns the thread of one feed. `is_due` says whether its channel's hours allow it to fetch."""

    def __init__(
        self,
        channel: Channel,
        library: LibraryHandle,
        on_growth: OnGrowth,
        settings: Callable[[], Settings],
        is_due: Callable[[], bool],
        clock: Clock,
    ) -> None:
        super().__init__()
        self._channel, self._library, self._on_growth = channel, library, on_growth
        self._settings, self._is_due, self._now = settings, is_due, clock.monotonic
        self._folder = episodes_folder(library.folder, channel.name)
        self._client, self._read_at = Client(channel.trust), -math.inf
        self._older: set[str] = set()  # the keys that the feed had before its first few
        self._waiting: list[Episode] = []
        self._retries: dict[str, tuple[float, float, str]] = {}  # when, the pause, and the problem
        self._has_indexed_all = False
        self.worker = self.add(channel.name, self._step, max_pause_seconds=900)

    def health(self, report: Report) -> None:
        """Add the state of this source."""
        idle = "paused" if self._channel.paused else "resting"
        source = {
            "channel": self._channel.name,
            "source": shown(self._channel.source),
            "state": "watching" if self._is_due() else idle,
            "problem": self.worker.trouble.problem,
            "waiting_files": len(self._waiting),
        }
        report["sources"].append(source)

    def _step(self, worker: Worker) -> float:
        url, headers = split_headers(self._channel.address)
        self._folder.mkdir(parents=True, exist_ok=True)
        for note in [] if self._has_indexed_all else sorted(self._folder.glob("*.json")):
            with suppress(AudioError, ValueError, LookupError):  # That was told when it came.
                self._index(json.loads(note.read_bytes()), worker)
        self._has_indexed_all = True
        if not self._is_due():
            return 5
        with self._client.sending(url, headers):
            if self._now() - self._read_at >= READ_SECONDS:
                self._waiting, self._read_at = self._new_in(self._feed(url, worker)), self._now()
            due = (e for e in self._waiting if self._retries.get(e.key, [0])[0] <= self._now())
            if episode := next(due, None):
                self._try(episode, worker)
        worker.lasting_problem = next((problem for *_, problem in self._retries.values()), None)
        return 0 if episode else 5

    def _feed(self, url: str, worker: Worker) -> Feed:
        worker.expect_slow_read()
        data, address = fetched_feed(self._client, url)
        with Child(_NICENESS) as child:
            return child.ask(
                parsed_feed, data, address, seconds=_PARSE_SECONDS, on_wait=worker.check_in
            )

    def _new_in(self, feed: Feed) -> list[Episode]:
        channel, path = self._channel, self._folder / _OLDER_NAME
        named = [Series(title) for title in channel.programmes or [""]]
        wanted = [e for e in feed.episodes if any(s.holds(channel.name, e.title) for s in named)]
        if feed.episodes and not path.exists():
            first = wanted[:FIRST_EPISODES]
            save_lines(path, (each.key for each in feed.episodes if each not in first))
            if feed.silent_entries:
                log.info("%s: %d of its entries have no sound", channel.name, feed.silent_entries)
        self._older = set(path.read_text("ascii", "replace").split()) if feed.episodes else set()
        new = [
            each
            for each in wanted
            if (channel.back_catalogue or each.key not in self._older)
            and not (self._folder / f"{each.key}.json").exists()
        ]
        self._retries = {e.key: self._retries[e.key] for e in new if e.key in self._retries}
        return new

    def _try(self, episode: Episode, worker: Worker) -> None:
        """An episode that fails is put off, and holds up no other."""
        try:
            self._take(episode, worker)
        except (AudioError, OSError) as error:
            _, pause, _ = self._retries.get(episode.key, (0, _FIRST_RETRY_SECONDS / 2, ""))
            pause, problem = (
                min(2 * pause, _LAST_RETRY_SECONDS),
                about(episode.title, explained(error)),
            )
            self._retries[episode.key] = self._now() + pause, pause, problem
        else:
            self._retries.pop(episode.key, None)
            self._waiting.remove(episode)

    def _take(self, episode: Episode, worker: Worker) -> None:
        name = PurePosixPath(urlsplit(episode.url).path).name
        path = self._folder / (
            episode.key + (PurePosixPath(name).suffix.lower() if is_media(name) else ".mp3")
        )
        # A new episode may take half of the spare room, which retention then frees again.
        is_new = episode.key not in self._older
        floor = self._settings().archive.least_free_gb * 1e9 * (0.5 if is_new else 1.5)

        def on_block() -> None:
            worker.check_in()
            worker.expect_slow_read()
            if shutil.disk_usage(self._folder).free < floor:
                raise AudioError("no_room_for_episode")

        if not path.exists():
            on_block()
            download(self._client, episode.url, path, MAX_EPISODE_BYTES, on_block)
        note = {"file": path.name, "title": episode.title, "published_at": episode.published_at}
        try:
            self._index(note, worker, is_new=is_new)
        except AudioError:
            path.unlink(missing_ok=True)  # It may be a page that asks to try again later.
            raise
        save_lines(self._folder / f"{episode.key}.json", [json.dumps(note, ensure_ascii=False)])

    def _index(self, note: dict[str, Any], worker: Worker, *, is_new: bool = False) -> None:
        """Only a new episode raises alerts."""
        channel, path = self._channel, self._folder / Path(note["file"]).name
        if not path.exists():
            return
        wanted = Recording(
            path=path,
            language=channel.language or "en",
            gate=channel.gate,
            asked_track=channel.track,
            channel=channel.name,
            title=note["title"],
            started_at=note["published_at"],
            pinned=any(
                s.holds(channel.name, note["title"])
                for s in self._library.archive.upcoming.kept().series
            ),
        )
        on_growth: OnGrowth = self._on_growth if is_new else lambda *_: None
        indexed = self._library.recordings.index_arrival(
            wanted, stamp_of(path), on_growth, lambda *_: worker.check_in()
        )
        if indexed and indexed.outcome == "copy":
            path.unlink()
            log.info("%s: %s is the same as %s", channel.name, wanted.title, indexed.recording.path)
        elif indexed and indexed.outcome == "indexed":
            remark = f", which is damaged: {damage}" if (damage := indexed.recording.damage) else ""
            log.info("%s: indexed %s%s", channel.name, wanted.title, remark)
