"""Deleting pieces and episodes: on request, or when a limit is passed."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from earmark.dsp.errors import EarmarkError
from earmark.search.archive.disk import LIBRARY_FLOOR_BYTES, ArchiveDisk
from earmark.search.archive.pins import is_kept
from earmark.search.archive.video import drop_video, video_bytes, video_floor_bytes
from earmark.search.naming import folded
from earmark.search.storage.connection import UnavailableError
from earmark.search.storage.database import Database
from earmark.search.storage.episodes import is_episode
from earmark.search.storage.kept import Kept, key_of
from earmark.search.storage.piece_table import Deletable
from earmark.search.storage.pieces import captions_path, mark_pin, piece_in, piece_number, pin_path
from earmark.search.storage.video_files import marked_names, video_folder
from earmark.search.types import Recording

_DAY = 86_400
# The audio that one call of `apply` may delete: of each channel for age, and in all for room.
MAX_AGED_SECONDS, MAX_CROWDED_SECONDS = 900, 6 * 3600
_EMPTY_PAGE_BYTES = 8e6
_EPISODES = ""  # in place of a channel's name

Deleted = tuple[Recording, str]
OnFailure = Callable[[OSError], None]


def remove(database: Database, recording: Recording) -> None:
    """Forget a finished recording. Its file goes too only if the daemon wrote it."""
    if recording.growing:
        raise EarmarkError("still_growing", number=recording.id)
    # The file is deleted first, because on a full disk the database needs that room to delete the
    # row.
    if recording.archived:
        disk, path = ArchiveDisk(database.folder), recording.path
        if absence := not disk.is_gone(path) and disk.absence():
            raise EarmarkError(f"recording {recording.id} stays, because {absence}")
        with suppress(OSError):  # Retention tries again, and says why not.
            drop_video(path)
        if not (disk.is_gone(path) or disk.lacks_folder_of(path)):
            is_unchanged = path.lstat().st_size == database.recordings.file_bytes(recording.id)
            if is_unchanged or piece_in(path):
                path.unlink()
        for beside in pin_path(path), captions_path(path):
            with suppress(OSError):
                beside.unlink()
    elif is_episode(database.folder, recording.path):
        recording.path.unlink(missing_ok=True)
    with database.writing():
        database.forget(recording.id)
        database.scan_index.update()
        if recording.archived:
            database.programmes.forget_before(recording)
            with suppress(OSError, UnavailableError):
                if (kept := Kept(database.folder)).pieces.pop(key_of(path), None) is not None:
                    kept.save()


def archive_bytes(database: Database) -> int:
    """Return the size of all pieces and episodes."""
    size = database.tally.piece_bytes() + sum(database.recordings.episode_bytes().values())
    for recording in database.recordings.growing():
        with suppress(OSError):
            size += recording.path.stat().st_size
    return size


@contextmanager
def _reported(on_failure: OnFailure | None) -> Iterator[None]:
    """Hand an `OSError` to `on_failure` and go on, or raise it if there is none."""
    try:
        yield
    except OSError as error:
        if on_failure is None:
            raise
        on_failure(error)


def _deleted(database: Database, piece: Recording, on_failure: OnFailure | None) -> bool:
    with _reported(on_failure):
        if is_kept(database, piece):
            database.recordings.update(piece.id, pinned=True)
            mark_pin(piece.path, is_pinned=True)
            return False
        remove(database, piece)
        return True
    return False


def _video_dropped(piece_path: Path, on_failure: OnFailure | None) -> bool:
    with _reported(on_failure):
        drop_video(piece_path)
        return True
    return False


def _episodes(database: Database, channel: str | None = None) -> Iterator[Deletable]:
    """Return the episodes, aged from when they were fetched, so that old ones don't go at once."""
    for each in database.recordings.deletable_episodes(channel):
        with suppress(OSError):
            yield Deletable(
                recording=each, number=0, ended_at=each.path.stat().st_mtime, is_misdated=False
            )


def _with_video(
    database: Database, disk: ArchiveDisk, channel: str, on_failure: OnFailure | None
) -> Iterator[Deletable]:
    """Yield a channel's deletable pieces that have a picture, and drop those of lost pieces."""
    folder = disk.folder_of(channel)
    for name in (names := marked_names(video_folder(folder))):
        piece = database.pieces.next_deletable(channel, (piece_number(name) or 0) - 1)
        if piece and piece.recording.path.name == name:
            if not is_kept(database, piece.recording):
                yield piece
        # The newest piece may have its marks before its file.
        elif name != names[-1] and disk.is_gone(folder / name):
            _video_dropped(folder / name, on_failure)


