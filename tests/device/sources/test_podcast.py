"""A podcast's feed as a source."""

import time

import pytest

from earmark.device.clock import Clock
from earmark.device.settings import Archive, Channel, Settings
from earmark.device.sources.feeds import parsed_feed
from earmark.device.sources.podcast import READ_SECONDS, Podcast
from earmark.search import Library
from earmark.search.archive.retention import Retention
from tests.device.box import NOON
from tests.podcasts import podcast

DAY = 86_400


class Listener:
    def __init__(self, library, host, **options):
        self.now, self.library = 0.0, library
        settings = Settings(archive=Archive(least_free_gb=0))
        clock = Clock(time.time, lambda: self.now, lambda: True)
        channel = Channel("pod", host.url, **options)
        self.part = Podcast(
            channel, library._handle, lambda *_: None, lambda: settings, lambda: True, clock
        )

    def titles_after(self, seconds=0):
        self.now += seconds
        while self.part.worker.turn() == 0:
            pass
        return sorted(each.title.removeprefix("Harbour: ") for each in self.library.recordings())


@pytest.fixture
def host(tmp_path):
    with podcast(tmp_path, "A", "B", "C", "D") as host:
        yield host


def test_the_newest_few_come_first_then_new_ones_and_the_rest_on_request(library, host):
    listener = Listener(library, host)
    assert listener.titles_after() == ["B", "C", "D"]
    newest = library.recordings()[0]
    assert (newest.channel, newest.started_at) == ("pod", NOON + 3 * DAY)
    assert len(library.search("hospital")) == 3
    host.titles.append("E")
    assert listener.titles_after(READ_SECONDS) == ["B", "C", "D", "E"]
    assert Listener(library, host, back_catalogue=True).titles_after() == list("ABCDE")
    assert len([path for path, _ in host.asked if path.endswith(".mp3")]) == 5


def test_a_broken_download_holds_up_no_other_and_is_resumed(library, host):
    host.breaks.add("/3.mp3")
    listener = Listener(library, host)
    assert listener.titles_after() == ["B", "C"]
    assert "cut short" in listener.part.worker.trouble.problem
    assert listener.titles_after(60) == ["B", "C", "D"]
    assert host.asked[-1] == ("/3.mp3", "bytes=10000-")
    assert library.recordings()[-1].path.read_bytes() == host.sound(3)
    assert listener.part.worker.trouble.problem is None


@pytest.mark.parametrize("limits", [{"channel_days": {"pod": 1}}, {"most_gb": 1e-6}])
def test_retention_deletes_episodes_and_they_do_not_come_again(library, host, limits):
    Listener(library, host).titles_after()
    kept, *others = library.recordings()
    library.pin(kept.id)
    delete_past = library._handle.archive.delete_past
    assert not list(delete_past(Retention(1, least_free_gb=0), time.time(), None, pytest.fail))
    list(delete_past(Retention(**limits), time.time() + 2 * DAY, None, pytest.fail))
    assert not any(each.path.exists() for each in others)
    assert Listener(library, host).titles_after() == ["D"]


def test_episodes_and_series_come_back_from_a_backup(earmark, library, host, tmp_path):
    Listener(library, host).titles_after()
    assert "with 1 recording so far" in earmark("pin", "--series", "Harbour: D").err
    assert earmark("backup", tmp_path / "copy").status == 0
    new = tmp_path / "new"
    assert earmark("restore", tmp_path / "copy", "--library", new).status == 0
    assert "Harbour: D" in earmark("pin", "--list", "--library", new).out
    with Library(new) as restored:
        assert all(r.path.is_relative_to(new) and r.path.exists() for r in restored.recordings())
        assert Listener(restored, host).titles_after() == ["B", "C", "D"]


def test_a_lost_database_gets_its_episodes_again_without_a_download(library, host):
    Listener(library, host).titles_after()
    library.close()
    for path in library.folder.glob("earmark.db*"):
        path.unlink()
    host.asked.clear()
    with Library(library.folder) as rebuilt:
        assert Listener(rebuilt, host).titles_after() == ["B", "C", "D"]
    assert host.asked == [("/feed", None)]


def test_atom_and_entries_that_name_no_sound_on_the_web():
    entries = "".join(
        f"<entry><id>urn:{n}</id><title>T{n}</title><updated>2026-03-0{n}T12:00:00Z</updated>"
        f"<link rel='enclosure' type='audio/mpeg' href='{url}'/></entry>"
        for n, url in enumerate(["a.mp3", "file:///etc/hostname"], 1)
    )
    text = f"<feed xmlns='http://www.w3.org/2005/Atom'><title>S</title>{entries}</feed>"
    feed = parsed_feed(text.encode(), "http://127.0.0.1/feed")
    assert [e[1:] for e in feed.episodes] == [("http://127.0.0.1/a.mp3", "S: T1", NOON)]
    assert feed.silent_entries == 1
