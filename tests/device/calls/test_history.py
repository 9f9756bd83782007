"""Calls in the database: `earmark calls`, retention, teaching, and `earmark directory`."""

import json
import time
from random import Random

import pytest

from earmark.device.calls.history import CallKeeper
from earmark.device.calls.switchboard import Switchboard
from earmark.device.settings import Calls
from earmark.dsp.decode import read_file
from earmark.search.handle import LibraryHandle
from earmark.search.storage.calls import Dates
from tests.calls import DIRECTORY, logged
from tests.device.calls.test_dialogue import ScriptedLine

DAY = 86_400
# As the release logged it.
OLD_LINE = json.dumps(
    {"at": "2020-03-01T12:00:00.000+00:00", "call": "old", "reason": "not understood"}
    | {"extension": "0", "callee": None, "caller": None, "candidates": []}
)


@pytest.fixture
def office(tmp_path):
    """Nobody here is listed as Maggie."""
    (path := tmp_path / "d.csv").write_text(
        DIRECTORY.replace("Margaret Sandoval,0101,Maggie", "Ann Lee,0101,")
    )
    switchboard = Switchboard(Calls(str(path), keep_audio=True), tmp_path / "library")

    def ring(*answers):
        switchboard.refresh()
        return switchboard.answer(ScriptedLine(answers), "1")

    return ring


def test_failures_are_listed_turn_by_turn(earmark, office):
    for answers in ["Whitfield"], ["the operator"], ["Maggie", "Maggie", "0"], ["9910"]:
        office(*answers)
    results = [row["result"] for row in earmark("calls", "--json").rows]
    assert results == ["failed", "failed", "operator", "person"]
    done = earmark("calls", "--failed")
    assert "Whitfield" not in done.out
    assert "9910 → unlisted" in done.out
    assert "4 calls, of which 50% got through" in done.err
    assert "not in the directory: 9910 (1), Maggie (1)" in done.err
    assert earmark("calls", "--until", "yesterday").status == 1


def test_a_failed_turn_teaches_a_way_to_ask(earmark, office, tmp_path):
    assert office("Maggie", "0") == "0"
    teach = "calls", "--directory", tmp_path / "d.csv", "--teach", 1
    assert "the directory has no Nobody" in earmark(*teach, "Nobody").err
    assert "no name was heard" in earmark(*teach, "0101", "--turn", 2).err
    assert "no such turn" in earmark(*teach, "0101", "--turn", 9).err
    assert '"Maggie" now asks for Ann Lee' in earmark(*teach, "ann lee").err
    assert office("Maggie") == "0101"
    earmark("learnt", "--forget", 1)
    assert office("Maggie", "0") == "0"


def test_an_older_log_is_taken_over_whole_and_once(earmark, office, tmp_path, caplog):
    (folder := tmp_path / "library/calls").mkdir(parents=True)
    (folder / "log.1.jsonl").write_text(OLD_LINE + "\n")
    (folder / "log.jsonl").write_text(OLD_LINE.replace("old", "newer") + '\n{"at": "20')
    office("Whitfield")
    for _ in range(2):
        rows = earmark("calls", "--json").rows
        assert [row["call"] for row in rows] == ["1", "newer", "old"]
        assert "a damaged line" in caplog.text
    assert json.loads(OLD_LINE).items() <= rows[-1].items()


def test_old_calls_go_from_the_database_the_log_and_the_disk(earmark, office, tmp_path):
    (folder := tmp_path / "library/calls").mkdir(parents=True)
    (folder / "log.jsonl").write_text(OLD_LINE + "\n")
    office("Whitfield")
    for days, left in (29, 2), (31, 0):
        now = time.time() + days * DAY
        keeper = CallKeeper(LibraryHandle(folder.parent), 30, lambda now=now: now)
        keeper._step(None)
        keeper.close()
        assert len(earmark("calls", "--json").rows) == len(logged(tmp_path)) == left
        assert len(list(folder.glob("*.flac"))) == left // 2


def test_calls_survive_a_backup_and_a_merge(earmark, office, tmp_path):
    office("Whitfield")
    records = earmark("calls", "--json").rows
    earmark("backup", tmp_path / "copy")
    for command, source in ("restore", "copy"), ("merge", "library"):
        other = "--library", tmp_path / command
        for _ in range(2):
            assert earmark(command, tmp_path / source, *other).status == 0
        assert earmark("calls", "--json", *other).rows == records


def test_the_directory_s_weak_spots(earmark, tmp_path):
    (path := tmp_path / "d.csv").write_text(DIRECTORY + "Siobhan Tchaikowna,107,,\n")
    listed = earmark("directory", "--directory", path).out
    assert "Christopher Lockwood (104) and Kristopher Lockwood (105) sound the same" in listed
    assert "Siobhan Tchaikowna (107): how to say Tchaikowna is a guess" in listed
    (settings := tmp_path / "s.toml").write_text(
        f'calls.directory = "{path}"\nwords.enabled = false'
    )
    checked = earmark("doctor", "--settings", settings).out
    assert all(line in checked for line in listed.splitlines())
    # What is played is what is listened for, so the attendant knows it.
    earmark("directory", "--directory", path, "--hear", "107", "-o", heard := tmp_path / "a.wav")
    assert len(read_file(heard)) > 8000
    assert earmark("route", "--json", "--directory", path, heard).rows[0]["extension"] == "107"


def test_each_call_is_taken_in_once_however_the_log_grows(tmp_path, monkeypatch):
    monkeypatch.setattr("earmark.search.calls_log._MAX_BYTES", 1500)
    monkeypatch.setattr("earmark.search.calls_log._LATEST_BYTES", 600)
    random, count = Random(0), 0
    with LibraryHandle(tmp_path) as library:
        for _ in range(40):
            for _ in range(random.choice([0, 1, 1, 1, 2, 7])):
                library.calls.log.add(json.loads(OLD_LINE) | {"call": str(count := count + 1)})
            library.calls.take_in()
            assert sum(library.calls.table.counts(Dates.of(None, None)).values()) == count
        *_, last = library.calls.log.lines()
        assert library.calls.log.lines(after=last) == []
