"""Giving a piece its row in the library, joined to the piece before it or after a gap."""

from collections.abc import Callable

from earmark.search.storage.database import Database
from earmark.search.storage.pieces import Piece, piece_number, pin_path
from earmark.search.types import Recording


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
        last = database.pieces.before(piece.channel, piece.number)
        is_joined = (
            last and not piece.gap_reason and piece_number(last.path.name) == piece.number - 1
        )
        new = database.recordings.save(
            Recording(
                path=piece.path,
                seconds=seconds or 0.0,
                language=piece.language,
                gate=piece.gate,
                model=model,
                channel=piece.channel,
                started_at=piece.started_at,
                pinned=pin_path(piece.path).exists(),
                archived=True,
                growing=seconds is None,
                follows=last.id if last and is_joined else None,
            )
        )
        if piece.is_misdated:
            database.pieces.mark_misdated(new)
        if last and piece.gap_reason:
            gap = max(piece.started_at - (last.started_at or 0) - length_of(last), 0)
            database.recordings.add_gap(new, gap, piece.gap_reason)
    return new
