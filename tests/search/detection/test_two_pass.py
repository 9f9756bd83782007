"""Both passes against plain references, and every path of the kernel against NumPy."""

import subprocess

import numpy as np
import pytest

from earmark.models.phones import PHONES
from earmark.search.detection import first_pass
from earmark.search.detection.alignment import align
from earmark.search.export.explain import path_of
from earmark.search.query.pattern import COSTS, pattern_of, patterns_of
from tests.media import ROOT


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
        assert sum(step[2] for step in path_of(pattern, window)) == pytest.approx(plain.min())


@pytest.mark.parametrize("seed", range(10))
def test_scan_bounds_the_plain_recurrence(seed):
    random = np.random.default_rng(seed)
    pattern = pattern_of(tuple(random.choice(PHONES[2:8], 7)), "ja", 0, COSTS)
    best = random.integers(1, 8, 200, np.uint8)
    table, missing = first_pass.byte_costs(pattern, COSTS)
    totals = first_pass.scan(best.tobytes(), table, missing)
    # The scan skips one slot in a row at most, so it lies between skipping freely and never.
    free, never = (plain_dp(table[:, best], missing, np.full(200, skip))[1:] for skip in (8, 999))
    assert np.all((free <= totals) & (totals <= never))


def random_cases(slots):
    random = np.random.default_rng(slots)
    for rows in (1, 9, 122):
        best = random.integers(0, 64, slots, np.uint8).tobytes()
        table, missing = (random.integers(0, 15, size, np.uint8) for size in ((rows, 256), rows))
        yield best, table, missing, np.full(random.integers(1, 60), 255 << 40)


@pytest.mark.parametrize("slots", [1, 2, 31, 128, 4096, 4097, 20_000])
@pytest.mark.parametrize("plain", [False, True])
def test_the_kernel_equals_numpy(slots, plain):
    for best, table, missing, keys in random_cases(slots):
        totals, heap = np.empty(slots, np.uint8), keys.copy()
        first_pass.kernel.scan(
            best, table, missing, first_pass.SKIP_COST, first_pass.CEILING, totals, plain
        )
        assert np.array_equal(totals, first_pass.scan_in_numpy(best, table, missing))
        for order, run in enumerate((totals, totals[::-1].copy(), totals // 2)):
            first_pass.kernel.keep_lowest(run, order * slots, heap)
            first_pass.keep_lowest_in_numpy(run, order * slots, keys)
            assert sorted(heap) == sorted(keys)


@pytest.mark.parametrize(
    ("compiler", "emulator"),
    [
        ("aarch64-linux-gnu-gcc", "qemu-aarch64"),
        ("arm-linux-gnueabihf-gcc -march=armv7-a -mfpu=neon", "qemu-arm"),
    ],
)
def test_neon_equals_numpy(tmp_path, compiler, emulator):
    source, program = ROOT / "tests/search/detection/scan_driver.c", tmp_path / "scan"
    flags = [
        "-O3",
        "-Wall",
        "-Werror",
        "-static",
        f"-I{ROOT}/search/detection",
        source,
        "-o",
        program,
    ]
    subprocess.run([*compiler.split(), *flags], check=True)
    for best, table, missing, keys in (
        c for slots in (1, 31, 4097, 9000) for c in random_cases(slots)
    ):
        sizes = np.array(
            [len(best), len(table), len(keys), first_pass.SKIP_COST, first_pass.CEILING], "<i4"
        )
        given = b"".join([sizes, best, table, missing, keys])
        name, _, out = subprocess.check_output([emulator, program], input=given).partition(b"\n")
        totals = first_pass.scan_in_numpy(best, table, missing)
        first_pass.keep_lowest_in_numpy(totals, 0, keys)
        assert (name, out[: len(best)]) == (b"NEON", totals.tobytes())
        assert sorted(np.frombuffer(out[len(best) :], "<i8")) == sorted(keys)


def test_search_works_without_the_kernel(news, monkeypatch):
    def hits():
        return news.search("Branzovsky", doubtful=True) + news.search_keys("46774825")

    with_it = hits()
    monkeypatch.setattr(first_pass, "kernel", None)
    assert hits() == with_it != []


def test_each_meaning_of_an_abbreviation_is_scanned_for(news):
    scanned = first_pass.distinct_patterns(patterns_of(news.query("3m")))
    for meaning in "million", "metres", "miles", "minutes":
        stem = patterns_of(news.query(f"three {meaning}"))[0].sounds[:7]
        assert any(each.sounds.startswith(stem) for each in scanned), meaning
