"""Indexing a file, once: recognising it again when it is unchanged, touched, moved or copied."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from earmark.dsp.arrays import Floats
from earmark.dsp.decode import FileDecoder, open_file
from earmark.dsp.errors import AudioError
from earmark.models.acoustic.language_id import choice_for
from earmark.models.acoustic.phone_model import FRAME_SECONDS, shared_model
from earmark.models.acoustic.profiles import profile_named
from earmark.search.ingest.phone_decoder import PhoneDecoder
from earmark.search.storage.database import Store
from earmark.search.storage.scan_index import tidy
from earmark.search.storage.track import CHUNK_SLOTS, Track, encode, joined
from earmark.search.types import Indexed, Progress, Recording

MEDIA_SUFFIXES = frozenset(
    f".{suffix}"
    for suffix in (
        "3gp aac ac3 aif aifc aiff amr ape au avi caf dts eac3 ec3 flac flv m2t m2ts m4a m4b m4v "
        "mka mkv mov mp2 mp3 mp4 mpeg mpg mts mxf oga ogg ogv opus rf64 spx ts vob w64 wav wave "
        "webm wma wmv wtv wv"
    ).split()
)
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


def encoded_chunks(tracks: Iterable[Track]) -> list[tuple[int, bytes, bytes]]:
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


def _recognise(store: Store, wanted: Recording, stamp: str, fingerprint: str) -> Indexed | None:
    def same_settings(other: Recording) -> bool:
        same_side = other.asked_track == wanted.asked_track or other.audio_side == wanted.audio_side
        return same_side and all(
            getattr(other, name) == getattr(wanted, name)
            for name in ("language", "gate", "audio_track")
        )

    with store.writing():
        twins = list(
            filter(same_settings, store.recordings("fingerprint = ? AND NOT archived", fingerprint))
        )
        here = store.recording_at(wanted.path)
        if here in twins and here:
            here = _with_labels(here, wanted)
            store.save(here, stamp=stamp)
            return Indexed(here, "unchanged")
        if not twins:
            return None
        if here:
            store.rows("DELETE FROM recordings WHERE id = ?", here.id)
        twin = twins[0]
        if twin.path.is_file() and fingerprint_of(twin.path) == fingerprint:
            return Indexed(twin, "copy")
        moved = replace(_with_labels(twin, wanted), path=wanted.path)
        store.save(moved, stamp=stamp)
        return Indexed(moved, "moved")


def index_file(
    store: Store,
    wanted: Recording,
    *,
    stream_number: int | None,
    again: bool,
    progress: Progress | None,
) -> Indexed:
    """Index `wanted.path` with the language and gate that `wanted` gives."""
    profile = profile_named(wanted.gate)
    if (
        (piece := store.recording_at(wanted.path))
        and piece.archived
        and (piece.growing or not again)
    ):
        return Indexed(piece, "unchanged")
    with open_file(wanted.path, choice_for(stream_number, wanted.language)) as decoder:
        wanted = replace(
            wanted,
            audio_track=decoder.stream_number,
            asked_track=stream_number,
            audio_side=decoder.asked_side,
        )
        try:
            stamp = stamp_of(wanted.path)
            sql = "SELECT fingerprint FROM recordings WHERE path = ? AND stamp = ?"
            known = store.value(sql, store.stored_path(wanted.path), stamp)
            fingerprint = known or fingerprint_of(wanted.path)
            if not again and (found := _recognise(store, wanted, stamp, fingerprint)):
                return found
        except OSError as error:
            raise AudioError(f"it cannot be read ({error.strerror})") from None
        phone_decoder = PhoneDecoder(shared_model(), profile)
        chunks = encoded_chunks(phone_decoder.decode(_reported(decoder, progress)))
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
    with store.writing():
        # Another job may have stored a copy of it meanwhile.
        if not again and (found := _recognise(store, wanted, stamp, fingerprint)):
            return found
        earlier = store.recording_at(wanted.path)
        if earlier:
            store.rows(
                "DELETE FROM transcripts WHERE recording = (SELECT id FROM recordings WHERE id = ?"
                " AND NOT (coalesce(fingerprint, ?2) = ?2 AND language = ?3 AND audio_track = ?4"
                " AND gate = ?5 AND audio_side IS ?6))",
                *(earlier.id, fingerprint, heard.language, heard.audio_track, heard.gate),
                heard.audio_side,
            )
            kept = ("id", "pinned", "archived", "follows")
            heard = _with_labels(_with_labels(heard, earlier), wanted)
            heard = replace(heard, **{name: getattr(earlier, name) for name in kept})
        heard = replace(heard, id=store.save(heard, stamp=stamp, fingerprint=fingerprint))
        store.rows("DELETE FROM chunks WHERE recording = ?", heard.id)
        store.add_chunks(heard.id, chunks)
        store.rows("DELETE FROM seek_points WHERE recording = ?", heard.id)
        for point in decoder.seek_points:
            store.rows("INSERT INTO seek_points VALUES (?, ?, ?, ?)", heard.id, *point)
        tidy(store)
    return Indexed(heard, "indexed")
