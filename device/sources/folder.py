"""A watched folder: each file is indexed where it lies, once it has stopped growing."""

import threading
import time
from dataclasses import replace
from pathlib import Path

from earmark.device.settings import Channel
from earmark.device.worker import Worker, log
from earmark.dsp.errors import AudioError, EarmarkError
from earmark.search.ingest.files import index_file, media_files, stamp_of
from earmark.search.ingest.live import OnGrowth
from earmark.search.storage.database import Store
from earmark.search.types import Recording

LOOK_SECONDS = 3.0
# A tuner writes in bursts, so two looks alike are not enough.
_STILL_SECONDS = 5.0


class FolderWatcher:
    def __init__(
        self, channel: Channel, store: Store, on_growth: OnGrowth, stop: threading.Event
    ) -> None:
        self.channel, self._store, self._on_growth = channel, store, on_growth
        self._folder = Path(channel.source.removeprefix("folder:")).expanduser()
        self.worker = Worker(channel.name, self._look, stop)
        # Each file's stamp, and since when it has had it; None once it has been dealt with.
        self._seen: dict[str, tuple[str, float | None]] = {}

    @property
    def waiting(self) -> int:
        return sum(since is not None for _, since in list(self._seen.values()))

    def _look(self, worker: Worker) -> float:
        if not self._folder.is_dir():
            raise EarmarkError(f"there is no folder {self._folder}; is its disk mounted?")
        began, seen = time.monotonic(), {}
        for path in media_files(self._folder):
            worker.beat()
            try:
                stamp = stamp_of(path)
            except OSError:
                continue
            earlier = self._seen.get(str(path))
            seen[str(path)] = earlier if earlier and earlier[0] == stamp else (stamp, began)
        self._seen, looking_seconds = seen, time.monotonic() - began
        for name, (stamp, since) in seen.items():
            if since is not None and began - since >= _STILL_SECONDS:
                self._index(Path(name), stamp, worker)
                seen[name] = stamp, None
        return max(LOOK_SECONDS, 50 * looking_seconds)

    def _index(self, path: Path, stamp: str, worker: Worker) -> None:
        def progress(*_: object) -> None:
            worker.beat()
            if worker.stop.is_set():
                raise EarmarkError("stopping")

        channel, store, path = self.channel, self._store, path.resolve()
        sql = "SELECT 1 FROM recordings WHERE path = ? AND stamp = ?"
        if store.value(sql, store.stored_path(path), stamp):
            return
        wanted = Recording(
            path=path, language=channel.language or "en", gate=channel.gate, channel=channel.name
        )
        try:
            indexed = index_file(
                store, wanted, stream_number=channel.track, again=False, progress=progress
            )
        except AudioError as error:
            log.warning("%s: %s: %s", channel.name, path, error)
            return
        if indexed.outcome == "indexed":
            recording = indexed.recording
            # A recording's file is last written as it ends.
            started_at = int(stamp.partition(":")[2]) / 1e9 - recording.seconds
            with store.writing():
                store.save(replace(recording, started_at=recording.started_at or started_at))
                self._on_growth(recording, 0.0, False)
            damage = f", which is damaged: {recording.damage}" if recording.damage else ""
            log.info("%s: indexed %s%s", channel.name, path, damage)
