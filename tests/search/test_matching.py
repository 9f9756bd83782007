"""Both passes against plain references, and the shelf against plain concatenation."""

import numpy as np
import pytest

from earmark.models.phones import PHONES
from earmark.search import Recording, scan, shelf
from earmark.search.finder import find
from earmark.search.matching import align
from earmark.search.pattern import COSTS, pattern_of
from earmark.search.store import Store
from earmark.search.track import Track


def plain_dp(distances, missing, skips):
    rows, slots = distances.shape
    total = np.zeros((rows + 1, slots + 1))
    for i in range(1, rows + 1):
        total[i, 0] = total[i - 1, 0] + missing[i - 1]
        for t in range(1, slots + 1):
            total[i, t] = min(
                total[i - 1, t - 1] + distances[i - 1, t - 1],
                total[i - 1, t] + missing[i - 1],
                total[i, t - 1] + skips[t - 1],
            )
    return total[-1]


def certain(ids):
    phones = np.zeros((len(ids), 3), np.uint8)
    phones[:, 0] = ids
    costs = np.tile(np.array([0, 12, 12, 12], np.uint8), (len(ids), 1))
    return Track(4 * np.arange(len(ids)), phones, costs)


@pytest.mark.parametrize("seed", range(20))
def test_align_equals_the_plain_recurrence(seed):
    random = np.random.default_rng(seed)
    phones = tuple(random.choice(PHONES[2:8], random.integers(1, 9)))
    pattern = pattern_of(phones, "en" if seed % 2 else "ja", 0, COSTS)
    said = np.full((3, 20, len(PHONES)), 1e-4)
    said[..., :8] += random.dirichlet(np.full(8, 0.2), (3, 20))
    said /= said.sum(axis=2, keepdims=True)
    for window, cost in zip(said, align(pattern, said).costs, strict=True):
        plain = plain_dp(-np.log(pattern.rows @ window.T), pattern.missing, -np.log(window[:, 0]))
        assert cost == pytest.approx(plain.min(), abs=0.04)


@pytest.mark.parametrize("seed", range(10))
def test_scan_bounds_the_plain_recurrence(seed):
    random = np.random.default_rng(seed)
    pattern = pattern_of(tuple(random.choice(PHONES[2:8], 7)), "ja", 0, COSTS)
    best = random.integers(1, 8, 200, np.uint8)
    table, missing = scan.byte_costs(pattern, COSTS)
    totals = scan.scan(best.tobytes(), table, missing)
    # The scan skips one slot in a row at most, so it lies between skipping freely and never.
    free, never = (plain_dp(table[:, best], missing, np.full(200, skip))[1:] for skip in (8, 999))
    assert np.all((free <= totals) & (totals <= never))


@pytest.mark.parametrize("slots", [1, 31, 4096, 4097, 20_000])
@pytest.mark.parametrize("plain", [False, True])
def test_the_kernel_equals_numpy(slots, plain):
    random = np.random.default_rng(slots)
    for rows in (1, 9, 122):
        best = random.integers(0, 64, slots, np.uint8).tobytes()
        table, missing = (random.integers(0, 15, size, np.uint8) for size in ((rows, 256), rows))
        totals = np.empty(slots, np.uint8)
        scan.kernel(best, table, missing, scan.SKIP_COST, scan.CEILING, totals, plain)
        assert np.array_equal(totals, scan.scan_in_numpy(best, table, missing))


def test_search_works_without_the_kernel(news, monkeypatch):
    hits = news.search("Branzovsky", doubtful=True)
    monkeypatch.setattr(scan, "kernel", None)
    assert news.search("Branzovsky", doubtful=True) == hits != []


def test_matches_are_found_across_chunks_and_batches_but_not_recordings(library, monkeypatch):
    monkeypatch.setattr(shelf, "BATCH_SLOTS", 3000)
    random, store = np.random.default_rng(0), Store(library.folder)
    word = [20, 5, 31, 9, 25, 12, 33, 7]
    tracks = random.integers(2, 41, (2, 9000))
    planted = [0, 1996, 3997, 6000, 7992]
    for start in planted:
        tracks[0, start : start + 8] = word
    tracks[0, -4:], tracks[1, :4], tracks[1, -8:] = word[:4], word[4:], word
    for name, ids in zip("ab", tracks, strict=True):
        recording = Recording(path=library.folder / name, model="m", seconds=720)
        store.append(store.save(recording), certain(ids))
    pattern = pattern_of(tuple(PHONES[i] for i in word), "ja", 0, COSTS)
    matches = find(
        shelf.Shelf(shelf.Chunks(store), list(map(shelf.Span, store.recordings()))), [pattern], 20
    )
    found = sorted((m.recording.path.name, m.start_seconds) for m in matches if m.log_odds > 0)
    assert [name for name, _ in found] == [*"aaaaa", "b"]
    assert [at for _, at in found] == pytest.approx(np.array([*planted, 8992]) * 0.08, abs=0.05)
