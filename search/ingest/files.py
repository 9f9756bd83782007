"""Indexing a file, once: recognising it again when it is unchanged, touched, moved or copied."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from earmark.dsp.arrays import Floats
from earmark.dsp.decode import FileDecoder, open_file
from earmark.dsp.demux import headerless
from earmark.dsp.errors import AudioError
from earmark.models.acoustic.language_id import choice_for
from earmark.models.acoustic.phone_model import FRAME_SECONDS, shared_model
from earmark.models.acoustic.profiles import profile_named
from earmark.search.ingest.caption_files import Gathered
from earmark.search.ingest.phone_decoder import PhoneDecoder
from earmark.search.storage.database import Database
from earmark.search.storage.track import CHUNK_SLOTS, EncodedChunk, Track, encode, joined
from earmark.search.types import Indexed, OnGrowth, Progress, Recording

MEDIA_SUFFIXES = frozenset(
    f".{suffix}"
    for suffix in (
        "3gp aac ac3 aif aifc aiff amr ape au avi caf dts eac3 ec3 flac flv m2t m2ts m4a m4b m4v "
        "mka mkv mov mp2 mp3 mp4 mpeg mpg mts mxf oga ogg ogv opus rf64 spx ts vob w64 wav wave "
        "webm wma wmv wtv wv wav16 wav49"
    ).split()
) | (headerless.FORMATS.keys() - headerless.AMBIGUOUS_ENDINGS)
_SAMPLED_BLOCKS, _BLOCK_BYTES = 512, 1 << 18


def media_files(
    folder: Path, on_error: Callable[[OSError], object] | None = None
) -> Iterator[Path]:
    """Yield the audio and video files below a folder, leaving out hidden ones."""
    seen = set()
    for root, folders, names in os.walk(folder, onerror=on_error, followlinks=True):
        if (real := os.path.realpath(root)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            if not name.startswith(".") and Path(name).suffix.lower() in MEDIA_SUFFIXES:
                yield Path(root, name)


def stamp_of(path: Path) -> str:
    """Return a file's size and time, which change whenever it does."""
    status = path.stat()
    return f"{status.st_size}:{status.st_mtime_ns}"


