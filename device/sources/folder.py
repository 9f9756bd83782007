"""A watched folder: each file is indexed where it lies, once it has stopped growing."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from earmark.device.part import Part, Report
from earmark.device.settings import Channel
from earmark.device.worker import Worker, explained, log
from earmark.dsp.errors import EarmarkError, Message
from earmark.search.errors import LibraryError
from earmark.search.handle import LibraryHandle
from earmark.search.ingest.folders import LeftOut, is_in_housekeeping, media_files
from earmark.search.ingest.recognition import stamp_of
from earmark.search.ingest.subtitle_paths import stamp_of_all, subtitle_files
from earmark.search.types import OnGrowth, Recording

LOOK_SECONDS = 3.0
# A tuner writes in bursts, so two looks alike are not enough.
_STILL_SECONDS = 5.0
# At start-up, a file that has not changed for this long needs no second look.
_LONG_STILL_SECONDS = 60.0
# A missing file is forgotten only after this long. By then, one that was moved has been recognised
# in its new place.
_MISSING_SECONDS = _STILL_SECONDS + LOOK_SECONDS


def _identity(folder: Path) -> tuple[int, int]:
    status = folder.stat()
    return status.st_dev, status.st_ino


class _Seen(NamedTuple):
    stamp: str
    changed_ns: int  # which new rights change too
    subtitles: str  # the stamps of the files beside it
    since: float | None  # None once the file has been dealt with


class FolderWatcher(Part):
    """Owns the thread that indexes a `folder:` channel, and forgets the files deleted from it."""

    def __init__(
        self,
        channel: Channel,
        library: LibraryHandle,
        on_growth: OnGrowth,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__()
        self.channel, self._library, self._on_growth = channel, library, on_growth
        self._monotonic = monotonic
        self._folder = Path(channel.source.removeprefix("folder:")).expanduser()
        self.worker = self.add(channel.name, self._look)
        self._seen: dict[str, _Seen] = {}
        self._has_looked = False
        self._copies: set[str] = set()
        self._told: set[str] = set()  # the kinds of entry that the log has named as left out
        self._missing_since: dict[str, float] = {}
        # The folders, as the disk knows them, in which recordings have been seen.
        self._homes: dict[Path, tuple[int, int]] = {}

    def health(self, report: Report) -> None:
        """Add the state of this source."""
        source = {
            "channel": self.channel.name,
            "source": self.channel.source,
            "state": "watching",
            "problem": self.worker.trouble.problem,
            "waiting_files": sum(seen.since is not None for seen in self._seen.copy().values()),
        }
        report["sources"].append(source)

    def _look(self, worker: Worker) -> float:
        if not self._folder.is_dir():
            raise EarmarkError("no_folder", folder=self._folder)
        began, seen, errors = self._monotonic(), {}, list[OSError]()
        left_out, used, has_newcomers = LeftOut(), set[Path](), False
        long_ago_ns = 0 if self._has_looked else (time.time() - _LONG_STILL_SECONDS) * 1e9
        for path in media_files(self._folder, errors.append, left_out):
            worker.beat()
            with suppress(OSError):
                used.update(beside := subtitle_files(path, self.channel.language or "en"))
                now = _Seen(stamp_of(path), path.stat().st_ctime_ns, stamp_of_all(beside), began)
                earlier = self._seen.get(str(path))
                if now.changed_ns < long_ago_ns:
                    now = now._replace(since=began - _LONG_STILL_SECONDS)
                else:
                    has_newcomers |= earlier is None
                seen[str(path)] = earlier if earlier and earlier[:3] == now[:3] else now
        if left_out.kinds - self._told and (note := left_out.note(used)):
            log.info("%s: %s", self.channel.name, note)
        self._told |= left_out.kinds
        worker.lasting_problem = (
            Message("cannot_read_folder", problem=explained(errors[0])) if errors else None
        )
        self._seen, looking_seconds = seen, self._monotonic() - began
        self._has_looked = True
        for name, each in seen.items():
            if each.since is not None and began - each.since >= _STILL_SECONDS:
                self._index(Path(name), each.stamp, worker)
                seen[name] = each._replace(since=None)
        forgetting_at = self._monotonic()
        self._forget_deleted(began)
        looking_seconds += self._monotonic() - forgetting_at
        # A large folder is looked at seldom, but a new file has its second look when that is due.
        pause = max(LOOK_SECONDS, 50 * looking_seconds)
        return min(pause, _STILL_SECONDS) if has_newcomers else pause

    @staticmethod
    def _is_binned(name: str, root: Path) -> bool:
        return is_in_housekeeping(Path(name).relative_to(root))

    def _is_deleted(self, path: Path, root: Path) -> bool:
        """Say whether a missing file was deleted, rather than being on a disk that is unmounted."""
        try:
            path.lstat()
        except FileNotFoundError:
            folder = next(parent for parent in path.parents if parent.exists())
            return folder.is_relative_to(root) and self._homes.get(folder) == _identity(folder)
        except OSError:
            pass
        return False

    def _forget_deleted(self, now: float) -> None:
        root, missing, homes = self._folder.resolve(), [], set()
        inside = f"{root}/".replace("//", "/")
        # As text, because a Path for each of thousands of files is slow.
        for name in self._library.recordings.files_of(self.channel.name):
            if not name.startswith(inside):
                continue
            if name in self._seen or (os.path.lexists(name) and not self._is_binned(name, root)):
                homes.add(name.rpartition("/")[0])
            else:
                missing.append(name)
        for folder in {folder for home in homes for folder in (Path(home), *Path(home).parents)}:
            if folder.is_relative_to(root):
                self._homes[folder] = _identity(folder)
        self._missing_since = {name: self._missing_since.get(name, now) for name in missing}
        for name, since in self._missing_since.items():
            is_due = now - since >= _MISSING_SECONDS
            if is_due and (self._is_binned(name, root) or self._is_deleted(Path(name), root)):
                self._library.recordings.remove(name)
                log.info("%s: forgot %s, which has been deleted", self.channel.name, name)
                # One of them may have been a copy of it.
                while self._copies:
                    self._seen.pop(self._copies.pop(), None)

    def _index(self, path: Path, stamp: str, worker: Worker) -> None:
        def progress(*_: object) -> None:
            worker.check_in()

        channel, name, path = self.channel, str(path), path.resolve()
        wanted = Recording(
            path=path,
            language=channel.language or "en",
            gate=channel.gate,
            channel=channel.name,
            asked_track=channel.track,
        )
        try:
            indexed = self._library.recordings.index_arrival(
                wanted, stamp, self._on_growth, progress, channel.service
            )
        except Exception as error:
            if isinstance(error, LibraryError) or worker.stop.is_set():
                raise
            worker.log_if_unexpected(error, None)
            log.warning("%s: %s: %s", channel.name, path, explained(error))
            return
        if indexed and indexed.outcome == "copy":
            self._copies.add(name)
        if indexed and indexed.outcome == "indexed":
            damage = indexed.recording.damage
            remark = f", which is damaged: {damage}" if damage else ""
            log.info("%s: indexed %s%s", channel.name, path, remark)
