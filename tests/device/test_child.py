"""Real child processes: their answers, errors, deadlines, and jobs by priority."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from earmark.device.child import Child, ChildError, tell
from earmark.device.whisper_service import WhisperService
from earmark.search import Library, LibraryError
from tests.device.alerting import running
from tests.support.running import until


@pytest.fixture
def child():
    with Child(niceness=3) as child:
        yield child


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_one_process_answers_many_requests_and_gives_way(child):
    assert child.pid is None
    assert child.ask(os.getpid, seconds=30) == child.ask(os.getpid, seconds=30) == child.pid
    assert child.ask(os.nice, 0, seconds=30) == 3
    assert Path(f"/proc/{child.pid}/oom_score_adj").read_text() == "1000\n"


def test_an_error_is_raised_in_the_parent_and_costs_no_restart(child, tmp_path):
    pid = child.ask(os.getpid, seconds=30)
    (tmp_path / "earmark.db").write_text("not a database" * 100)
    with pytest.raises(LibraryError, match=str(tmp_path)):
        child.ask(Library, tmp_path, seconds=30)
    with pytest.raises(ZeroDivisionError):
        child.ask(divmod, 1, 0, seconds=30)
    assert child.pid == pid


@pytest.mark.parametrize(
    ("call", "seconds", "message"),
    [((signal.pause,), 0.3, "no answer for 0.3 s"), ((os._exit, 1), 30, "was killed")],
)
def test_a_process_that_hangs_or_dies_is_replaced(child, call, seconds, message):
    pid = child.ask(os.getpid, seconds=30)
    with pytest.raises(ChildError, match=message):
        child.ask(*call, seconds=seconds)
    assert not is_alive(pid)
    assert child.ask(os.getpid, seconds=30) != pid


def test_parts_come_before_the_result_and_closing_ends_the_work(child):
    assert list(child.parts(tell, "part", seconds=30)) == ["part", None]
    pid, parts = child.pid, child.parts(tell, "part", seconds=30)
    next(parts)
    parts.close()
    assert not is_alive(pid)


def test_a_child_does_not_outlive_its_parent():
    code = (
        "import os, signal; from earmark.device.child import Child; child = Child();"
        "print(child.ask(os.getpid, seconds=30), flush=True); child.ask(signal.pause, seconds=99)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        pid = int(parent.stdout.readline())
        parent.kill()
    until(lambda: not is_alive(pid))


def test_an_urgent_job_interrupts_a_background_one_which_then_resumes():
    with running(WhisperService()) as service:
        endless = service.submit(signal.pause, seconds=99, is_background=True)
        first = until(lambda: service.child.pid)
        until(lambda: os.sched_getscheduler(first) == os.SCHED_IDLE)
        assert service.submit(os.sched_getscheduler, 0, seconds=30).result() == os.SCHED_OTHER
        assert not is_alive(first)
        # The process that did the urgent job stays, so that the model is not loaded again.
        second = service.child.pid
        until(lambda: os.sched_getscheduler(second) == os.SCHED_IDLE)
        assert endless.cancel()
        until(lambda: not is_alive(second))


def test_jobs_go_by_priority_and_the_process_ends_with_the_last():
    service = WhisperService()
    kinds = True, False, True, False
    jobs = [service.submit(time.monotonic, seconds=30, is_background=each) for each in kinds]
    with running(service):
        assert sorted(jobs, key=lambda job: job.result()) == [jobs[i] for i in (1, 3, 0, 2)]
        until(lambda: service.child.pid is None)
