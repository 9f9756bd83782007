"""The table of recordings, with the gaps before them and their seek points."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from typing import NamedTuple, cast

from earmark.models.phones import PHONE_SET, PHONES
from earmark.search.storage.connection import Connection
from earmark.search.storage.episodes import EPISODES_NAME, is_episode
from earmark.search.storage.pieces import piece_number, piece_origin
from earmark.search.storage.schema import LONG_SECONDS
from earmark.search.types import Gap, Recording

ARCHIVE_NAME = "archive"
# Where a backup holds the pieces that were still being written, under their channels' folders.
UNFINISHED_NAME = "unfinished"
_COLUMNS = [field.name for field in fields(Recording)]
_FLAGS = ("pinned", "archived", "growing", "day_only")
_MAX_ID = 2**62
_Row = dict[str, object]
# A stamp is a file's size, a colon and its time, so this reads the size.
_BYTES = "CAST(stamp AS INTEGER)"
_IS_EPISODE = f"path > '{EPISODES_NAME}/' AND path < '{EPISODES_NAME}0'"


class Labels(NamedTuple):
    """The part of a recording that filters look at."""

    id: int
    channel: str | None
    title: str | None
    started_at: float | None
    seconds: float
    day_only: bool = False


class Recordings:
    """Operations on recordings. A piece is a recording that the daemon wrote into the archive."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def _where(self, condition: str, *values: object) -> list[Recording]:
        sql = f"SELECT {', '.join(_COLUMNS)} FROM recordings WHERE {condition}"
        found = [dict(zip(_COLUMNS, row, strict=True)) for row in self._sql.rows(sql, *values)]
        for row in found:
            row["path"] = self._sql.folder / os.fsdecode(row["path"])
            row.update({flag: bool(row[flag]) for flag in _FLAGS})
        return [Recording(**row) for row in found]

    def _first(self, condition: str, *values: object) -> Recording | None:
        return next(iter(self._where(f"{condition} LIMIT 1", *values)), None)

    def _stored(self, path: Path) -> str | bytes:
        """Pieces and episodes move with the library. A name that isn't UTF-8 is stored as bytes."""
        folder = self._sql.folder
        is_piece = any(path.is_relative_to(folder / n) for n in (ARCHIVE_NAME, UNFINISHED_NAME))
        if is_piece or is_episode(folder, path):
            path = path.relative_to(self._sql.folder)
        try:
            return str(path).encode().decode()
        except UnicodeEncodeError:
            return os.fsencode(path)

    def own_path(self, path: str | os.PathLike[str]) -> Path:
        """Return a file's real path, but a piece's through the library, however that is linked."""
        real = Path(os.path.realpath(path))
        if piece_number(real.name):
            with suppress(OSError):
                for folder in (self._sql.folder / ARCHIVE_NAME).iterdir():
                    if os.path.realpath(folder) == str(real.parent):
                        return folder / real.name
            given = Path(os.path.normpath(Path(path).absolute()))
            if given.is_relative_to(self._sql.folder / ARCHIVE_NAME):
                return given
        return real

    def get(self, recording_id: int | None) -> Recording | None:
        """Return the recording with an id, if there is one."""
        return self._first("id = ?", min(recording_id, _MAX_ID)) if recording_id else None

    def with_ids(self, ids: Iterable[int]) -> list[Recording]:
        """Return the recordings with these ids."""
        return self._where("id IN (SELECT value FROM json_each(?))", str(list(ids)))

    def at(self, path: Path) -> Recording | None:
        """Return the recording of the file at an absolute path, if there is one."""
        return self._first("path = ?", self._stored(path))

    def all(self) -> list[Recording]:
        """Return every recording, in the order in which they were added."""
        return self._where("1 ORDER BY id")

    def by_date(self) -> Iterator[Recording]:
        """Yield the recordings of `ids_by_date` one at a time, less any deleted meanwhile."""
        return filter(None, map(self.get, self.ids_by_date()))

    def count_made_by_others(self, model: str) -> int:
        """Return the number of recordings that have a track by any other model."""
        sql = "SELECT count(*) FROM recordings WHERE model NOT IN (?, '')"
        return int(self._sql.value(sql, model))

    def file_paths(self, channel: str) -> list[str]:
        """Return the paths of a channel's unpinned recordings that are no pieces."""
        sql = "SELECT path FROM recordings WHERE channel = ? AND NOT archived AND NOT pinned"
        return list(map(os.fsdecode, self._sql.column(sql, channel)))

    def deletable_episodes(self, channel: str | None = None) -> Iterator[Recording]:
        """Yield the unpinned episodes, in the order in which they were fetched."""
        after_id = 0
        while found := self._first(
            f"{_IS_EPISODE} AND NOT pinned AND +id > ?1"
            " AND (?2 IS NULL OR +channel = ?2) ORDER BY +id",
            after_id,
            channel,
        ):
            yield found
            after_id = found.id

    def episode_bytes(self) -> dict[str, int]:
        """Return the size of each channel's episodes."""
        sql = f"SELECT channel, sum({_BYTES}) FROM recordings WHERE {_IS_EPISODE} GROUP BY +channel"
        return {channel: size or 0 for channel, size in self._sql.rows(sql)}

    def newest(self, limit: int, before_id: int = _MAX_ID) -> list[Recording]:
        """Return up to `limit` recordings with ids below `before_id`, the last added first."""
        return self._where("id < ? ORDER BY id DESC LIMIT ?", before_id, limit)

    def ids_by_date(self) -> list[int]:
        """Return every id, those of undated recordings first."""
        return self._sql.column("SELECT id FROM recordings ORDER BY started_at, id")

    def _labels(self, rest: str, *values: object) -> Iterator[Labels]:
        sql = f"SELECT {', '.join(Labels._fields)} FROM recordings {rest}"
        return map(Labels._make, self._sql.each(sql, *values))

    def labels(self, ids: Iterable[int] | None = None) -> Iterator[Labels]:
        """Yield the labels of the recordings with these ids, or of all."""
        if ids is None:
            return self._labels("")
        return self._labels("WHERE id IN (SELECT value FROM json_each(?))", str(list(ids)))

    def ids_on(self, channels: Sequence[str]) -> list[int]:
        """Return the ids of the recordings of some channels."""
        sql = "SELECT id FROM recordings WHERE channel IN (SELECT value FROM json_each(?))"
        return self._sql.column(sql, json.dumps(channels))

    def ids_within(self, since: float, until: float, channels: Sequence[str] | None) -> list[int]:
        """Return the ids of those that lie wholly between two dates, on some channels or on any."""
        return self._sql.column(
            "SELECT id FROM recordings WHERE started_at >= ?1 AND started_at < ?2"
            " AND started_at + seconds < ?2 AND seconds > 0"
            " AND (?3 = 'null' OR +channel IN (SELECT value FROM json_each(?3)))",
            *(since, until, json.dumps(channels)),
        )

    def labels_with_titles(self) -> Iterator[Labels]:
        """Yield the labels of the recordings that have a title of their own."""
        return self._labels("WHERE title NOT NULL")

    def titles(self) -> list[str]:
        """Return each title that a recording has of its own."""
        return self._sql.column("SELECT DISTINCT title FROM recordings WHERE title NOT NULL")

    def dates(self, channel: str | None = None) -> tuple[float, float] | None:
        """Return the first and the last date recorded, on one channel or any, if there is one."""
        sql = (
            "SELECT min(started_at), max(started_at + seconds) FROM recordings"
            " WHERE ?1 IS NULL OR channel = ?1"
        )
        ((first, last),) = self._sql.rows(sql, channel)
        return None if first is None else (first, last)

    def labels_between(self, since: float, until: float) -> Iterator[Labels]:
        """Yield the labels of the recordings that reach in between two dates."""
        reach = "started_at < ?2 AND started_at + seconds >= ?1"
        yield from self._labels(
            f"WHERE started_at >= ?1 - {LONG_SECONDS} AND {reach}", since, until
        )
        long = f"INDEXED BY recordings_long WHERE seconds > {LONG_SECONDS} AND {reach}"
        yield from self._labels(long, since, until)

    def between(self, since: float, until: float) -> list[Recording]:
        """Return the recordings that reach in between two dates, by their start."""
        found = self.with_ids({each.id for each in self.labels_between(since, until)})
        return sorted(found, key=lambda each: each.started_at or 0)

    def undated(self, limit: int = -1, before_id: int = _MAX_ID) -> list[Recording]:
        """Return the recordings with no date and ids below `before_id`, the last added first."""
        return self._where(
            "started_at IS NULL AND id < ? ORDER BY id DESC LIMIT ?", before_id, limit
        )

    def _ends_between(self, since: float, until: float, channels: Sequence[str]) -> list[float]:
        found = self.labels_between(since, until)
        return [
            (e.started_at or 0) + e.seconds for e in found if not channels or e.channel in channels
        ]

    def _start(self, rest: str, moment: float, channels: Sequence[str]) -> float | None:
        sql = (
            "SELECT started_at FROM recordings"
            " WHERE (?2 = '[]' OR +channel IN (SELECT value FROM json_each(?2)))"
            f" AND {rest} LIMIT 1"
        )
        return cast(float | None, self._sql.value(sql, moment, json.dumps(channels)))

    def next_recorded(self, moment: float, channels: Sequence[str] = ()) -> float | None:
        """Return the first date from one on that a recording holds, on some channels or on any."""
        if max(self._ends_between(moment, moment, channels), default=moment) > moment:
            return moment
        return self._start("started_at >= ?1 ORDER BY started_at", moment, channels)

    def last_recorded(self, moment: float, channels: Sequence[str] = ()) -> float | None:
        """Return the last date before one that a recording holds, on some channels or on any."""
        start = self._start("started_at < ?1 ORDER BY started_at DESC", moment, channels)
        if start is None:
            return None
        return min(max(self._ends_between(start, moment, channels)), moment)

    def stamp_and_fingerprint(self, recording_id: int) -> tuple[str | None, str | None]:
        """Return the size and time, and the hash, that a recording's file had when indexed."""
        sql = "SELECT stamp, fingerprint FROM recordings WHERE id = ?"
        return next(iter(self._sql.rows(sql, recording_id)), (None, None))

    def origin_of(self, recording_id: int) -> str | None:
        """Return what names a recording in every library that has it: see docs/format.md."""
        sql = "SELECT origin FROM recordings WHERE id = ?"
        return cast(str | None, self._sql.value(sql, recording_id))

    def of_origin(self, origin: str | None) -> list[Recording]:
        """Return the recordings with an origin."""
        return self._where("origin = ?", origin)

    def of_content(self, fingerprint: str | None) -> list[Recording]:
        """Return the recordings of a file's content."""
        return self._where("fingerprint = ?", fingerprint)

    def highest_id(self) -> int:
        """Return the highest id that any recording has had."""
        sql = "SELECT seq FROM sqlite_sequence WHERE name = 'recordings'"
        return int(self._sql.value(sql) or 0)

    def _row(self, recording: Recording, stamp: str | None, fingerprint: str | None) -> _Row:
        model = {"name": recording.model, "phone_set": PHONE_SET, "phones": " ".join(PHONES)}
        self._sql.insert("models", model, on_conflict="IGNORE")
        row = asdict(recording) | {"path": self._stored(recording.path)}
        row |= {k: v for k, v in (("stamp", stamp), ("fingerprint", fingerprint)) if v is not None}
        row["number"] = piece_number(recording.path.name) if recording.archived else None
        del row["id"]
        return row

    def add(
        self,
        recording: Recording,
        stamp: str | None = None,
        fingerprint: str | None = None,
        origin: str | None = None,
    ) -> int:
        """Add a recording under its id, or under a new one if that is 0, and return the id."""
        origin = origin or piece_origin(recording.path) or fingerprint
        with self._sql.writing():
            row = self._row(recording, stamp, fingerprint)
            row |= {"id": recording.id or None, "origin": origin}
            return self._sql.insert("recordings", row)

    def save(
        self, recording: Recording, stamp: str | None = None, fingerprint: str | None = None
    ) -> int:
        """Add a recording, or change the one with its id, and return the id.

        A stamp or a fingerprint that is not given stays as it was.
        """
        if not recording.id:
            return self.add(recording, stamp, fingerprint)
        with self._sql.writing():
            row = self._row(recording, stamp, fingerprint)
            self.update(recording.id, **row)
        return recording.id

    def update(self, recording_id: int, **columns: object) -> None:
        """Change only the columns named, since another program may be changing the others."""
        changes = ", ".join(f"{name} = ?" for name in columns)
        sql = f"UPDATE recordings SET {changes} WHERE id = ?"
        self._sql.rows(sql, *columns.values(), recording_id)

    def delete(self, recording_id: int) -> None:
        """Delete a recording's row. Use `Database.forget`, which sees to its alerts."""
        self._sql.rows("DELETE FROM recordings WHERE id = ?", recording_id)

    def following(self, recording_id: int) -> Recording | None:
        """Return the piece that continues a recording without a gap, if there is one."""
        return self._first("follows = ?", recording_id)

    def rewind(self, recording: Recording, seconds: float) -> tuple[Recording, float]:
        """Follow a negative time back into the pieces before, as far as there are any.

        Returns the recording reached and the time in it, which is at least 0.
        """
        while seconds < 0 and (before := self.get(recording.follows)):
            recording, seconds = before, seconds + before.seconds
        return recording, max(seconds, 0.0)

    def locate(self, recording_id: int, seconds: float) -> tuple[int, float]:
        """Follow a time that lies before or after a recording into the pieces that adjoin it.

        Returns the id of the recording that holds the time, and the seconds to add to the time.
        """
        earlier = (
            "SELECT b.id, b.seconds FROM recordings a, recordings b"
            " WHERE a.id = ? AND b.id = a.follows AND ? < 0"
        )
        later = (
            "SELECT b.id, -a.seconds FROM recordings a, recordings b"
            " WHERE a.id = ? AND b.follows = a.id AND ? >= a.seconds"
        )
        shift = 0.0
        for step in earlier, later:
            while rows := self._sql.rows(step, recording_id, round(seconds + shift, 3)):
                recording_id, shift = rows[0][0], shift + rows[0][1]
        return recording_id, shift

    def growing(self) -> list[Recording]:
        """Return the pieces that are still being recorded or indexed."""
        return self._where("growing")

    def next_growing(self, channel: str, after_id: int) -> Recording | None:
        """Return a channel's first unfinished piece with an id above `after_id`."""
        return self._first("growing AND channel = ? AND id > ? ORDER BY id", channel, after_id)

    def file_bytes(self, recording_id: int) -> int:
        """Return the size that a recording's file had when it was indexed, or 0."""
        return self._sql.value(f"SELECT {_BYTES} FROM recordings WHERE id = ?", recording_id) or 0

    def add_gap(self, before_id: int, seconds: float, reason: str) -> None:
        """Note that `seconds` were lost before a piece, and why."""
        gap = {"before": before_id, "seconds": seconds, "reason": reason}
        self._sql.insert("gaps", gap, on_conflict="REPLACE")

    def gaps(self, limit: int) -> list[Gap]:
        """Return the latest gaps, newest first."""
        sql = (
            "SELECT channel, started_at - gaps.seconds, gaps.seconds, reason FROM gaps"
            " JOIN recordings ON id = before ORDER BY before DESC LIMIT ?"
        )
        return list(map(Gap._make, self._sql.rows(sql, limit)))

    def seek_points(self, recording_id: int) -> list[tuple[float, int, bool]]:
        """Return each point's seconds, its byte, and whether it follows a break, in order."""
        sql = "SELECT seconds, byte, follows_break FROM seek_points WHERE recording = ? ORDER BY 1"
        return [(at, byte, bool(broken)) for at, byte, broken in self._sql.rows(sql, recording_id)]

    def replace_seek_points(
        self, recording_id: int, points: Iterable[tuple[float, int, bool]]
    ) -> None:
        """Store points, as `seek_points` returns them, in place of a recording's earlier ones."""
        with self._sql.writing():
            self._sql.rows("DELETE FROM seek_points WHERE recording = ?", recording_id)
            for point in points:
                self._sql.rows("INSERT INTO seek_points VALUES (?, ?, ?, ?)", recording_id, *point)
