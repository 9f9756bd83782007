"""Adding to the library what a backup's database knows: tracks, words, labels, pins and alerts."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from earmark.search.archive.backups.restore_audio import RestoredAudio
from earmark.search.ingest.recognition import stamp_of
from earmark.search.storage.copying.displaced import is_displaced, put_aside
from earmark.search.storage.copying.dossier import (
    OTHERS,
    Dossier,
    add_dossier,
    copy_shared_tables,
    copy_table,
    dossier_of,
    insert_rows,
    rows_of,
    sound_chunks,
)
from earmark.search.storage.copying.merge import copy_alerts, counterpart, enrich, join_pieces
from earmark.search.storage.database import Database
from earmark.search.storage.episodes import is_episode
from earmark.search.storage.kept import key_of
from earmark.search.storage.piece_table import NOT_INDEXED
from earmark.search.storage.pieces import piece_seconds, read_piece
from earmark.search.storage.recordings import ARCHIVE_NAME
from earmark.search.storage.track import DamagedTrackError
from earmark.search.types import Recording


def _dossier(source: Database, theirs: Recording, path: Path) -> Dossier:
    """A track that is damaged, or doesn't cover the piece as it is now, is left to be made anew."""
    row, stamp, chunks = replace(theirs, path=path, growing=False, follows=None), None, None
    with suppress(DamagedTrackError):
        chunks = sound_chunks(source, theirs.id)
    if theirs.archived and path.exists():
        seconds, stamp = piece_seconds(path), stamp_of(path)
        if theirs.growing or seconds > theirs.seconds + 0.5:
            row, chunks = replace(row, seconds=seconds, damage=None), None
    if chunks is None:
        row = replace(row, model=NOT_INDEXED, kept_seconds=0)
    dossier = dossier_of(source, row, chunks or [])
    return replace(dossier, stamp=stamp or dossier.stamp)


def _complete_piece(target: Database, source: Database, theirs: Recording, ours: Recording) -> None:
    # A rebuilt database has only the date in the piece's tags, which a clock may have got wrong.
    if ours.started_at != theirs.started_at and (piece := read_piece(ours.path)):
        is_as_tagged = ours.started_at == piece.started_at
        ours = replace(ours, started_at=theirs.started_at) if is_as_tagged else ours
    if not ours.growing and (ours.model == NOT_INDEXED or target.track_problem(ours.id)):
        row = (dossier := _dossier(source, theirs, ours.path)).recording
        ours = replace(ours, model=row.model, seconds=row.seconds, kept_seconds=row.kept_seconds)
        target.tracks.replace(ours.id, dossier.chunks)
    target.recordings.save(ours)
    insert_rows(target, rows_of(source, {"gaps": OTHERS["gaps"]}, theirs.id), ours.id)


def _restore_one(target: Database, source: Database, theirs: Recording, path: Path) -> int:
    """Return the recording's id here, or 0 if another file has taken its name."""
    here = target.recordings.at(path)
    ours = here if here and theirs.archived else counterpart(target, source, theirs)
    if ours and theirs.archived and not ours.archived:  # It was merged from this backup before.
        target.recordings.save(ours := replace(ours, path=path, archived=True))
    if ours:
        if ours.archived and theirs.archived:
            _complete_piece(target, source, theirs, ours)
        enrich(target, source, theirs, ours)
        return ours.id
    dossier = _dossier(source, theirs, path)
    if is_displaced(target, dossier.fingerprint):
        return 0
    # Links to a recording keep working if it gets the id that it had.
    number = theirs.id if theirs.id > target.recordings.highest_id() and not here else 0
    dossier = replace(dossier, recording=replace(dossier.recording, id=number))
    if here:
        put_aside(target, dossier)
        return 0
    return add_dossier(target, dossier)


def restore_rows(target: Database, source: Database, audio: RestoredAudio) -> None:
    """Copy each recording in one transaction, so that a restore that stops can be run again."""
    numbers = {}
    with source.reading():
        copy_shared_tables(target, source)
        copy_table(target, source, "searches")
        target.programmes.add_missing(source.programmes.all())
        for theirs in source.recordings.all():
            key, path = key_of(theirs.path), theirs.path
            if theirs.archived:
                path = audio.places.get(key, target.folder / ARCHIVE_NAME / key)
            elif is_episode(source.folder, path):
                path = target.folder / path.relative_to(source.folder)
            if not (theirs.archived and key in audio.left_out):
                with target.writing():
                    numbers[theirs.id] = _restore_one(target, source, theirs, path)
        join_pieces(target, source, lambda number: numbers.get(number, 0))
        copy_alerts(target, source)
    target.scan_index.update()
