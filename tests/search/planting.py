"""Random tracks with a word planted in them."""

import numpy as np

from earmark.models.phones import PHONE_IDS
from earmark.search import Recording
from earmark.search.storage.track import Track

WORD = [PHONE_IDS[phone] for phone in "S | HH AA S P IH T AH L |".split()]
SLOT_SECONDS = 0.08


def certain(ids):
    phones = np.zeros((len(ids), 3), np.uint8)
    phones[:, 0] = ids
    costs = np.tile(np.array([0, 12, 12, 12], np.uint8), (len(ids), 1))
    return Track(4 * np.arange(len(ids)), phones, costs)


def planted(seed, slots, starts):
    ids = np.random.default_rng(seed).integers(1, 41, slots)
    for start in starts:
        ids[start : start + len(WORD)] = WORD
    return ids


def add(database, name, ids, **labels):
    recording = Recording(
        path=database.folder / name, model="m", seconds=len(ids) * SLOT_SECONDS, **labels
    )
    number = database.recordings.save(recording)
    database.tracks.append(number, certain(ids))
    database.scan_index.update()
    return number


def found(hits):
    """Return each hit's recording, and the slot at which its `WORD` was planted."""
    return sorted((hit.recording.name, round(hit.start / SLOT_SECONDS) - 1) for hit in hits)
