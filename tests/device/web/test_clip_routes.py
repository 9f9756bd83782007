"""Downloads and pins, through a real server and real processes."""

import json
import os
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import unquote
from urllib.request import Request, urlopen

import bottle
import pytest

from earmark.device.demo import BULLETIN
from earmark.device.web.clip_routes import clip
from earmark.search import EarmarkError
from earmark.search.engine.request import QUICK
from earmark.search.storage.database import Database
from earmark.search.types import Programme
from tests.device.box import NOON
from tests.device.serving import serving
from tests.films import assert_clip, film, heard_from, times_shown
from tests.media import ffmpeg
from tests.programmes import tags_in, utc  # noqa: F401
from tests.support.running import daemon, until

TITLE = '../Nö: "ニュース"\r\nX-Header: 1'


@pytest.fixture
def server(archive):
    with serving(archive.folder) as server:
        archive._handle.schedule.save_guide([Programme("tv", NOON + 5, NOON + 40, TITLE)])
        yield server


def fetch(server, query, folder):
    with urlopen(f"{server.url}api/clip?{query}") as reply:
        assert "X-Header" not in reply.headers
        path = folder / unquote(reply.headers["Content-Disposition"].partition("''")[2])
        path.write_bytes(reply.read())
    return path


def post(server, **body):
    headers = {"Content-Type": "application/json"}
    with urlopen(Request(f"{server.url}api/pin", json.dumps(body).encode(), headers)) as reply:
        return json.load(reply)


def refusal(ask, *arguments, **more):
    with pytest.raises(HTTPError) as caught:
        ask(*arguments, **more)
    with caught.value as reply:
        return reply.status, json.load(reply)["error"]


def children():
    tasks = Path(f"/proc/{os.getpid()}/task").glob("*/children")
    return {pid for task in tasks for pid in task.read_text().split()}


def test_a_clip_reaches_into_the_pieces_on_both_sides(server, speech, tmp_path):
    path = fetch(server, "recording=2&start=-3&seconds=18", tmp_path)
    assert path == tmp_path / "Nö ニュース X-Header 1 - tv - 2026-03-01 12.00.09.mp3"
    assert heard_from(speech, path) == pytest.approx((9, 18), abs=0.1)
    assert tags_in(path)["title"] == '../Nö: "ニュース" X-Header: 1'


def test_a_whole_programme_runs_on_across_its_gap(server, archive, speech, tmp_path):
    archive.remove(2)
    path = fetch(server, "recording=3&start=1&whole=1&format=wav", tmp_path)
    assert heard_from(speech, path) == pytest.approx((5, 7 + 16), abs=0.01)
    assert int.from_bytes(path.read_bytes()[4:8], "little") == path.stat().st_size - 8


def test_bad_requests_are_refused_with_a_reason(server, archive, tmp_path):
    archive.recording(3).path.unlink()
    archive.recording(1).path.write_bytes(b"no longer audio")
    for query, status, reason in [
        ("recording=9", 404, "no such recording"),
        ("recording=2&start=nan", 400, "start: must be"),
        ("recording=2&seconds=0", 400, "more than 0"),
        ("recording=2&seconds=14401", 400, "to 14400"),
        ("recording=2&format=../x", 400, "choose from mp3"),
        ("recording=2&whole=yes", 400, "whole: must be"),
        ("recording=2&start=500", 404, "nothing was recorded"),
        ("recording=2&start=500&whole=1", 404, "nothing was recorded"),
        ("recording=2&start=-60&seconds=10", 404, "nothing was recorded"),
        ("recording=2&format=mp4", 404, "no picture"),
        ("recording=2&whole=1", 404, "recording 3 is gone"),
        ("recording=1", 400, "it is text"),
    ]:
        found, error = refusal(fetch, server, query, tmp_path)
        assert (found, reason in error) == (status, True), (query, error)


