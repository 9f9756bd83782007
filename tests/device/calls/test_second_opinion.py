"""Whisper in its process, and calls that must never depend on it."""

import os
import signal
import threading

import numpy as np
import pytest

from earmark.device.calls.hearing import Hearing
from earmark.device.calls.second_opinion import SecondOpinion
from earmark.device.worker import Worker
from earmark.dsp.mixdown import resampled
from earmark.search.routing.opinion import frames_of, opinion_of
from earmark.search.routing.router import Router
from tests.calls import DIRECTORY, call
from tests.device.alerting import running
from tests.device.calls.test_server import Caller, office
from tests.media import RATE
from tests.support.media import write_wav
from tests.support.running import needs, until


@pytest.fixture(scope="module")
def router(tmp_path_factory):
    (path := tmp_path_factory.mktemp("office") / "d.csv").write_text(DIRECTORY)
    return Router(path)


def wide(text):
    return resampled(call(text), 8000, RATE)


def chance(router, turn, extension):
    return sum(c for name, c in router.judge(turn).candidates if name.person.extension == extension)


def test_a_text_counts_for_the_person_whom_it_asks_for(router):
    turn = router.listen(wide("Whitfield"))
    texts = "Could I speak to Doctor Whitfield?", "This is Doctor Whitfield.", "Ann Jones, please."
    asked, *others = (
        chance(router, router.with_opinion(turn, opinion_of(text, "en")), "103") for text in texts
    )
    assert asked > max(others)
    assert router.with_opinion(turn, opinion_of("♪ …", "en")) is turn


def test_repeats_and_the_full_stops_of_titles_are_not_heard():
    assert frames_of("Mrs. Lee, please. Mrs. Lee, please.", "en") == frames_of(
        "Mrs Lee, please.", "en"
    )


def test_only_a_doubtful_turn_is_worth_an_opinion(router):
    requests = "Margaret Sandoval.", "Maggie", "Whitfield", "from the bank", "No, I said"
    texts = "Um, hello.", *requests, "Christopher"
    hello, *plain, namesakes = (router.hint_for(router.listen(wide(text))) for text in texts)
    assert hello is None
    assert plain.count(None) >= len(requests) - 1
    assert set(namesakes.strip(" .").split(", ")) == {"Christopher Lockwood", "Kristopher Lockwood"}


def test_a_call_gets_an_opinion_and_does_without_when_whisper_hangs_or_dies(router):
    needs("Whisper")
    whisper, samples = SecondOpinion("tiny", np.inf), wide("Christopher")
    worker, hearing = Worker("test", whisper.step, threading.Event()), Hearing(router, whisper)
    assert whisper.ask(samples, "en", "") is None, "it isn't loaded yet"
    with running(whisper.service):
        assert worker.turn() == 0
        hearing.begin(samples, [])
        assert whisper.ask(samples, "en", "") is None, "it is busy"
        whisper._last.result()
        turn = hearing.turn(samples, [])
        assert turn.opinion[:2, 0].min() > 0
        assert router.judge(turn).callee is None, "no opinion can part namesakes"

        os.kill(child := whisper.service.child.pid, signal.SIGSTOP)
        hearing.begin(samples, [])
        assert hearing.turn(samples, []).opinion is None
        os.kill(child, signal.SIGKILL)
        assert whisper._last.exception()
        assert worker.turn() > 0
        assert worker.trouble.problem.startswith("calls go without Whisper")
        assert hearing.turn(samples, []).opinion is None
        assert worker.turn() == 0
        assert worker.trouble.problem is None


def test_a_slow_whisper_is_let_go():
    needs("Whisper")
    whisper = SecondOpinion("tiny", 0)
    with running(whisper.service):
        assert Worker("test", whisper.step, threading.Event()).turn() is None
        assert (whisper.ask(np.zeros(RATE), "en", ""), whisper.service.child.pid) == (None, None)


def test_the_daemon_names_a_missing_model_and_still_routes(tmp_path):
    more = f'second_opinion = true\n[words]\nenabled = false\nmodel = "{tmp_path}/none"\n'
    with office(tmp_path, more=more) as daemon:
        until(lambda: "calls go without Whisper: there is no model" in daemon.log)
        assert Caller(daemon.address).say("Whitfield").result() == "103"


def test_route_takes_a_second_opinion(earmark, tmp_path):
    (tmp_path / "d.csv").write_text(DIRECTORY)
    (tmp_path / "s.toml").write_text('[words]\nmodel = "tiny"\n')
    options = "--json", "--directory", tmp_path / "d.csv", "--settings", tmp_path / "s.toml"

    def candidates(text, *more):
        path = write_wav(tmp_path / "c.wav", call(text), 8000)
        return earmark("route", path, *options, *more).rows[0]["candidates"]

    doubtful = "Christopher", "Mister Lockwood", "Hello, this is Peter"
    alone = [candidates(text) for text in doubtful]
    both = [candidates(text, "--second-opinion") for text in doubtful]
    assert {each["extension"] for each in both[0][:2]} == {"104", "105"}
    assert both != alone
