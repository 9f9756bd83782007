"""Recognising a file again: unchanged, touched, grown, tagged, moved, copied, or replaced."""

import hashlib
import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from earmark.dsp.decode import open_file
from earmark.dsp.errors import AudioError
from earmark.models.acoustic.language_id import choice_for
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.search.ingest.folders import is_in_housekeeping
from earmark.search.storage.copying.displaced import bring_back, displace, is_displaced
from earmark.search.storage.database import Database
from earmark.search.storage.track import DamagedTrackError, EncodedChunk, decode, joined
from earmark.search.types import Indexed, Recording

_SAMPLED_BLOCKS, _BLOCK_BYTES = 512, 1 << 18
# What follows a track's end changes how its last seconds are heard.
_UNSETTLED_SECONDS = 12
_HEARING = "language", "gate", "audio_track", "audio_side"
_log = logging.getLogger("earmark")


def stamp_of(path: Path) -> str:
    """Return a file's size and time, which change whenever it does."""
    status = path.stat()
    return f"{status.st_size}:{status.st_mtime_ns}"


def implied_start(stamp: str, seconds: float) -> float:
    """Return when a recording began, if its file was last written as it ended."""
    return int(stamp.partition(":")[2] or 0) / 1e9 - seconds


def fingerprint_of(path: Path, size: int | None = None) -> str:
    """Hash the size and the content: all of it up to 128 MB, and evenly spread blocks past that.

    With `size`, return what the file had when it was that long.
    """
    size = path.stat().st_size if size is None else size
    digest = hashlib.sha256(str(size).encode())
    with path.open("rb") as file:
        for start in range(0, size, max(size // _SAMPLED_BLOCKS, _BLOCK_BYTES)):
            file.seek(start)
            digest.update(file.read(min(_BLOCK_BYTES, size - start)))
    return digest.hexdigest()[:32]


def check_unchanged(database: Database, recording: Recording) -> None:
    """Raise `AudioError` if a recording's file is no longer the one that was indexed."""
    _, known = database.recordings.stamp_and_fingerprint(recording.id)
    if known and known != fingerprint_of(recording.path):
        raise AudioError("it has changed since it was indexed; index it again")


@dataclass(frozen=True)
class Asked:
    """Which of a wanted recording's options were given, and are not merely the defaults."""

    language: bool = True
    gate: bool = True
    track: bool = True
    service: int | str | None = None
    only_if_new: bool = False  # They are a channel's, and no reason to hear a known file again.


EVERYTHING, NOTHING = Asked(), Asked(language=False, gate=False, track=False)


def _with_labels(recording: Recording, source: Recording) -> Recording:
    return replace(recording, **source.known_labels)


def _is_heard_as(known: Recording, wanted: Recording) -> bool:
    """Which side of dual-mono sound will be heard is known only if its track was asked for."""
    is_asked_alike = (known.asked_track, known.service) == (wanted.asked_track, wanted.service)
    if not is_asked_alike and known.audio_side != wanted.audio_side:
        return False
    return all(getattr(known, n) == getattr(wanted, n) for n in _HEARING if n != "audio_side")


class KnownFile:
    """What the library has of the file that is at a path now. Raises `OSError`."""

    def __init__(self, database: Database, path: Path) -> None:
        self._database, self._recordings, self._path = database, database.recordings, path
        self._stamp, here = stamp_of(path), database.recordings.at(path)
        stamp, known = self._recordings.stamp_and_fingerprint(here.id) if here else (None, None)
        self._fingerprint = known if known and stamp == self._stamp else fingerprint_of(path)
        size = self._recordings.file_bytes(here.id) if here else 0
        self._has_grown = 0 < size < path.stat().st_size and fingerprint_of(path, size) == known
        self._has_moved = False

    def _same(self) -> list[Recording]:
        """Return the recordings of its content, the one at its own path first."""
        found = [r for r in self._recordings.of_content(self._fingerprint) if not r.archived]
        return sorted(found, key=lambda each: each.path != self._path)

    def same_content(self) -> Recording | None:
        """Return a recording of its content, if there is one."""
        return next(iter(self._same()), None)

    def _is_in_place(self, recording: Recording) -> bool:
        if is_in_housekeeping(recording.path) and not is_in_housekeeping(self._path):
            return False  # It is a snapshot's copy of this file.
        with suppress(OSError):
            return recording.path.is_file() and fingerprint_of(recording.path) == self._fingerprint
        return False

    def _make_room(self) -> None:
        if here := self._recordings.at(self._path):
            if here.pinned:
                _log.warning("%s is another recording now; the pin stays with the old", self._path)
            displace(self._database, here)
            self._database.scan_index.update()

    def follow_move(self) -> None:
        """If the file has been renamed, give its recording the new path."""
        same, here = self._same(), self._recordings.at(self._path)
        if here and (here.archived or here in same):
            return
        moved = next((each for each in same if not self._is_in_place(each)), None)
        if not (moved or (not same and is_displaced(self._database, self._fingerprint))):
            return
        with self._database.writing():
            if (here := self._recordings.at(self._path)) and here in self._same():
                return  # Another job has seen to it.
            self._make_room()
            moved = moved and self._recordings.get(moved.id)
            if moved := moved or bring_back(self._database, self._fingerprint, self._path):
                self._recordings.save(replace(moved, path=self._path), self._stamp)
                self._database.scan_index.update()
                self._has_moved = True

    def with_options(self, wanted: Recording, asked: Asked) -> tuple[Recording, int | str | None]:
        """Return what to index, and its service. Options not asked for stay as they were."""
        here, same = self._recordings.at(self._path), self.same_content()
        # A new recording under an old name is likely in the same language, but not the same track.
        same = same or (here if here and (self._has_grown or here.archived) else None)
        asked = NOTHING if same and asked.only_if_new else asked
        if known := same or here:
            language = wanted.language if asked.language else known.language
            wanted = replace(wanted, language=language, gate=(wanted if asked.gate else known).gate)
        if not same or (asked.track and asked.service is not None):
            return wanted, asked.service
        if asked.track:  # With no service ever chosen, its number counts through the multiplex.
            was_chosen = same.asked_track or not self._is_service_of(same, None)
            return wanted, same.service if was_chosen else None
        if asked.service is None or self._is_service_of(same, asked.service):
            return replace(wanted, asked_track=same.asked_track), same.service
        return wanted, asked.service

    def _is_service_of(self, recording: Recording, service: int | str | None) -> bool:
        if recording.service is None:
            return False
        with open_file(self._path, choice_for(None, recording.language, service)) as decoder:
            return decoder.service is not None and decoder.service.number == recording.service

    def recognise(self, wanted: Recording) -> Indexed | None:
        """Return the recording that is as wanted already: at this path, or of a copy."""
        with self._database.writing():
            for other in self._same():
                if not _is_heard_as(other, wanted):
                    if other.path == self._path:
                        return None
                elif other.path == self._path:
                    self._recordings.save(other := _with_labels(other, wanted), self._stamp)
                    return Indexed(other, "moved" if self._has_moved else "unchanged")
                else:
                    self._make_room()
                    return Indexed(other, "copy")
        return None

    def _begins_alike(self, earlier: Recording, chunks: list[EncodedChunk], until: float) -> bool:
        with suppress(DamagedTrackError):
            tracks = self._database.tracks.read(earlier.id), joined([decode(*c) for c in chunks])
            old, new = (track.between(0, round(until / FRAME_SECONDS)) for track in tracks)
            return len(old) > 0 and np.array_equal(old.phones[:, 0], new.phones[:, 0])
        return False

    def _has_same_sound(
        self, earlier: Recording, heard: Recording, chunks: list[EncodedChunk]
    ) -> bool:
        """New tags change a file's bytes, but not its sound."""
        _, known = self._recordings.stamp_and_fingerprint(earlier.id)
        if known in (None, self._fingerprint):
            return True
        return earlier.seconds == heard.seconds and self._begins_alike(earlier, chunks, 1e9)

    def _continues(self, earlier: Recording, heard: Recording, chunks: list[EncodedChunk]) -> bool:
        """A file that is still being written may have its header rewritten as it grows."""
        stamp, _ = self._recordings.stamp_and_fingerprint(earlier.id)
        was_begun = implied_start(self._stamp, heard.seconds) < implied_start(stamp or "", 0)
        return self._has_grown or (
            was_begun
            and heard.seconds > earlier.seconds
            and self._begins_alike(earlier, chunks, earlier.seconds - _UNSETTLED_SECONDS)
        )

    def store(self, heard: Recording, chunks: list[EncodedChunk]) -> Recording:
        """Store a new track. Labels and pins stay with a recording, not with its file's name."""
        database, earlier = self._database, self._recordings.at(self._path)
        is_same = earlier and (earlier.archived or self._has_same_sound(earlier, heard, chunks))
        if earlier and (is_same or self._continues(earlier, heard, chunks)):
            if not is_same or any(getattr(earlier, n) != getattr(heard, n) for n in _HEARING):
                if database.transcripts.is_finished(earlier.id):
                    _log.warning("%s: its transcript no longer fits, and is dropped", self._path)
                database.transcripts.delete(earlier.id)
            kept = {
                name: getattr(earlier, name) for name in ("id", "pinned", "archived", "follows")
            }
            heard = replace(_with_labels(_with_labels(heard, earlier), heard), **kept)
        else:
            self._make_room()
            heard = replace(heard, id=0)
        heard = replace(heard, id=self._recordings.save(heard, self._stamp, self._fingerprint))
        database.tracks.replace(heard.id, chunks)
        return heard
