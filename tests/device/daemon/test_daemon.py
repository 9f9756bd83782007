"""The daemon as a real process, with real sources and real mishaps."""

import base64
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from earmark.device.demo import BULLETIN
from earmark.dsp.decode import read_file
from earmark.search import Library
from earmark.search.storage.database import Database
from tests.media import RATE, assert_said, ffmpeg
from tests.rigs import delay_in, overheard, real_speech, sound_server, web_server
from tests.support.media import WAV_HEADER, pcm, write_wav
from tests.support.running import EARMARK, daemon, until

SHORT_PIECES = "[archive]\npiece_minutes = 0.1\n"


def with_last_indexing(seconds):
    """Return the command with another limit on indexing at a stop, so that speed has no say."""
    code = (
        "import sys; from earmark.device.cli import main;"
        "from earmark.device.daemon import indexing;"
        f"indexing._LAST_INDEXING_SECONDS = {seconds}; sys.exit(main())"
    )
    return [sys.executable, "-c", code]


@pytest.fixture(scope="module")
def word(tmp_path_factory):
    """Real speech, and where "password" lies in it."""
    folder, samples = tmp_path_factory.mktemp("real"), real_speech()
    with Library(folder) as library:
        library.index(write_wav(folder / "real.wav", samples))
        (hit,) = library.search("password")
    return samples, hit


def assert_clipped_right(library, hit, word, path):
    samples, original = word
    library.clip(hit, path, before_seconds=3, after_seconds=1)
    spoken = samples[int(original.start * RATE) : int(original.end * RATE)]
    assert delay_in(read_file(path), spoken) == pytest.approx(3, abs=0.1)


def test_sound_card_is_recorded_found_clipped_and_played(tmp_path, library, word):
    samples, original = word
    with sound_server(tmp_path / "pulse") as env:
        with daemon(tmp_path, "--source", "tv=card:pulse", env=env) as running:
            until(lambda: running.health["sources"][0]["state"] == "recording")
            played_at = time.time()
            command = ["paplay", "--latency-msec=50", write_wav(tmp_path / "a.wav", samples)]
            subprocess.run(command, env=os.environ | env, check=True)
            (hit,) = until(lambda: library.search("password"))
            assert (hit.channel, hit.said_at) == (
                "tv",
                pytest.approx(played_at + original.start, abs=1.5),
            )
            assert_clipped_right(library, hit, word, tmp_path / "clip.wav")
            assert running.end() == 0
        with overheard(env, tmp_path / "heard"):
            command = [*EARMARK, "play", "password", "--before", "1", "--after", "0.2"]
            subprocess.run(command, env=os.environ | env, check=True)
    heard = np.fromfile(tmp_path / "heard", np.float32)
    sounding = heard[np.flatnonzero(np.abs(heard) > 0.01)[0] :]
    assert delay_in(samples, sounding) == pytest.approx(original.start - 1, abs=0.4)


def test_a_card_that_is_missing_or_lost_is_opened_again(tmp_path, library):
    with sound_server(tmp_path / "pulse") as env:
        pass
    with daemon(tmp_path, "--source", "card:pulse", env=env) as running:
        until(lambda: "no input card is named 'pulse'" in running.log)
        for pieces in (1, 2):
            with sound_server(tmp_path / "pulse"):
                until(lambda: len(library.recordings()) == pieces)  # noqa: B023
            until(lambda: "stopped sending" in running.log)
        assert running.end() == 0


