"""Giving a piece its row in the library, joined to the piece before it or after a gap."""

from collections.abc import Callable
from dataclasses import replace

from earmark.search.storage.database import Database
from earmark.search.storage.kept import Kept
from earmark.search.storage.pieces import (
    MAX_TUNING_SECONDS,
    Piece,
    mark_pin,
    may_be_same_piece,
    piece_number,
    piece_origin,
    pin_path,
    read_piece,
)
from earmark.search.types import Recording


def _join(
    database: Database, recording_id: int, piece: Piece, length_of: Callable[[Recording], float]
) -> None:
    last = database.pieces.before(piece.channel, piece.number)
    if last and piece.gap_reason and piece.late_seconds is not None:
        if piece.late_seconds > MAX_TUNING_SECONDS:
            database.recordings.add_gap(recording_id, piece.late_seconds, piece.gap_reason)
    elif last and piece.gap_reason:
        gap = max(piece.started_at - (last.started_at or 0) - length_of(last), 0)
        database.recordings.add_gap(recording_id, gap, piece.gap_reason)
    elif last and piece_number(last.path.name) == piece.number - 1:
        database.recordings.update(recording_id, follows=last.id)


def _merged_copy(database: Database, piece: Piece) -> Recording | None:
    """Return the plain file that the piece is listed as, if it was merged from a backup."""
    for each in database.recordings.of_origin(piece_origin(piece.path)):
        if not each.archived and may_be_same_piece(each.path, piece.path):
            return each
    return None


def adopt(
    database: Database,
    piece: Piece,
    model: str,
    *,
    seconds: float | None = None,
    length_of: Callable[[Recording], float] = lambda recording: recording.seconds,
) -> int | None:
    """Add a piece, as growing unless its `seconds` are given. Return its id, or None if known."""
    with database.writing():
        if database.recordings.at(piece.path):
            return None
        row = Recording(
            path=piece.path,
            seconds=seconds or 0.0,
            language=piece.language,
            gate=piece.gate,
            model=model,
            channel=piece.channel,
            started_at=piece.started_at,
            archived=True,
            growing=seconds is None,
        )
        if merged := _merged_copy(database, piece) if seconds else None:
            database.recordings.save(
                replace(merged, path=piece.path, archived=True, channel=piece.channel)
            )
            return merged.id
        if is_pinned := pin_path(piece.path).exists() or Kept(database.folder).wants(row):
            mark_pin(piece.path, is_pinned=True)
        new = database.recordings.add(replace(row, pinned=is_pinned))
        if piece.is_misdated:
            database.pieces.mark_misdated(new)
        _join(database, new, piece, length_of)
        # A rebuild takes the newest piece first, so that live indexing can go on.
        after = database.pieces.before(piece.channel, piece.number + 2)
        if after and after.id != new and (its_piece := read_piece(after.path)):
            started_at = after.started_at or its_piece.started_at
            _join(database, after.id, replace(its_piece, started_at=started_at), length_of)
    return new
