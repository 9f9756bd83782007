"""Doubtful sayings that wait for the real Whisper tiny, and what happens when it can't answer."""

import subprocess
import sys
import threading
from dataclasses import replace

import pytest

from bench.running import until
from earmark.device.daemon import confirmation
from earmark.device.daemon.transcription import Transcription, WhisperTurn
from earmark.device.settings import Settings, Watch, Words
from earmark.device.worker import Worker
from earmark.search.internal import InternalLibrary
from tests.device.alerting import listener

# By the track alone, "icebreaker" passes for the first, and the second is too faint.
WATCHES = Watch("ice baker", least_score=0.7, confirm=True), Watch("weather", confirm=True)
SURE = Watch("hospital", confirm=True)
SETTINGS = Settings(watch=(*WATCHES, SURE), words=Words(model="tiny"))
UNCONFIRMED = ["hospital", "ice baker"]


def alerts_in(library):
    return sorted(hit.query for hit in library.watch_list.recent(9))


def test_whisper_drops_a_false_saying_and_adds_a_faint_one(archive, tmp_path):
    with listener(archive.folder, SETTINGS) as stopped_early:
        stopped_early.spot()
        assert not stopped_early.step()
        assert alerts_in(stopped_early.library) == ["hospital"]
    with listener(archive.folder, SETTINGS) as listening:
        listening.send_all()
        listening.spot()  # Live indexing looks back over what it has seen.
        assert listening.step()
        assert (alerts_in(listening.library), listening.problem) == (["hospital", "weather"], None)
        until(lambda: listening.step() and not listening.turn.is_claimed)
    with InternalLibrary(tmp_path / "other") as other:
        list(other.merge(archive.folder))
        assert alerts_in(other) == ["hospital", "weather"]


def test_without_its_model_sayings_go_by_their_own_scores(archive):
    with listener(archive.folder, replace(SETTINGS, words=Words(model="/none"))) as listening:
        listening.spot()
        listening.send_all()
        assert alerts_in(listening.library) == UNCONFIRMED
        assert "without Whisper's confirmation: there is no model /none" in listening.problem


def test_a_process_that_gives_no_answer_is_ended(archive):
    with listener(archive.folder, SETTINGS) as listening:
        listening.spot()
        listening.step()
        listening.now += confirmation.ANSWER_SECONDS + 1
        listening.send_all()
        assert alerts_in(listening.library) == UNCONFIRMED
        assert "no answer" in listening.problem
        assert not listening.turn.is_claimed


@pytest.mark.parametrize(
    ("watches", "alerts"),
    [([replace(watch, confirm=False) for watch in WATCHES], UNCONFIRMED), ([], ["hospital"])],
)
def test_no_saying_waits_once_its_term_has_changed(archive, watches, alerts):
    with listener(archive.folder, SETTINGS) as listening:
        listening.spot()
        listening.alerts.watch_for(watches)
        listening.send_all()
        assert alerts_in(listening.library) == alerts


def test_past_the_limit_the_oldest_do_not_wait(archive, monkeypatch):
    monkeypatch.setattr(confirmation, "MAX_WAITING", 1)
    with listener(archive.folder, SETTINGS) as listening, listening.turn.lock:
        listening.spot()
        listening.step()
        assert alerts_in(listening.library) == UNCONFIRMED
        assert [hit.query for hit in listening.library.watch_list.doubtful().values()] == [
            "weather"
        ]


def test_the_transcriber_gives_way_and_takes_that_for_no_fault(archive, monkeypatch):
    """Its process is one that never ends."""
    turn, started = WhisperTurn(), []

    def start(_):
        command = [sys.executable, "-c", "import signal; signal.pause()"]
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE))
        return started[-1]

    with InternalLibrary(archive.folder) as library:
        transcription = Transcription(library, Words(), turn)
        monkeypatch.setattr(transcription, "_start", start)
        worker = Worker("words", transcription.step, threading.Event())
        (thread := threading.Thread(target=worker.turn)).start()
        until(lambda: started)
        until(turn.claim)
        assert started[0].poll() is not None
        thread.join()
        worker.turn()
    assert (len(started), worker.trouble.problem) == (1, None)
    turn.give_back()
    assert not turn.lock.locked()
