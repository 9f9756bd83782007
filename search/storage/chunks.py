"""The tables that hold tracks, in chunks of up to 2,000 slots: writing them, and reading them."""

import json
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.dsp.errors import Message
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.models.phones import PHONE_IDS
from earmark.search.storage.connection import Connection
from earmark.search.storage.track import (
    BREAK,
    CHOICES,
    CHUNK_SLOTS,
    FAINT,
    MAX_COST_STEPS,
    UNKNOWN,
    DamagedTrackError,
    EncodedChunk,
    Track,
    decode,
    encode,
    joined,
)

CACHED_CHUNKS = 40
_FAINT_PHONES = bytes(range(FAINT, 256))
_ENCODED = (
    "first_frame, best, coalesce(detail, x'') FROM chunks LEFT JOIN details ON chunk = id"
    " WHERE recording = ?"
)
# Each finds the nearest chunk on one side, and how many seconds later its recording starts.
_BEFORE = (
    "SELECT id, 0 FROM chunks WHERE recording = ?1 AND first_frame < ?2"
    " ORDER BY first_frame DESC LIMIT 1",
    "SELECT chunks.id, -seconds FROM recordings JOIN chunks ON recording = recordings.id"
    " WHERE recordings.id = (SELECT follows FROM recordings WHERE id = ?1) AND ?2 NOT NULL"
    " ORDER BY first_frame DESC LIMIT 1",
)
# The pieces around a recording that reach in between two of its times, and when each starts.
_ADJOINING = """WITH RECURSIVE
    earlier (id, start) AS (VALUES (?1, 0.0) UNION SELECT b.id, start - b.seconds
        FROM earlier JOIN recordings a USING (id) JOIN recordings b ON b.id = a.follows
        WHERE start > ?2 LIMIT 99),
    later (id, start) AS (VALUES (?1, 0.0) UNION SELECT b.id, start + a.seconds
        FROM later JOIN recordings a USING (id) JOIN recordings b ON b.follows = a.id
        WHERE start + a.seconds < ?3 LIMIT 99)
    SELECT * FROM earlier UNION SELECT * FROM later ORDER BY start"""
_SPANNING = """SELECT id FROM chunks WHERE recording = ?1 AND first_frame < ?3 AND first_frame >=
    coalesce((SELECT max(first_frame) FROM chunks WHERE recording = ?1 AND first_frame <= ?2), 0)
    ORDER BY first_frame"""
_AFTER = (
    "SELECT id, 0 FROM chunks WHERE recording = ?1 AND first_frame > ?2"
    " ORDER BY first_frame LIMIT 1",
    "SELECT id, (SELECT seconds FROM recordings WHERE id = ?1) FROM chunks"
    " WHERE recording = (SELECT id FROM recordings WHERE follows = ?1) AND ?2 NOT NULL"
    " ORDER BY first_frame LIMIT 1",
)


class Place(NamedTuple):
    """A slot of a stored track."""

    chunk: int
    firm: int  # how many of the chunk's firm slots come before it


@dataclass(frozen=True)
class Chunk:
    """A chunk as read: its recording's id, its slots, and which of them are firm."""

    recording: int
    first_frame: int
    track: Track
    firm_slots: Ints


def _breaks(count: int, frame: int) -> Track:
    return Track(
        np.full(count, frame, np.int64),
        np.tile(np.array([BREAK, 0, 0], np.uint8), (count, 1)),
        np.tile(np.array([0] + [MAX_COST_STEPS] * CHOICES, np.uint8), (count, 1)),
    )


def _frames_alone(first_frame: int, best: bytes, detail: bytes) -> Ints | None:
    """Return a chunk's frames from the first of its planes, or None if that is not enough."""
    try:
        steps = zlib.decompressobj().decompress(detail, len(best))
    except (zlib.error, TypeError):
        return None
    if len(steps) != len(best) or 255 in steps:  # A long pause is stored after the last plane.
        return None
    return np.asarray(first_frame + np.frombuffer(steps, np.uint8).cumsum(dtype=np.int64))


