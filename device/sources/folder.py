"""A watched folder: each file is indexed where it lies, once it has stopped growing."""

import threading
import time
from pathlib import Path

from earmark.device.settings import Channel
from earmark.device.worker import Worker, log
from earmark.dsp.errors import AudioError, EarmarkError
from earmark.search.ingest.files import media_files, stamp_of
from earmark.search.internal import InternalLibrary
from earmark.search.types import OnGrowth, Recording

LOOK_SECONDS = 3.0
# A tuner writes in bursts, so two looks alike are not enough.
_STILL_SECONDS = 5.0


class FolderWatcher:
    """Owns the thread that indexes a `folder:` channel."""

    def __init__(
        self, channel: Channel, library: InternalLibrary, on_growth: OnGrowth, stop: threading.Event
    ) -> None:
        self.channel, self._library, self._on_growth = channel, library, on_growth
        self._folder = Path(channel.source.removeprefix("folder:")).expanduser()
        self.worker = Worker(channel.name, self._look, stop)
        # Each file's stamp, and since when it has had it; None once it has been dealt with.
        self._seen: dict[str, tuple[str, float | None]] = {}

    @property
    def waiting(self) -> int:
        """The number of files that have been seen and not yet indexed."""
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

        channel, path = self.channel, path.resolve()
        wanted = Recording(
            path=path,
            language=channel.language or "en",
            gate=channel.gate,
            channel=channel.name,
            asked_track=channel.track,
        )
        try:
            indexed = self._library.index_arrival(wanted, stamp, self._on_growth, progress)
        except AudioError as error:
            log.warning("%s: %s: %s", channel.name, path, error)
            return
        if indexed and indexed.outcome == "indexed":
            damage = indexed.recording.damage
            remark = f", which is damaged: {damage}" if damage else ""
            log.info("%s: indexed %s%s", channel.name, path, remark)
