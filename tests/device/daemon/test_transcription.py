"""Which recordings the daemon hands to the transcriber."""

import subprocess
import threading
from itertools import takewhile
from pathlib import Path

import pytest

from earmark.device.daemon.transcription import Transcription
from earmark.device.settings import Words
from earmark.device.worker import Worker
from earmark.search import Recording
from earmark.search.handle import LibraryHandle
from earmark.search.storage.database import Database


@pytest.fixture
def database(tmp_path):
    with Database(tmp_path) as database:
        yield database


@pytest.fixture
def transcription(database):
    with LibraryHandle(database.folder) as library:
        yield Transcription(library, Words())


def add(database, name, *, growing=False, transcribed=False):
    with database.writing():
        recording_id = database.recordings.save(
            Recording(path=Path("/", name), growing=growing, model="m")
        )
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


def test_an_old_recording_that_loses_its_words_is_wanted_at_once(database, transcription):
    old = add(database, "a", transcribed=True)
    assert transcription.wanted() == []
    database.transcripts.delete(old)
    assert transcription.wanted() == [old]


def test_a_recording_that_ends_the_transcriber_holds_up_no_other(
    database, transcription, monkeypatch
):
    """The stand-in for Whisper's process does its recordings in order, and dies at the second."""
    ids = [add(database, name) for name in "abcd"]
    fatal = transcription.wanted()[1]

    def start(batch):
        for number in takewhile(fatal.__ne__, batch):
            finish(database, number)
        return subprocess.Popen(["sh", "-c", f"exit {int(fatal in batch)}"], stderr=subprocess.PIPE)

    monkeypatch.setattr(transcription, "_start", start)
    worker = Worker("words", transcription.step, threading.Event())
    worker.turn()
    worker.turn()
    assert [number for number in ids if not database.transcripts.is_finished(number)] == [fatal]
    assert f"at recording {fatal}" in worker.trouble.problem