def test_stream_that_is_cut_and_comes_back(tmp_path, library, word, earmark):
    samples, original = word
    wav = write_wav(tmp_path / "a.wav", samples)
    stream, sent_at, logins = ffmpeg("-i", wav, "-f", "mp3", "-"), [], []

    def answer(request):
        logins.append(request.headers["Authorization"])
        if not logins[-1]:
            request.send_response(401)
            request.send_header("WWW-Authenticate", 'Basic realm="tv"')
            return request.end_headers()
        if len(sent_at) == 2 or (sent_at and time.time() < sent_at[0] + len(samples) / RATE + 1.5):
            return request.reply(status=503)
        request.reply()
        sent_at.append(time.time())
        for tenth, start in enumerate(range(0, len(stream), 300), 1):  # 24 kbit/s
            time.sleep(max(sent_at[-1] + tenth / 10 - time.time(), 0))
            request.wfile.write(stream[start : start + 300])
        return None

    with web_server(answer) as server:
        url = f"http://me:hunter2@{server.address}/live/hunter2?key=hunter2"
        with daemon(tmp_path, "--source", f"radio={url}") as running:
            until(lambda: len(library.search("password")) == 2)
            status = earmark("status", "--json")
            assert "hunter2" not in running.log + status.out + earmark("status").out
            assert "all tuners may be busy" in running.log
    assert f"Basic {base64.b64encode(b'me:hunter2').decode()}" in logins
    hits = sorted(library.search("password"), key=lambda hit: hit.said_at)
    for hit, began in zip(hits, sent_at, strict=True):
        assert hit.said_at == pytest.approx(began + original.start, abs=1)
        assert_clipped_right(library, hit, word, tmp_path / "clip.flac")
    (gap,) = status.rows[0]["gaps"]
    assert gap["seconds"] == pytest.approx(sent_at[1] - sent_at[0] - len(samples) / RATE, abs=1)
    assert "stream" in gap["reason"]


@pytest.mark.parametrize("kind", ["hls", "udp"])
def test_other_streams(tmp_path, library, kind):
    part = ["-t", 10, "-i", BULLETIN, "-c:a", "aac"]
    ffmpeg(*part, "-hls_time", 2, "-hls_list_size", 0, tmp_path / "live.m3u8")
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        udp = f"udp://127.0.0.1:{probe.getsockname()[1]}"
    with web_server(lambda r: r.reply((tmp_path / r.path[1:]).read_bytes())) as server:
        url = (
            f"{udp}?localaddr=127.0.0.1" if kind == "udp" else f"http://{server.address}/live.m3u8"
        )
        with daemon(tmp_path, "--source", url):
            if kind == "udp":
                time.sleep(0.5)
                ffmpeg("-readrate", 5, *part, "-f", "mpegts", udp)
            assert until(lambda: library.search("Branzovsky"))[0].start == pytest.approx(
                5.8, abs=0.5
            )


def test_words_and_clips_run_across_pieces(tmp_path, library, speech):
    with daemon(tmp_path, "--source", "-", settings=SHORT_PIECES) as running:
        running.feed(WAV_HEADER + pcm(speech))
        assert running.end(None) == 0
    pieces = library.recordings()
    assert sum(piece.seconds for piece in pieces) == pytest.approx(len(speech) / RATE, abs=0.001)
    assert [piece.follows for piece in pieces] == [None, *(piece.id for piece in pieces[:-1])]
    assert sum(p.path.stat().st_size for p in pieces) / len(speech) * RATE * 3600 < 12e6
    hit = min(library.search("Branzovsky"), key=lambda hit: hit.recording_id)
    assert hit.start < 6 < hit.end
    seconds = library.clip(hit, tmp_path / "a.wav", before_seconds=2, after_seconds=10)
    assert seconds == pytest.approx(12 + hit.end - hit.start, abs=0.01)
    clip = read_file(tmp_path / "a.wav")
    assert delay_in(speech, clip[:RATE]) == pytest.approx(hit.start - 2, abs=0.002)
    assert delay_in(speech, clip[-RATE:]) == pytest.approx(hit.end + 9, abs=0.002)


@pytest.mark.alone
def test_sigterm_loses_nothing(tmp_path, library, speech):
    with daemon(tmp_path, "--source", "-") as running:
        running.feed(WAV_HEADER + pcm(speech))
        assert running.end() == 0
    (piece,) = library.recordings()
    assert len(read_file(piece.path)) == len(speech)
    assert_said(library.search("Branzovsky"), "Branzovsky")


