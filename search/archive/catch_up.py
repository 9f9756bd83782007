"""Bringing the library up to the archive: listing the pieces that it lacks, and indexing them."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.errors import AudioError
from earmark.dsp.ogg import OpusDecoder
from earmark.models.acoustic.phone_model import FRAME_SECONDS, shared_model
from earmark.models.acoustic.profiles import PROFILES
from earmark.search.archive.name_queue import NameQueue
from earmark.search.archive.ruin import salvage_all
from earmark.search.ingest.adoption import adopt
from earmark.search.ingest.files import encoded_chunks
from earmark.search.ingest.phone_decoder import PhoneDecoder
from earmark.search.ingest.recognition import stamp_of
from earmark.search.naming import channel_name
from earmark.search.storage.database import Database
from earmark.search.storage.piece_table import NOT_INDEXED, UNREADABLE
from earmark.search.storage.pieces import (
    Piece,
    numbered_names,
    piece_number,
    piece_origin,
    piece_seconds,
    piece_time,
    read_piece,
)
from earmark.search.types import Recording
from earmark.search.watching.marks import AlertMarks

_LISTED_A_STEP = 50
_READ_BYTES = 12_000
_log = logging.getLogger("earmark")


def unknown_names(database: Database, folder: Path) -> NameQueue:
    """Return the names of the pieces in a channel's folder that the library lacks, in order.

    The library is asked about each file only if their number differs from its own count.
    """
    last = database.pieces.before(channel := channel_name(folder.name))
    last_number = (piece_number(last.path.name) or 0) if last else 0
    counts = Counter[bool]()

    def is_new(each: tuple[int, str]) -> bool:
        counts[new := each[0] > last_number] += 1
        return new

    names = NameQueue(filter(is_new, numbered_names(folder)))
    if counts[False] == database.tally.pieces().get(channel, 0):
        return names
    known = database.recordings.at
    return NameQueue(each for each in numbered_names(folder) if not known(folder / each[1]))


def note_unwatched(database: Database, folder: Path, names: NameQueue) -> int:
    """Queue late alerts for the unlisted pieces that the watch list never reached.

    Returns the number of the other unlisted pieces, whose alerts may have been in a lost or older
    database.
    """
    marks = AlertMarks(database.folder)
    paths = (folder / name for _, name in names.numbered())
    if backlog := [piece_origin(path) or "" for path in paths if marks.is_beyond(path)]:
        database.alerts.add_unwatched(backlog)
    return len(names) - len(backlog)


def list_pieces(database: Database, folder: Path, names: NameQueue) -> None:
    """Give pieces of a channel's folder their rows, without tracks."""
    catch_up = CatchUp(database)
    catch_up.unlisted[folder] = names
    while catch_up.list_some():
        pass


def own_piece(path: Path) -> Piece | None:
    """Like `read_piece`, with a warning."""
    if (piece := read_piece(path)) is None:
        _log.warning("%s is damaged at its start, or isn't Earmark's; it is left alone", path)
    return piece


def renew(
    database: Database, piece: Recording, on_progress: Callable[[], None] = lambda: None
) -> None:
    """Give a finished piece a new track. Raises `AudioError`, and then the old one stays."""
    decoder = OpusDecoder()
    phone_decoder = PhoneDecoder(shared_model(), PROFILES.get(piece.gate, PROFILES["broadcast"]))

    def blocks(data: bytes) -> Iterator[Floats]:
        for start in range(0, len(data), _READ_BYTES):
            yield from decoder.feed(data[start : start + _READ_BYTES])
            on_progress()

    try:
        data, stamp = piece.path.read_bytes(), stamp_of(piece.path)
    except OSError as error:
        raise AudioError(f"{UNREADABLE}: {error.strerror}") from None
    chunks = encoded_chunks(phone_decoder.decode(blocks(data)))
    seconds = round(decoder.position / SAMPLE_RATE, 3)
    has_suffered = seconds < piece.seconds - 1 or (decoder.damage and not piece.damage)
    if has_suffered and piece.model != NOT_INDEXED and not _is_unread(piece):
        raise AudioError("it has been damaged since it was indexed")
    with database.writing():
        if now := database.recordings.get(piece.id):
            kept_seconds = round(min(phone_decoder.kept_frames * FRAME_SECONDS, seconds), 3)
            now = replace(now, seconds=seconds, kept_seconds=kept_seconds, damage=decoder.damage)
            database.recordings.save(replace(now, model=shared_model().name), stamp)
            database.tracks.replace(piece.id, chunks)
            if _is_unread(piece):
                database.transcripts.delete(piece.id)
            database.scan_index.update()


def _is_unread(piece: Recording) -> bool:
    return (piece.damage or "").startswith(UNREADABLE)


