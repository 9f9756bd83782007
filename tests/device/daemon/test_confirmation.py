"""Doubtful sayings that wait for the real Whisper tiny, and what happens when it can't answer."""

import shutil
import subprocess
import sys
import threading
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest

from bench.running import until
from earmark.device.daemon import confirmation
from earmark.device.daemon.transcription import Transcription, WhisperTurn
from earmark.device.settings import Settings, Watch, Words
from earmark.device.worker import Worker
from earmark.search.handle import LibraryHandle
from earmark.search.watching.watch_list import DOUBTFUL_SCORES
from tests.device.alerting import listener

NEAR_MISSES = (
    "ice baker, this warning, harbour down, million collars, gentle freeze, four billion,"
    " to borrow, eating wool, funnily, old white house, the power, bold and bright"
).split(", ")
SAID = (
    "weather evening eating healthy breeze damaged storm closed family bright morning beside"
    " expect million dollars arrived animals gentle finally visitors thursday tomorrow mountains"
).split()
SURE = Watch("hospital", confirm=True)


@pytest.fixture(scope="module")
def doubts(recorded, tmp_path_factory):
    """Watches for every term that the track leaves in doubt, set so that the track is wrong:
    each `false` one just passes by its own score, and each `faint` one just fails."""
    folder = shutil.copytree(recorded, tmp_path_factory.mktemp("doubts") / "library")
    low, high = DOUBTFUL_SCORES
    watches = tuple(Watch(term, least_score=low - 0.01) for term in NEAR_MISSES + SAID)
    with listener(folder, Settings(watch=watches)) as listening:
        listening.spot()
        hits = listening.library.watch_list.recent(99)
    counts = Counter(hit.query for hit in hits)
    scores = {h.query: h.score for h in hits if counts[h.query] == 1 and low < h.score < high}
    false = [Watch(t, least_score=scores[t] - 0.001) for t in NEAR_MISSES if t in scores]
    faint = [Watch(t, least_score=scores[t] + 0.001) for t in SAID if t in scores]
    assert min(len(false), len(faint)) >= 3, scores
    watches = [replace(watch, confirm=True) for watch in false + faint]
    return SimpleNamespace(
        watches=watches,
        settings=Settings(watch=(*watches, SURE), words=Words(model="tiny")),
        unconfirmed=sorted(watch.term for watch in [*false, SURE]),
        confirmed=sorted(watch.term for watch in [*faint, SURE]),
    )


def alerts_in(library):
    return sorted(hit.query for hit in library.watch_list.recent(99))


def test_whisper_drops_false_sayings_and_adds_faint_ones(archive, doubts, tmp_path):
    with listener(archive.folder, doubts.settings) as stopped_early:
        stopped_early.spot()
        assert not stopped_early.step()
        assert alerts_in(stopped_early.library) == ["hospital"]
    with listener(archive.folder, doubts.settings) as listening:
        listening.send_all()
        listening.spot()  # Live indexing looks back over what it has seen.
        assert listening.step()
        assert (alerts_in(listening.library), listening.problem) == (doubts.confirmed, None)
        until(lambda: listening.step() and not listening.turn.is_claimed)
    with LibraryHandle(tmp_path / "other") as other:
        list(other.recordings.merge(archive.folder))
        assert alerts_in(other) == doubts.confirmed


def test_without_its_model_sayings_go_by_their_own_scores(archive, doubts):
    settings = replace(doubts.settings, words=Words(model="/none"))
    with listener(archive.folder, settings) as listening:
        listening.spot()
        listening.send_all()
        assert alerts_in(listening.library) == doubts.unconfirmed
        assert "without Whisper's confirmation: there is no model /none" in listening.problem


def test_a_process_that_gives_no_answer_is_ended(archive, doubts):
    with listener(archive.folder, doubts.settings) as listening:
        listening.spot()
        listening.step()
        listening.now += confirmation.ANSWER_SECONDS + 1
        listening.send_all()
        assert alerts_in(listening.library) == doubts.unconfirmed
        assert "no answer" in listening.problem
        assert not listening.turn.is_claimed


@pytest.mark.parametrize("still_watched", [True, False])
def test_no_saying_waits_once_its_term_has_changed(archive, doubts, still_watched):
    watches = [replace(watch, confirm=False) for watch in doubts.watches if still_watched]
    with listener(archive.folder, doubts.settings) as listening:
        listening.spot()
        listening.alerts.watch_for(watches)
        listening.send_all()
        assert alerts_in(listening.library) == (doubts.unconfirmed if watches else ["hospital"])


def test_past_the_limit_the_oldest_do_not_wait(archive, doubts, monkeypatch):
    monkeypatch.setattr(confirmation, "MAX_WAITING", 1)
    with listener(archive.folder, doubts.settings) as listening, listening.turn.lock:
        listening.spot()
        *_, newest = listening.library.watch_list.doubtful().values()
        listening.step()
        assert list(listening.library.watch_list.doubtful().values()) == [newest]
        assert alerts_in(listening.library) == [t for t in doubts.unconfirmed if t != newest.query]


def test_the_transcriber_gives_way_and_takes_that_for_no_fault(archive, monkeypatch):
    """Its process is one that never ends."""
    turn, started = WhisperTurn(), []

    def start(_):
        command = [sys.executable, "-c", "import signal; signal.pause()"]
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE))
        return started[-1]

    with LibraryHandle(archive.folder) as library:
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