class Tracks:
    """Operations on whole tracks, in the phone numbers of the model that made each."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def encoded(self, recording_id: int) -> list[EncodedChunk]:
        """Return a recording's chunks as they are stored, in order of time."""
        return self._sql.rows(f"SELECT {_ENCODED} ORDER BY first_frame", recording_id)

    def read(self, recording_id: int) -> Track:
        """Return a recording's track. Raises `LibraryError` if it is damaged."""
        return joined([decode(*chunk) for chunk in self.encoded(recording_id)])

    def replace(self, recording_id: int, chunks: Iterable[EncodedChunk]) -> None:
        """Store chunks in place of a recording's track. Update the scan index afterwards."""
        with self._sql.writing():
            self._sql.rows("DELETE FROM chunks WHERE recording = ?", recording_id)
            self._add(recording_id, chunks)

    def append(self, recording_id: int, track: Track) -> None:
        """Add slots to the end of a track. A last chunk with room is replaced, under a new id."""
        if not len(track):
            return
        with self._sql.writing():
            last = f"SELECT id, {_ENCODED} ORDER BY first_frame DESC LIMIT 1"
            for chunk, first_frame, best, detail in self._sql.rows(last, recording_id):
                if len(best) < CHUNK_SLOTS:
                    track = joined([decode(first_frame, best, detail), track])
                    self._sql.rows("DELETE FROM chunks WHERE id = ?", chunk)
            self._add(recording_id, map(encode, track.chunks()))

    def _add(self, recording_id: int, chunks: Iterable[EncodedChunk]) -> None:
        for first_frame, best, detail in chunks:
            sql = "INSERT INTO chunks VALUES (NULL, ?, ?, ?)"
            self._sql.rows(sql, recording_id, first_frame, best)
            self._sql.rows("INSERT INTO details VALUES (last_insert_rowid(), ?)", detail)


