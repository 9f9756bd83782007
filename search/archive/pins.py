"""Keeping programmes and pieces from retention, and deriving each piece's pin from what is kept."""

from collections.abc import Iterable
from typing import NamedTuple

from earmark.search.programmes.airing import Airing
from earmark.search.programmes.schedule import Schedule
from earmark.search.storage.database import Database
from earmark.search.storage.kept import MIN_SECONDS, Kept, KeptTime, key_of
from earmark.search.storage.pieces import mark_pin, pin_path
from earmark.search.storage.recordings import ARCHIVE_NAME
from earmark.search.types import Recording


class Pinned(NamedTuple):
    """What a pin changed."""

    changed: list[Recording]  # the pieces or the file that are now as was asked
    shared: list[Recording]  # those that stay pinned for something else that is kept
    until: float | None  # when the time ends, if more of it is still to come


def _pieces_of(database: Database, time: KeptTime) -> list[Recording]:
    found = database.recordings.between(time.start, time.stop)
    return [each for each in found if each.archived and time.reaches(each)]


def _set_pins(database: Database, recordings: Iterable[Recording], *, pinned: bool) -> None:
    for recording in recordings:
        database.recordings.update(recording.id, pinned=pinned)
        if recording.archived:
            mark_pin(recording.path, is_pinned=pinned)


def is_kept(database: Database, recording: Recording) -> bool:
    """Say whether anything pins a recording, even if its row is too old to know of it."""
    if recording.pinned or not recording.archived:
        return recording.pinned
    return pin_path(recording.path).exists() or Kept(database.folder).wants(recording)


def derive_pins(database: Database) -> None:
    """Pin each piece that is kept, in its row and in the archive. This never unpins one."""
    kept, archive = Kept(database.folder), database.folder / ARCHIVE_NAME
    pieces = [piece for time in kept.times for piece in _pieces_of(database, time)]
    pieces += filter(None, (database.recordings.at(archive / key) for key in kept.pieces))
    if lacking := [piece for piece in pieces if not piece.pinned and kept.wants(piece)]:
        with database.writing():
            _set_pins(database, filter(Kept(database.folder).wants, lacking), pinned=True)
    for piece in database.pieces.pinned():
        mark_pin(piece.path, is_pinned=True)


def pin_recording(database: Database, recording: Recording, *, pinned: bool) -> None:
    """Pin one recording, or unpin it even inside a kept time. Raises `LibraryError`."""
    with database.writing():
        if recording.archived:
            kept = Kept(database.folder)
            kept.pieces[key_of(recording.path)] = pinned
            if not (pinned or any(time.reaches(recording) for time in kept.times)):
                del kept.pieces[key_of(recording.path)]
            kept.save()
        _set_pins(database, [recording], pinned=pinned)


def _time_of(database: Database, airing: Airing, times: tuple[float, float] | None) -> KeptTime:
    piece, start, end, _ = airing.parts[0]
    slot = Schedule(database).slot_at(piece, (start + end) / 2)
    origin = piece.started_at or 0
    own = (slot.start, slot.stop) if slot else (origin, origin + max(piece.seconds, MIN_SECONDS))
    return KeptTime(piece.channel or "", *(times or own))


def pin_airing(
    database: Database, airing: Airing, *, pinned: bool, times: tuple[float, float] | None = None
) -> Pinned:
    """Keep a programme, or with `times` its channel between two dates, or undo that.

    Undoing a kept time leaves the pieces that were pinned one by one. If the time was not kept as
    such, those pieces are unpinned instead. Raises `LibraryError`.
    """
    own = [part.recording for part in airing.parts]
    with database.writing():
        if not own[0].archived:
            _set_pins(database, own, pinned=pinned)
            return Pinned(own, [], None)
        time, kept = _time_of(database, airing, times), Kept(database.folder)
        pieces, start = _pieces_of(database, time), max(time.start, airing.started_at or 0)
        spares_own = pinned or kept.covers(
            time._replace(start=start, stop=min(time.stop, start + airing.seconds))
        )
        own_pins = {key_of(piece.path) for piece in pieces if kept.is_own_pin(piece)}
        (kept.add_time if pinned else kept.remove_time)(time)
        for piece in pieces:
            if (key := key_of(piece.path)) in own_pins and spares_own:
                kept.pieces[key] = True
            elif pinned or key in own_pins or not any(t.reaches(piece) for t in kept.times):
                kept.pieces.pop(key, None)
        shared = [] if pinned else list(filter(kept.wants, pieces))
        changed = [piece for piece in pieces if kept.wants(piece) == pinned]
        kept.save()
        _set_pins(database, changed, pinned=pinned)
        last = database.pieces.before(time.channel)
    is_over = last and (last.started_at or 0) + last.seconds >= time.stop
    return Pinned(changed, shared, time.stop if pinned and not is_over else None)
