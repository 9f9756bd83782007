"""Lists of the positions at which each trigram of phones is heard (see docs/format.md).

The work is done in C. Where that could not be compiled there is no index, and all is scanned.
"""

from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import Any

import numpy as np

from earmark.dsp.arrays import Ints
from earmark.models.phones import BOUNDARY, PHONE_IDS
from earmark.search.storage.index.scan_index import BEGIN, CHUNK, LEAD_SLOTS, ORIGIN, Bundle
from earmark.search.storage.track import BREAK

try:
    kernel: Any = import_module("earmark.search.inverted._postings")
except ImportError:
    kernel = None

KINDS = BREAK + 1
KEYS = KINDS**3
CHUNK_POSITIONS = 2048  # a chunk's slots and its lead-in fit in these
# A chunk's lead-in may change between counting and writing, when the chunk before it is replaced.
_SPARE_CODES = 4
_BREAKS_BEFORE_A_CHUNK = 2


def has_list(keys: Ints) -> Ints:
    """Say which keys get a list. Those across a word boundary are many, and say little."""
    return np.asarray(keys // KINDS % KINDS != PHONE_IDS[BOUNDARY])


def _parts(bundle: Bundle, chunks: Ints) -> Ints:
    """Return the kernel's table for those of a bundle's chunks that are among `chunks`."""
    layout = bundle.layout
    numbers = chunks.searchsorted(layout[:, CHUNK])
    starts = layout[:, BEGIN] + _BREAKS_BEFORE_A_CHUNK
    ends = np.append(layout[1:, BEGIN], len(bundle.phones)) - 2
    positions = numbers * CHUNK_POSITIONS + LEAD_SLOTS + starts - layout[:, ORIGIN]
    is_known = chunks.take(numbers, mode="clip") == layout[:, CHUNK]
    table = np.column_stack([starts, ends.clip(0, len(bundle.phones) - 2), positions])
    return np.asarray(table[is_known].astype(np.uint32))


def count_into(counts: Ints, bundle: Bundle) -> None:
    """Add a bundle's trigrams to `counts`, which are (KEYS,) of uint32."""
    kernel.count(bundle.phones, _parts(bundle, bundle.layout[:, CHUNK]), KINDS, counts)


def lists_of(
    bundles: Iterable[Bundle], chunks: Ints, first_key: int, counts: Ints
) -> Iterator[tuple[int, bytes]]:
    """Read the bundles, and return each key with its list, for `counts` from `first_key` on.

    `chunks` are the segment's ids, and both they and the bundles are in rising order.
    """
    wanted = np.flatnonzero(counts)
    wanted = wanted[has_list(first_key + wanted)]
    positions, sizes = len(chunks) * CHUNK_POSITIONS, counts[wanted].astype(np.int64)
    low_bits = np.log2(np.maximum(0.8 * positions / sizes, 1)).astype(np.int64)
    sizes = 2 + ((sizes + _SPARE_CODES) * (low_bits + 1) + (positions >> low_bits)) // 8
    starts = sizes.cumsum() - sizes
    writers, out = np.zeros((len(counts), 4), np.uint32), np.zeros(sizes.sum(), np.uint8)
    writers[wanted] = np.column_stack([8 * starts + 8, 8 * (starts + sizes), 0 * sizes, low_bits])
    out[starts] = low_bits
    for bundle in bundles:
        kernel.append(bundle.phones, _parts(bundle, chunks), KINDS, first_key, writers, out)
    edges = zip(first_key + wanted, starts, writers[wanted, 0] + 7 >> 3, strict=True)
    return ((int(key), out[start:end].tobytes()) for key, start, end in edges)


def chunk_scores(
    lists: tuple[bytes, ...], trigrams: Ints, gap: int, shift: int, chunk_count: int
) -> Ints:
    """Return twice each chunk's best chain of trigrams, plus 1 if it needs the chunk's lead-in.

    `trigrams` is (n, 6) of int16, sorted by row: an index into `lists`, the query's row, the gains
    for one, two and three new phones, and the gain for ending there. A chain pays `gap` for each
    break in it, and `shift` for each phone too many or too few.
    """
    best = np.zeros(chunk_count, np.int16)
    kernel.score(lists, trigrams, gap, shift, best)
    return best
