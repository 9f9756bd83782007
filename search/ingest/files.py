"""Indexing one media file."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from earmark.dsp.arrays import Floats
from earmark.dsp.decode import FileDecoder, open_file
from earmark.dsp.errors import AudioError
from earmark.models.acoustic.language_id import choice_for
from earmark.models.acoustic.phone_model import FRAME_SECONDS, shared_model
from earmark.models.acoustic.profiles import profile_named
from earmark.search.ingest.caption_files import Gathered
from earmark.search.ingest.labels import labelled
from earmark.search.ingest.phone_decoder import PhoneDecoder
from earmark.search.ingest.recognition import (
    EVERYTHING,
    Asked,
    KnownFile,
    check_unchanged,
    stamp_of,
)
from earmark.search.storage.audio import open_recording
from earmark.search.storage.database import Database
from earmark.search.storage.track import CHUNK_SLOTS, EncodedChunk, Track, encode, joined
from earmark.search.types import Indexed, OnGrowth, Progress, Recording

_log = logging.getLogger("earmark")


def encoded_chunks(tracks: Iterable[Track]) -> list[EncodedChunk]:
    """Compress slots as they arrive, so that ten hours take only 2 MB until they are stored."""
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


def _opened(wanted: Recording, service: int | str | None, known: Recording | None) -> FileDecoder:
    """A multiplex that was indexed before services were stored keeps the station that it has."""
    decoder = open_file(wanted.path, choice_for(wanted.asked_track, wanted.language, service))
    is_open_choice = wanted.asked_track is None and service is None and decoder.service
    if known and is_open_choice and decoder.stream_number != known.audio_track:
        decoder.close()
        with open_file(wanted.path, choice_for(known.audio_track, wanted.language)) as theirs:
            number = theirs.service.number if theirs.service else None
        return open_file(wanted.path, choice_for(None, wanted.language, number))
    return decoder


def _heard(
    decoder: FileDecoder, wanted: Recording, progress: Progress | None, into: Gathered | None
) -> tuple[Recording, list[EncodedChunk]]:
    phone_decoder = PhoneDecoder(shared_model(), profile_named(wanted.gate))
    captions = decoder.read_captions() if into else None
    chunks = encoded_chunks(phone_decoder.decode(_reported(decoder, progress)))
    if into and captions:
        into.cues, into.pictures = decoder.new_cues(is_last=True), captions.pictures
    if (number := wanted.asked_track) and number > decoder.stream_number and not decoder.side:
        raise AudioError(f"it has no audio track {number}; its two sides are the same")
    heard = replace(
        wanted,
        audio_side=decoder.side,
        seconds=round(decoder.seconds, 3),
        kept_seconds=round(min(phone_decoder.kept_frames * FRAME_SECONDS, decoder.seconds), 3),
        model=shared_model().name,
        damage=decoder.damage,
    )
    return heard, chunks


def index_file(
    database: Database,
    wanted: Recording,
    *,
    again: bool,
    progress: Progress | None,
    into: Gathered | None = None,
    asked: Asked = EVERYTHING,
    on_stored: Callable[[Recording], object] = bool,
    by_file_time: bool = False,
) -> Indexed:
    """Index `wanted.path`, and gather its captions `into` that.

    A file that is known keeps the options that weren't `asked` for. `on_stored` is called in the
    transaction that stores a new track. `by_file_time` dates a file that gives no date itself.
    """
    profile_named(wanted.gate)
    piece = database.recordings.at(wanted.path)
    if piece and piece.archived and (piece.growing or not again):
        return Indexed(piece, "unchanged")
    if not os.path.isfile(wanted.path) or not os.access(wanted.path, os.R_OK):  # noqa: PTH113
        open_file(wanted.path).close()  # It names the cause.
    try:
        file = KnownFile(database, wanted.path)
        file.follow_move()
        wanted, service = file.with_options(wanted, asked)
    except OSError as error:
        raise AudioError(f"it cannot be read ({error.strerror})") from None

    def with_labels(recording: Recording) -> Recording:
        return labelled(database, recording, decoder.tags, wanted, by_file_time=by_file_time)

    def recognised() -> Indexed | None:
        with database.writing():
            found = None if again else file.recognise(wanted)
            is_own = found and found.outcome != "copy"
            return (
                Indexed(with_labels(found.recording), found.outcome) if found and is_own else found
            )

    with _opened(wanted, service, file.same_content()) as decoder:
        # A track's number alone counts through all of a multiplex.
        is_by_service = decoder.service and (service is not None or not wanted.asked_track)
        wanted = replace(
            wanted,
            audio_track=decoder.stream_number,
            audio_side=decoder.asked_side,
            service=decoder.service.number if decoder.service and is_by_service else None,
        )
        if found := recognised():
            return found
        if note := decoder.services_note:
            _log.warning("%s: %s; --service chooses another", wanted.path, note)
        heard, chunks = _heard(decoder, wanted, progress, into)
    with database.writing():
        # Another job may have stored a copy of it meanwhile.
        if found := recognised():
            return found
        if piece and piece.archived and not database.recordings.at(wanted.path):
            raise AudioError("it was deleted while it was being indexed")
        heard = with_labels(file.store(heard, chunks))
        database.recordings.replace_seek_points(heard.id, decoder.seek_points)
        database.scan_index.update()
        on_stored(heard)
    return Indexed(heard, "indexed")


def add_labels(database: Database, recording: Recording, *, by_file_time: bool = False) -> bool:
    """Label a file whose tags have never been read, without hearing it. Say whether it gained."""
    if recording.archived or database.file_labels.get(recording.id):
        return False
    if database.recordings.stamp_and_fingerprint(recording.id)[0] != stamp_of(recording.path):
        check_unchanged(database, recording)
    with open_recording(database, recording) as decoder, database.writing():
        known = database.recordings.get(recording.id)
        return bool(
            known and known != labelled(database, known, decoder.tags, by_file_time=by_file_time)
        )


def index_arrival(
    database: Database,
    wanted: Recording,
    stamp: str,
    on_growth: OnGrowth,
    progress: Progress,
    into: Gathered,
    service: int | str | None = None,
) -> Indexed | None:
    """Index a file that has come into a watched folder, date it, and tell `on_growth` of it.

    Returns None, without hearing the file, if it was indexed with this `stamp`.
    """
    known = database.recordings.at(wanted.path)
    if known and database.recordings.stamp_and_fingerprint(known.id)[0] == stamp:
        add_labels(database, known, by_file_time=True)
        return None
    asked = Asked(service=service, only_if_new=True)
    return index_file(
        database,
        wanted,
        again=False,
        progress=progress,
        into=into,
        asked=asked,
        on_stored=lambda recording: on_growth(recording, 0.0, False),
        by_file_time=True,
    )
