"""Restoring from a backup. It only adds, so it is safe on any library, and can be run again."""

import filecmp
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from earmark.dsp.errors import EarmarkError
from earmark.search.archive.backups.backup import EARLIER_NAME, own_files
from earmark.search.archive.backups.restore_audio import RestoredAudio, restore_audio
from earmark.search.archive.backups.restore_rows import restore_rows
from earmark.search.archive.catch_up import CatchUp, list_pieces, note_unwatched, unknown_names
from earmark.search.archive.copies import Rights, copy_file
from earmark.search.archive.disk import BACKUP_MARK_NAME, PLACES, ArchiveDisk
from earmark.search.archive.pins import derive_pins
from earmark.search.archive.ruin import salvage_all
from earmark.search.archive.unfinished import settle_unfinished
from earmark.search.call_history import CallHistory
from earmark.search.calls_log import CallsLog
from earmark.search.query.pronunciations import PRONUNCIATIONS_NAME, merge_pronunciations
from earmark.search.query.watched_terms import WATCHED_NAME, merge_terms
from earmark.search.storage.connection import FILE_NAME, RuinedError
from earmark.search.storage.database import Database
from earmark.search.storage.kept import PINS_NAME, Kept, key_of
from earmark.search.storage.piece_table import NOT_INDEXED
from earmark.search.storage.pieces import pin_path
from earmark.search.types import Progress
from earmark.search.verdicts.store import VERDICTS_NAME, merge_verdicts
from earmark.search.watching.marks import AlertMarks

# No daemon records during a restore, so more than this many pieces are left for it to index.
MAX_INDEXED = 16
_MERGES = {
    PRONUNCIATIONS_NAME: merge_pronunciations,
    WATCHED_NAME: merge_terms,
    VERDICTS_NAME: merge_verdicts,
}
_NOT_RESTORED = PINS_NAME, "trusted-time"


@dataclass
class Restored:
    """What a restore added, and what it could not."""

    recordings: int = 0
    pieces: int = 0  # whose audio was copied, or made longer
    to_index: int = 0
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def backup_parts(backup: Path) -> tuple[Path | None, Path]:
    """Return a backup's folder, or None if it is a database alone, and its database's path."""
    if backup.name == FILE_NAME and (backup.parent / BACKUP_MARK_NAME).exists():
        backup = backup.parent
    if backup.is_file():
        return None, backup
    if not any((backup / name).exists() for name in (FILE_NAME, BACKUP_MARK_NAME)):
        raise EarmarkError(f"there is no backup in {backup}; is its disk mounted?")
    return backup, backup / FILE_NAME


def make_folder_for(backup: Path, folder: Path) -> None:
    """Make a library's folder if it is missing, as private as its backup. Raises `EarmarkError`."""
    mode = Rights.of(next(filter(None, backup_parts(backup)))).mode
    if not folder.exists():
        folder.mkdir(parents=True)
        folder.chmod(0o700 | mode & 0o2077 | (mode & 0o044) >> 2)


def _restore_lists(folder: Path, backup: Path, done: Restored) -> None:
    rights = Rights.of(folder)
    for source in own_files(backup):
        target = folder / (relative := source.relative_to(backup))
        try:
            if str(relative) in _NOT_RESTORED:
                continue
            if not target.exists():
                rights.make_folder(target.parent)
                copy_file(source, target, rights)
            elif merge := _MERGES.get(str(relative)):
                merge(target, source)
            elif not filecmp.cmp(source, target):
                done.warnings.append(f"{target} stays as it is; the backup's differs: {source}")
        except (EarmarkError, OSError) as error:
            done.problems.append(f"{source} was not restored: {getattr(error, 'strerror', error)}")


def _restore_kept(database: Database, backup: Path, audio: RestoredAudio) -> None:
    with database.writing():
        ours, theirs = Kept(database.folder), Kept(backup)
        for key, is_kept in theirs.pieces.items():
            place = audio.places.get(key)
            piece = place and database.recordings.at(place)
            if piece and (is_kept or not (piece.pinned or ours.wants(piece))):
                ours.pieces[key_of(piece.path)] = is_kept
        ours.times += [time for time in theirs.times if not ours.covers(time)]
        ours.series += [each for each in theirs.series if not any(map(each.is_same, ours.series))]
        if ours.times or ours.pieces or ours.series:
            ours.save()
        for place in audio.places.values():
            if pin_path(place).exists() and (piece := database.recordings.at(place)):
                database.recordings.update(piece.id, pinned=True)


def _list_all(database: Database, disk: ArchiveDisk) -> None:
    for folder in map(disk.folder_of, disk.channels()):
        list_pieces(database, folder, unknown_names(database, folder))


def restore(database: Database, backup: Path, progress: Progress, least_free_gb: float) -> Restored:
    """Add what a backup's folder or database holds. Hold the library's lock against daemons."""
    (folder, path), disk, done = (
        backup_parts(backup.resolve()),
        ArchiveDisk(database.folder),
        Restored(),
    )
    if path.exists() and path.samefile(database.connection.path):
        raise EarmarkError(f"{backup} is this library; name another with --library")
    if absence := disk.absence():
        raise EarmarkError(absence)
    count, audio = database.tally.totals().recordings, RestoredAudio()
    advice = f"; an older one may be in {folder / EARLIER_NAME}" if folder else ""
    with ExitStack() as stack:
        source = None
        try:
            opened = Database(path.parent, create=False, name=path.name, read_only=True)
            source = stack.enter_context(opened)
            listed = {key_of(each.path) for each in source.recordings.all() if each.archived}
        except EarmarkError as error:
            if not folder or (path.exists() and not isinstance(error, RuinedError)):
                raise
            source, listed = None, set()
            done.problems.append(f"the backup's database is missing or damaged{advice}")
        settle_unfinished(database, PLACES[1:])
        AlertMarks(database.folder).pass_over_present_files()
        for own in map(disk.folder_of, disk.channels()):
            note_unwatched(database, own, unknown_names(database, own))
        if folder:
            audio = restore_audio(database, folder, listed, least_free_gb, progress)
            _restore_lists(database.folder, folder, done)
        try:
            if source:
                restore_rows(database, source, audio)
        except RuinedError as error:
            if database.connection.fault:
                raise
            source = None
            done.problems.append(f"the backup's database is damaged ({error.problem}){advice}")
        _list_all(database, disk)
        list(salvage_all(database))
        if folder:
            _restore_kept(database, folder, audio)
            CallHistory(database).take_in(CallsLog(folder))
        derive_pins(database)
        # This comes last, so that a half-restored library can't be backed up over this backup.
        if source and not (audio.problems or audio.left_out & listed):
            database.identity.inherit(source.identity.all)
    catch_up = CatchUp(database)
    for _ in range(MAX_INDEXED):
        catch_up.step(lambda: progress(0, None))
    done.recordings = database.tally.totals().recordings - count
    done.pieces, done.to_index = audio.new_pieces, database.pieces.count_made_by(NOT_INDEXED)
    done.problems += audio.problems
    if lacking := len(audio.left_out & listed):
        done.problems.append(f"there was no room for the oldest {lacking:,} of its pieces")
    if older := len(audio.left_out - listed):
        done.warnings.append(f"there was no room for {older:,} pieces that had been deleted before")
    return done
