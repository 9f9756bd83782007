"""The attention kernel and its NumPy twin, against the formula in float64."""

import subprocess

import numpy as np
import pytest

from earmark.models.words import attention
from earmark.models.words.attention import HEAD_WIDTH, HIDDEN, ROWS, Memory
from tests.media import ROOT


def case(seed):
    """Return a memory that was filled in uneven steps, its arguments, and the right answer."""
    random = np.random.default_rng(seed)
    heads, places, rows = random.integers(1, 4), random.integers(1, 300), seed % ROWS + 1
    pairs = random.integers(-30_000, 30_000, (places, 2, heads, HEAD_WIDTH))
    memory, first = Memory(heads, 1), 0
    for part in np.split(pairs.reshape(places, -1), np.sort(random.integers(0, places, 3))):
        if first + len(part) > memory.room:
            memory = memory.grown(first + len(part))
        if len(part):
            memory.store(first, part.astype(np.float32))
        first += len(part)
    queries = random.normal(0, 3e-5, (ROWS, heads * HEAD_WIDTH)).astype(np.float32)
    bias = np.full((ROWS, memory.room), HIDDEN, np.float32)
    bias[:, :places] = np.where(random.random((ROWS, places)) < 0.7, 0, HIDDEN)
    bias[:, 0] = 0
    scores = np.einsum("rhd,thd->rht", queries.reshape(ROWS, heads, -1), pairs[:, 0].astype(float))
    odds = np.exp(scores) * (bias[:, None, :places] == 0)
    right = np.einsum("rht,thd->rhd", odds / odds.sum(2, keepdims=True), pairs[:, 1])
    return memory, (queries, bias, rows, places), right.reshape(ROWS, -1)[:rows]


@pytest.mark.parametrize("path", [512, 256, 128, "numpy"])
def test_each_path_gives_the_formula(path, monkeypatch):
    real = attention.kernel.attend
    if path == "numpy":
        monkeypatch.setattr(attention, "kernel", None)
    else:
        monkeypatch.setattr(attention.kernel, "attend", lambda *given: real(*given, path))
    for seed in range(12):
        memory, arguments, right = case(seed)
        assert memory.attend(*arguments)[: len(right)] == pytest.approx(right, abs=5)
        assert memory.shares[:, : len(right)].sum(axis=2) == pytest.approx(1, abs=1e-4)


def test_the_kernel_refuses_arrays_that_do_not_fit():
    memory, (queries, bias, rows, _), _ = case(0)
    with pytest.raises(ValueError, match="do not agree"):
        memory.attend(queries, bias, rows, memory.room + 1)


@pytest.mark.parametrize(
    ("compiler", "emulator"),
    [
        ("aarch64-linux-gnu-gcc", "qemu-aarch64"),
        ("arm-linux-gnueabihf-gcc -march=armv7-a -mfpu=neon", "qemu-arm"),
    ],
)
def test_on_arm(tmp_path, compiler, emulator):
    source, program = ROOT / "tests/models/words/attention_driver.c", tmp_path / "attend"
    flags = f"-O3 -ffast-math -Wall -Werror -static -I{ROOT}/models/words".split()
    subprocess.run([*compiler.split(), *flags, source, "-o", program], check=True)
    for seed in range(ROWS):
        memory, (queries, bias, rows, _), right = case(seed)
        sizes = np.array([rows, len(memory.keys), memory.room, memory.room], "<i4")
        given = b"".join([sizes, queries, memory.keys, memory.values, bias])
        out = np.frombuffer(subprocess.check_output([emulator, program], input=given), np.float32)
        assert out.reshape(ROWS, -1)[:rows] == pytest.approx(right, abs=5)
