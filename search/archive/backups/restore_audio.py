"""Bringing a backup's pieces into the archive, beside those that have been recorded since."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from earmark.search.archive.copies import Rights, add_piece, pieces_in
from earmark.search.archive.disk import ArchiveDisk
from earmark.search.archive.unfinished import note_growth
from earmark.search.naming import channel_name
from earmark.search.storage.database import Database
from earmark.search.storage.kept import Kept, key_of
from earmark.search.storage.pieces import (
    captions_path,
    mark_pin,
    may_be_same_piece,
    piece_names,
    piece_number,
    piece_time,
    pin_path,
    renumbered,
)
from earmark.search.storage.video_files import marks_path
from earmark.search.types import Progress
from earmark.search.watching.marks import WHOLE_SECONDS, AlertMarks

# A piece's track and words take about a twentieth of what its sound does.
_ROOM_FOR_ROWS = 1.1


@dataclass
class RestoredAudio:
    """`places` gives each of the backup's pieces, by its `key_of`, its path in the archive."""

    places: dict[str, Path] = field(default_factory=dict)
    new_pieces: int = 0  # or longer ones
    left_out: set[str] = field(default_factory=set)  # for lack of room
    problems: list[str] = field(default_factory=list)


def _number(path: Path) -> int:
    return piece_number(path.name) or 0


def _renumber(database: Database, old: Path, number: int) -> None:
    new = renumbered(old, number)
    with database.writing():
        if row := database.recordings.at(old):
            database.recordings.save(replace(row, path=new))
        if key_of(old) in (kept := Kept(database.folder)).pieces:
            kept.pieces[key_of(new)] = kept.pieces.pop(key_of(old))
            kept.save()
        for path_of in pin_path, captions_path, marks_path:
            with suppress(FileNotFoundError):
                path_of(old).rename(path_of(new))
        old.rename(new)
    AlertMarks(database.folder).rename(old, new)


def _places(database: Database, folder: Path, theirs: list[Path]) -> dict[Path, Path]:
    """Return where each of a channel's pieces belongs, and make room for them in its order.

    A library that was begun anew counts from 1 again, so its pieces move behind the backup's.
    """
    by_time = defaultdict(list)
    for name in piece_names(folder):
        by_time[piece_time(name)].append(folder / name)
    common = {
        path: own
        for path in theirs
        for own in by_time.get(piece_time(path.name), ())
        if may_be_same_piece(own, path)
    }
    taken = {_number(path) for path in theirs if path not in common}
    ours = sorted({path for paths in by_time.values() for path in paths}, key=_number)
    clashing = [_number(path) for path in ours if _number(path) in taken or not common]
    moved = {}
    if clashing and clashing[0] <= max(taken, default=0):
        step = max(map(_number, theirs)) + 2 - clashing[0]
        for path in reversed([path for path in ours if _number(path) >= clashing[0]]):
            _renumber(database, path, _number(path) + step)
            moved[path] = renumbered(path, _number(path) + step)
    return {p: moved.get(common[p], common[p]) if p in common else folder / p.name for p in theirs}


def restore_audio(
    database: Database, backup: Path, listed: set[str], least_free_gb: float, progress: Progress
) -> RestoredAudio:
    """Copy the pieces that the archive lacks or has less of, for as long as there is room.

    The pinned ones come first, then those `listed` in the backup's database, newest first.
    """
    disk, done, rights = ArchiveDisk(database.folder), RestoredAudio(), Rights.of(database.folder)
    found, by_channel = pieces_in(backup), defaultdict(list)
    for (channel, _), paths in found.items():
        by_channel[disk.folder_of(channel_name(channel))].append(paths[-1])
    for folder, theirs in by_channel.items():
        places = _places(database, folder, theirs)
        done.places |= {key_of(path): place for path, place in places.items()}
        marks = AlertMarks(database.folder)
        if not marks.name_in(folder):
            own = (folder / name for name in piece_names(folder)[-1:])
            marks.advance(max([*places.values(), *own], key=_number), WHOLE_SECONDS)

    def worth(paths: list[Path]) -> tuple[bool, bool, str]:
        return pin_path(paths[-1]).exists(), key_of(paths[-1]) in listed, piece_time(paths[0].name)

    for count, paths in enumerate(sorted(found.values(), key=worth, reverse=True), 1):
        target = done.places[key := key_of(paths[-1])]
        try:
            needed = _ROOM_FOR_ROWS * paths[-1].stat().st_size
            if not target.exists() and disk.free_bytes() - needed < least_free_gb * 1e9:
                done.left_out.add(key)
            elif add_piece(target, paths, rights):
                done.new_pieces += 1
                note_growth(database, target)
        except OSError as error:
            done.problems.append(f"{error.filename or paths[-1]}: {error.strerror}")
        if pin_path(paths[-1]).exists():
            mark_pin(target, is_pinned=True)
        progress(count, len(found))
    return done
