"""The relevance table: how much more, or less, often than chance two nouns occur together.

The formulas are those of Japanese patent application 2011-210274.
"""

import zipfile
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.dsp.errors import EarmarkError

# The window moves by its own length, since the t-test takes its counts to be independent.
WINDOW_NOUNS = 30
MIN_T = 1.65
MAX_NOUNS = 8000
MIN_WINDOWS = 50
_MIN_COUNT = 3
_STEP = 1 / 8


def relevance(together: Floats | float, expected: Floats) -> Floats:
    """Return S: the pointwise mutual information where |t| passes, and 0 elsewhere."""
    t = (together - expected) / np.sqrt(together)
    return np.where(np.abs(t) > MIN_T, np.log(together / expected), 0.0)


def shipped_path(language: str) -> Path:
    """Return the file of the table that comes with Earmark for a language."""
    return Path(__file__).with_name(f"relevance-{language}.npz")


@dataclass(frozen=True)
class Table:
    """Only pairs whose S differs from that of a pair never seen are stored, each once."""

    nouns: str  # one a line, the commonest first
    counts: Ints  # C(x)
    windows: int  # N
    unseen: float  # N₁/N₀, the Good-Turing count of a pair never seen
    row_sizes: Ints
    gaps: Ints  # from each stored pair's column to the next one's, within a row
    steps: Ints  # S, in eighths

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each noun's number."""
        return {noun: number for number, noun in enumerate(self.nouns.split("\n"))}

    @cached_property
    def _keys(self) -> Ints:
        keys, start = np.append(self.gaps, np.uint32(0)).astype(np.uint32, copy=False), 0
        for row, size in enumerate(self.row_sizes.tolist()):
            keys[start : start + size] = (
                row * len(self.counts) + keys[start : start + size].cumsum()
            )
            start += size
        keys[-1] = np.iinfo(np.uint32).max
        return keys

    def known(self, words: Iterable[str | None]) -> list[int]:
        """Return the numbers of those words that the table has."""
        return [self.numbers[word] for word in words if word and word in self.numbers]

    def between(self, these: Sequence[int], those: Sequence[int]) -> Floats:
        """Return S for each pair of nouns, given by their numbers."""
        x, y = np.array(these, np.int64)[:, None], np.array(those, np.int64)[None]
        keys = (np.maximum(x, y) * len(self.counts) + np.minimum(x, y)).astype(np.uint32)
        places = np.searchsorted(self._keys, keys)
        scores = relevance(self.unseen, self.counts[x] / self.windows * self.counts[y])
        stored = self._keys[places] == keys
        scores[stored] = self.steps[places[stored]] * _STEP
        return scores

    def save(self, path: Path) -> None:
        """Write the table, replacing any file at `path` in one step."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays["nouns"] = np.bytes_(self.nouns.encode())
        draft = path.with_suffix(".part")
        with draft.open("wb") as file:
            np.savez_compressed(file, **arrays)
        draft.replace(path)


def load_table(path: Path) -> Table:
    """Return the table in a file. Raises `EarmarkError` if it holds none."""
    try:
        with np.load(path) as file:
            parts = {name: x if x.ndim else x.item() for name, x in file.items()}
        return Table(**parts | {"nouns": parts["nouns"].decode()})
    except (OSError, EOFError, ValueError, TypeError, KeyError, zipfile.BadZipFile):
        raise EarmarkError(
            f"{path} is not a relevance table; delete it or build it again"
        ) from None


def build_table(articles: Sequence[Sequence[str]]) -> Table:
    """Each article is its nouns in order. No window crosses from one to the next."""
    from scipy import sparse

    seen = Counter(noun for article in articles for noun in article)
    nouns = [noun for noun, count in seen.most_common(MAX_NOUNS) if count >= _MIN_COUNT]
    numbers = {noun: number for number, noun in enumerate(nouns)}
    windows = []
    for article in articles:
        known = np.array([numbers[noun] for noun in article if noun in numbers], np.int32)
        windows += np.array_split(known, max(round(len(known) / WINDOW_NOUNS), 1))
    windows = [window for window in windows if len(window) > 1]
    if len(windows) < MIN_WINDOWS:
        raise EarmarkError(
            f"that is too little text: a table needs about {MIN_WINDOWS * WINDOW_NOUNS:,} nouns"
        )
    rows = np.repeat(np.arange(len(windows)), [len(window) for window in windows])
    times = sparse.csr_array((np.ones(len(rows), np.int32), (rows, np.concatenate(windows))))
    times.resize((len(windows), len(nouns)))
    holds = times.sign()
    counts = np.maximum(holds.sum(axis=0), 1)
    # A noun pairs with itself in the windows that hold it twice.
    twice = sparse.dia_array(((times > 1).sum(axis=0)[None], [0]), shape=(len(nouns),) * 2)
    pairs = (sparse.tril(holds.T @ holds, -1) + twice).tocsr().sorted_indices().tocoo()
    pairs.eliminate_zeros()
    never = len(nouns) * (len(nouns) + 1) // 2 - pairs.nnz
    unseen = min(max((pairs.data == 1).sum(), 1) / max(never, 1), 1.0)
    expected = counts[pairs.row] / len(windows) * counts[pairs.col]
    steps, usual = (np.round(relevance(c, expected) / _STEP) for c in (pairs.data, unseen))
    row, column = pairs.row[steps != usual], pairs.col[steps != usual]
    gaps = np.where(np.diff(row, prepend=-1), column, np.diff(column, prepend=0))
    return Table(
        "\n".join(nouns),
        counts.astype(np.int32),
        len(windows),
        float(unseen),
        np.bincount(row, minlength=len(nouns)),
        gaps.astype(np.uint16),
        steps[steps != usual].clip(-127, 127).astype(np.int8),
    )