@dataclass(frozen=True)
class Retention:
    """Limits on the archive. 0 is no limit."""

    keep_days: float = 0.0
    most_gb: float = 0.0
    least_free_gb: float = 1.0
    # When something else fills the disk, deleting everything would not help for long.
    spare_days: float = 1.0
    video_days: Mapping[str, float] = field(default_factory=dict)  # by channel
    channel_days: Mapping[str, float] = field(default_factory=dict)  # in place of `keep_days`

    def apply(
        self,
        database: Database,
        now: float,
        trusted: float | None = None,
        on_failure: OnFailure | None = None,
    ) -> Iterator[Deleted]:
        """Delete some of the pieces past a limit, oldest first, and yield each with the reason.

        `trusted` is what the time must be at least, if the clock's `now` is in doubt. A piece that
        can't be deleted goes to `on_failure`, and the next one is taken.
        """
        disk = ArchiveDisk(database.folder)
        feeds = database.recordings.episode_bytes()
        if disk.absence() or not (feeds or disk.channels()):
            return
        if trusted is None:
            database.pieces.start_ages(now)
        times = [now] if trusted is None else [now, trusted]
        own_days = {folded(name): days for name, days in self.channel_days.items()}
        for channel in [*database.tally.pieces()] * bool(disk.channels()):
            if days := own_days.get(folded(channel), self.keep_days):
                yield from self._for_age(database, channel, days, min(times), on_failure)
        for channel in feeds:
            days = own_days.get(folded(channel), self.keep_days)
            for episode in _episodes(database, channel) if days else ():
                if episode.ended_at >= min(times) - days * _DAY:
                    break
                if _deleted(database, episode.recording, on_failure):
                    yield episode.recording, f"fetched more than {days:g} days ago"
        self._drop_videos(database, min(times), on_failure)
        yield from self._for_room(database, times, on_failure)

    def _drop_videos(self, database: Database, now: float, on_failure: OnFailure | None) -> None:
        """Delete the pictures that are too old, and to make room, any picture before any sound."""
        disk = ArchiveDisk(database.folder)
        queues = {name: _with_video(database, disk, name, on_failure) for name in disk.channels()}
        heads = {name: next(queue, None) for name, queue in queues.items()}

        def drop(name: str, piece: Deletable) -> float:
            has_gone = _video_dropped(piece.recording.path, on_failure)
            heads[name] = next(queues[name], None)
            return max(piece.recording.seconds, 1) * has_gone

        for name, days in self.video_days.items():
            seconds, limit = 0.0, now - days * _DAY
            while (piece := heads.get(name)) and seconds < MAX_AGED_SECONDS:
                if piece.ended_at < limit:
                    seconds += drop(name, piece)
                elif piece.is_misdated:
                    heads[name] = next(queues[name], None)
                else:
                    break
        seconds = 0.0
        while seconds < MAX_CROWDED_SECONDS and any(heads.values()) and self._is_crowded(database):
            waiting = ((name, piece) for name, piece in heads.items() if piece)
            seconds += drop(*min(waiting, key=lambda each: each[1].ended_at))

    def _is_crowded(self, database: Database) -> bool:
        disk = ArchiveDisk(database.folder)
        if self.most_gb and archive_bytes(database) + video_bytes(disk) > self.most_gb * 1e9:
            return True
        floor = video_floor_bytes(self.least_free_gb)
        return bool(self.least_free_gb) and disk.free_bytes() < 2 * floor

    def _for_age(
        self,
        database: Database,
        channel: str,
        days: float,
        now: float,
        on_failure: OnFailure | None,
    ) -> Iterator[Deleted]:
        """Delete old pieces up to the first young one. A later one that seems old is misdated."""
        limit, after, seconds = now - days * _DAY, -1, 0.0
        while seconds < MAX_AGED_SECONDS:
            piece = database.pieces.next_deletable(channel, after, misdated_before=limit)
            if piece is None or piece.ended_at >= limit:
                return
            after = piece.number
            if _deleted(database, piece.recording, on_failure):
                seconds += max(piece.recording.seconds, 1)
                yield piece.recording, f"older than {days:g} days"

    def _lack_of_room(self, database: Database, *, is_recent: bool, is_piece: bool) -> str | None:
        disk = ArchiveDisk(database.folder)
        if self.most_gb and archive_bytes(database) > self.most_gb * 1e9:
            return f"the archive is over {self.most_gb:g} GB"
        if is_recent or not self.least_free_gb:
            return None
        if not is_piece and disk.is_separate:
            is_short = disk.library_free_bytes() < self.least_free_gb * 1e9
            return f"less than {self.least_free_gb:g} GB is free" if is_short else None
        # A picture that is still being written can't be deleted yet, and no sound should be deleted
        # in its place.
        lacking = self.least_free_gb * 1e9 - disk.free_bytes()
        if lacking > 0 and lacking > min(video_bytes(disk), self.least_free_gb * 1e9 * 0.6):
            return f"less than {self.least_free_gb:g} GB is free"
        floor = min(self.least_free_gb * 1e9, LIBRARY_FLOOR_BYTES)
        if disk.library_free_bytes() < floor and database.empty_bytes() < _EMPTY_PAGE_BYTES:
            return "the database has no room to grow"
        return None

    def _for_room(
        self, database: Database, times: list[float], on_failure: OnFailure | None
    ) -> Iterator[Deleted]:
        def date_of(piece: Deletable) -> float:
            is_wrong = piece.is_misdated or piece.ended_at > max(times) + _DAY
            return -math.inf if is_wrong else piece.ended_at

        disk, seconds, episodes = ArchiveDisk(database.folder), 0.0, _episodes(database)
        names = database.tally.pieces() if disk.channels() else ()
        heads = {name: database.pieces.next_deletable(name, -1) for name in names}
        heads[_EPISODES] = next(episodes, None)
        while seconds < MAX_CROWDED_SECONDS:
            if (piece := min(filter(None, heads.values()), key=date_of, default=None)) is None:
                return
            is_recent = any(abs(time - date_of(piece)) <= self.spare_days * _DAY for time in times)
            is_piece = piece.recording.archived
            reason = self._lack_of_room(database, is_recent=is_recent, is_piece=is_piece)
            if reason is None:
                # The other kind may lie on another disk.
                heads = {
                    name: head for name, head in heads.items() if (name == _EPISODES) == is_piece
                }
                continue
            channel = piece.recording.channel or "" if is_piece else _EPISODES
            heads[channel] = (
                database.pieces.next_deletable(channel, piece.number)
                if is_piece
                else next(episodes, None)
            )
            # Forgetting the pieces of a folder that is away would free no disk.
            if not self.most_gb and disk.lacks_folder_of(piece.recording.path):
                heads[channel] = None
            elif _deleted(database, piece.recording, on_failure):
                seconds += max(piece.recording.seconds, 1)
                yield piece.recording, reason
