"""Copying all of another library into this one, without listing anything twice."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from earmark.dsp.errors import EarmarkError
from earmark.search.errors import LibraryError
from earmark.search.storage.alerts.log import AlertState
from earmark.search.storage.copying.dossier import (
    WORDS,
    add_dossier,
    copy_shared_tables,
    dossier_of,
    insert_rows,
    rows_of,
    sound_chunks,
)
from earmark.search.storage.database import Database
from earmark.search.storage.pieces import mark_pin, may_be_same_piece, piece_origin
from earmark.search.storage.track import DamagedTrackError
from earmark.search.types import Recording

MergeOutcome = Literal["added", "known", "clash", "growing"]
_ALERTS_A_COMMIT = 500


def counterpart(target: Database, source: Database, theirs: Recording) -> Recording | None:
    """Return the target's recording of the same sound, if it has one.

    A file is known by its content, or by its path if it has only grown or been tagged since.
    """
    _, fingerprint = source.recordings.stamp_and_fingerprint(theirs.id)
    is_piece = piece_origin(theirs.path) is not None
    found = target.recordings.of_content(fingerprint) + [
        each
        for each in target.recordings.of_origin(source.recordings.origin_of(theirs.id))
        if each.path == theirs.path or (is_piece and may_be_same_piece(each.path, theirs.path))
    ]
    sound = theirs.audio_track, theirs.audio_side
    same = [each for each in found if (each.audio_track, each.audio_side) == sound]
    return max(same, key=lambda each: each.archived, default=None)


def _words_held(database: Database, number: int) -> tuple[bool, int]:
    return database.transcripts.is_finished(number), len(database.transcripts.utterance_ids(number))


def enrich(target: Database, source: Database, theirs: Recording, ours: Recording) -> None:
    """Give our recording the words, labels and pin that only its counterpart has."""
    is_open = not (ours.growing or target.transcripts.is_finished(ours.id))
    if is_open and _words_held(source, theirs.id) > _words_held(target, ours.id):
        target.transcripts.delete(ours.id)
        insert_rows(target, rows_of(source, WORDS, theirs.id), ours.id)
    gained = {
        name: value for name, value in theirs.known_labels.items() if name not in ours.known_labels
    }
    if theirs.pinned and not ours.pinned:
        gained["pinned"] = True
        if ours.archived:
            mark_pin(ours.path, is_pinned=True)
    if gained:
        target.recordings.update(ours.id, **gained)


def copy_alerts(target: Database, source: Database) -> None:
    """Add the alerts that the target lacks, as sent: their actions were the source's to take."""
    for first in range(1, source.alerts.last_id() + 1, _ALERTS_A_COMMIT):
        with target.writing():
            for alert in source.alerts.between(first, first + _ALERTS_A_COMMIT - 1):
                if alert.sent <= AlertState.SENT:
                    target.alerts.add_copy(source.alerts.detached(alert._replace(sent=1)))


def join_pieces(target: Database, source: Database, number_here: Callable[[int], int]) -> None:
    """Have the target's pieces follow each other wherever their counterparts do."""
    with target.writing():
        for later, earlier in source.connection.rows(
            "SELECT id, follows FROM recordings WHERE follows NOT NULL"
        ):
            ours, before = target.recordings.get(number_here(later)), number_here(earlier)
            if ours and before and not target.recordings.get(ours.follows):
                target.recordings.update(ours.id, follows=before)


def _moved(path: Path, moves: Sequence[tuple[Path, Path]]) -> Path:
    return next(
        (new / path.relative_to(old) for old, new in moves if path.is_relative_to(old)), path
    )


def _join(target: Database, source: Database, theirs: Recording) -> tuple[MergeOutcome, int]:
    if ours := counterpart(target, source, theirs):
        enrich(target, source, theirs, ours)
        return "known", ours.id
    if target.recordings.at(theirs.path):
        return "clash", 0
    try:
        dossier = dossier_of(source, theirs, sound_chunks(source, theirs.id))
    except DamagedTrackError as error:
        raise LibraryError(
            f"{source.folder}: {theirs.path}: {error.problem}; reindex it there"
        ) from None
    plain = replace(theirs, id=0, archived=False, follows=None)
    return "added", add_dossier(target, replace(dossier, recording=plain))


def merge(
    target: Database, source: Database, moves: Sequence[tuple[Path, Path]] = ()
) -> Iterator[tuple[Recording, MergeOutcome]]:
    """Copy `source` into `target`, and yield each recording with what became of it.

    Each is copied in one transaction, so a merge that stops can be run again. `moves` rewrites the
    start of paths. The source's pieces stay where they are, as plain files.
    """
    if target.connection.path.samefile(source.connection.path):
        raise EarmarkError(f"{source.folder} is this library; name another with --library")
    numbers: dict[int, int] = {}
    with source.reading():
        copy_shared_tables(target, source)
        target.programmes.add_missing(source.programmes.all())
        for theirs in source.recordings.by_date():
            theirs = replace(theirs, path=_moved(theirs.path, moves))
            outcome: MergeOutcome = "growing"
            if not theirs.growing:
                with target.writing():
                    outcome, numbers[theirs.id] = _join(target, source, theirs)
            yield theirs, outcome
        join_pieces(target, source, lambda number: numbers.get(number, 0))
        copy_alerts(target, source)
    target.scan_index.update()
