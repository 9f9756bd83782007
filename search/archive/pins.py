"""Pinning whole programmes: the pieces that they share, and those that are still to be recorded.

Retention looks only at each piece's own pin. The times that were pinned lie in a file of the
library's, which changes only inside a write transaction, so that programs take turns at it.
"""

import json
import math
import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import product
from typing import NamedTuple

from earmark.search.explore.schedule import Airing, Schedule
from earmark.search.storage.connection import UnavailableError
from earmark.search.storage.database import Database
from earmark.search.storage.pieces import mark_pin
from earmark.search.types import Recording

PINS_NAME = "pinned-times"
_MIN_SECONDS = 1.0


class PinnedTime(NamedTuple):
    """A channel's time that is to be kept. Dates are seconds since 1970."""

    channel: str
    start: float
    stop: float
    reached: float  # The pieces that start by then have been pinned.


class Pinned(NamedTuple):
    """What a pin changed."""

    changed: list[Recording]  # the pieces or the file that are now as was asked
    shared: list[Recording]  # those that stay pinned, because another pinned time needs them
    until: float | None  # when the time ends, if more of it is still to come


def _read(database: Database) -> list[PinnedTime]:
    """A damaged line is passed over. Its pieces keep their own pins."""
    found = []
    with suppress(FileNotFoundError):
        for line in (database.folder / PINS_NAME).read_bytes().splitlines():
            with suppress(ValueError, TypeError):
                channel, *dates = json.loads(line)
                found.append(PinnedTime(str(channel), *map(float, dates)))
    return found


def _write(database: Database, times: Iterable[PinnedTime]) -> None:
    draft = database.folder / f".part-{PINS_NAME}"
    try:
        with draft.open("w") as file:
            file.writelines(f"{json.dumps(each)}\n" for each in times)
            file.flush()
            os.fsync(file.fileno())
        draft.chmod(0o644)  # The daemon may be another user, and the folder says who may look.
        draft.replace(database.folder / PINS_NAME)
    except OSError as error:
        raise UnavailableError(
            f"cannot write {database.folder / PINS_NAME}: {error.strerror}"
        ) from None
    finally:
        draft.unlink(missing_ok=True)


def _pieces_of(database: Database, time: PinnedTime) -> list[Recording]:
    return [
        each
        for each in database.recordings.between(time.start, time.stop)
        if each.archived and each.channel == time.channel
        if each.growing or (each.started_at or 0) + each.seconds > time.start
    ]


def _set_pins(database: Database, recordings: Iterable[Recording], *, pinned: bool) -> None:
    for recording in recordings:
        database.recordings.update(recording.id, pinned=pinned)
        if recording.archived:
            mark_pin(recording.path, is_pinned=pinned)


def _caught_up(database: Database, time: PinnedTime) -> tuple[PinnedTime, list[Recording]]:
    """Return a time as it is once its new pieces are pinned, and those pieces."""
    if time.reached >= time.stop:
        return time, []
    found = _pieces_of(database, time._replace(start=max(time.start, time.reached)))
    new = [each for each in found if (each.started_at or 0) > time.reached]
    last = database.pieces.before(time.channel)
    if last and (last.started_at or 0) + last.seconds >= time.stop:
        return time._replace(reached=time.stop), new
    return time._replace(reached=max([time.reached, *(p.started_at or 0 for p in new)])), new


def pin_new_pieces(database: Database) -> None:
    """Pin what has been recorded since, of the times that were pinned while on air."""
    if all(_caught_up(database, time)[0] == time for time in _read(database)):
        return
    with database.writing():
        steps = [_caught_up(database, time) for time in _read(database)]
        _set_pins(database, (piece for _, new in steps for piece in new), pinned=True)
    # After the commit, so that no piece is passed over if that fails.
    with database.writing():
        reached = {time[:3]: time for time, _ in steps}
        _write(database, [reached.get(time[:3], time) for time in _read(database)])


def _without(times: Iterable[PinnedTime], gone: PinnedTime) -> list[PinnedTime]:
    left = []
    for time in times:
        if time.channel != gone.channel or time.stop <= gone.start or gone.stop <= time.start:
            left.append(time)
        else:
            sides = time._replace(stop=gone.start), time._replace(start=gone.stop)
            left += [side for side in sides if side.stop - side.start >= _MIN_SECONDS]
    return left


def _needed(database: Database, times: Iterable[PinnedTime], pieces: list[Recording]) -> set[int]:
    """Return the ids of the pieces of the times that share the first or the last of `pieces`."""
    needed = set[int]()
    for time, piece in product(times, pieces[:1] + pieces[-1:]):
        start = piece.started_at or 0
        end = math.inf if piece.growing else start + piece.seconds
        if time.channel == piece.channel and start < time.stop and time.start < end:
            theirs = _pieces_of(database, time)
            # A time whose pieces were unpinned by their numbers needs nothing any more.
            if all(each.pinned or (each.started_at or 0) > time.reached for each in theirs):
                needed |= {each.id for each in theirs}
    return needed


def _time_of(database: Database, airing: Airing, times: tuple[float, float] | None) -> PinnedTime:
    piece, start, end, _ = airing.parts[0]
    slot = Schedule(database).slot_at(piece, (start + end) / 2)
    origin = piece.started_at or 0
    own = (slot.start, slot.stop) if slot else (origin, origin + max(piece.seconds, _MIN_SECONDS))
    return PinnedTime(piece.channel or "", *(times or own), reached=0.0)


def pin_airing(
    database: Database, airing: Airing, *, pinned: bool, times: tuple[float, float] | None = None
) -> Pinned:
    """Pin or unpin a programme, or with `times` its channel between two dates.

    Whatever of it is recorded later is pinned by `pin_new_pieces`. Raises `LibraryError`.
    """
    own = [part.recording for part in airing.parts]
    with database.writing():
        if not own[0].archived:
            _set_pins(database, own, pinned=pinned)
            return Pinned(own, [], None)
        time = _time_of(database, airing, times)
        others, (time, pieces) = _without(_read(database), time), _caught_up(database, time)
        needed = set() if pinned else _needed(database, others, pieces)
        changed = [piece for piece in pieces if piece.id not in needed]
        _write(database, [*others, time] if pinned else others)
        _set_pins(database, changed, pinned=pinned)
    until = time.stop if pinned and time.reached < time.stop else None
    return Pinned(changed, [piece for piece in pieces if piece.id in needed], until)
