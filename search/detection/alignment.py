"""Aligning a pattern with windows of the lattice, by continuous DP."""

from dataclasses import dataclass

import numpy as np

from earmark.dsp.arrays import Floats, Ints
from earmark.search.query.pattern import Pattern

# A cell packs its cost into the high bits, and its path's first and last slot into the low bits, so
# that `minimum` carries all three.
_SLOT_BITS = 12
_SLOT_MASK = (1 << _SLOT_BITS) - 1
_UNITS_A_NAT, _NEVER = 256, 1 << 56


@dataclass(frozen=True)
class Alignments:
    """One pattern's best alignment in each window."""

    costs: Floats  # (windows,)
    first: Ints  # the slot of the first phone
    last: Ints  # the slot of the last phone


def _packed(nats: Floats) -> Ints:
    return np.asarray(np.rint(nats * _UNITS_A_NAT).astype(np.int64) << 2 * _SLOT_BITS)


def align(pattern: Pattern, lattice: Floats, earliest_end: int = 0) -> Alignments:
    """Find the cheapest match in each window of `lattice`, (windows, slots, phones).

    G[i, t] = min(G[i-1, t-1] + d(i, t), G[i-1, t] + missing(i), G[i, t-1] + skip(t)), where t
    counts the slots used up. A match starts anywhere, and ends at `earliest_end` or later. English
    may have a plural's ending before its last boundary.
    """
    windows, slots, _ = lattice.shape
    rows = np.vstack([pattern.rows, pattern.ending_rows])
    # One product for each window is too small for BLAS to start threads, which would only spin.
    fits = np.ascontiguousarray((rows @ lattice.swapaxes(1, 2)).swapaxes(0, 1))
    distances, endings = np.split(_packed(-np.log(fits)), [len(pattern.rows)])
    skipped = np.zeros((windows, slots + 1), np.int64)
    np.cumsum(_packed(-np.log(lattice[..., 0])), axis=1, out=skipped[:, 1:])
    columns = np.arange(slots + 1)
    first_row, last_row = (1, len(distances) - 2) if pattern.bounded else (0, len(distances) - 1)
    total: Ints = np.zeros((windows, slots + 1), np.int64)
    for row, missing in enumerate(_packed(pattern.missing)):
        if row == first_row:
            total = total | columns << _SLOT_BITS
        matched = total[:, :-1] + distances[row]
        total = total + missing
        np.minimum(total[:, 1:], matched, out=total[:, 1:])
        if row == last_row:
            longer = total + _packed(np.array(pattern.ending_cost))
            for ending in endings:
                longer = np.minimum.accumulate(longer - skipped, axis=1) + skipped
                longer[:, 1:], longer[:, 0] = longer[:, :-1] + ending, _NEVER
            total = np.minimum(total, longer) | columns
        if row < len(distances) - 1:
            total = np.minimum.accumulate(total - skipped, axis=1) + skipped
    best = total[:, earliest_end:].min(axis=1)
    first = np.minimum(best >> _SLOT_BITS & _SLOT_MASK, slots - 1)
    last = np.maximum((best & _SLOT_MASK) - 1, first)
    return Alignments((best >> 2 * _SLOT_BITS) / _UNITS_A_NAT, first, last)
