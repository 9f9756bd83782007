"""The kernel against plain references."""

from collections import defaultdict

import numpy as np
import pytest

from earmark.search.inverted import postings
from earmark.search.inverted.building import IndexBuilder
from earmark.search.inverted.postings import KEYS, KINDS
from tests.search.inverted import reference
from tests.search.planting import add


@pytest.mark.parametrize("seed", range(3))
def test_the_lists_hold_each_trigram_at_its_position(database, seed):
    random = np.random.default_rng(seed)
    # A few phones are far more common than the rest, so that lists of every density occur.
    tracks = [random.zipf(1.6, size).clip(1, 49) for size in (2, 4000, 1, 9001, 3, 2500, 6000)]
    for number, ids in enumerate(tracks):
        add(database, f"r{number}", ids)
    IndexBuilder(database).run()
    segment, wanted = database.segments.all()[0], defaultdict(list)
    chunks = [(ids.tolist(), start) for ids in tracks for start in range(0, len(ids), 2000)]
    for number, (ids, start) in enumerate(chunks[: segment.last_chunk]):
        for at in range(max(start - 32, 0), min(start + 2000, len(ids)) - 2):
            a, b, c = ids[at : at + 3]
            if b != 1:
                wanted[(a * KINDS + b) * KINDS + c].append(number * 2048 + 32 + at - start)
    lists = enumerate(database.segments.lists(segment, list(range(KEYS))))
    assert {key: reference.positions_in(data) for key, data in lists if data} == wanted


@pytest.mark.parametrize("seed", range(12))
def test_chains_equal_the_plain_recurrence(seed):
    random, chunk_count = np.random.default_rng(seed), 150
    spots = random.integers(0, chunk_count, 60) * 2048 + random.integers(40, 1900, 60)
    positions = [sorted({*random.choice(spots, 50) + random.integers(0, 14, 50)}) for _ in range(7)]
    positions = [[int(position) for position in each] for each in positions]
    lists = tuple(reference.list_of(each, random.choice([4, 9, 13, 25])) for each in positions)
    trigrams = random.integers([0, 0, -9, -9, 20, -9], [7, 12, 30, 60, 90, 1], (20, 6))
    trigrams = trigrams[trigrams[:, 1].argsort()].astype(np.int16)
    wanted = reference.chunk_scores(positions, trigrams.tolist(), 10, 3, chunk_count)
    assert postings.chunk_scores(lists, trigrams, 10, 3, chunk_count).tolist() == wanted


def test_any_bytes_can_be_read_as_a_list():
    random, trigram = np.random.default_rng(0), np.array([[0, 0, 1, 1, 5, 0]], np.int16)
    for size in range(300):
        data = bytes([size % 40]) + random.bytes(size) + bytes(size % 20)
        scores = postings.chunk_scores((data[: size + size % 7],), trigram, 1, 1, 3)
        assert set(scores.tolist()) <= {0, 10, 11}


def test_the_kernel_drops_faint_slots_as_the_reader_does(database):
    add(database, "a", np.arange(1, 9))
    best = np.random.default_rng(0).bytes(2000)
    _, (numbers,) = database.chunks.best_phones([1, 2])
    assert postings.kernel.firm_phones(best, numbers) == database.chunks.firm_phones(best, "m")