class ChunkReader:
    """Reads chunks for a search, in today's phone numbers, whichever model made them.

    Use it inside a transaction. A chunk never changes, so the cache outlives that.
    """

    def __init__(self, connection: Connection, cached: int = CACHED_CHUNKS) -> None:
        self._sql = connection
        self.read = lru_cache(cached)(self._read)
        self._renumbering = lru_cache(None)(self._renumbered)

    def _renumbered(self, model: str) -> bytes:
        phones = self._sql.value("SELECT phones FROM models WHERE name = ?", model).split()
        ids = [PHONE_IDS.get(phone, UNKNOWN) for phone in phones]
        return bytes(ids + [UNKNOWN] * FAINT)[:FAINT] * 2

    def best_phones(self, ids: Sequence[int]) -> tuple[list[Any], list[bytes]]:
        """Return the id, recording, first frame and `best` of those chunks that exist, in order.

        Also returns a table for each, which gives today's number for each stored byte.
        """
        sql = (
            "SELECT id, recording, first_frame, best FROM chunks"
            " WHERE id IN (SELECT value FROM json_each(?)) ORDER BY id"
        )
        rows = self._sql.rows(sql, json.dumps(ids))
        models = self._sql.column("SELECT min(name) FROM models WHERE name != '' GROUP BY phones")
        if len(models) == 1:  # Then there is no need to read the recordings' pages.
            return rows, [self._renumbering(models[0])] * len(rows)
        sql = "SELECT model FROM recordings WHERE id = ?"
        return rows, [self._renumbering(self._sql.value(sql, row[1])) for row in rows]

    def firm_phones(self, best: bytes, model: str) -> bytes:
        """Return a model's stored best phones in today's numbers, without faint ones."""
        return best.translate(self._renumbering(model), _FAINT_PHONES)

    def _read(self, chunk: int) -> Chunk:
        rows = self._sql.rows(
            "SELECT recording, model, first_frame, best, detail FROM chunks JOIN details"
            " ON chunk = chunks.id JOIN recordings ON recordings.id = recording WHERE chunk = ?",
            chunk,
        )
        if not rows:
            raise DamagedTrackError(Message("track_part_missing"))
        recording, model, first_frame, best, detail = rows[0]
        track = decode(first_frame, best, detail, self._renumbering(model))
        firm = (track.costs[:, 0] == 0).nonzero()[0].astype(np.int16)
        return Chunk(recording, first_frame, track, firm)

    @contextmanager
    def caching(self, count: int | None) -> Iterator[None]:
        """Keep this many chunks for a while, for work that comes back to them."""
        usual, self.read = self.read, lru_cache(count)(self._read) if count else self.read
        try:
            yield
        finally:
            self.read = usual

    def firm_frames(self, chunk: int) -> Ints:
        """Return the frames of a chunk's firm slots, mostly without decoding the rest of it."""
        sql = "SELECT first_frame, best, detail FROM chunks JOIN details ON chunk = id WHERE id = ?"
        for first_frame, best, detail in self._sql.rows(sql, chunk):
            if (frames := _frames_alone(first_frame, best, detail)) is not None:
                return np.asarray(frames[np.frombuffer(best, np.uint8) < FAINT])
        whole = self.read(chunk)
        return np.asarray(whole.track.frames[whole.firm_slots])

    def beside(self, recording: int, first_frame: int, *, after: bool) -> tuple[int, int] | None:
        """Return the chunk that a chunk runs into, and the frames to add to its times."""
        for sql in _AFTER if after else _BEFORE:
            for chunk, seconds in self._sql.rows(sql, recording, first_frame):
                return chunk, round(seconds / FRAME_SECONDS)
        return None

    def _beyond(self, chunk: Chunk, count: int, *, after: bool) -> list[Track]:
        """Return `count` slots outside a chunk, nearest part first, with breaks where none are."""
        parts, shift = [], 0
        while count > 0 and (found := self.beside(chunk.recording, chunk.first_frame, after=after)):
            chunk, shift = self.read(found[0]), shift + found[1]
            parts.append((chunk.track[:count] if after else chunk.track[-count:]).shifted(shift))
            count -= len(parts[-1])
        edge = int(chunk.track.frames[-1 if after else 0]) + shift
        return [*parts, _breaks(count, edge)] if count > 0 else parts

    def around(self, place: Place, before: int, after: int) -> Track:
        """Return the slots on both sides of a place, timed from the start of its recording."""
        chunk = self.read(place.chunk)
        slot = int(chunk.firm_slots[place.firm]) if place.firm < len(chunk.firm_slots) else -1
        slot %= len(chunk.track)
        inside = chunk.track[max(slot - before, 0) : slot + after]
        if len(inside) == before + after:
            return inside
        earlier = self._beyond(chunk, before - slot, after=False)
        later = self._beyond(chunk, slot + after - len(chunk.track), after=True)
        return joined([*earlier[::-1], inside, *later])

    def _spanning(self, recording: int, first: int, end: int) -> Iterator[tuple[int, int]]:
        """Yield the chunks between two frames, each with the frames to add to its times."""
        seconds = first * FRAME_SECONDS, end * FRAME_SECONDS
        for piece, shift in self._sql.rows(_ADJOINING, recording, *seconds):
            frames = round(shift / FRAME_SECONDS)
            for chunk in self._sql.column(_SPANNING, piece, first - frames, end - frames):
                yield chunk, frames

    def between(self, recording: int, first_frame: int, end_frame: int) -> Track:
        """Return the slots between two frames of a recording, on into the adjoining pieces."""
        return joined(
            [
                self.read(chunk)
                .track.between(first_frame - shift, end_frame - shift)
                .shifted(shift)
                for chunk, shift in self._spanning(recording, first_frame, end_frame)
            ]
        )

    def firm_between(
        self, recording: int, first_frame: int, end_frame: int
    ) -> Iterator[tuple[int, Ints, bytes]]:
        """Like `between`, but yield each chunk's id, with its firm slots' numbers and phones."""
        for number, shift in self._spanning(recording, first_frame, end_frame):
            chunk = self.read(number)
            frames = chunk.track.frames[chunk.firm_slots] + shift
            firm = np.arange(*frames.searchsorted([first_frame, end_frame]))
            yield number, firm, chunk.track.phones[chunk.firm_slots[firm], 0].tobytes()

    def place_at(self, recording: int, seconds: float) -> Place | None:
        """Return the last firm slot up to a time, or else the recording's first."""
        frame = round(seconds / FRAME_SECONDS)
        number = self._sql.value(_BEFORE[0], recording, frame + 1)
        if (number := number or self._sql.value(_AFTER[0], recording, frame)) is None:
            return None
        chunk = self.read(number)
        count = np.searchsorted(chunk.track.frames[chunk.firm_slots], frame, "right")
        return Place(number, max(int(count) - 1, 0))
