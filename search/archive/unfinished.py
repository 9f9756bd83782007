"""Taking up the pieces that were still being written when a backup was made.

A backup holds them outside its `archive/`, so that copying it over a library can't put a part of a
piece in place of the whole.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from earmark.search.archive.copies import Rights, add_piece, pieces_in
from earmark.search.ingest.recognition import stamp_of
from earmark.search.storage.database import Database
from earmark.search.storage.pieces import captions_path, piece_seconds, pin_path
from earmark.search.storage.recordings import ARCHIVE_NAME, UNFINISHED_NAME


def has_whole_of_unfinished(folder: Path) -> bool:
    """Say whether the archive has any of those pieces too, as it never does in a backup."""
    found = pieces_in(folder, [UNFINISHED_NAME])
    return any((folder / ARCHIVE_NAME / channel / name).exists() for channel, name in found)


def note_growth(database: Database, path: Path) -> None:
    """Have a piece indexed again, because its file has gained sound."""
    if (piece := database.recordings.at(path)) and not piece.growing:
        with database.writing():
            database.drop_track(piece.id)
            seconds = piece_seconds(path)
            database.recordings.update(piece.id, seconds=seconds, damage=None, stamp=stamp_of(path))


def settle_unfinished(database: Database, places: Sequence[str] = (UNFINISHED_NAME,)) -> None:
    """Move the pieces of some of a library's other `PLACES` into its archive, with their rows."""
    for (channel, name), sources in pieces_in(database.folder, places).items():
        target = database.folder / ARCHIVE_NAME / channel / name
        if add_piece(target, sources, Rights.of(database.folder)):
            note_growth(database, target)
        for source in sources:
            with database.writing():
                if (row := database.recordings.at(source)) and database.recordings.at(target):
                    database.forget(row.id)
                elif row:
                    database.recordings.save(replace(row, path=target))
            for path in captions_path(source), pin_path(source), source:
                path.unlink(missing_ok=True)
            if source.parent.parent.name == UNFINISHED_NAME:
                with suppress(OSError):
                    source.parent.rmdir()
                    source.parent.parent.rmdir()
