"""Comparing a library with its files, and fixing each thing that is wrong."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from earmark.search.archive.catch_up import list_pieces, note_unwatched, renew, unknown_names
from earmark.search.archive.disk import ArchiveDisk
from earmark.search.archive.name_queue import NameQueue
from earmark.search.archive.pins import is_kept, pin_recording
from earmark.search.archive.retention import remove
from earmark.search.archive.ruin import salvage_all, unsalvaged
from earmark.search.archive.unfinished import has_whole_of_unfinished, settle_unfinished
from earmark.search.ingest.files import index_file
from earmark.search.ingest.recognition import NOTHING
from earmark.search.storage.database import Database
from earmark.search.storage.piece_table import NOT_INDEXED, UNREADABLE
from earmark.search.storage.pieces import piece_number, read_piece
from earmark.search.types import Recording


@dataclass(frozen=True)
class Flaw:
    """Something that is wrong. `mend` is None if only the user can put it right."""

    text: str
    mend: Callable[[], object] | None = None


def flaws(database: Database, *, is_recording: bool) -> Iterator[Flaw]:
    """Yield what is wrong with a readable database's rows. Each may be fixed before the next.

    If a daemon `is_recording`, the pieces that it is still working on are left out.
    """
    disk = ArchiveDisk(database.folder)
    for table in database.tables_with_strays():
        yield Flaw(f"the table {table} has stray rows", database.mend_strays)
    if not database.tally.counts_agree():
        yield Flaw("the library's totals are wrong", database.tally.recount)
    if absence := disk.absence():
        yield Flaw(absence)
    else:
        if not is_recording and has_whole_of_unfinished(database.folder):
            text = "a backup's unfinished pieces have yet to join the archive"
            yield Flaw(text, partial(settle_unfinished, database))
        yield from _unlisted(database, disk, is_recording=is_recording)
        for path in () if is_recording else unsalvaged(database.folder)[:1]:
            yield Flaw(
                f"what {path.name} still holds has not been copied",
                partial(list, salvage_all(database)),
            )
    away = set() if absence else _channels_away(database)
    for channel in sorted(away):
        yield Flaw(
            f"{disk.folder_of(channel)}: most of its pieces are missing, so none is forgotten; "
            "bring the folder back, or run `earmark restore` or `earmark remove`"
        )
    for number in database.recordings.ids_by_date()[::-1]:
        if (recording := database.recordings.get(number)) is None or recording.growing:
            continue
        if not recording.archived:
            yield from _of_file(database, recording)
        elif recording.channel in away and not os.path.isfile(recording.path):  # noqa: PTH113
            continue
        elif not (absence or (is_recording and recording.model == NOT_INDEXED)):
            yield from _of_piece(database, disk, recording)


def _channels_away(database: Database) -> set[str]:
    """Return the channels that lack most of their files, which may be on another disk."""
    missing = Counter(
        recording.channel
        for recording in database.recordings.by_date()
        if recording.archived and not os.path.isfile(recording.path)  # noqa: PTH113
    )
    return {name for name, count in database.tally.pieces().items() if 2 * missing[name] > count}


def _unlisted(database: Database, disk: ArchiveDisk, *, is_recording: bool) -> Iterator[Flaw]:
    for channel in disk.channels():
        folder, last = disk.folder_of(channel), database.pieces.before(channel)
        unknown = unknown_names(database, folder).numbered()
        names = NameQueue(each for each in unknown if read_piece(folder / each[1]))
        if is_recording:
            names.split_off((piece_number(last.path.name) or 0) if last else 0)
        if names:
            text = f"{folder}: the library lacks {len(names):,} of its pieces"
            yield Flaw(text, partial(_list, database, folder, names))


def _list(database: Database, folder: Path, names: NameQueue) -> None:
    note_unwatched(database, folder, names)
    list_pieces(database, folder, names)


def _track_problem(database: Database, recording: Recording) -> str | None:
    if recording.model == NOT_INDEXED:
        return "it has no track"
    return database.track_problem(recording.id)


def _of_file(database: Database, recording: Recording) -> Iterator[Flaw]:
    path, recordings = recording.path, database.recordings
    piece = recordings.at(recordings.own_path(path)) if piece_number(path.name) else None
    if piece and piece.archived:
        text = f"{path} is listed twice, once by way of a link"
        yield Flaw(text, partial(_forget_double, database, recording, piece))
    elif problem := _track_problem(database, recording):
        if path.is_file():
            again = partial(
                index_file, database, Recording(path=path), again=True, progress=None, asked=NOTHING
            )
            yield Flaw(f"{path}: {problem}", again)
        else:
            yield Flaw(f"{path}: {problem}, and {_without_file(recording)}")


def _without_file(recording: Recording) -> str:
    return f"its file is gone; bring it back, or run `earmark remove {recording.id}`"


def _forget_double(database: Database, double: Recording, piece: Recording) -> None:
    if double.pinned:
        pin_recording(database, piece, pinned=True)
    remove(database, double)


def _of_piece(database: Database, disk: ArchiveDisk, piece: Recording) -> Iterator[Flaw]:
    if disk.is_gone(piece.path):
        if is_kept(database, piece):
            yield Flaw(f"{piece.path} is pinned, and {_without_file(piece)}")
        else:
            yield Flaw(f"{piece.path}: its file is gone", partial(remove, database, piece))
    elif problem := _track_problem(database, piece):
        yield Flaw(f"{piece.path}: {problem}", partial(_index_afresh, database, piece))
    elif (piece.damage or "").startswith(UNREADABLE):
        yield Flaw(f"{piece.path} was {piece.damage}", partial(renew, database, piece))


def _index_afresh(database: Database, piece: Recording) -> None:
    database.drop_track(piece.id)
    if dropped := database.recordings.get(piece.id):
        renew(database, dropped)
