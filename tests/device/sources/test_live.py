"""The daemon on internet radio: a real Icecast, and what it sends again after a break."""

import time

import pytest

from earmark.device.demo import BULLETIN
from earmark.dsp.decode import read_file
from earmark.search.storage.database import Database
from tests.media import RATE, ffmpeg, sentences_with
from tests.rigs import delay_in, web_server
from tests.stations import icecast, on_air
from tests.support.running import daemon, until

WATCH = '[[watch]]\nterm = "icebreaker"\n'
BYTES_A_SECOND = 8000


def stored_seconds(library):
    return sum(piece.seconds for piece in library.recordings())


def gaps(library):
    with Database(library.folder) as database:
        return database.connection.rows("SELECT seconds, reason FROM gaps")


def test_icecast_through_a_playlist_and_across_a_restart(tmp_path, library, earmark):
    with (
        icecast(burst_bytes=200_000) as address,
        on_air(address, "news", BULLETIN, "-f", "mp3", "-b:a", "64k") as began,
        web_server(
            lambda r: r.reply(f"[playlist]\nFile1=http://{address}/news\n".encode())
        ) as site,
    ):
        time.sleep(8)  # The word airs before the daemon starts, and comes in the burst.
        source = ["--source", f"radio=http://{site.address}/listen.pls"]
        for _ in range(2):
            before = stored_seconds(library)
            with daemon(tmp_path, *source, settings=WATCH) as running:
                until(lambda: stored_seconds(library) > before + 1)  # noqa: B023
                until(lambda: earmark("alerts", "--json").rows)
                assert running.end() == 0
        ended = time.time()
    hits = [hit for hit in library.search("icebreaker") if hit.said_at < began + 30]
    assert [hit.said_at - began for hit in hits] == pytest.approx([5.1], abs=1.5)
    assert len(earmark("alerts", "--json").rows) == len(library.search("icebreaker"))
    assert [piece.follows for piece in library.recordings()] == [None, 1]
    assert (gaps(library), stored_seconds(library) < ended - began) == ([], True)


@pytest.mark.parametrize("away_seconds", [0, 5])
def test_a_burst_after_a_break_is_stored_once(tmp_path, library, earmark, speech, away_seconds):
    """The station is 20 s into its bulletin, and sends the last 20 s or 2 s on each connection."""
    data, began = ffmpeg("-i", BULLETIN, "-f", "mp3", "-b:a", "64k", "-write_xing", 0, "-"), []

    def answer(request):
        began.append(time.time() - 20)
        now = time.time() - began[0]
        if len(began) > 1 and now < 23 + away_seconds:
            return request.reply(status=404)
        request.reply()
        first = now - (2 if away_seconds and len(began) > 1 else 20)
        for eighth in range(max(int(8 * first), 0), 8 * (23 if len(began) == 1 else 42)):
            time.sleep(max(began[0] + eighth / 8 - time.time(), 0))
            request.wfile.write(data[eighth * BYTES_A_SECOND // 8 :][: BYTES_A_SECOND // 8])
        return None

    with (
        web_server(answer) as server,
        daemon(tmp_path, "--source", f"http://{server.address}/", settings=WATCH) as running,
    ):
        until(lambda: began and time.time() > began[0] + 30 + away_seconds)
        assert running.end() == 0
    first = min(library.search("icebreaker"), key=lambda hit: hit.said_at)
    assert first.said_at == pytest.approx(began[0] + sentences_with("icebreaker")[0][0], abs=1)
    assert len(library.search("icebreaker")) == len(earmark("alerts", "--json").rows) == 1
    *_, last = library.recordings()
    sound = read_file(last.path)[-3 * RATE :]
    assert last.started_at + last.seconds - 3 == pytest.approx(
        began[0] + delay_in(speech, sound), abs=0.7
    )
    if not away_seconds:
        assert (len(library.recordings()), gaps(library)) == (1, [])
        return
    ((seconds, reason),) = gaps(library)
    assert seconds == pytest.approx(last.started_at - began[0] - 23, abs=0.7)
    assert reason.startswith("the stream ended; then cannot read http://127.0.0.1")
    assert "404" in reason
