"""From a watched term to what its webhook is told."""

import socket
from dataclasses import replace
from urllib.parse import parse_qsl, urlsplit

import pytest

from earmark.device.daemon.alerting.alert_fields import alert_fields
from earmark.device.daemon.watching import Watching
from earmark.device.links import screen_address
from earmark.device.settings import Actions, Screen, Settings, Watch, load_settings
from earmark.device.shapes import hit_json
from earmark.search import EarmarkError
from earmark.search.query.pronunciations import add_pronunciation
from tests.device.alerting import listener
from tests.device.daemon.test_frontend import ask
from tests.rigs import web_server
from tests.support.media import WAV_HEADER, pcm
from tests.support.running import daemon, until


@pytest.fixture
def hook():
    with web_server(lambda request: request.reply()) as server:
        server.url = f"http://{server.address}/"
        yield server


def test_a_quiet_time_is_reported_after_a_restart_with_no_later_saying(archive, hook):
    watch = Watch("Branzovsky", least_score=0.5, quiet_minutes=10, webhook=hook.url)
    with listener(archive.folder, settings := Settings(watch=(watch,))) as first_run:
        first_run.spot()
        first_run.send_all()
        second, first = first_run.library.alerts.page(9)
    for now, count in (599, 1), (600, 2), (9999, 2):
        with listener(archive.folder, settings, now) as later_run:
            later_run.send_all()
        assert len(hook.posts) == count
    alert, report = hook.posts
    assert hit_json(first).items() <= alert.items()
    assert hit_json(second).items() <= report.items()
    assert (alert["held_back"], report["held_back"]) == (0, 1)
    assert alert["message"].startswith('Heard "Branzovsky": tv, 2026-03-0')
    assert report["message"].startswith('Heard "Branzovsky" 1 more time. The first: tv, 2026-03-0')


def test_two_tables_of_one_term_keep_their_own_quiet_times(archive, hook):
    loud = Watch("Branzovsky", least_score=0.5, webhook=hook.url)
    quiet = replace(loud, quiet_minutes=1)
    with listener(archive.folder, Settings(watch=(loud, quiet, quiet))) as listening:
        listening.spot()
        listening.send_all()
        listening.now = 60
        listening.send_all()
    assert [post["held_back"] for post in hook.posts] == [0, 0, 0, 0, 1, 1]


def test_the_default_actions_serve_only_terms_without_any(library, earmark):
    earmark("watch", "add", "harbour")
    earmark("watch", "add", "FLOOD")
    own = Watch("flood", led=4), Watch("storm")
    orders = Watching(library.folder).orders(Settings(watch=own, alerts=Actions(command=("a",))))
    assert [(w.term, w.command) for w in orders.watches] == [
        ("flood", ()),
        ("storm", ("a",)),
        ("harbour", ("a",)),
    ]


def test_the_link_and_the_message(news):
    hit = replace(news.search("hospital")[0], query="R&D #1 山田", programme="a\nb", start=61.27)
    settings = Settings(language="ja", screen=Screen(host="10.0.0.2", token="s" * 16))
    fields = alert_fields(hit, 3, settings)
    link = urlsplit(fields["link"])
    assert link[:3] == ("http", "10.0.0.2:8765", "/browse")
    assert parse_qsl(link.query) == [("q", hit.query), ("recording", "1"), ("at", "61.3")]
    assert fields["message"] == "「R&D #1 山田」がさらに3回聞こえました。最初はa?b"
    name = socket.gethostname().split(".")[0]
    assert screen_address(Screen(host="0.0.0.0")) == f"http://{name}.local:8765"
    assert screen_address(Screen(host="::1", port=80)) == "http://[::1]:80"
    assert screen_address(Screen(url="https://tv.example/")) == "https://tv.example"
    assert alert_fields(hit, 0, Settings(screen=Screen(enabled=False)))["link"] is None


def test_mistakes_in_the_settings(tmp_path):
    (tmp_path / "s").write_text(
        """
        watch = [{term = "a", confirm = true, quiet_minutes = 1441}, {term = "a"}]
        screen = {url = "http://box/?token=secret"}
        alerts = {led = 4}
        remote = {talk_pin = 4}
        """
    )
    with pytest.raises(EarmarkError) as raised:
        load_settings(tmp_path / "s")
    wanted = ["from 0 to 1440", "must hold no token", "pin 4 has two uses", "must agree on confirm"]
    lines = str(raised.value).split("\n")
    assert [want for want, line in zip(wanted, lines, strict=True) if want not in line] == []


def test_a_mistake_in_a_file_leaves_the_terms_from_before(library, earmark):
    earmark("watch", "add", "Xq")
    add_pronunciation(library.folder / "pronunciations.txt", "Xq", "hospital")
    watching = Watching(library.folder)
    (before,) = watching.orders(Settings()).watched
    assert not watching.has_changed
    (library.folder / "watched.toml").write_text('[[watch]]\nterm = "a"\ncommand = ["b"]')
    (library.folder / "pronunciations.txt").write_text("Xq")
    assert watching.has_changed
    (after,) = watching.orders(Settings()).watched
    assert (after.query.text, after.query.variants[0]) == ("Xq", before.query.variants[0])
    assert "watched.toml, term 1" in watching.trouble.problem
    assert "pronunciations.txt, line 1" in watching.trouble.problem


def test_a_running_daemon_takes_up_terms_and_pronunciations(
    tmp_path, library, earmark, speech, hook
):
    """It also starts although both of their files have mistakes."""
    earmark("watch", "add", "wildlife")
    terms = (library.folder / "watched.toml").read_text()
    (library.folder / "watched.toml").write_text("oops")
    (library.folder / "pronunciations.txt").write_text("broken")
    settings = f'alerts = {{webhook = "{hook.url}"}}\nwatch = [{{term = "Xq"}}]'
    with daemon(tmp_path, "--source", "tv=-", settings=settings) as running:
        assert "watched terms: " in running.health["problems"][0]
        (library.folder / "watched.toml").write_text(terms)
        assert earmark("watch", "remove", "wildlife").status == 0
        ask(running, "/api/pronunciations/add", {"term": "Xq", "said": "hospital"})
        ask(running, "/api/pronunciations/remove", {"term": "broken"})
        until(lambda: not running.health["problems"])
        body = {"term": "Branzovsky", "least_score": 0.5, "quiet_minutes": 0.01}
        assert ask(running, "/api/watch/add", body)[0] == 200
        until(lambda: 'watching for "Branzovsky"' in running.log)
        screen = running.health["screen"]
        running.feed(WAV_HEADER + pcm(speech))
        until(lambda: len(hook.posts) == 3)
        assert running.end(None) == 0
    assert sorted(post["query"] for post in hook.posts) == ["Branzovsky", "Branzovsky", "Xq"]
    assert all(post["link"].startswith(f"{screen}browse?q=") for post in hook.posts)
