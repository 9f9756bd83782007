"""The phones around each of many hits, with their times, as arrays of one size."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.search.detection.match import Match
from earmark.search.query.pattern import BOUNDARY_ID
from earmark.search.storage.database import Database
from earmark.search.storage.track import CHOICES, DamagedTrackError
from earmark.search.types import Hit

# On each side of a hit's middle: about five seconds of speech, from at most ten of audio.
SIDE_SLOTS, SIDE_FRAMES = 64, 500
PHONE_BITS = 6


@dataclass(frozen=True)
class Surroundings:
    """A row for each hit. Its middle lies before column `SIDE_SLOTS`, and phone 0 is padding.

    Faint slots and word boundaries are left out, since they come and go with the codec.
    """

    frames: Ints  # (hits, slots), from the hit's middle
    phones: Ints  # (hits, slots, choices)
    half_frames: Ints  # (hits,): half of the hit's length
    models: Ints  # (hits,): equal where one model made the tracks

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, rows: Ints) -> "Surroundings":
        arrays = self.frames, self.phones, self.half_frames, self.models
        return Surroundings(*(each[rows] for each in arrays))

    def __add__(self, other: "Surroundings") -> "Surroundings":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Surroundings(*map(np.concatenate, pairs))

    def runs(self, length: int) -> Ints:
        """Return a number for the best phones from each slot on, or 0 if there are too few.

        The shape is (hits, slots - length + 1), and `length` is at most 5.
        """
        best = self.phones[:, :, 0]
        count = best.shape[1] - length + 1
        numbers = np.zeros((len(best), count), np.int32)
        for step in range(length):
            numbers <<= PHONE_BITS
            numbers |= best[:, step : step + count]
        numbers[(best[:, :count] == 0) | (best[:, length - 1 :] == 0)] = 0
        return numbers


def surroundings_of(database: Database, hits: Sequence[Hit | Match]) -> Surroundings:
    """Read around each hit, on into adjoining pieces. A missing or damaged track gives padding."""
    frames = np.zeros((len(hits), 2 * SIDE_SLOTS), np.int16)
    phones = np.zeros((*frames.shape, CHOICES), np.uint8)
    # In the order of the tracks, so that each chunk is decoded once.
    for row in sorted(range(len(hits)), key=lambda i: (hits[i].recording_id, hits[i].start)):
        hit = hits[row]
        middle = round((hit.start + hit.end) / 2 / FRAME_SECONDS)
        try:
            track = database.chunks.between(
                hit.recording_id, middle - SIDE_FRAMES, middle + SIDE_FRAMES
            )
        except DamagedTrackError:
            continue
        firm = ((track.costs[:, 0] == 0) & (track.phones[:, 0] != BOUNDARY_ID)).nonzero()[0]
        before = int(track.frames[firm].searchsorted(middle))
        kept = firm[max(before - SIDE_SLOTS, 0) : before + SIDE_SLOTS]
        first = max(SIDE_SLOTS - before, 0)
        frames[row, first : first + len(kept)] = track.frames[kept].astype(np.int64) - middle
        phones[row, first : first + len(kept)] = track.phones[kept]
    halves = np.array([round((hit.end - hit.start) / 2 / FRAME_SECONDS) for hit in hits])
    return Surroundings(frames, phones, halves, _model_numbers(database, hits))


def model_number(name: str) -> int:
    """Return what stands for a model in `Surroundings`."""
    return zlib.crc32(name.encode())


def _model_numbers(database: Database, hits: Sequence[Hit | Match]) -> Ints:
    numbers = {}
    for recording_id in {hit.recording_id for hit in hits}:
        recording = database.recordings.get(recording_id)
        numbers[recording_id] = model_number(recording.model if recording else "")
    return np.array([numbers[hit.recording_id] for hit in hits])
