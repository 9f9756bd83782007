"""The tracks of many recordings as one long row of slots, read only as far as a search needs."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.models.phone_model import FRAME_SECONDS
from earmark.models.phones import PHONE_IDS
from earmark.search.pattern import BREAK, UNKNOWN
from earmark.search.recording import Recording
from earmark.search.store import Store
from earmark.search.track import FAINT, MOST_STEPS, Track, decode, joined

BATCH_SLOTS = 1 << 19
_CACHED_CHUNKS = 48
_BREAK = Track(
    np.zeros(1, np.int64),
    np.array([[BREAK, 0, 0]], np.uint8),
    np.array([[0] + [MOST_STEPS] * 3], np.uint8),
)


class Chunks:
    """Reads stored chunks in today's phone numbers, whichever model made them."""

    def __init__(self, store: Store, cached: int = _CACHED_CHUNKS) -> None:
        self.store = store
        self.track = lru_cache(cached)(self._track)
        self.renumbering = lru_cache(None)(self._renumbering)

    def _renumbering(self, model: str) -> bytes:
        ids = [PHONE_IDS.get(phone, UNKNOWN) for phone in self.store.phone_sets()[model]]
        ids += [UNKNOWN] * (FAINT - len(ids))
        return bytes(ids + [FAINT | phone for phone in ids])

    def _track(self, chunk: int, model: str) -> Track:
        ((first, best),) = self.store.rows(
            "SELECT first_frame, best FROM chunks WHERE id = ?", chunk
        )
        track = decode(first, best, self.store.detail(chunk))
        table = np.frombuffer(self.renumbering(model), np.uint8)
        return Track(track.frames, table[track.phones % FAINT], track.costs)


@dataclass(frozen=True, slots=True)
class Span:
    """The part of a recording to search."""

    recording: Recording
    start_seconds: float = 0.0
    end_seconds: float = math.inf


@dataclass(frozen=True, slots=True)
class _Entry:
    chunk: int | None  # None is a break
    skipped: int  # how many of the chunk's slots lie before the span
    recording: Recording
    origin_frame: int  # where the recording starts on the shelf's own clock


class Shelf:
    """Use inside one read transaction. `batches` lays the shelf out, so it comes first."""

    def __init__(self, chunks: Chunks, spans: Sequence[Span]) -> None:
        self._chunks, self._spans = chunks, spans
        self._entries: list[_Entry] = []
        self._starts: list[int] = []
        self.slots = 0

    def _pieces(self) -> Iterator[tuple[_Entry, bytes]]:
        origin, previous = 0, None
        for span in self._spans:
            recording = span.recording
            if span.start_seconds > 0 or previous is None or recording.follows != previous:
                yield _Entry(None, 0, recording, origin), bytes([BREAK])
            yield from self._chunks_in(span, origin)
            origin += round(recording.seconds / FRAME_SECONDS)
            previous = recording.id if span.end_seconds >= recording.seconds else None

    def _chunks_in(self, span: Span, origin: int) -> Iterator[tuple[_Entry, bytes]]:
        recording, table = span.recording, self._chunks.renumbering(span.recording.model)
        low, high = span.start_seconds / FRAME_SECONDS, span.end_seconds / FRAME_SECONDS
        rows = self._chunks.store.chunks(recording.id)
        limits = [first for _, first, _ in rows[1:]] + [math.inf]
        for (chunk, first, best), limit in zip(rows, limits, strict=False):
            if limit <= low or first >= high:
                continue
            start, end = 0, len(best)
            if first < low or limit > high:
                frames = self._chunks.track(chunk, recording.model).frames
                start, end = np.searchsorted(frames, [low, high]).tolist()
            if start < end:
                yield _Entry(chunk, start, recording, origin), best[start:end].translate(table)

    def batches(self, overlap: int) -> Iterator[tuple[int, bytes]]:
        """Yield runs of best phones with their first positions. Each repeats the last one's end."""
        batch = bytearray()
        for entry, best in self._pieces():
            if len(batch) >= BATCH_SLOTS:
                yield self.slots - len(batch), bytes(batch)
                del batch[:-overlap]
            self._entries.append(entry)
            self._starts.append(self.slots)
            self.slots += len(best)
            batch += best
        if batch:
            yield self.slots - len(batch), bytes(batch)

    def _end_of(self, index: int) -> int:
        return self._starts[index + 1] if index + 1 < len(self._starts) else self.slots

    def window(self, start: int, end: int) -> Track:
        """Return the slots between two positions, on the shelf's clock, padded with breaks."""
        parts, position = [], start
        while position < end:
            index = bisect_right(self._starts, position) - 1
            entry = self._entries[max(index, 0)]
            if entry.chunk is None or position >= self.slots:
                count = end - position if position >= self.slots else max(-position, 1)
                part = _BREAK[np.zeros(min(count, end - position), int)]
            else:
                first = self._starts[index]
                part = self._chunks.track(entry.chunk, entry.recording.model)
                part = part[entry.skipped :][
                    position - first : min(end, self._end_of(index)) - first
                ]
            parts.append(part.shifted(entry.origin_frame))
            position += len(part)
        return parts[0] if len(parts) == 1 else joined(parts)

    def windows(self, ends: Ints, width: int) -> Track:
        """Return a window before each end, as one track whose arrays are (windows, width, ...)."""
        flat = joined([self.window(end - width, end) for end in ends.tolist()])
        arrays = (flat.frames, flat.phones, flat.costs)
        return Track(*(array.reshape(len(ends), width, *array.shape[1:]) for array in arrays))

    def locate(self, position: int) -> tuple[Recording, int]:
        """Return the recording at a position, and the frame at which it starts."""
        entry = self._entries[max(bisect_right(self._starts, position) - 1, 0)]
        return entry.recording, entry.origin_frame