@pytest.mark.alone
def test_sigkill_loses_little_and_doubles_nothing(tmp_path, library, speech, recorded):
    random, fed = np.random.default_rng(0), []
    for _ in range(4):
        with daemon(tmp_path, "--source", "-") as running:
            fed.append(random.uniform(16, 30))
            backlog, live = np.split(speech[: int(fed[-1] * RATE)], [-2 * RATE])
            running.feed(WAV_HEADER + pcm(backlog))
            for block in np.split(live, 20):
                running.feed(block)
                time.sleep(0.1)
            running.end(signal.SIGKILL)
        with Database(library.folder) as database:
            assert database.problems() == []
    with daemon(tmp_path) as running:
        until(lambda: [r.growing for r in library.recordings()] == [False] * 4)
    lost = np.subtract(fed, [piece.seconds for piece in library.recordings()])
    assert 0 <= lost.min() <= lost.max() <= 1.25  # The manual promises about a second.
    for word in (
        "harbour",
        "Marrowgate",
        "icebreaker",
        "morning",
        "lighthouse",
        "damaged",
        "nineteen",
    ):
        # Each piece has it once, and about as surely as a recording that nothing disturbed.
        with Library(recorded) as undisturbed:
            whole = undisturbed.search(word, doubtful=True)[0]
        hits = [h for h in library.search(word, doubtful=True) if h.score > whole.score / 2]
        assert sorted(hit.recording_id for hit in hits) == [1, 2, 3, 4], word
    dates = [piece.started_at for piece in library.recordings()]
    assert dates == sorted(dates)


def test_locked_database(tmp_path, library, speech):
    with daemon(tmp_path, "--source", "-") as running, Database(library.folder) as database:
        with database.writing():
            running.feed(WAV_HEADER + pcm(speech))
            until(lambda: "another program is holding it" in running.log)
            assert not running.health["healthy"]
            assert running.health["sources"][0]["lag_seconds"] > 30
        until(lambda: running.health["healthy"])
        assert running.end(None) == 0
    assert_said(library.search("Branzovsky"), "Branzovsky")


def test_full_disk(tmp_path, speech):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "none", disk]).returncode:
        pytest.skip("only root can mount a small disk")
    # At the end of its input, the daemon must wait for what it held in memory to be indexed.
    options = {"folder": disk, "settings": SHORT_PIECES, "command": with_last_indexing(0)}
    try:
        with (
            daemon(tmp_path, "--source", "-", **options) as running,
            Library(disk) as library,
        ):
            running.feed(WAV_HEADER + pcm(speech[: 16 * RATE]))
            until(lambda: library.search("Branzovsky"))
            with pytest.raises(OSError, match="No space"):
                (disk / "ballast").write_bytes(bytes(3_000_000))
            running.feed(speech[16 * RATE :])
            until(lambda: "No space left on device" in running.log)
            assert len(library.search("Branzovsky")) == 1
            (disk / "ballast").unlink()
            assert running.end(None) == 0
            assert len(library.search("Branzovsky")) == 2
            assert library.totals().audio_seconds == pytest.approx(len(speech) / RATE, abs=0.01)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.parametrize(("start", "end", "hits"), [(0.33, 0.43, 2), (0.55, 1, 1), (0, 0.001, 0)])
def test_damaged_piece(tmp_path, library, speech, start, end, hits):
    with daemon(tmp_path, "--source", "-") as running:
        running.feed(WAV_HEADER + pcm(speech))
        running.end(None)
    (piece,) = library.recordings()
    data = piece.path.read_bytes()
    start, end = round(start * len(data)), round(end * len(data))
    library.remove(piece.id)
    piece.path.write_bytes(data[:start] + bytes(end - start) + data[end:])
    with daemon(tmp_path) as running:
        until(lambda: f"{piece.path} is damaged" in running.log)
        until(lambda: not any(each.growing for each in library.recordings()))
        assert running.end() == 0
    starts = sorted(hit.start for hit in library.search("icebreaker"))
    assert starts == pytest.approx([5.1, 37.6][:hits], abs=0.5)
    assert piece.path.exists()


