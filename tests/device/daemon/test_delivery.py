"""Every alert arrives, and none arrives twice."""

import pytest

from earmark.device.demo import BULLETIN
from earmark.device.settings import Actions, Settings, Watch
from earmark.search.storage.alerts.outbox import MAX_PAUSE_SECONDS, RETRY_HOURS
from earmark.search.storage.database import Database
from tests.captions import lines_of, sub_rip
from tests.device.alerting import listener
from tests.device.box import NOON, Box
from tests.media import RATE
from tests.rigs import web_server
from tests.support.running import daemon, until


@pytest.fixture
def hook():
    """It answers each path with its entry of `answers`, and `taken` has those that it accepted."""

    def answer(request):
        status, location = server.answers.get(request.path, (200, ""))
        if status == 200:
            server.taken.append(request.command == "POST" and server.posts[-1])
        request.send_response(status)
        request.send_header("Location", location)
        request.end_headers()

    with web_server(answer) as server:
        server.answers, server.taken, server.url = {}, [], f"http://{server.address}/hook"
        yield server


def watching(hook, **more):
    return Settings(watch=(Watch("hospital", least_score=0.5, webhook=hook.url, **more),))


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_redirect_gets_the_alert_itself(archive, hook, status):
    hook.answers["/hook"] = status, "/hook/"
    with listener(archive.folder, watching(hook)) as listening:
        listening.spot()
        listening.send_all()
        assert ([post["query"] for post in hook.taken], listening.problem) == (["hospital"], None)


@pytest.mark.parametrize("status", [302, 303])
def test_a_redirect_to_another_page_is_reported_and_not_repeated(archive, hook, status):
    hook.answers["/hook"] = status, "/login"
    with listener(archive.folder, watching(hook)) as listening:
        listening.spot()
        for listening.now in 0, 9999:
            listening.send_all()
        assert (len(hook.posts), hook.taken) == (1, [])
        assert f"it answered {status}" in listening.problem


def test_only_the_action_that_failed_is_tried_again_even_after_a_restart(archive, hook, tmp_path):
    settings = watching(hook, command=("sh", "-c", f"echo ran >> {tmp_path}/ran"))
    hook.answers["/hook"] = 500, ""
    with listener(archive.folder, settings) as first_run:
        first_run.spot()
        for first_run.now in range(60):
            first_run.send_all()
        assert "failed 5 times in a row" in first_run.problem
    hook.answers.clear()
    for _ in range(2):
        with listener(archive.folder, settings, 600) as later_run:
            later_run.send_all()
    assert [(post["late"], post["message"][-6:]) for post in hook.taken] == [(True, "(late)")]
    assert (tmp_path / "ran").read_text() == "ran\n"


def test_retries_slow_down_and_end(archive, hook, caplog):
    hook.answers["/hook"] = 503, ""
    with listener(archive.folder, watching(hook)) as listening:
        listening.spot()
        for listening.now in range(0, 2 * RETRY_HOURS * 3600, MAX_PAUSE_SECONDS // 2):
            listening.send_all()
    assert 0 < len(hook.posts) - RETRY_HOURS * 3600 / MAX_PAUSE_SECONDS < 15
    assert caplog.text.count('gave up on 1 alert for "hospital"') == 1


def test_an_action_that_a_crash_cut_off_is_not_repeated(archive, hook, caplog):
    with Database(archive.folder) as database:
        database.outbox.add("1 hospital", ["webhook"], {"message": "Heard it"}, 0)
        database.outbox.begin(database.outbox.next_due(0))
    with listener(archive.folder, watching(hook)) as listening:
        listening.send_all()
    assert (hook.posts, "is not repeated: Heard it" in caplog.text) == ([], True)


def test_a_long_backlog_s_alerts_come_late_and_once(tmp_path, speech, hook):
    box = Box(tmp_path / "library")
    for samples in speech[22 * RATE : 28 * RATE], *[0 * speech[:RATE]] * 10:
        box.write(samples)
    box.library.close()
    settings = f'watch = [{{term = "hospital", least_score = 0.5, webhook = "{hook.url}"}}]'
    with daemon(tmp_path, settings=settings):
        until(lambda: hook.taken)
    for path in tmp_path.glob("library/earmark.db*"):
        path.unlink()
    with daemon(tmp_path, "--source", f"tv=file:{BULLETIN}", settings=settings) as running:
        assert running.process.wait(60) == 0
    assert [(post["late"], post["said_at"][:7] == "2026-03") for post in hook.taken] == [
        (True, True),
        (False, False),
    ]


def test_an_alert_outlives_its_recording_with_its_words(library, earmark, tmp_path, hook):
    (file := tmp_path / "a.opus").write_bytes(BULLETIN.read_bytes())
    file.with_suffix(".srt").write_text(sub_rip(lines_of()))
    library.index(file, channel="tv", title="News", started_at=NOON)
    with listener(library.folder, watching(hook)) as listening:
        listening.spot()
        (before,) = earmark("alerts", "--json").rows
        library.remove(file)
        listening.send_all()
    assert "wildlife hospital." in before["snippet"] and before["programme"] == "News"
    assert earmark("alerts", "--json").rows == [before | {"recording_id": 0}]
    assert hook.taken[0]["snippet"] == before["snippet"]


def test_a_watch_keeps_its_own_time_for_the_led_that_it_inherits():
    alerts = Actions(led=4, led_seconds=10)
    own = [{}, {"led_seconds": 5}, {"led_seconds": 60}]
    assert [alerts.filled_in(Watch("a", **each)).led_seconds for each in own] == [10, 5, 60]
