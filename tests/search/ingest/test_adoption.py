"""Pieces are joined, and their gaps noted, in whatever order they are listed."""

from itertools import permutations

from earmark.dsp.ogg import OpusEncoder
from earmark.search.ingest.adoption import adopt
from earmark.search.storage.database import Database
from earmark.search.storage.piece_table import NOT_INDEXED
from earmark.search.storage.pieces import Piece, piece_path


def test_any_order(tmp_path):
    for turn, order in enumerate(permutations(range(4))):
        (folder := tmp_path / f"{turn}/archive/tv").mkdir(parents=True)
        pieces = [
            Piece(piece_path(folder, number, start), start, "en", "off", reason)
            for number, start, reason in [(1, 0, "x"), (2, 9, None), (3, 25, "why"), (4, 34, None)]
        ]
        with Database(tmp_path / str(turn)) as database:
            for piece in pieces:
                piece.path.write_bytes(OpusEncoder().header(piece.tags))
            ids = {at: adopt(database, pieces[at], NOT_INDEXED, seconds=9) for at in order}
            follows = [database.recordings.get(ids[at]).follows for at in range(4)]
            assert follows == [None, ids[0], None, ids[2]]
            assert [gap[2:] for gap in database.recordings.gaps(9)] == [(7, "why")]