def fingerprint_of(path: Path) -> str:
    """Hash the size and the content: all of it up to 128 MB, and evenly spread blocks past that."""
    size = path.stat().st_size
    digest = hashlib.sha256(str(size).encode())
    with path.open("rb") as file:
        for start in range(0, size, max(size // _SAMPLED_BLOCKS, _BLOCK_BYTES)):
            file.seek(start)
            digest.update(file.read(_BLOCK_BYTES))
    return digest.hexdigest()[:32]


def check_unchanged(database: Database, recording: Recording) -> None:
    """Raise `AudioError` if a recording's file is no longer the one that was indexed."""
    _, known = database.recordings.stamp_and_fingerprint(recording.id)
    if known and known != fingerprint_of(recording.path):
        raise AudioError("it has changed since it was indexed; index it again")


def encoded_chunks(tracks: Iterable[Track]) -> list[EncodedChunk]:
    """Compress as the slots arrive: ten hours then wait for their transaction in 2 MB."""
    chunks, waiting = [], Track()
    for track in tracks:
        waiting = joined([waiting, track])
        while len(waiting) >= CHUNK_SLOTS:
            chunks.append(encode(waiting[:CHUNK_SLOTS]))
            waiting = waiting[CHUNK_SLOTS:]
    return chunks + [encode(chunk) for chunk in waiting.chunks()]


def _reported(decoder: FileDecoder, progress: Progress | None) -> Iterator[Floats]:
    for block in decoder:
        yield block
        if progress:
            progress(decoder.seconds, decoder.expected_seconds)


def _with_labels(recording: Recording, source: Recording) -> Recording:
    labels = {name: getattr(source, name) for name in ("channel", "title", "started_at")}
    return replace(recording, **{name: x for name, x in labels.items() if x is not None})


def _recognise(
    database: Database, wanted: Recording, stamp: str, fingerprint: str
) -> Indexed | None:
    """Return what the library has of a file already: at this path, at another, or moved."""
    recordings = database.recordings
    with database.writing():
        same = [
            other
            for other in recordings.of_same_audio(wanted, fingerprint)
            if not other.archived
            and other.gate == wanted.gate
            and (other.asked_track == wanted.asked_track or other.audio_side == wanted.audio_side)
        ]
        here = recordings.at(wanted.path)
        if here in same and here:
            here = _with_labels(here, wanted)
            recordings.save(here, stamp)
            return Indexed(here, "unchanged")
        if not same:
            return None
        if here:
            recordings.delete(here.id)
        if same[0].path.is_file() and fingerprint_of(same[0].path) == fingerprint:
            return Indexed(same[0], "copy")
        moved = replace(_with_labels(same[0], wanted), path=wanted.path)
        recordings.save(moved, stamp)
        return Indexed(moved, "moved")


def _stored_identity(database: Database, path: Path) -> tuple[str | None, str | None]:
    known = database.recordings.at(path)
    return database.recordings.stamp_and_fingerprint(known.id) if known else (None, None)


def _replacing(
    database: Database, earlier: Recording, heard: Recording, fingerprint: str
) -> Recording:
    """Let a new track take an earlier one's place. The transcript stays if it still fits."""
    _, its_fingerprint = database.recordings.stamp_and_fingerprint(earlier.id)
    settings = ("language", "audio_track", "gate", "audio_side")
    has_changed = any(getattr(earlier, name) != getattr(heard, name) for name in settings)
    if has_changed or its_fingerprint not in (None, fingerprint):
        database.transcripts.delete(earlier.id)
    kept = {name: getattr(earlier, name) for name in ("id", "pinned", "archived", "follows")}
    return replace(_with_labels(_with_labels(heard, earlier), heard), **kept)


def index_file(
    database: Database,
    wanted: Recording,
    *,
    again: bool,
    progress: Progress | None,
    into: Gathered | None = None,
) -> Indexed:
    """Index `wanted.path` with its language and gate, and gather its captions `into` that."""
    profile, stream_number = profile_named(wanted.gate), wanted.asked_track
    piece = database.recordings.at(wanted.path)
    if piece and piece.archived and (piece.growing or not again):
        return Indexed(piece, "unchanged")
    with open_file(wanted.path, choice_for(stream_number, wanted.language)) as decoder:
        wanted = replace(
            wanted,
            audio_track=decoder.stream_number,
            audio_side=decoder.asked_side,
        )
        try:
            stamp = stamp_of(wanted.path)
            known_stamp, known = _stored_identity(database, wanted.path)
            fingerprint = known if known and known_stamp == stamp else fingerprint_of(wanted.path)
            if not again and (found := _recognise(database, wanted, stamp, fingerprint)):
                return found
        except OSError as error:
            raise AudioError(f"it cannot be read ({error.strerror})") from None
        phone_decoder = PhoneDecoder(shared_model(), profile)
        captions = decoder.read_captions() if into else None
        chunks = encoded_chunks(phone_decoder.decode(_reported(decoder, progress)))
        if into and captions:
            into.cues, into.pictures = decoder.new_cues(is_last=True), captions.pictures
        if stream_number and stream_number > decoder.stream_number and not decoder.side:
            raise AudioError(f"it has no audio track {stream_number}; its two sides are the same")
        heard = replace(
            wanted,
            audio_side=decoder.side,
            seconds=round(decoder.seconds, 3),
            kept_seconds=round(min(phone_decoder.kept_frames * FRAME_SECONDS, decoder.seconds), 3),
            model=shared_model().name,
            damage=decoder.damage,
        )
    with database.writing():
        # Another job may have stored a copy of it meanwhile.
        if not again and (found := _recognise(database, wanted, stamp, fingerprint)):
            return found
        if earlier := database.recordings.at(wanted.path):
            heard = _replacing(database, earlier, heard, fingerprint)
        elif piece and piece.archived:
            raise AudioError("it was deleted while it was being indexed")
        heard = replace(heard, id=database.recordings.save(heard, stamp, fingerprint))
        database.tracks.replace(heard.id, chunks)
        database.recordings.replace_seek_points(heard.id, decoder.seek_points)
        database.scan_index.update()
    return Indexed(heard, "indexed")


def index_arrival(
    database: Database,
    wanted: Recording,
    stamp: str,
    on_growth: OnGrowth,
    progress: Progress,
    into: Gathered,
) -> Indexed | None:
    """Index a file that has come into a watched folder, date it, and tell `on_growth` of it.

    Returns None, without opening the file, if it was indexed with this `stamp`.
    """
    if _stored_identity(database, wanted.path)[0] == stamp:
        return None
    indexed = index_file(database, wanted, again=False, progress=progress, into=into)
    if indexed.outcome == "indexed":
        recording = indexed.recording
        # A recording's file is last written as it ends.
        started_at = int(stamp.partition(":")[2]) / 1e9 - recording.seconds
        with database.writing():
            database.recordings.update(recording.id, started_at=recording.started_at or started_at)
            on_growth(recording, 0.0, False)
    return indexed
