import shutil
import subprocess
import sys

import pytest

from earmark.device.demo import BULLETIN
from tests.media import JAPANESE, sentences_with


@pytest.fixture
def search(earmark, news):
    return lambda *arguments: earmark("--library", news.folder, "search", *arguments)


def test_a_batch_goes_on_past_bad_files(earmark, tmp_path):
    (tmp_path / "in/deep").mkdir(parents=True)
    (tmp_path / "in/a.mp3").write_text("not audio")
    (tmp_path / "in/notes.txt").write_text("left alone")
    (tmp_path / "in/deep/loop").symlink_to(tmp_path / "in")
    shutil.copy(JAPANESE, tmp_path / "in/deep/b.OPUS")
    done = earmark("index", "--language", "ja", tmp_path / "gone.wav", tmp_path / "in")
    assert (done.status, done.out) == (2, "")
    assert "gone.wav: no such file" in done.err
    assert "a.mp3: it is text" in done.err
    assert "notes.txt" not in done.err
    (status,) = earmark("status", "--json").rows
    assert (status["recordings"], round(status["audio_seconds"])) == (1, 23)
    assert status["track_bytes"] > 0
    assert "already indexed" in earmark("index", "--language", "ja", tmp_path / "in/deep").err


def test_json_hits(search):
    done = search("--json", "icebreaker", "Branzovsky")
    assert done.status == 0
    assert [row["score"] for row in done.rows] == sorted(row["score"] for row in done.rows)[::-1]
    for row, (start, end) in zip(
        sorted(done.rows, key=lambda row: row["start"]), sentences_with("Branzovsky"), strict=True
    ):
        assert (row["query"], row["recording"]) == ("icebreaker Branzovsky", str(BULLETIN))
        assert start < row["start"] < row["end"] < end
        assert row["confident"] is True


def test_text_hits_and_limit(search):
    (line,) = search("--limit", 1, "Branzovsky").out.splitlines()
    assert "%" in line
    assert line.endswith("bulletin.opus")


def test_not_found_and_doubtful(search):
    done = search("lightning")
    assert (done.status, done.out) == (1, "")
    assert '"lightning": not found' in done.err
    assert "(doubtful)" in search("--all", "lighthorse").out + search("--all", "whale").out


def test_too_short(search):
    assert "too short" in search("at").err
    assert "too short" not in search("council").err


def test_terms_file_goes_on_past_a_bad_term(search, tmp_path):
    (tmp_path / "terms").write_text("pangolins\r\n???\r\n北海道\r\n", "utf-16")
    done = search("--json", "--terms", tmp_path / "terms")
    assert [row["query"] for row in done.rows] == ["pangolins", "北海道"]
    assert done.status == 2
    assert "???" in done.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["search", "word"], "no library"),
        (["search"], "give"),
        (["search", "--limit", "0", "word"], "from 1 to"),
        (["search", "--terms", "/nowhere"], "cannot read"),
        (["inspect", "/nowhere"], "no such file"),
        (["inspect", BULLETIN, "--start", "9:00"], "it ends at"),
        (["inspect", BULLETIN, "--end", "2", "--plot", "/nowhere/a.png"], "No such file"),
        (["pronounce", "word", "?"], "no letters"),
    ],
)
def test_errors(earmark, arguments, cause):
    done = earmark(*arguments)
    assert done.status == 2
    assert cause in done.err


def test_pronounce(earmark):
    earmark("pronounce", "Niamh", "N IY V")
    assert earmark("pronounce", "小鳥遊", "たかなし").out == "T a K a N a SH i\n"
    assert earmark("pronounce", "NIAMH").out.startswith("N IY V\n")


def test_inspect(earmark, tmp_path):
    (seen,) = earmark("inspect", BULLETIN, "--end", 5, "--json", "--plot", tmp_path / "a.png").rows
    assert len(seen["f0"]) == len(seen["envelope"]) == 5 / seen["hop_seconds"]
    assert all(any(a <= peak <= b for a, b in seen["windows"]) for peak in seen["peaks"])
    assert "| F R AH M | DH AH |" in " ".join(phone["phone"] for phone in seen["phones"])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_plot_without_the_extra_names_it(earmark, monkeypatch):
    monkeypatch.setitem(sys.modules, "earmark.device.commands.plot", None)
    assert "`plot` extra" in earmark("inspect", BULLETIN, "--plot", "a.png").err


def test_numpy_is_not_loaded_before_its_threads_are_limited():
    code = "import sys, earmark.device.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