def test_waiting_downloads_hold_nothing_but_their_seats(server, archive, tmp_path):
    before = children()
    bottle.response.bind()
    waiting = [clip(server.api, recording=1, format="wav").blocks for _ in range(2)]
    assert [next(blocks)[:4] for blocks in waiting] == [b"RIFF"] * 2
    assert refusal(fetch, server, "recording=1", tmp_path) == (
        503,
        "the limit is 2 downloads at once",
    )
    assert post(server, recording=1, start=0, pinned=True)["pinned"]
    with Database(archive.folder) as database:
        assert database.connection.value("PRAGMA wal_checkpoint(TRUNCATE)") == 0
    waiting[0].close()
    (pid,) = children() - before
    os.kill(int(pid), 9)
    with pytest.raises(EarmarkError, match="killed"):
        list(waiting[1])
    until(lambda: children() == before)


def test_a_programme_is_pinned_and_unpinned(server, archive):
    assert post(server, recording=2, start=-1, pinned=True) == {"pinned": True, "pieces": 4}
    assert post(server, recording=1, start=0, pinned=True) == {"pinned": True, "pieces": 1}
    assert post(server, recording=1, start=0, pinned=False) == {"pinned": False, "pieces": 0}
    assert post(server, recording=3, start=0, pinned=False) == {"pinned": False, "pieces": 4}
    assert refusal(post, server, recording=1, pinned="no")[0] == 400
    assert refusal(post, server, recording=1, start=[1], pinned=True)[0] == 400
    assert not any(piece.pinned for piece in archive.recordings())


def test_the_picture_is_streamed_across_pieces_and_gaps(tmp_path, library, speech):
    settings = '[[channel]]\nname = "tv"\nsource = "-"\nvideo_days = 2\n'
    settings += "[archive]\npiece_minutes = 0.2\nleast_free_gb = 0\n"
    with daemon(tmp_path, settings=settings) as running:
        running.feed(film(tmp_path / "a.ts").read_bytes())
        assert running.end(None) == 0
    with serving(library.folder) as server:
        start = library.recording(1).started_at
        library._handle.schedule.save_guide([Programme("tv", start - 9, start + 99, "News")])
        clip = fetch(server, "recording=2&start=-3&seconds=9&format=mp4", tmp_path)
        assert_clip(speech, clip, 9, 18)
        library.remove(2)
        for ending, name in ("mp4", "title"), ("ts", "service_name"):
            whole = fetch(server, f"recording=1&whole=1&format={ending}", tmp_path)
            shown = times_shown(whole)
            assert (shown[0], shown[-1]) == pytest.approx((0, 41.5), abs=0.5)
            assert [second for second in shown if 12.5 < second < 21.5] == []
            assert 29.5 * 25 - 5 < len(shown) < 32 * 25
            assert tags_in(whole)[name].startswith("News")
        (library.recording(3).path.parent / "video").joinpath(
            f"{library.recording(3).path.name}.marks"
        ).unlink()
        error = refusal(fetch, server, "recording=1&whole=1&format=ts", tmp_path)[1]
        assert "12 s of it have no picture" in error


def test_a_still_that_took_too_long_is_tried_again(library, tmp_path, monkeypatch):
    picture = "-f", "lavfi", "-i", "color=size=64x48:rate=1:duration=5"
    ffmpeg("-i", BULLETIN, *picture, "-t", 5, tmp_path / "a.mkv")
    library.index(tmp_path / "a.mkv")
    with serving(library.folder) as server:
        address = f"{server.url}api/still?recording=1&seconds=1"
        with monkeypatch.context() as patch:
            patch.setattr("earmark.device.web.stills.MAX_SECONDS", 0)
            assert refusal(urlopen, address)[0] == 503
        with urlopen(address) as reply:
            assert reply.read(2) == b"\xff\xd8"


def test_a_search_that_was_cut_short_says_so(server, monkeypatch):
    with urlopen(address := f"{server.url}api/search?q=icebreaker&sort=newest") as reply:
        assert reply.headers["Earmark-Complete"] == "true"
    monkeypatch.setattr("earmark.device.web.search_routes.QUICK", QUICK._replace(places=0))
    with urlopen(address) as reply:
        assert reply.headers["Earmark-Complete"] == "false"