def test_watch_list_acts_once_for_each_saying(tmp_path, earmark, speech):
    script = "import os, sys; open(sys.argv[1], 'a').write(os.environ['EARMARK_QUERY'] + '\\n')"
    with web_server(lambda request: request.reply()) as server:
        settings = f"""{SHORT_PIECES}
            [[watch]]
            term = "$(Branzovsky);"
            least_score = 0.5
            webhook = "http://{server.address}/hook"
            command = {json.dumps([sys.executable, "-c", script, str(tmp_path / "ran")])}
            [[watch]]
            term = "hospital"
            command = ["/nowhere"]
            [[watch]]
            term = "submarine"
            webhook = "http://{server.address}/hook"
            """
        with daemon(tmp_path, "--source", "tv=-", settings=settings) as running:
            running.feed(WAV_HEADER + pcm(speech))
            assert running.end(None) == 0
            assert 'the alert for "hospital" failed: /nowhere: No such file' in running.log
        with daemon(tmp_path, settings=settings):
            time.sleep(1)
    assert [(post["query"], post["channel"]) for post in server.posts] == [
        ("$(Branzovsky);", "tv")
    ] * 2
    assert (tmp_path / "ran").read_text() == "$(Branzovsky);\n" * 2
    assert len(earmark("alerts", "--json").rows) == 3


def test_watched_folder_beside_a_stream(tmp_path, library):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/broken.mp3").write_text("text")
    sources = ["--source", f"vcr={tmp_path / 'in'}", "--source", f"tv={BULLETIN}"]
    with daemon(tmp_path, *sources) as running:
        data = BULLETIN.read_bytes()
        (tmp_path / "in/news.opus").write_bytes(data[:50_000])
        time.sleep(3.5)
        (tmp_path / "in/news.opus").write_bytes(data)
        until(lambda: "indexed" in running.log)
        assert (
            sorted(hit.channel for hit in library.search("Branzovsky")) == ["tv"] * 2 + ["vcr"] * 2
        )
        assert (running.log.count("indexed"), running.log.count("it is text")) == (1, 1)


def test_systemd_is_told_and_a_second_daemon_is_refused(tmp_path, earmark):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{os.getpid()}-test-notify")
        systemd.settimeout(30)
        env = {"NOTIFY_SOCKET": f"@{os.getpid()}-test-notify", "WATCHDOG_USEC": "400000"}
        with daemon(tmp_path, env=env):
            assert [systemd.recv(99) for _ in "abc"] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            second = subprocess.run([*EARMARK, "run"], capture_output=True, text=True)
            assert (second.returncode, "already running" in second.stderr) == (2, True)
            assert "daemon   well" in earmark("status").out


def test_input_that_is_not_audio(tmp_path):
    with daemon(tmp_path, "--source", "-") as running:
        running.feed(b"hello\n" * 100)
        assert running.end(None) == 2
        assert "cannot read standard input" in running.log


def test_finished_pieces_leave_nothing_in_memory(tmp_path, library):
    with daemon(tmp_path, "--source", "-", settings=SHORT_PIECES) as running:
        running.feed(WAV_HEADER)
        sizes = []
        for pieces in range(1, 16):
            running.feed(np.zeros(6 * RATE))
            until(lambda: len(library.recordings()) >= pieces - 1)  # noqa: B023
            time.sleep(0.3)
            status = Path(f"/proc/{running.process.pid}/status").read_text()
            sizes.append(int(status.split("RssAnon:")[1].split()[0]))
    assert min(sizes[-3:]) - max(sizes[3:6]) < 3000