class CatchUp:
    """Works in small steps, each of which may be the last before a crash.

    `unlisted` holds the names of pieces that the library lacks, by their folder.
    """

    def __init__(self, database: Database, dated: Callable[[Piece], Piece] = lambda x: x) -> None:
        self._database, self._dated = database, dated
        self.unlisted: dict[Path, NameQueue] = {}
        self._salvage: Iterator[None] | None = None
        self._is_salvaged = False
        self._unread_before: Recording | None = None
        self._older_before: dict[str, Recording] = {}
        self._passed_over = 0
        self._checked_id = 0
        self.damaged: dict[int, str] = {}

    def retry_unread(self) -> None:
        """Have the pieces that could not be read tried again."""
        self._unread_before = None

    def retry_all(self) -> None:
        """Have every piece tried again that was passed over."""
        self._unread_before, self._older_before, self._passed_over = None, {}, 0

    def waiting(self, *, with_older: bool) -> int:
        """Return the number of pieces still to be indexed."""
        pieces = self._database.pieces
        models = pieces.other_models(shared_model().name) if with_older else [NOT_INDEXED]
        count = sum(map(pieces.count_made_by, models)) - self._passed_over * with_older
        return max(count, 0) + sum(map(len, self.unlisted.copy().values()))

    def step(self, on_progress: Callable[[], None], *, with_older: bool = False) -> bool:
        """Do the most urgent work, and say whether there was any.

        `with_older` includes the tracks that an older model made.
        """
        return (
            self.list_some()
            or self._salvage_one()
            or self._index_one(on_progress)
            or (with_older and self._renew_older(on_progress))
        )

    def list_some(self) -> bool:
        """Give some of `unlisted` their rows, and say whether there were any.

        The oldest of all channels come first. Otherwise retention could delete a new piece because
        it was the oldest one listed.
        """
        queues = [(folder, names) for folder, names in self.unlisted.copy().items() if names]
        taken = dict.fromkeys((folder for folder, _ in queues), 0)
        found = []
        for _ in range(_LISTED_A_STEP):
            heads = [(names[taken[f]], f) for f, names in queues if taken[f] < len(names)]
            if heads:
                name, folder = min(heads, key=lambda head: piece_time(head[0]))
                taken[folder] += 1
                with suppress(OSError):
                    if piece := own_piece(folder / name):
                        found.append((piece, piece_seconds(piece.path), stamp_of(piece.path)))
        if found:
            with self._database.writing():
                for piece, seconds, stamp in found:
                    if new := adopt(
                        self._database, self._dated(piece), NOT_INDEXED, seconds=seconds
                    ):
                        self._database.recordings.update(new, stamp=stamp)
        for folder, names in queues:
            names.drop_first(taken[folder])
        return bool(queues)

    def _salvage_one(self) -> bool:
        if self._is_salvaged:
            return False
        # After an error the steps are over, and the next call starts them again.
        steps, self._salvage = self._salvage or salvage_all(self._database), None
        self._is_salvaged = next(steps, True) is True
        self._salvage = steps
        return not self._is_salvaged

    def _index_one(self, on_progress: Callable[[], None]) -> bool:
        pieces = self._database.pieces
        piece = pieces.newest_made_by(NOT_INDEXED, None) or pieces.last_unread(self._unread_before)
        if piece is None:
            return False
        try:
            renew(self._database, piece, on_progress)
        except AudioError as error:
            if piece.model != NOT_INDEXED:
                self._unread_before = piece
                return True
            _log.warning("%s is %s; it is tried again later", piece.path, error)
            with self._database.writing():
                if now := self._database.recordings.get(piece.id):
                    unread = replace(now, model=shared_model().name, damage=str(error))
                    self._database.recordings.save(unread)
        return True

    def _renew_older(self, on_progress: Callable[[], None]) -> bool:
        pieces, models = self._database.pieces, self._database.pieces.other_models
        newest = (
            pieces.newest_made_by(m, self._older_before.get(m)) for m in models(shared_model().name)
        )
        if piece := max(filter(None, newest), key=lambda each: each.started_at or 0, default=None):
            try:
                renew(self._database, piece, on_progress)
            except AudioError as error:
                _log.warning("%s keeps its old track: %s", piece.path, error)
                self._older_before[piece.model] = piece
                self._passed_over += 1
        return piece is not None

    def check_some(self, count: int) -> None:
        """Check the next few tracks, and start again after the last.

        A piece's damaged track is deleted, to be made again. A file's is listed in `damaged` until
        it is repaired.
        """
        recordings = self._database.recordings
        some = recordings.newest(count, self._checked_id) or recordings.newest(count)
        self._checked_id = some[-1].id if some else 0
        suspects, self.damaged = [*filter(None, map(recordings.get, self.damaged)), *some], {}
        for recording in suspects:
            problem = self._database.track_problem(recording.id)
            if not recording.archived:
                if problem or recording.model == NOT_INDEXED:
                    self.damaged[recording.id] = f"{recording.path}: {problem or 'it has no track'}"
            elif problem and not recording.growing:
                _log.warning("%s: %s; it is indexed again", recording.path, problem)
                self._database.drop_track(recording.id)
