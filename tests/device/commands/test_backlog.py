"""Indexing a backlog on several cores or machines, and joining the libraries."""

import re
import shlex
import shutil
import sqlite3
import subprocess
from contextlib import closing
from dataclasses import replace

import pytest

from earmark.search import Library
from earmark.search.storage.database import Database
from tests.media import RATE, ROOT
from tests.support.media import write_wav
from tests.support.running import EARMARK

TERMS = ("icebreaker", "hospital", "tomorrow")


@pytest.fixture
def backlog(tmp_path, speech):
    folder = tmp_path / "my recordings"
    folder.mkdir()
    for number, (start, end) in enumerate([(4.7, 9.6), (21.6, 26.7), (31.6, 36.5)]):
        write_wav(folder / f"{number}.wav", speech[int(start * RATE) : int(end * RATE)])
    return folder


def hits_in(folder):
    with Library(folder) as library:
        return [replace(hit, recording_id=0) for term in TERMS for hit in library.search(term)]


@pytest.mark.parametrize("options", [["--jobs", "2"], ["--jobs"]])
def test_jobs_give_the_same_library(earmark, backlog, tmp_path, options):
    earmark("index", "--library", tmp_path / "one", backlog)
    (backlog / "bad.mp3").write_text("no audio")
    done = earmark("index", *options, backlog)
    assert (done.status, "bad.mp3" in done.err) == (2, True)
    assert hits_in(tmp_path / "library") == hits_in(tmp_path / "one")
    assert len(hits_in(tmp_path / "one")) == 3


def test_two_jobs_do_not_both_store_a_copy(earmark, library, backlog):
    shutil.copy(backlog / "0.wav", backlog / "0 copy.wav")
    assert earmark("index", "--jobs", "2", backlog).status == 0
    assert len(library.recordings()) == 3


def test_the_manual_s_recipe_for_gnu_parallel(earmark, backlog, tmp_path):
    """The first recipe of its section, which uses this machine alone."""
    recipe = re.search(
        r"(?m)(^    .*\n)+",
        (ROOT / "docs/archives.md").read_text().partition("## Several libraries")[2],
    )[0]
    recipe = recipe.replace("/srv/radio", shlex.quote(str(backlog))).replace("*.mp3", "*.wav")
    recipe = recipe.replace("earmark ", f"{shlex.join(EARMARK)} ")
    subprocess.run(["bash", "-ec", f"export HOME={tmp_path}\n{recipe}"], cwd=tmp_path, check=True)
    assert len(list(tmp_path.glob("part-*"))) > 1
    earmark("index", "--library", tmp_path / "one", backlog)
    assert hits_in(tmp_path / "library") == hits_in(tmp_path / "one")
    assert "added 0 recordings" in earmark("merge", tmp_path / "part-1").err


def test_an_old_library_with_pieces_alerts_and_pronunciations(earmark, library, tmp_path):
    (old := tmp_path / "old").mkdir()
    with closing(sqlite3.connect(old / "earmark.db")) as connection:
        connection.executescript((ROOT / "tests/data/library-1.sql").read_text())
    (old / "pronunciations.txt").write_text("Zork = hospital\r\n", "utf-16")
    earmark("pronounce", "Blip", "icebreaker")
    for _ in range(2):
        assert earmark("merge", old, "--moved", old, tmp_path / "new").status == 0
    (hit,) = library.search("Zork")
    assert hit.recording.is_relative_to(tmp_path / "new/archive") and hit.programme
    assert len(library.search("Blip")) == 2
    assert len(earmark("alerts", "--json").rows) == 1
    with Database(library.folder) as database:
        assert database.problems() == [r for r in database.recordings.all() if r.archived] == []


def test_words_come_along(earmark, library, backlog, tmp_path):
    library.index(backlog / "1.wav")
    earmark("index", "--library", tmp_path / "other", backlog / "1.wav", backlog / "2.wav")
    earmark("transcribe", "--library", tmp_path / "other", "--model", "tiny")
    assert "added 1 recording; 1 already here" in earmark("merge", tmp_path / "other").err
    assert all(library.search(term)[0].snippet for term in ("hospital", "tomorrow"))


def test_what_merge_refuses(earmark, library, backlog, tmp_path):
    library.index(backlog / "0.wav")
    assert "is this library" in earmark("merge", library.folder).err
    assert "there is no library" in earmark("merge", backlog).err
    shutil.copy(backlog / "1.wav", backlog / "0.wav")
    earmark("index", "--library", tmp_path / "other", backlog / "0.wav", backlog / "2.wav")
    done = earmark("merge", tmp_path / "other")
    assert (done.status, "another recording has that path" in done.err) == (2, True)
    assert library.search("icebreaker") and library.search("tomorrow")
