"""Which recordings the daemon hands to the transcriber, and what it reads to find out."""

from pathlib import Path

import pytest

from earmark.device.daemon.transcription import LOOKS_BETWEEN_FULL_ONES, Transcription
from earmark.device.settings import Words
from earmark.search import Recording
from earmark.search.internal import InternalLibrary
from earmark.search.storage.database import Database


@pytest.fixture
def database(tmp_path):
    with Database(tmp_path) as database:
        yield database


@pytest.fixture
def transcription(database):
    with InternalLibrary(database.folder) as library:
        yield Transcription(library, Words())


def add(database, name, *, growing=False, transcribed=False):
    with database.writing():
        recording_id = database.recordings.save(Recording(path=Path("/", name), growing=growing))
    if transcribed:
        finish(database, recording_id)
    return recording_id


def finish(database, recording_id):
    database.transcripts.begin(recording_id)
    database.transcripts.finish(recording_id, [])


def test_a_piece_that_ends_after_a_later_one_is_not_missed(database, transcription):
    early, late = add(database, "a", growing=True), add(database, "b")
    assert transcription.wanted() == transcription.wanted() == [late]
    finish(database, late)
    assert transcription.wanted() == []
    database.recordings.update(early, growing=False)
    assert transcription.wanted() == [early]


def test_old_recordings_are_read_again_only_now_and_then(database, transcription):
    old = add(database, "a", transcribed=True)
    assert transcription.wanted() == []
    database.transcripts.delete(old)
    looks = [transcription.wanted() for _ in range(LOOKS_BETWEEN_FULL_ONES)]
    assert looks == [[]] * (LOOKS_BETWEEN_FULL_ONES - 2) + [[old]] * 2
