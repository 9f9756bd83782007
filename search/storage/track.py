"""Tracks: one slot for each sound that was heard, and their stored form (see docs/format.md).

A slot is *firm* if its best phone is likelier than no phone at all, and otherwise *faint*.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.dsp.errors import Message
from earmark.models.phones import PHONES
from earmark.search.errors import LibraryError

CHOICES = 3
CHUNK_SLOTS = 2000  # Two chunks' best phones fill one 4 kB page.
# A stored cost is a count of these steps of log-probability, up to MAX_COST_STEPS.
COST_STEP = 0.75
MAX_COST_STEPS = 12
# Two more kinds of slot exist only during a search: a phone that today's model lacks, and the break
# between two recordings, which no match may cross.
UNKNOWN, BREAK = len(PHONES), len(PHONES) + 1
_PLANES = 7
# Set in a stored best phone that is less likely than no phone at all.
FAINT = 0x80
_AS_STORED = bytes(range(FAINT)) * 2
# A frame makes a slot even when the blank wins it, so that a faint phone can still be found.
_MIN_PROBABILITY = 0.04

# A chunk as it is stored: its first frame, its best phones, and the rest compressed.
EncodedChunk = tuple[int, bytes, bytes]


def _empty(*shape: int) -> Ints:
    return np.zeros((0, *shape), np.uint8)


@dataclass(frozen=True)
class Track:
    """A run of slots, each with its frame and its best phones: a pruned confusion network."""

    frames: Ints = field(default_factory=_empty)  # (slots,), rising
    phones: Ints = field(default_factory=lambda: _empty(CHOICES))  # best first; 0 is no phone
    # (slots, 4): the three phones' costs, then the cost of hearing nothing
    costs: Ints = field(default_factory=lambda: _empty(CHOICES + 1))

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def arrays(self) -> tuple[Ints, Ints, Ints]:
        """The frames, the phones and the costs."""
        return self.frames, self.phones, self.costs

    def __getitem__(self, slots: int | slice | Ints) -> "Track":
        return Track(self.frames[slots], self.phones[slots], self.costs[slots])

    def shifted(self, frames: int) -> "Track":
        """Return the track, later by this many frames."""
        return Track(self.frames.astype(np.int64) + frames, self.phones, self.costs)

    def between(self, first_frame: int, end_frame: int) -> "Track":
        """Return the slots from `first_frame` to before `end_frame`."""
        return self[slice(*np.searchsorted(self.frames, [first_frame, end_frame]))]

    def chunks(self) -> list["Track"]:
        """Return the track in parts of up to `CHUNK_SLOTS`."""
        return [self[start : start + CHUNK_SLOTS] for start in range(0, len(self), CHUNK_SLOTS)]


def joined(tracks: Sequence[Track]) -> Track:
    """Return several tracks as one, in the order given."""
    parts = [Track(), *tracks]
    return Track(*(np.concatenate([getattr(t, f.name) for t in parts]) for f in fields(Track)))


def slot_edges(probabilities: Floats) -> Ints:
    """Return the first and the end frame of each run of one phone: (slots, 2)."""
    best = probabilities[:, 1:].argmax(axis=1) + 1
    best[probabilities[:, 0] > 1 - _MIN_PROBABILITY] = 0
    # A dip between two spikes of one phone is a repeat.
    heard = probabilities[:, 0] < 0.5
    run = np.cumsum(np.diff(best, prepend=-1) != 0)
    last_heard_run = np.maximum.accumulate(np.where(heard, run, 0))
    again = np.append(False, heard[1:] & ~heard[:-1] & (last_heard_run[:-1] == run[1:]))
    starts = np.flatnonzero((np.diff(run, prepend=0) != 0) | again)
    edges = np.column_stack([starts, np.append(starts[1:], len(best))])
    return np.asarray(edges[best[starts] > 0])


def track_of(probabilities: Floats, frames: Ints) -> Track:
    """Condense the model's output, (frames, phones), whose rows were heard at `frames`."""
    edges = slot_edges(probabilities) if len(frames) else np.zeros((0, 2), int)
    if not len(edges):
        return Track()
    peaks = np.maximum.reduceat(np.vstack([probabilities, probabilities[-1:]]), edges.ravel())[::2]
    peaks[:, 0] = np.minimum.reduceat(np.append(probabilities[:, 0], 1), edges.ravel())[::2]
    phones = np.argsort(-peaks[:, 1:], axis=1)[:, :CHOICES] + 1
    logs = np.log(np.column_stack([np.take_along_axis(peaks, phones, 1), peaks[:, 0]]) + 1e-20)
    costs = np.minimum(
        np.round((logs.max(axis=1, keepdims=True) - logs) / COST_STEP), MAX_COST_STEPS
    )
    phones[:, 1:][costs[:, 1:CHOICES] == MAX_COST_STEPS] = 0
    return Track(frames[edges[:, 0]], phones.astype(np.uint8), costs.astype(np.uint8))


class DamagedTrackError(LibraryError):
    """A stored track can't be decoded. Its audio can be indexed again."""

    def __init__(self, problem: str) -> None:
        super().__init__(problem)
        self.problem = problem

    def __str__(self) -> str:
        return Message("run_repair", problem=self.problem)


def best_phones(track: Track) -> bytes:
    """Return each slot's best phone as a byte, with `FAINT` set where silence is likelier."""
    return np.where(track.costs[:, 0] > 0, track.phones[:, 0] | FAINT, track.phones[:, 0]).tobytes()


def encode(track: Track) -> EncodedChunk:
    """Return a chunk's first frame, its best phones, and the rest of it compressed."""
    steps = np.diff(track.frames, prepend=track.frames[0])
    planes = [np.minimum(steps, 255), *track.phones[:, 1:].T, *track.costs.T]
    # Each plane gets a Huffman table of its own. They hold too few repeats for anything more.
    packer = zlib.compressobj(9, strategy=zlib.Z_HUFFMAN_ONLY)
    detail = b"".join(
        packer.compress(plane.astype(np.uint8).tobytes()) + packer.flush(zlib.Z_BLOCK)
        for plane in planes
    )
    detail += packer.compress(steps[steps >= 255].astype("<u4").tobytes()) + packer.flush()
    return int(track.frames[0]), best_phones(track), detail


def decode(first_frame: int, best: bytes, detail: bytes, numbers: bytes = _AS_STORED) -> Track:
    """`numbers` gives the phone that each stored byte is to be read as."""
    count = len(best)
    try:
        unpacker = zlib.decompressobj()
        data = unpacker.decompress(detail, (_PLANES + 4) * count + 1)
        planes = np.frombuffer(data, np.uint8, _PLANES * count).reshape(_PLANES, count)
        steps, pauses = planes[0].astype(np.int64), np.frombuffer(data[planes.size :], "<u4")
        if not (count and unpacker.eof) or len(pauses) != data.count(255, 0, count):
            raise ValueError("wrong length")
        if planes[CHOICES:].max() > MAX_COST_STEPS:
            raise ValueError("a cost is out of range")
    except (zlib.error, ValueError, TypeError) as error:
        raise DamagedTrackError(Message("track_damaged", text=error)) from None
    if len(pauses):
        steps[steps == 255] = pauses
    steps[0] += first_frame
    phones = np.frombuffer((best + data[count : CHOICES * count]).translate(numbers), np.uint8)
    # A view of the planes would keep all of them in memory.
    costs = planes[CHOICES:].copy().T
    return Track(steps.cumsum().astype(np.int32), phones.reshape(CHOICES, count).T, costs)
