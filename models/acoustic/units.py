"""Subword units, the states that they are made of, and the distances between them.

Demiphones, sub-phonetic segments (SPS) and the Bhattacharyya distance between units follow
Iwata, Itoh, Kojima, Ishigame, Tanaka and Lee. docs/how-it-works.md lists the sources.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from earmark.dsp.arrays import Bools, Floats, Ints
from earmark.models import fitted
from earmark.models.acoustic.confusions import confusions
from earmark.models.phones import PHONE_IDS, PHONES

EDGE = 0  # stands for the silence beyond a query or a pause, and is written #
# The states that know no neighbour: a phone's start, centre and end.
START, CENTRE, END = range(3)
_IS_STOP = np.isin(np.arange(len(PHONES)), [PHONE_IDS[p] for p in "P T K B D G CH JH".split()])
# How each kind of unit is written, from its members.
_OTHER_KIND = 0.5


@dataclass(frozen=True)
class Units:
    """Rows of units, pushed to the right. Each array is (rows, units, ...)."""

    members: Ints  # the phones that a unit names
    states: Ints
    kinds: Ints
    phone: Ints  # which phone of the row it belongs to
    real: Bools  # False for padding


def bhattacharyya(mean: Floats, variance: Floats, other: Floats, other_variance: Floats) -> Floats:
    """Return the distance between diagonal Gaussians, whose dimensions are the last axis."""
    both = variance + other_variance
    spread = np.log(both**2 / (4 * variance * other_variance))
    return np.asarray(((mean - other) ** 2 / both + spread).sum(axis=-1) / 4)


def plain_state(phones: Ints, part: int) -> Ints:
    """Return the state of each phone's `START`, `CENTRE` or `END`, whatever its neighbours."""
    return 3 * phones + part


@cache
def _states() -> dict[str, Ints]:
    """`entering` and `leaving`, (before, after), number the states at a change of phone.

    A rare change backs off to the plain start of the phone after, or end of the phone before.
    """
    tables = fitted.read(fitted.STATES)
    lower = tables["distances"]
    return tables | {"distances": np.maximum(lower, lower.T)}


def _parts(unit: str, a: Ints, p: Ints, b: Ints) -> list[tuple[list[Ints], list[Ints], Bools]]:
    """For each unit that phone p may give: its members, its states, and whether it does."""
    entering, leaving = _states()["entering"], _states()["leaving"]
    into, centre, out = entering[a, p], plain_state(p, CENTRE), leaving[p, b]
    always, last, start = p != EDGE, (p != EDGE) & (b == EDGE), plain_state(p, START)
    if unit == "monophone":
        return [([p], [start, centre, plain_state(p, END)], always)]
    if unit == "biphone":
        return [
            ([a, p], [plain_state(a, CENTRE), leaving[a, p], into, centre], always),
            ([p, b], [centre, out, entering[p, b], plain_state(b, CENTRE)], last),
        ]
    if unit == "triphone":
        return [([a, p, b], [into, centre, out], always)]
    if unit == "demiphone":
        return [([a, p], [into, centre], always), ([p, b], [centre, out], always)]
    return [
        ([a, p], [leaving[a, p], into], always),
        ([p, p], [start, start], _IS_STOP[p]),
        ([p, p], [centre, centre], always),
        ([p, b], [out, entering[p, b]], last),
    ]


def pushed_right(keep: Bools) -> Ints:
    """Return column numbers that move what is kept to each row's end, with little before it."""
    return np.argsort(keep, axis=1, kind="stable")[:, -max(int(keep.sum(axis=1).max()), 1) :]


def units_of(unit: str, phones: Ints, after_pause: Bools | None = None) -> Units:
    """`phones` is (rows, phones), without word boundaries, padded with `EDGE`."""
    padded = np.pad(phones.astype(int), ((0, 0), (1, 1)))
    before, after = padded[:, :-2].copy(), padded[:, 2:].copy()
    if after_pause is not None:
        before[after_pause] = after[:, :-1][after_pause[:, 1:]] = EDGE
    members, states, real = zip(*_parts(unit, before, padded[:, 1:-1], after), strict=True)
    kept = np.stack(real, axis=2).reshape(len(phones), -1)
    columns, rows = pushed_right(kept), np.arange(len(phones))[:, None]
    phone, kinds = np.divmod(columns, len(real))
    return Units(
        np.array(members)[kinds, :, rows, phone],
        np.array(states)[kinds, :, rows, phone],
        # A row's last transition is of the same kind as the others.
        kinds % (len(real) - 1) if unit in ("biphone", "sps") else kinds,
        phone,
        kept[rows, columns],
    )


@cache
def confusion_distances() -> Floats:
    """(said, heard), from 0 for the same phone to about 1 for an unrelated one."""
    nats = -np.log(confusions().T / confusions().diagonal())
    nats[EDGE, :] = nats[:, EDGE] = np.median(nats)
    np.fill_diagonal(nats, 0)
    return np.asarray(nats.clip(0) / np.median(nats), np.float32)


def unit_distances(distance: str, query: Units, track: Units) -> Floats:
    """Return d for each unit of the query's one row: (query units, track rows, track units)."""

    def mean(table: Floats | Ints, ours: Ints, theirs: Ints) -> Floats:
        parts = (table[ours[0, :, i]][:, theirs[..., i]] for i in range(ours.shape[2]))
        return np.asarray(sum(part.astype(np.float32) for part in parts) / ours.shape[2])

    if distance == "bhattacharyya":
        steps = mean(_states()["distances"], query.states, track.states)
        return np.asarray(steps * _states()["scale"])
    other_kind = query.kinds[0, :, None, None] != track.kinds
    if distance == "edit":
        differs = mean(1 - np.eye(len(PHONES), dtype=np.uint8), query.members, track.members) > 0
        return np.asarray(differs | other_kind, np.float32)
    between = mean(confusion_distances(), query.members, track.members)
    return np.asarray(between + np.float32(_OTHER_KIND) * other_kind)
