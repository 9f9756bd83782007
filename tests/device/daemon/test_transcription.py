"""Which recordings the daemon hands to the transcriber."""

import os
import time
from pathlib import Path

import pytest

from earmark.device.daemon import transcription as module
from earmark.device.daemon.transcription import Transcription
from earmark.device.daemon.watching import Orders, Spotter
from earmark.device.settings import Settings, Words
from earmark.device.whisper_service import WhisperService
from earmark.search import Recording
from earmark.search.handle import LibraryHandle
from earmark.search.storage.database import Database
from tests.device.alerting import running
from tests.media import ROOT

ORDERS = Orders(Settings(), [], [])


@pytest.fixture
def database(tmp_path):
    with Database(tmp_path) as database:
        yield database


@pytest.fixture
def transcription(database):
    with LibraryHandle(database.folder) as library:
        yield Transcription(
            library, Words(), WhisperService(), Spotter(lambda: ORDERS, time.monotonic)
        )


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


def stand_in(folder, _settings, _names, number, _is_live):
    """It does any recording but the second, at which its process dies."""
    if number == 2:
        os._exit(1)
    with Database(folder) as database:
        finish(database, number)
    return "done"


def test_a_recording_that_ends_the_transcriber_holds_up_no_other(
    database, transcription, monkeypatch
):
    ids = [add(database, name) for name in "abcd"]
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=":")
    monkeypatch.setattr(module, "_transcribe", stand_in)
    (worker,) = transcription.workers
    with running(transcription._whisper):
        rests = [worker.turn() for _ in ids]
    assert sorted(rests) == [0, 0, 0, 5]
    assert [number for number in ids if not database.transcripts.is_finished(number)] == [2]
    assert "at recording 2" in worker.trouble.problem


def test_live_audio_goes_before_the_backlog_and_a_lag_is_told(database, monkeypatch, caplog):
    now, done, ids = [0.0], [], {}
    spotter = Spotter(lambda: ORDERS, lambda: now[0])

    def grow(name, seconds, *, growing):
        piece = Recording(path=Path("/", name), archived=True, channel="tv", model="m")
        with database.writing():
            number = ids[name] = ids.get(name) or database.recordings.save(piece)
            database.recordings.update(number, seconds=seconds, growing=growing)
        spotter.on_growth(library)(database.recordings.get(number), 0, growing)
        return number

    def next_one():
        part.workers[0].turn()
        return done.pop()

    backlog = add(database, "old")
    with LibraryHandle(database.folder) as library:
        part = Transcription(library, Words(), WhisperService(), spotter)
        monkeypatch.setattr(part, "_work_at", lambda recording, *_: done.append(recording.id))
        first = grow("a", 20, growing=True)
        assert next_one() == backlog
        now[0] += 45
        assert next_one() == first
        grow("a", 900, growing=False)
        second = grow("b", 40, growing=True)
        assert next_one() == second
        part.health(report := {"problems": []})
        assert report["words"]["lag_seconds"] == 940
        assert caplog.text.count("16 minutes behind the air") == 1
        database.transcripts.begin(first)
        database.transcripts.advance(first, 880)
        assert next_one() == first
